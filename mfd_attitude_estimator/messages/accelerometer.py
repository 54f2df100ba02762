"""The acceleration from a topic of its own, at its own rate."""

from __future__ import annotations

import math

from ..maths import so3
from ..maths.vectors import ZERO3, Vec3, add, add_scaled, cross, scale
from .placement import Placement
from .senders import Moment

_LONGEST_HOLD_S, _LONGEST_TURN_S = 0.25, 0.05


class SeparateAccelerometer:
    def __init__(self, placement: Placement) -> None:
        self._placement, self._frame = placement, ""
        self._sum, self._sum_s, self._count = ZERO3, 0.0, 0  # since the last gyro sample
        self._mean, self._mean_s = ZERO3, 0.0
        self._begun = self._taken = Moment(-math.inf, -math.inf)

    def add(self, now: Moment, frame: str, accel: Vec3) -> None:
        self._frame = frame
        if not self._count or now.since(self._begun) > _LONGEST_HOLD_S:  # no gyro has taken them
            self._sum, self._sum_s, self._count, self._begun = ZERO3, 0.0, 0, now
        self._sum, self._sum_s = add(self._sum, accel), self._sum_s + (now.t - self._begun.t)
        self._count += 1

    def at(self, now: Moment, rate_rad_s: Vec3) -> Vec3 | None:
        """For a gyro sample: the mean of the new readings, else the last mean while it is fresh."""
        if self._count:
            self._mean = scale(self._sum, 1 / self._count)
            if rotation := self._placement.tree.rotation(self._placement.imu_frame, self._frame):
                self._mean = so3.rotate(rotation, self._mean)
            self._mean_s = self._begun.t + self._sum_s / self._count
            self._count, self._taken = 0, now
        elif not now.since(self._taken) < _LONGEST_HOLD_S:
            return None
        # The sensor has turned since the reading.
        age_s, turn = now.t - self._mean_s, cross(self._mean, rate_rad_s)
        if abs(age_s) < _LONGEST_TURN_S and math.isfinite(sum(turn)):
            return add_scaled(self._mean, turn, age_s)
        return self._mean
