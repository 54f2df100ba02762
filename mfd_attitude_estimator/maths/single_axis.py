"""The paper's analysis along one axis, where a distribution is an angle and a concentration.

On the circle of attitudes M0 exp(angle axis), a matrix Fisher density is von Mises and a
concentrated Gaussian is normal. Bayes' rule treats the two differently, which is the paper's point.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from . import so3
from .so3 import Quat
from .vectors import Mat3, Vec3, apply, dot, hat, matmul, trace, transpose


class Angle(NamedTuple):
    """What is known of an angle."""

    mean_rad: float
    concentration: float  # 1/rad^2


def restrict(f: Mat3, origin: Quat, axis_body: Vec3) -> Angle:
    """M(F) on the circle through `origin` about a unit axis (eq:MF2vMF)."""
    k = matmul(transpose(f), so3.to_matrix(origin))
    cosine, sine = trace(k) - dot(axis_body, apply(k, axis_body)), trace(matmul(k, hat(axis_body)))
    return Angle(math.atan2(sine, cosine), math.hypot(sine, cosine))


def fuse_fisher(prior: Angle, measured: Angle) -> Angle:
    """The two add as vectors, so disagreement costs confidence (eq:kappa_3, eq:theta_3_MF)."""
    gap = measured.mean_rad - prior.mean_rad
    cosine = prior.concentration + measured.concentration * math.cos(gap)
    sine = measured.concentration * math.sin(gap)
    return Angle(prior.mean_rad + math.atan2(sine, cosine), math.hypot(sine, cosine))


def fuse_gaussian(prior: Angle, measured: Angle) -> Angle:
    """Confidence grows however far apart the two are (eq:kappa_ga_3, eq:theta_ga_3)."""
    total = prior.concentration + measured.concentration
    gap = measured.mean_rad - prior.mean_rad
    return Angle(prior.mean_rad + gap * measured.concentration / total, total)


def propagate(angle: Angle, turn_rad: float, variance: float) -> Angle:
    """With `fuse_fisher`, the one-dimensional form of FNF-R (th:uniaxial).

    That theorem's kappa is an entry of N, and so half of this concentration.
    """
    spread = 1.0 + angle.concentration * variance
    return Angle(angle.mean_rad + turn_rad, angle.concentration / spread)


def decay_bound(first_error_rad: float, least_variance: float, least_concentration: float) -> float:
    """f(epsilon) of eq:cov_speed: the factor a step by which the bound on 1 - cos(error) falls."""
    return 1.0 / (1.0 + least_variance * least_concentration * abs(math.sin(first_error_rad)))
