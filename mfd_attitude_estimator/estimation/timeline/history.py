"""The IMU's recent samples, so that a late sample of any source is applied at its own time."""

from __future__ import annotations

import struct

import numpy as np

from ...maths import rotations
from ...maths.vectors import Array

# Columns. The gyro frame is the gyro's own attitude: it drifts slowly, and never jumps.
TIME, PERIOD, FELT = 0, 1, 2  # s, s, and 1 where the acceleration is usable
GYRO, ACCEL = slice(3, 6), slice(6, 9)  # the readings
RATE = slice(9, 12)  # rad/s, corrected
ATTITUDE = slice(12, 16)  # the gyro frame from the body
VELOCITY = slice(16, 19)  # m/s: the integral of the force in the gyro frame, filled in at an update
WIDTH = 19
packed = struct.Struct(f"{VELOCITY.start}d{3 * 8}x").pack  # a row, from all but its velocity

MOST_ROWS = 50_000  # so that memory is bounded also where time hardly moves
_KEPT_S = 4  # the longest delay of a sample, and of a receiver


class History:
    """The last `open_rows` rows are the open interval. There is always a row before them."""

    def __init__(self) -> None:
        self._rows = np.zeros((1, WIDTH))
        self._rows[0, TIME], self._rows[0, ATTITUDE] = -np.inf, (0, 0, 0, 1)
        self._new = bytearray()  # rows are much quicker to pack one by one than to convert later
        self.open_rows = 0

    def append(self, row: bytes) -> None:
        self._new += row
        self.open_rows += 1

    def extend(self, rows: Array) -> None:
        self._rows = np.concatenate([self.rows, rows])
        self.open_rows += len(rows)

    @property
    def rows(self) -> Array:
        if self._new:
            new, self._new = np.frombuffer(self._new).reshape(-1, WIDTH), bytearray()
            self._rows = np.concatenate([self._rows, new])
        return self._rows

    def close(self, keep_last: bool = False) -> None:
        """Begin the next interval, perhaps with the newest sample."""
        rows = self.rows
        oldest = int(rows[:, TIME].searchsorted(rows[-1, TIME] - _KEPT_S))
        self._rows = rows[max(oldest - 1, len(rows) - MOST_ROWS, 0) :]
        self.open_rows = min(int(keep_last), len(self._rows) - 1)

    def _around(self, times_s: Array, columns: slice) -> tuple[Array, Array, Array]:
        """The values before and after each time, and how far it lies between them."""
        rows = self.rows
        after = rows[1:-1, TIME].searchsorted(times_s) + 1
        t = rows[after, TIME]
        share = 1.0 - (t - times_s) / (t - rows[after - 1, TIME] + 1e-300)
        return rows[after - 1, columns], rows[after, columns], share.clip(0.0, 1.0)[:, None]

    def values_at(self, times_s: Array, columns: slice) -> Array:
        """Interpolated. Outside the history, its nearest end."""
        before, after, share = self._around(times_s, columns)
        return np.asarray(before + share * (after - before))

    def attitudes_at(self, times_s: Array) -> Array:
        before, after, share = self._around(times_s, ATTITUDE)
        return rotations.unit(before + share * (after - before))
