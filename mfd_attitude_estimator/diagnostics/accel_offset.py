"""An accelerometer whose offsets make gravity's size depend on the side that it rests on."""

from __future__ import annotations

import numpy as np

from ..maths.vectors import Array
from ..samples import Finding
from .accel_unit import G_M_S2

_STILL_RAD_S, _STILL_M_S2 = 0.03, 0.15  # standard deviations through a second
_LARGEST_BIAS_RAD_S = 0.15
_LEAST_SECONDS = 2  # on a side
_SPREAD_M_S2 = 0.3  # which leans the tilt by about 1 degree


class Sides:
    def __init__(self) -> None:
        self._sizes: dict[tuple[int, bool], list[float]] = {}  # by the axis that points up

    def look(self, gyro: Array, accel: Array) -> Finding | None:
        """Take a window of both on the grid, (3, N)."""
        for rate, force in zip(np.split(gyro, 3, 1), np.split(accel, 3, 1), strict=True):
            if abs(rate).max() > _LARGEST_BIAS_RAD_S or rate.std(axis=1).max() > _STILL_RAD_S:
                continue
            mean = force.mean(axis=1)
            size, axis = float(np.linalg.norm(mean)), int(abs(mean).argmax())
            if force.std(axis=1).max() < _STILL_M_S2 and abs(size / G_M_S2 - 1.0) < 0.2:
                sizes = self._sizes.setdefault((axis, bool(mean[axis] > 0.0)), [])
                sizes[:] = *sizes[-20:], size
        if len(self._sizes) < 2:
            return None
        usual = [np.median(sizes) for sizes in self._sizes.values() if len(sizes) >= _LEAST_SECONDS]
        if not usual or max(usual) - min(usual) < _SPREAD_M_S2:
            return None
        cause = (
            f"at rest, gravity reads {min(usual):.2f} m/s^2 on one side and {max(usual):.2f} on"
            " another: the accelerometer has an offset, which leans the tilt"
        )
        fix = "rest it on each of its six sides, and run `mfd-attitude calibrate --only accel`"
        return Finding("accel_offset", "warning", cause, fix)
