"""The published covariance: the distribution's own, and the errors that never average out."""

from __future__ import annotations

from dataclasses import dataclass

from ..maths.concentration import second_moment
from ..maths.vectors import Mat3, Vec3, diagonal, mat_add_scaled, outer, symmetric_inverse
from .aiding.gravity import G_M_S2
from .belief import Belief, tilt_variance
from .model import Model

_MEMORY_S = 10.0
_TOP_SPEED_M_S = 30.0
_SCALE_TOLERANCE = 0.01


@dataclass(slots=True)
class Uncertainty:
    age_s: float = 0.0
    # Means over the last seconds.
    force: float = 0.0
    excess: float = 0.0  # of the upward force over gravity, as a share
    yaw_rate_rad_s: float = 0.0
    yaw_rate_square: float = 0.0
    hidden: float = 0.0  # rad^2: tilt that a lasting acceleration may hide


def follow(
    state: Uncertainty, force: Vec3, yaw_rate_rad_s: float, span_s: float, has_speed: bool
) -> None:
    """Take in an interval's specific force, in the world."""
    share = span_s / (min(state.age_s, _MEMORY_S) + span_s)
    state.force += (
        (force[2] / G_M_S2 - 1.0 - state.force) * span_s / (min(state.age_s, 1.0) + span_s)
    )
    state.age_s += span_s
    state.excess += (state.force - state.excess) * share
    state.yaw_rate_rad_s += (yaw_rate_rad_s - state.yaw_rate_rad_s) * share
    state.yaw_rate_square += (yaw_rate_rad_s**2 - state.yaw_rate_square) * share
    # An acceleration that was there from the start, or that turns with the body, looks like tilt.
    # It shows only as a force stronger than gravity, and needs a speed that vehicles can reach.
    shown = max(0.0, state.excess - _SCALE_TOLERANCE)
    reach = _TOP_SPEED_M_S / G_M_S2
    is_circling = state.yaw_rate_rad_s**2 > 0.9 * state.yaw_rate_square
    possible = (reach * state.yaw_rate_rad_s) ** 2 if is_circling else 0.0
    if state.age_s < 1.5 * _MEMORY_S:
        possible += (reach / max(state.age_s, 1.0)) ** 2
    kept = _MEMORY_S / (_MEMORY_S + span_s) if state.age_s > 2.0 else 0.0
    state.hidden = 0.0 if has_speed else max(min(shown, possible), state.hidden * kept)


def unmodelled(
    state: Uncertainty,
    belief: Belief,
    rate_rad_s: Vec3,
    lasting: float,
    strayed: float,
    by_field: bool,
    model: Model,
) -> Mat3:
    tilt = model.tf**2 + min(model.ke * abs(state.excess), 0.03) ** 2 + state.hidden
    tilt += model.kp * lasting / (lasting + model.x3) * min(0.5 * tilt_variance(belief), 0.01)
    tilt += model.kl**2 * lasting / (lasting + model.x3)
    heading = (
        model.hf**2
        + model.kh * min(float(belief.covariance[2, 2]), 0.1)
        + model.ks * min(strayed, 1.0)
    )
    heading = heading if by_field else 0.0
    return mat_add_scaled(diagonal(tilt, tilt, heading), outer(rate_rad_s, rate_rad_s), model.tt**2)


def published(attitude_covariance: Mat3, extra: Mat3) -> Mat3:
    return second_moment(symmetric_inverse(mat_add_scaled(attitude_covariance, extra, 1.0)))
