"""A reference that moves, such as the field along an orbit, at the time of a sample."""

from __future__ import annotations

import numpy as np

from ...maths.rotations import squares, unit
from ...maths.vectors import Array
from .inbox import SAME_TIME_S

KEPT = 512  # samples of a reference
PATIENCE_S = 0.3  # a sample waits this long for the reference that shares its stamp
SILENT_S = 2.0  # but not for one that has been silent for this long
_REACH = 2.0  # of its last steps in time: how far a reference is extrapolated
_SHORTEST_STEP_S = 1e-3  # over a shorter one, rounding would pass for motion
_STALE_RAD = 0.02  # once it would have moved by this much more, it is unknown


def directions_at(told_s: Array, told: Array, times_s: Array) -> Array:
    """Unit vectors, or zero for none. Between two that were told it is interpolated."""
    told = unit(told)
    before = (np.maximum.accumulate(told_s).searchsorted(times_s + SAME_TIME_S) - 1).clip(0)
    after = np.minimum(before + 1, len(told) - 1)
    share = ((times_s - told_s[before]) / (told_s[after] - told_s[before] + 1e-9)).clip(0.0, 1.0)
    share *= told[before].any(axis=1) & told[after].any(axis=1)
    directions = told[before] + share[:, None] * (told[after] - told[before])
    if (is_late := times_s > told_s[-1] + SAME_TIME_S).any() and len(told) > 2:
        directions[is_late] = _extrapolated(told_s[-3:], told[-3:], times_s[is_late] - told_s[-1])
    return unit(directions)


def _extrapolated(t: Array, told: Array, ages_s: Array) -> Array:
    """Along the parabola through three on a smooth path. Otherwise the newest may be a step."""
    steps_s = np.diff(t)
    before, rate = np.diff(told, axis=0) / (steps_s[:, None] + 1e-9)
    is_smooth = 4 * squares(rate - before) < squares(rate)
    if not (steps_s.min() > _SHORTEST_STEP_S and told.any(axis=1).all() and is_smooth):
        return np.asarray(told[-1])
    ahead_s = np.minimum(ages_s, _REACH * steps_s.max())[:, None]
    bend = ahead_s * (ahead_s + steps_s[1]) / steps_s.sum()
    is_fresh = (ages_s[:, None] - ahead_s) ** 2 * squares(rate) <= _STALE_RAD**2
    return np.asarray((told[-1] + rate * ahead_s + (rate - before) * bend) * is_fresh)
