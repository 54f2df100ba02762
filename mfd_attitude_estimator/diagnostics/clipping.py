"""An accelerometer that hits the end of its range."""

from __future__ import annotations

import numpy as np

from ..samples import Finding
from .windows import Readings

_LEAST_RANGE_M_S2 = 11.0
_WINDOWS = 2


class Clipping:
    def __init__(self) -> None:
        self.holds = False  # in the last window
        self._windows = 0
        self._range_m_s2 = np.inf

    def look(self, accel: Readings) -> Finding | None:
        self.holds = bool(np.abs(accel.xyz).max(initial=0.0) > 0.97 * self._range_m_s2)
        if not len(accel.t):
            return None
        for sign, tops in ((1.0, accel.xyz.max(axis=1)), (-1.0, -accel.xyz.min(axis=1))):
            for axis, top in enumerate(tops.tolist()):
                if top < _LEAST_RANGE_M_S2:
                    continue
                values = sign * accel.xyz[axis]
                at_top = int((values == top).sum())
                just_below = int((values > 0.97 * top).sum()) - at_top
                returns = np.count_nonzero((values[1:] == top) & (values[:-1] < top))
                # An unclipped peak is rare, and has more readings just below it than on it.
                if returns >= 2 and at_top > max(4, 0.02 * len(values), just_below):
                    self._windows += 1
                    self.holds, self._range_m_s2 = True, top
                    return self._finding("xyz"[axis], top)
        return None

    def _finding(self, axis: str, top: float) -> Finding | None:
        if self._windows < _WINDOWS:
            return None
        cause = f"the accelerometer saturates: its {axis} axis clips at {top:.1f} m/s^2"
        fix = "choose a wider range in the driver, or damp the vibration"
        return Finding("accel_clipping", "warning", cause, fix)
