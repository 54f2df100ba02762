"""A gyro and the wheels' odometry that disagree on the sign or the size of every turn."""

from __future__ import annotations

import math

import numpy as np

from ..maths.vectors import Array
from ..samples import Finding, Series
from .fixes import SENSOR_AXES, mended_by
from .gyro_scale import DEGREES

_BIN_S = 0.5  # longer than the odometry's usual delay
_ENOUGH_RAD = 1.5  # of turning, apart from a steady rate, which may be the gyro's bias
_LEAST_CORRELATION = 0.9
_SAME = (0.6, 1.6)  # tracks and skid steering can be this far off


class TurnComparison:
    """Regresses the gyro's rate about the vertical on the odometry's, so no mounting is needed."""

    def __init__(self, gyro_scale: float) -> None:
        self._gyro_scale = gyro_scale
        self._moments = np.zeros((3, 3))  # of (1, odometry, gyro)
        self._up = np.zeros(3)

    def add(self, imu: Series, odometry: Series) -> None:
        """Take the same stretch of both. The odometry's rate is about an axis that points up."""
        if imu.arrival is not None and odometry.arrival is not None:
            imu_t, odometry_t = imu.arrival, odometry.arrival
        else:
            imu_t, odometry_t = imu.t, odometry.t
        usable = (abs(imu.values) < 1e4).all(axis=1)
        if not (up := imu.values[usable, 3:].sum(axis=0)).any():
            return
        self._up += up
        vertical = imu.values[usable, :3] @ (up * self._gyro_scale / np.linalg.norm(up))
        gyro_bins, gyro = _binned(imu_t[usable], vertical)
        wheel_bins, wheels = _binned(odometry_t, odometry.values[:, 0])
        _, ours, theirs = np.intersect1d(gyro_bins, wheel_bins, return_indices=True)
        rows = np.array([np.ones(len(ours)), wheels[theirs], gyro[ours]])
        self._moments += rows @ rows.T

    def finding(self, odometry: str) -> Finding | None:
        """`odometry` is its topic or column."""
        count, sums = self._moments[0, 0], self._moments[0, 1:]
        (wheels, both), (_, gyro) = self._moments[1:, 1:] - np.outer(sums, sums) / max(count, 1.0)
        turned_rad = math.sqrt(max(wheels, gyro, 0.0) * count) * _BIN_S
        is_clear = both**2 > _LEAST_CORRELATION**2 * wheels * gyro > 0.0
        if count < 20 or turned_rad < _ENOUGH_RAD or not is_clear:
            return None
        if both < 0.0:
            axis = "xyz"[int(abs(self._up).argmax())]
            cause = (
                f"the gyro's {axis} axis and the odometry ({odometry}) turn with opposite signs:"
                " if the odometry is right, the yaw runs backwards"
            )
            axes = "x,y,z".replace(axis, f"-{axis}")
            fix = "turn the robot to its left, and correct the one of the two that reads negative"
            setting = SENSOR_AXES, {"gyro": axes}
            return Finding("gyro_against_odometry", "warning", cause, fix, setting=setting)
        if _SAME[0] < both / wheels < _SAME[1]:
            return None
        factor = _rounded(wheels / both)
        size = f"1/{factor:.3g} of" if factor > 1.0 else f"{1.0 / factor:.3g} times"
        cause = (
            f"the gyro reads {size} the rate of the odometry ({odometry}): if the odometry is"
            f" right, every turn is wrong by a factor of {max(factor, 1.0 / factor):.3g}"
        )
        scale = "gyro_scale", self._gyro_scale * factor
        return mended_by("gyro_scale_odometry", "warning", cause, scale, instead="check its range")


def _binned(t: Array, values: Array) -> tuple[Array, Array]:
    usable = np.isfinite(t) & (abs(values) < 1e4)
    bins, places, counts = np.unique(t[usable] // _BIN_S, return_inverse=True, return_counts=True)
    return bins, np.bincount(places, values[usable], len(bins)) / counts


def _rounded(factor: float) -> float:
    """To that of a wrong unit, or of a wrong range, which is a power of two."""
    usual = DEGREES, 1.0 / DEGREES, 2.0 ** round(math.log2(factor))
    return next((x for x in usual if abs(factor / x - 1.0) < 0.1), float(f"{factor:.2g}"))
