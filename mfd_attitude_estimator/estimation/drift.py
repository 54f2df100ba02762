"""Whether a vector turns steadily in the body, which shows a turn too slow for the gyro to tell."""

from __future__ import annotations

from dataclasses import dataclass

from ..maths.vectors import ZERO3, Vec3, add, add_scaled, dot, scale, sub

WINDOW_S = 20.0
_SLOWEST_RAD_S = 2e-4  # a vector that turns more slowly shows its own sensor's drift
_SIGNIFICANT = 10.0  # the line's share of the scatter, in that of one sample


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


def follow(drift: Drift, direction: Vec3, axis: Vec3, now_s: float) -> None:
    """A turn moves a vector steadily. Noise gives no slope, and a jump leaves the line.

    Only a turn about the unit `axis` counts, unless that is zero.
    """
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
    straight = straight and dot(slope, axis) ** 2 < 0.15 * speed_square
    shown = (
        straight and explained * (n - 2) > _SIGNIFICANT * left and speed_square > _SLOWEST_RAD_S**2
    )
    if shown:
        drift.turning, drift.speed_square = True, speed_square
    if t > WINDOW_S:
        drift.turning, drift.count = shown, 0
