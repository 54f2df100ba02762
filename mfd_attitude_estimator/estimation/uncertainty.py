"""The covariance that is published: the distribution's own, and the errors that never average out."""

from __future__ import annotations

from dataclasses import dataclass

from ..maths.concentration import second_moment
from ..maths.vectors import Mat3, Vec3, diagonal, mat_add_scaled, outer, symmetric_inverse
from .model import Model


@dataclass(slots=True)
class Uncertainty:
    force_square: float = 0.0  # smoothed, of the force's size


def unmodelled(state: Uncertainty, rate_rad_s: Vec3, model: Model) -> Mat3:
    floor = diagonal(model.tf**2, model.tf**2, model.hf**2)
    return mat_add_scaled(floor, outer(rate_rad_s, rate_rad_s), model.tt**2)


def published(attitude_covariance: Mat3, extra: Mat3) -> Mat3:
    return second_moment(symmetric_inverse(mat_add_scaled(attitude_covariance, extra, 1.0)))
