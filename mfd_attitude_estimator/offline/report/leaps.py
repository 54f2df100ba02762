"""Jumps of the heading: where the estimate turned about the vertical and the gyro did not.

They are found in every sample, so that neither thinning nor a heading that wraps can hide one.
"""

from __future__ import annotations

import numpy as np

from ...maths import so3
from ...maths.so3 import Quat
from ...maths.vectors import Array

LEAST_DEG = 10.0
_BIN_S = 0.5
_FAST_DEG = 2.5  # in a bin: the output spreads a correction over several
_SETTLING_S = 2.0
_MOST = 200


class Leaps:
    def __init__(self, output_from_imu: Quat) -> None:
        self._output_from_imu = output_from_imu
        self._last = np.empty((0, 8))
        self.found: list[tuple[float, float]] = []  # the time, and deg about the world's z

    def add(self, t: Array, quaternion_xyzw: Array, gyro: Array) -> None:
        """`t` is the page's time, and `gyro` is in rad/s, without its bias."""
        gyro = np.where(abs(gyro) < 1e3, gyro, 0.0)
        rows = np.vstack([self._last, np.column_stack([t, quaternion_xyzw, gyro])])
        self._last, t, q = rows[-1:], rows[:, 0], tuple(rows[:, 1:5].T)
        rate = np.asarray(so3.rotate(q, so3.rotate(self._output_from_imu, tuple(rows[:, 5:].T))))[2]
        *_, z, w = so3.multiply(tuple(rows[1:, 1:5].T), so3.inverse(tuple(rows[:-1, 1:5].T)))
        steps = np.diff(t)
        turned = 2.0 * np.arctan2(z * np.copysign(1.0, w), abs(w))
        unexplained = np.nan_to_num(np.degrees(turned - 0.5 * (rate[1:] + rate[:-1]) * steps))
        # When a rate applies is known only to within a step.
        slack = np.degrees(abs(rate[1:]) * np.minimum(steps, _BIN_S))
        bins, firsts = np.unique(t[1:] // _BIN_S, return_index=True)
        if not len(bins):
            return
        is_fast = abs(np.add.reduceat(unexplained, firsts)) > _FAST_DEG
        edges = np.append(firsts, len(steps))[np.diff(is_fast, prepend=False, append=False)]
        for first, end in edges.reshape(-1, 2).tolist():
            # As far as it got, since it may have jumped back again.
            path = unexplained[first:end].cumsum()
            reach = int(abs(path).argmax())
            at_s = float(t[1 + first + abs(unexplained[first : first + reach + 1]).argmax()])
            if at_s > _SETTLING_S and abs(path[reach]) > LEAST_DEG + slack[first:end].max():
                self.found.append((at_s, float(path[reach])))
        self.found = sorted(self.found, key=lambda leap: -abs(leap[1]))[:_MOST]
