"""At rest the gyro reads its own bias. A slow turn looks the same to it, but not to a vector."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..maths import dense
from ..maths.vectors import EYE, UP, ZERO3, Vec3, add, add_scaled, blend, dot, scale, sub
from .belief import BIAS, Belief, loosen, note_axes, observe
from .model import Model

_SMOOTHING_S = 0.5
_QUIET_RATE_RAD_S = 0.03  # spread of the intervals' mean rates
_QUIET_FORCE_M_S2 = 0.3
_SETTLING_S = 1.5  # of quiet before it counts, which gives the vectors time to object
_LEAST_NOISE_RAD_S = 5e-5
_GATE = 12.0  # chi-square, three degrees of freedom
_PATIENCE_RAD_S2 = 2e-5  # the gate widens at this rate, so that it cannot stay shut for good
_WINDOW_S = 20.0
_SLOWEST_RAD_S = 2e-4  # a vector that drifts more slowly shows its sensor's drift, not a turn


@dataclass(slots=True)
class Drift:
    """A straight line through a unit vector's recent values, in the body."""

    turning: bool = False
    speed_square: float = 0.0  # of the line, in (rad/s)^2
    count: int = 0
    start_s: float = 0.0
    first: Vec3 = ZERO3
    last: Vec3 = ZERO3
    sum_t: float = 0.0
    sum_tt: float = 0.0
    sum_v: Vec3 = ZERO3
    sum_tv: Vec3 = ZERO3
    sum_vv: float = 0.0
    sum_steps: float = 0.0  # of squared differences: twice the white noise


@dataclass(slots=True)
class Rest:
    at_rest: bool = False
    quiet_s: float = 0.0
    agreed_s: float = 0.0
    reading_rad_s: Vec3 = ZERO3  # smoothed
    force_m_s2: Vec3 = ZERO3
    noise_square: float = 0.0  # of one interval's mean rate, on one axis
    bias_variance: float = 0.0  # before this rest taught anything
    gravity: Drift = field(default_factory=Drift)
    magnetic: Drift = field(default_factory=Drift)


def follow(drift: Drift, direction: Vec3, now_s: float) -> None:
    """A turn moves a vector steadily. Noise gives no slope, and a jump leaves the line."""
    if drift.count == 0:
        drift.start_s, drift.first, drift.last = now_s, direction, direction
        drift.sum_t = drift.sum_tt = drift.sum_vv = drift.sum_steps = 0.0
        drift.sum_v = drift.sum_tv = ZERO3
    t, v, step = now_s - drift.start_s, sub(direction, drift.first), sub(direction, drift.last)
    drift.count += 1
    drift.last = direction
    drift.sum_t += t
    drift.sum_tt += t * t
    drift.sum_v, drift.sum_tv = add(drift.sum_v, v), add_scaled(drift.sum_tv, v, t)
    drift.sum_vv += dot(v, v)
    drift.sum_steps += dot(step, step)
    n = drift.count
    spread_t = drift.sum_tt - drift.sum_t**2 / n
    if n < 6 or spread_t <= 0.0:
        return
    slope = scale(add_scaled(drift.sum_tv, drift.sum_v, -drift.sum_t / n), 1.0 / spread_t)
    speed_square = dot(slope, slope)
    explained = speed_square * spread_t
    left = drift.sum_vv - dot(drift.sum_v, drift.sum_v) / n - explained
    straight = left < drift.sum_steps + 0.02 * explained
    shown = straight and explained * (n - 2) > 10.0 * left and speed_square > _SLOWEST_RAD_S**2
    if shown:
        drift.turning, drift.speed_square = True, speed_square
    if t > _WINDOW_S:
        drift.turning, drift.count = shown, 0


def interrupt(rest: Rest) -> None:
    rest.at_rest, rest.quiet_s, rest.agreed_s = False, 0.0, 0.0
    rest.gravity.count = rest.magnetic.count = 0
    rest.gravity.turning = rest.magnetic.turning = False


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
    return True


def learn_bias(
    rest: Rest, belief: Belief, reading_rad_s: Vec3, span_s: float, hold: bool, model: Model
) -> None:
    """For a quiet interval."""
    p, bias = belief.covariance, dense.part(belief.mean, BIAS)
    x, y, z = float(p[BIAS, BIAS]), float(p[BIAS + 1, BIAS + 1]), float(p[BIAS + 2, BIAS + 2])
    if rest.gravity.turning or rest.magnetic.turning:
        if rest.bias_variance > 0.0:  # what this rest taught was a turn: take it back
            # The field's horizontal part, which shows a turn, can be a quarter of the whole.
            speed_square = 16.0 * max(rest.gravity.speed_square, rest.magnetic.speed_square)
            loosen(belief, BIAS, 3, min(rest.bias_variance, speed_square))
        rest.at_rest, rest.agreed_s, rest.bias_variance = False, 0.0, 0.0
        return
    noise = rest.noise_square + _LEAST_NOISE_RAD_S**2
    slack = noise * span_s / (2.0 * _SMOOTHING_S) + (_PATIENCE_RAD_S2 * rest.quiet_s) ** 2
    u, v, w = sub(rest.reading_rad_s, bias)
    agrees = u * u / (x + slack) + v * v / (y + slack) + w * w / (z + slack) < _GATE
    if rest.quiet_s <= span_s:
        rest.bias_variance = 0.0
    rest.agreed_s = rest.agreed_s + span_s if agrees else 0.0
    rest.at_rest = rest.agreed_s > 0.5 and rest.quiet_s > _SETTLING_S
    if rest.at_rest and not hold:
        rest.bias_variance = max(rest.bias_variance, x, y, z)
        dense.set_block(belief.jacobian, 0, BIAS, EYE)
        variance = model.rk * noise
        observe(belief, sub(reading_rad_s, bias), (variance, variance, variance))
        note_axes(belief, UP)
