"""When the gyro's word is missing or wrong: gaps, unusable readings and saturation."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..maths.vectors import ZERO3, Vec3, norm, sub
from .belief import ATTITUDE, UNKNOWN, Belief, loosen

LARGEST_RATE_RAD_S = 200.0  # three times the widest MEMS range: beyond it a reading is corrupt
WATCH_ABOVE_RAD_S = 2.0  # the narrowest range on sale is 125 deg/s
SERIOUS_RAD = 0.05  # a doubt beyond this voids what was summed before it
_ANGULAR_ACCELERATION = 2.0  # rad/s^2: what the motion may do unseen
_FULL_SCALE_RAD_S = math.radians(125.0)  # ranges are this times a power of two


@dataclass(slots=True)
class GyroHealth:
    last_reading: Vec3 = ZERO3  # rad/s, of a fast turn
    last_count: int = 0
    peak_rad_s: float = 0.0
    rose: bool = False  # the peak was reached from below, not there from the start
    flat: int = 0  # readings in a row at the peak
    unread_s: float = 0.0  # for how long readings have been unusable
    unread_count: int = 0
    saturated: bool = False  # ever
    doubt_rad: float = 0.0  # the turn that may have been missed since the last update


def _unseen_turn_rad(rate_rad_s: float, duration_s: float) -> float:
    return duration_s * (0.3 * rate_rad_s + 0.5 * _ANGULAR_ACCELERATION * duration_s)


def note_gap(health: GyroHealth, before: Vec3, after: Vec3, duration_s: float) -> None:
    change = 0.5 * norm(sub(after, before)) * duration_s
    health.doubt_rad += change + _unseen_turn_rad(norm(after), duration_s)


def note_unread(health: GyroHealth, held: Vec3, dt: float, count: int) -> None:
    """The last rate stands in for an unusable reading, ever less well."""
    before_s = health.unread_s if count == health.unread_count + 1 else 0.0
    health.unread_s, health.unread_count = before_s + dt, count
    rate = norm(held)
    now, then = _unseen_turn_rad(rate, health.unread_s), _unseen_turn_rad(rate, before_s)
    health.doubt_rad = math.sqrt(health.doubt_rad**2 + now * now - then * then)


def watch(health: GyroHealth, reading: Vec3, range_rad_s: float, dt: float, count: int) -> None:
    """Look for saturation in a fast reading: at the given range, or flat at the highest seen."""
    x, y, z = abs(reading[0]), abs(reading[1]), abs(reading[2])
    top, last = max(x, y, z), health.last_reading
    health.last_reading, follows = reading, count == health.last_count + 1
    health.last_count = count
    if top < 0.98 * min(health.peak_rad_s, range_rad_s):
        health.flat = 0
        return
    index = 0 if top == x else 1 if top == y else 2
    if top > health.peak_rad_s:
        health.peak_rad_s, health.rose = top, count > 1
    health.flat = health.flat + 1 if follows and reading[index] == last[index] else 0
    if top < 0.98 * range_rad_s:
        if math.isfinite(range_rad_s) or health.flat < 2 or not health.rose:
            return
        # A simulated steady turn is flat too, but on all axes, and seldom at a standard range.
        octaves = math.log(top / _FULL_SCALE_RAD_S) / math.log(2.0)
        if reading == last and abs(octaves - math.floor(octaves + 0.5)) > 0.05:
            return
    health.saturated = True
    # The longer it lasts, the further the true rate may be beyond the range.
    health.doubt_rad += top * dt * min(1.0, 0.1 + 10.0 * health.flat * dt)


def apply_doubt(health: GyroHealth, belief: Belief) -> float:
    """Widen the attitude by what the gyro may have missed. Returns that angle, in rad."""
    doubt = health.doubt_rad
    if doubt > 0.0:
        loosen(belief, ATTITUDE, 3, doubt * doubt if doubt < 0.5 else UNKNOWN)
        health.doubt_rad = 0.0
    return doubt
