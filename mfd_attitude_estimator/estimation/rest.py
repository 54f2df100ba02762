"""At rest the gyro reads its own bias. A slow turn looks the same to it, but not to a vector."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..maths import dense
from ..maths.vectors import (
    EYE,
    UP,
    ZERO3,
    Mat3,
    Vec3,
    apply,
    blend,
    dot,
    mat_add_scaled,
    outer,
    sub,
    unit,
)
from .belief import BIAS, DRIFT, Belief, loosen_along, note_axes, observe
from .drift import WINDOW_S, Drift
from .model import Model

_SMOOTHING_S = 0.5
_QUIET_RATE_RAD_S = 0.03  # spread of the intervals' mean rates
_QUIET_FORCE_M_S2 = 0.3
_SETTLING_S = 1.5  # before it counts in full, which gives the vectors time to object
_LEAST_NOISE_RAD_S = 5e-5
_BRIEF_RAD_S = 0.012  # how well a moment of quiet shows the bias
_FASTEST_UNSEEN_RAD_S = 0.095  # about the vertical, more is a turn rather than a bias
_GATE = 12.0  # chi-square, three degrees of freedom
_PATIENCE_RAD_S2 = 2e-5  # a steady reading widens the gate at this rate, so it cannot stay shut


@dataclass(slots=True)
class Rest:
    at_rest: bool = False
    quiet_s: float = 0.0
    steady_s: float = 0.0  # for how long the smoothed reading has stayed at `anchor_rad_s`
    agreed_s: float = 0.0  # for how long it has been near the bias
    reading_rad_s: Vec3 = ZERO3  # smoothed
    anchor_rad_s: Vec3 = ZERO3
    force_m_s2: Vec3 = ZERO3  # smoothed
    noise_square: float = 0.0  # of one interval's mean rate, on one axis
    smooth_noise_square: float = 0.0  # of the smoothed reading: the least of late
    untaught_variance: float = 0.0  # the bias's, before a lesson that may yet be taken back
    gravity: Drift = field(default_factory=Drift)
    magnetic: Drift = field(default_factory=Drift)


def interrupt(rest: Rest) -> None:
    rest.at_rest = rest.gravity.turning = rest.magnetic.turning = False
    rest.quiet_s = rest.steady_s = rest.agreed_s = rest.untaught_variance = 0.0
    rest.gravity.count = rest.magnetic.count = 0


def _follow_reading(rest: Rest, span_s: float) -> None:
    noise = (rest.noise_square + _LEAST_NOISE_RAD_S**2) * span_s / (2.0 * _SMOOTHING_S)
    grown = rest.smooth_noise_square * (1.0 + 0.1 * span_s)
    rest.smooth_noise_square = min(noise, grown) if rest.quiet_s > 1.0 else noise
    moved = sub(rest.reading_rad_s, rest.anchor_rad_s)
    if rest.quiet_s <= 1.0:
        rest.anchor_rad_s = rest.reading_rad_s
    elif dot(moved, moved) > 100.0 * rest.smooth_noise_square:
        rest.anchor_rad_s, rest.steady_s, rest.untaught_variance = rest.reading_rad_s, 0.0, 0.0
    rest.steady_s += span_s


def is_quiet(rest: Rest, reading_rad_s: Vec3, force_body_m_s2: Vec3, span_s: float) -> bool:
    """Whether an interval's means are like those before it."""
    rate, force = sub(reading_rad_s, rest.reading_rad_s), sub(force_body_m_s2, rest.force_m_s2)
    share = span_s / (min(_SMOOTHING_S, rest.quiet_s) + span_s)
    rest.reading_rad_s = blend(rest.reading_rad_s, reading_rad_s, share)
    rest.force_m_s2 = blend(rest.force_m_s2, force_body_m_s2, share)
    slack = max(1.0, 0.1 / span_s)  # a shorter mean is a noisier one
    if (
        dot(rate, rate) > slack * _QUIET_RATE_RAD_S**2
        or dot(force, force) > slack * _QUIET_FORCE_M_S2**2
    ):
        if rest.quiet_s > 0.0:
            interrupt(rest)
        return False
    share = span_s / (min(1.0, rest.quiet_s) + span_s)
    rest.noise_square += (dot(rate, rate) / 3.0 - rest.noise_square) * share
    rest.quiet_s += span_s
    _follow_reading(rest, span_s)
    return True


def _take_back(rest: Rest, belief: Belief, vertical: Mat3) -> None:
    """A vector shows that what was learnt as bias was a turn."""
    if rest.gravity.turning:
        axes, rate_square = mat_add_scaled(EYE, vertical, -1.0), 2.0 * rest.gravity.speed_square
    else:  # the field's horizontal part, which shows a turn, can be a quarter of the whole
        axes, rate_square = vertical, 16.0 * rest.magnetic.speed_square
    loosen_along(belief, BIAS, axes, min(rest.untaught_variance, rate_square))
    rest.untaught_variance = 0.0


def learn_bias(
    rest: Rest, belief: Belief, reading_rad_s: Vec3, span_s: float, hold: bool, model: Model
) -> None:
    """For a quiet interval."""
    p, up = belief.covariance, unit(rest.force_m_s2)
    vertical = outer(up, up)
    is_turning = rest.gravity.turning or rest.magnetic.turning
    if is_turning and rest.untaught_variance > 0.0 and rest.quiet_s < WINDOW_S:
        _take_back(rest, belief, vertical)
    # While only the field turns, the gyro still reads its bias about the level axes.
    still_axes = mat_add_scaled(EYE, vertical, -1.0 if rest.magnetic.turning else 0.0)
    bias, spread = dense.part(belief.mean, BIAS), dense.block(p, BIAS, BIAS)
    vertical_variance = dot(up, apply(spread, up))
    level_variance = 0.5 * (spread[0] + spread[4] + spread[8] - vertical_variance)
    drift_gain = float(p[DRIFT, DRIFT]) + 2.0 * dot(up, dense.part(p[DRIFT], BIAS))

    off = apply(still_axes, sub(rest.reading_rad_s, bias))
    along = dot(off, up)
    across_square = dot(off, off) - along * along
    along -= 0.0 if rest.magnetic.turning else belief.mean[DRIFT]
    slack = 2.0 * rest.smooth_noise_square + (_PATIENCE_RAD_S2 * rest.steady_s) ** 2
    distance = across_square / (abs(level_variance) + slack)
    distance += along * along / (abs(vertical_variance + drift_gain) + slack)
    is_plausible = abs(dot(sub(rest.reading_rad_s, bias), up)) < _FASTEST_UNSEEN_RAD_S
    agrees = distance < _GATE and is_plausible and not rest.gravity.turning
    rest.agreed_s = rest.agreed_s + span_s if agrees else 0.0
    is_settled = rest.agreed_s > _SETTLING_S
    rest.at_rest = is_settled and not is_turning
    if hold or not agrees or model.rest_discount == 0.0:
        return
    variance = rest.noise_square + _LEAST_NOISE_RAD_S**2
    brief = _BRIEF_RAD_S**2
    if is_settled:
        variance *= model.rest_discount
        change_square = across_square + along * along
        known = abs(level_variance) + abs(vertical_variance) + 2.0 * rest.smooth_noise_square
        # Far off, it was let in by patience alone: the bias itself has changed.
        if change_square > 4.0 * _GATE * known and rest.steady_s > 2.0 * _SETTLING_S:
            loosen_along(belief, BIAS, still_axes, change_square)
    elif rest.quiet_s <= _SETTLING_S and level_variance + vertical_variance > brief:
        # Too brief to be rest. But a turn seldom cancels a bias: a small reading is a small bias.
        # Only about the level axes, where tilt can put it right again.
        still_axes = mat_add_scaled(EYE, vertical, -1.0)
        variance += (brief + 0.4 * dot(reading_rad_s, reading_rad_s)) * 0.3 / span_s
    else:
        return
    if not is_turning and rest.steady_s == rest.quiet_s:
        rest.untaught_variance = max(rest.untaught_variance, level_variance, vertical_variance)
    dense.set_block(belief.jacobian, 0, BIAS, still_axes)
    observe(belief, apply(still_axes, sub(reading_rad_s, bias)), (variance, variance, variance))
    note_axes(belief, UP)
