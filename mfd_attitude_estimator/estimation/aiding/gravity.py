"""Whether the accelerometer feels gravity, and in what unit."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths.vectors import ZERO3, Vec3, add_scaled, norm

G_M_S2 = 9.81
LARGEST_READING = 3e4  # room for counts and milli-g; beyond it a reading is corrupt
LARGEST_FORCE_M_S2 = 2e3

# What the readings look like.
UNCLEAR, SI, IN_G, SCALED, WEIGHTLESS = 0, 1, 2, 3, 4
_WINDOW_S = 0.5


@dataclass(slots=True)
class Gravity:
    kind: int = UNCLEAR
    gain: float = 1.0  # takes a reading to m/s^2
    confirmed: int = 0  # bits, by kind: what has held for more than a second
    rival: int = UNCLEAR
    votes: int = 0  # windows in a row for the rival
    held_s: float = 0.0  # for how long `kind` has been taken

    span_s: float = 0.0
    total: Vec3 = ZERO3  # of readings in the gyro frame, where gravity adds up and motion does not
    total_square: float = 0.0


def _classify(mean: float, rms: float, gravity: Gravity, is_given: bool) -> int:
    if 0.6 * G_M_S2 < mean < 1.6 * G_M_S2 or abs(rms - G_M_S2) < 0.1 * G_M_S2:
        return SI
    if not is_given and mean > 0.75 * rms:
        if 0.8 < rms < 1.25:
            return IN_G
        if rms > 6.0 * G_M_S2 and mean > 0.95 * rms:
            return SCALED
    expected = 1.0 if gravity.kind == IN_G else G_M_S2
    return WEIGHTLESS if mean < 0.4 * expected and abs(rms / expected - 1.0) > 0.15 else UNCLEAR


def _adopt(gravity: Gravity, kind: int, rms: float) -> None:
    gravity.kind, gravity.votes, gravity.held_s = kind, 0, 0.0
    gravity.gain = G_M_S2 if kind == IN_G else G_M_S2 / rms if kind == SCALED else 1.0


def judge(gravity: Gravity, reading: Vec3, square: float, span_s: float, is_given: bool) -> bool:
    """Take in an interval's mean reading, after any scale that the user gave.

    Returns whether earlier readings were misjudged, so that what they taught is void.
    """
    if gravity.kind == UNCLEAR:  # the first sample must already give a tilt
        rms = math.sqrt(square)
        kind = _classify(rms, rms, gravity, is_given)
        _adopt(gravity, SI if kind == UNCLEAR else kind, rms)
        return False
    gravity.span_s += span_s
    gravity.total = add_scaled(gravity.total, reading, span_s)
    gravity.total_square += square * span_s
    if gravity.span_s < _WINDOW_S:
        return False
    mean = norm(gravity.total) / gravity.span_s
    rms = max(mean, math.sqrt(gravity.total_square / gravity.span_s))
    kind = _classify(mean, rms, gravity, is_given)
    gravity.held_s += gravity.span_s
    gravity.span_s, gravity.total, gravity.total_square = 0.0, ZERO3, 0.0
    rescaled = kind == SCALED and abs(rms * gravity.gain / G_M_S2 - 1.0) > 0.5
    if kind == gravity.kind and not rescaled:
        gravity.votes = 0
        gravity.confirmed |= 1 << kind if gravity.held_s > 1.0 else 0
        return False
    gravity.votes = gravity.votes + 1 if kind == gravity.rival else 1
    gravity.rival = kind
    # A fall is weightless for a moment, and a steady push can be as strong as 1.
    was_confirmed = gravity.confirmed & (1 << gravity.kind) != 0
    needed = (3 if kind in (SI, WEIGHTLESS) else 6) if was_confirmed else 1
    if gravity.kind == WEIGHTLESS:
        needed = 1 if gravity.confirmed & (1 << kind) else 2 if kind == SI else 6
    if kind == UNCLEAR or gravity.votes < needed:
        return False
    void = kind != WEIGHTLESS and gravity.kind != WEIGHTLESS
    void = void or (kind == WEIGHTLESS and not was_confirmed)
    _adopt(gravity, kind, rms)
    return void
