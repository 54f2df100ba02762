"""Whether the accelerometer feels gravity, and in what unit. Streams and files share this.

Gravity shows in one of two ways, whatever the unit: the readings keep their length, or their
mean keeps its direction for seconds. A body's own acceleration does neither for long.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..maths.vectors import ZERO3, Array, Vec3, add_scaled, blend, norm, scale
from ..samples import Finding
from .fixes import mended_by

G_M_S2 = 9.81
LARGEST_READING = 3e4  # room for counts and milli-g; beyond it a reading is corrupt
LARGEST_FORCE_M_S2 = 2e3

# What the readings look like.
UNCLEAR, SI, IN_G, SCALED, WEIGHTLESS = 0, 1, 2, 3, 4
_WINDOW_S = 0.5
_MEMORY_S = 4.0
_STILL, _STEADY = 0.03, 0.12  # standard deviations of the length, over the length
_LONG_FALL_S = 10.0
_BOOST_M_S2 = 3.0 * G_M_S2
_INTERVAL_S, _MOST_INTERVALS = 0.1, 1200  # in which a file is judged
_USUAL_SIZES = (G_M_S2, 1.0, 1e3, 32.2)  # m/s^2, g, mg and ft/s^2


@dataclass(slots=True)
class Gravity:
    kind: int = UNCLEAR
    gain: float = 1.0  # takes a reading to m/s^2
    confirmed: int = 0  # bits, by kind: what has lasted long enough to be reported
    unit: int = UNCLEAR  # the last confirmed kind that has gravity; it outlasts a fall
    rival: int = UNCLEAR
    votes: int = 0  # windows in a row for the rival
    held_s: float = 0.0  # for how long `kind` has been taken
    is_ballistic: bool = False  # the last window was a fall, or a rocket's boost
    size: float = 0.0  # what gravity reads lately; 0 if nothing looks like it
    is_sure: bool = False  # that size has lasted

    # Sums over this window.
    span_s: float = 0.0
    total: Vec3 = ZERO3  # of readings in the gyro frame, where gravity adds up and motion does not
    total_length: float = 0.0
    total_square: float = 0.0

    # Means over the last windows.
    age_s: float = 0.0
    mean: Vec3 = ZERO3
    mean_norm: float = 0.0  # of the windows' means
    length: float = 0.0
    square: float = 0.0
    first_size: float = 0.0  # of the present run of like sizes
    sized_s: float = 0.0  # how long that run is


def _follow_size(gravity: Gravity) -> None:
    """Close a window, and update what gravity reads."""
    span_s = gravity.span_s
    gravity.age_s += span_s
    share = min(0.5 if gravity.age_s > span_s else 1.0, span_s / min(gravity.age_s, _MEMORY_S))
    mean = scale(gravity.total, 1.0 / span_s)
    gravity.mean = blend(gravity.mean, mean, share)
    gravity.mean_norm += share * (norm(mean) - gravity.mean_norm)
    gravity.length += share * (gravity.total_length / span_s - gravity.length)
    gravity.square += share * (gravity.total_square / span_s - gravity.square)
    gravity.span_s, gravity.total = 0.0, ZERO3
    gravity.total_length, gravity.total_square = 0.0, 0.0

    length, lasting = gravity.length, norm(gravity.mean)
    spread = math.sqrt(max(0.0, gravity.square - length * length))
    keeps_direction = lasting > 0.8 * gravity.mean_norm and lasting > 0.3 * length
    size = length if spread < _STEADY * length else lasting if keeps_direction else 0.0
    if not abs(size - gravity.first_size) < 0.2 * size:
        gravity.first_size, gravity.sized_s = size, 0.0
    gravity.size = size
    gravity.sized_s += span_s
    is_still = spread < _STILL * length and lasting > 0.98 * length
    gravity.is_sure = size > 0.0 and gravity.sized_s > (1.0 if is_still else _MEMORY_S)


def _classify(mean: float, rms: float, size: float, gravity: Gravity, is_given: bool) -> int:
    """What a window looks like, from the length of its mean and the RMS of its lengths."""
    weight = G_M_S2 if gravity.unit == UNCLEAR else G_M_S2 / gravity.gain
    if 0.6 * weight < mean < 1.6 * weight or abs(rms - weight) < 0.1 * weight:
        return SI if gravity.unit == UNCLEAR else gravity.unit
    if gravity.unit != UNCLEAR:  # a known unit changes only if gravity matches another closely
        if abs(mean / G_M_S2 - 1.0) < 0.04:
            return SI
        if gravity.is_sure and abs(size - 1.0) < 0.04 and not is_given:
            return IN_G
    elif not is_given:
        if 0.8 < size < 1.25:
            return IN_G
        if 0.6 < size < 1.6 and (gravity.kind == IN_G or gravity.age_s < _MEMORY_S):
            return UNCLEAR
    if not is_given and rms > 6.0 * weight and mean > 0.95 * rms:
        return SCALED
    return WEIGHTLESS if mean < 0.4 * weight and abs(rms / weight - 1.0) > 0.15 else UNCLEAR


def _adopt(gravity: Gravity, kind: int, rms: float) -> None:
    if kind == WEIGHTLESS:
        gravity.gain = 1.0 if gravity.unit == UNCLEAR else gravity.gain
    elif kind != gravity.unit or kind == gravity.kind:
        gravity.gain = G_M_S2 if kind == IN_G else G_M_S2 / rms if kind == SCALED else 1.0
        gravity.unit = UNCLEAR
    gravity.kind, gravity.votes, gravity.held_s = kind, 0, 0.0


def _votes_needed(gravity: Gravity, kind: int) -> int:
    if gravity.unit == UNCLEAR:
        # Without gravity, a steady push can be as strong as 1.
        return 1 if gravity.kind != WEIGHTLESS else 2 if kind == SI else 6
    if kind == gravity.unit and gravity.kind == WEIGHTLESS:
        return 1
    # A rocket's boost and its drag can each look like another unit, for some seconds.
    return 3 if kind == WEIGHTLESS or (kind == SI and gravity.unit == SCALED) else 24


def judge(gravity: Gravity, reading: Vec3, square: float, span_s: float, is_given: bool) -> bool:
    """Take in an interval's mean reading and one sample's squared length, after the user's scale.

    Returns whether earlier readings were misjudged, so that the estimate must be reset.
    """
    length = math.sqrt(square)
    if gravity.kind == UNCLEAR:  # the first sample must already give a tilt
        kind = _classify(length, length, length, gravity, is_given)
        _adopt(gravity, SI if kind == UNCLEAR else kind, length)
        return False
    gravity.span_s += span_s
    gravity.total = add_scaled(gravity.total, reading, span_s)
    gravity.total_length += length * span_s
    gravity.total_square += square * span_s
    if gravity.span_s < _WINDOW_S:
        return False
    mean = norm(gravity.total) / gravity.span_s
    rms = max(mean, math.sqrt(gravity.total_square / gravity.span_s))
    gravity.held_s += gravity.span_s
    _follow_size(gravity)
    kind = _classify(mean, rms, gravity.size, gravity, is_given)
    is_boost = mean * gravity.gain > _BOOST_M_S2 and mean > 0.95 * rms
    gravity.is_ballistic = is_boost or (kind == WEIGHTLESS and rms * gravity.gain < 0.5 * G_M_S2)
    rescaled = kind == SCALED and abs(rms * gravity.gain / G_M_S2 - 1.0) > 0.6
    if kind == gravity.kind and not rescaled:
        gravity.votes = 0
        if gravity.held_s > 1.0 and (kind != IN_G or gravity.is_sure):
            gravity.confirmed |= 1 << kind
            gravity.unit = gravity.unit if kind == WEIGHTLESS else kind
        return False
    gravity.votes = gravity.votes + 1 if kind == gravity.rival else 1
    gravity.rival = kind
    if kind == UNCLEAR or gravity.votes < _votes_needed(gravity, kind):
        return False
    void = gravity.kind != WEIGHTLESS and (kind != WEIGHTLESS or gravity.unit == UNCLEAR)
    _adopt(gravity, kind, rms)
    return void


def size_in(readings: Array, period_s: float) -> float | None:
    """What gravity reads in the first minutes of a file's finite readings, (N, 3), if anything."""
    period_s = period_s if 1e-5 < period_s < 10.0 else 0.01
    group = max(1, min(round(_INTERVAL_S / period_s), len(readings) // 8))
    count = min(len(readings) // group, _MOST_INTERVALS)
    if not count:
        return None
    intervals = readings[: count * group].reshape(count, group, 3)
    squares = (intervals[:, -1] ** 2).sum(axis=1)
    gravity, sizes = Gravity(kind=SI), []
    for (x, y, z), square in zip(intervals.mean(axis=1).tolist(), squares.tolist(), strict=True):
        judge(gravity, (x, y, z), square, group * period_s, False)
        if gravity.is_sure:
            if any(abs(gravity.size / usual - 1.0) < 0.05 for usual in _USUAL_SIZES):
                return gravity.size  # a later boost or fall changes nothing
            sizes.append(gravity.size)
    if sizes:
        return float(np.median(sizes))
    if gravity.age_s > 2.0 * _MEMORY_S:
        return None
    if not gravity.age_s:
        _follow_size(gravity)
    return gravity.size or None


def shows_tilt(gravity: Gravity) -> bool:
    """False while falling or under a boost, where the acceleration says nothing of the vertical."""
    return gravity.kind != WEIGHTLESS and not gravity.is_ballistic


def has_felt(gravity: Gravity) -> bool:
    """Whether gravity was ever there. Being weightless is then a fall, and no fault."""
    return gravity.confirmed & ~(1 << WEIGHTLESS) != 0


def _rescaled(code: str, cause: str, scale: float) -> Finding:
    return mended_by(code, "warning", cause, ("accel_scale", scale), instead="fix the driver")


def findings_of_gravity(gravity: Gravity, now_s: float) -> Iterator[Finding]:
    """For an accelerometer that is in use, `now_s` after its first sample."""
    if gravity.unit == IN_G:
        cause = "acceleration is in g, not m/s^2, so it is multiplied by 9.81"
        yield _rescaled("accel_in_g", cause, G_M_S2)
    if gravity.unit == SCALED:
        cause = f"gravity reads {G_M_S2 / gravity.gain:.0f}, so acceleration is not in m/s^2"
        yield _rescaled("accel_unit", f"{cause}, and is rescaled", float(f"{gravity.gain:.4g}"))
    weightless_s = gravity.held_s if gravity.kind == WEIGHTLESS else 0.0
    if has_felt(gravity):
        if weightless_s > _LONG_FALL_S:
            cause = "no gravity has been measured for 10 s, so tilt follows the gyro alone"
            fix = "expected in a fall or a rocket's coast; otherwise check the driver"
            yield Finding("weightless", "warning", cause, fix)
    elif 0.6 < gravity.size < 1.6 and gravity.age_s < 2.0 * _MEMORY_S:
        return  # it may yet prove to be in g
    elif weightless_s > 1.0 or (gravity.kind == UNCLEAR and now_s > 2.0):
        cause = "the acceleration has no gravity in it, so tilt cannot be known"
        fix = "have the driver send raw acceleration; in orbit, set accel_mode to off"
        yield Finding("no_gravity", "error", cause, fix)
