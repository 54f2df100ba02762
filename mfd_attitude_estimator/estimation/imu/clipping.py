"""A gyro at the end of its range, and the turn that it loses there."""

from __future__ import annotations

import math

import numpy as np

from ...maths.vectors import ZERO3, Vec3, scale
from ..timeline.history import GYRO, PERIOD, History

NARROWEST_RAD_S = math.radians(125)  # ranges are this times a power of two
NEARLY = 0.98  # of a range: a calibrated reading clips a little off it
_LONGEST_FLICK_S = 0.5  # a longer loss is too uncertain to add back


class Clipping:
    """Readings clip at the given range, or where they are flat at the highest value seen."""

    def __init__(self) -> None:
        self.peak_rad_s = 0.0
        self.has_clipped = False  # ever
        self.is_open = False  # the next reading may end a clip, or prove one
        self._flat = 0  # readings in a row that repeat a fast one
        self._clipped_s = self._slope_rad_s2 = 0.0
        self._axis = ZERO3

    def watch(
        self, gyro: Vec3, history: History, dt: float, gyro_scale: float, range_rad_s: float
    ) -> tuple[Vec3, float]:
        """Returns the lost turn once a clip is over, and by how much that has grown."""
        axis = max(range(3), key=lambda i: abs(gyro[i]))
        top = abs(gyro[axis]) * gyro_scale
        is_clipped = top >= NEARLY * range_rad_s
        last = tuple(history.rows[-1, GYRO].tolist()) if top > NEARLY * NARROWEST_RAD_S else ZERO3
        self._flat = self._flat + 1 if gyro[axis] == last[axis] != 0.0 else 0
        if not self.is_open and (is_clipped or self._flat):
            rows = history.rows[1:]
            rates = abs(rows[:, GYRO]) * gyro_scale
            self.peak_rad_s = max(self.peak_rad_s, top, rates.max(initial=0.0))
            rises = np.diff(rates[-5:, axis]) / rows[-5:, PERIOD][1:]
            self._slope_rad_s2 = rises.max(initial=0.0)
        if range_rad_s == math.inf and self._flat >= 2 and top >= NEARLY * self.peak_rad_s:
            # A simulated steady turn is flat too, but on all axes, and seldom at a standard range.
            is_standard = 2 ** -abs(math.remainder(math.log2(top / NARROWEST_RAD_S), 1)) > NEARLY
            is_clipped = self._slope_rad_s2 > 0.0 and (gyro != last or is_standard)
        before_rad, before_s = self._lost_rad(), self._clipped_s
        self._clipped_s = max(before_s + dt, (self._flat + 1) * dt) if is_clipped else 0.0
        self.is_open = is_clipped or self._flat > 0
        if not is_clipped:
            return scale(self._axis, before_rad if before_s < _LONGEST_FLICK_S else 0.0), 0.0
        sign, self.has_clipped = math.copysign(1.0, gyro[axis]), True
        self._axis = sign * (axis == 0), sign * (axis == 1), sign * (axis == 2)
        return ZERO3, self._lost_rad() - before_rad

    def _lost_rad(self) -> float:
        """The area of a parabola that rises above the range as steeply as the readings did."""
        return max(self._slope_rad_s2, self.peak_rad_s) * self._clipped_s**2 / 6
