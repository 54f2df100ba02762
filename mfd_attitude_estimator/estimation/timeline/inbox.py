"""Where the samples of one source wait, in local time, for the next update."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...maths.vectors import Array
from .clock import LEAP_GAP_S, Clock

WIDTH = 20
_MOST_ROWS = 8192
_FAR_S = 2.0  # ahead of the IMU
_PATIENCE_S = 0.5
SILENT_S = 5.0
SAME_TIME_S = 2e-6  # Unix time is rounded to a tenth of this


class Samples(NamedTuple):
    """Of one source, as they were given. An inbox's row is these columns, in this order."""

    t: Array  # (N,) local time
    values: Array  # (N, 4), padded with zeros
    mounting_rpy_rad: Array  # (N, 3); NaN: as the parameter says
    covariance: Array  # (N, 9); zero: none is stated
    reference: Array  # (N, 3): a direction's own, in ENU; zero: none

    @classmethod
    def of(cls, rows: Array) -> Samples:
        return cls(rows[:, 0], rows[:, 1:5], rows[:, 5:8], rows[:, 8:17], rows[:, 17:])


class Inbox:
    def __init__(self) -> None:
        self._rows = np.empty((0, WIDTH))
        self._new: list[tuple[float, ...]] = []

        self.synchronous = False  # its stamps have been seen on the IMU's clock
        self.foreign = False  # they have left that clock, so samples count from their arrival
        self.offset_s = 0.0  # by how much; NaN where they are zero or not numbers
        self.astray_since_s = math.nan
        self.last_seen_s = -math.inf  # local time when a sample last came
        self.early = 0  # samples that were skipped since they overtook the IMU's, as after a gap
        self.silent_s = self.silent_since_s = 0.0  # the longest pause through which the IMU went on
        self._astray_stamp = math.nan  # the last that was off the IMU's clock

    def append(self, row: tuple[float, ...]) -> None:
        self._new.append(row)
        if len(self._new) > _MOST_ROWS:
            self.keep_last(_MOST_ROWS)

    def extend(self, rows: Array) -> None:
        self._rows = np.concatenate([self.rows, rows])

    @property
    def rows(self) -> Array:
        if self._new:
            self._rows = np.concatenate([self._rows, self._new])
            self._new.clear()
        return self._rows

    def keep_last(self, count: int) -> None:
        self._rows = self.rows[max(len(self.rows) - count, 0) :]

    def due(self, now_s: float) -> Samples | None:
        """The samples that the IMU has reached."""
        rows = self.rows
        rows = rows[rows[:, 0] <= now_s + SAME_TIME_S] if len(rows) else rows
        return Samples.of(rows) if len(rows) else None

    def drop(self, now_s: float) -> None:
        if len(rows := self.rows):
            self._rows = rows[rows[:, 0] > now_s + SAME_TIME_S]

    def are_on_time(self, clock: Clock, leads_s: Array, seen_s: Array) -> Array:
        """Which of a run of samples `local_time` would simply take at their stamps."""
        is_settled = self.synchronous and math.isnan(self.astray_since_s)
        pauses_s = seen_s - np.concatenate([[self.last_seen_s], seen_s[:-1]])
        in_window = (-clock.max_delay_s <= leads_s) & (leads_s <= _FAR_S)
        return np.asarray(in_window & (pauses_s <= SILENT_S) & is_settled)

    def local_time(self, clock: Clock, stamp: float) -> float:
        """When a sample was taken, in local time. NaN if it came too late to be used."""
        lead = stamp - clock.stamp + clock.owed_s
        imu_moved_s, self.last_seen_s = clock.now_s - self.last_seen_s, clock.now_s
        gap_s = max(clock.faults.get("gap", 0.0), LEAP_GAP_S * ("leapt" in clock.faults))
        if max(SILENT_S + gap_s, self.silent_s) < imu_moved_s < math.inf:
            self.silent_s, self.silent_since_s = imu_moved_s, clock.now_s - imu_moved_s
        if clock.by_arrival:  # stamps as bad as the IMU's can lie near the arrival time by chance
            self.synchronous = False
            return clock.now_s
        if -clock.max_delay_s - clock.period_s <= lead <= _FAR_S + 3 * clock.period_s:
            self.synchronous, self.astray_since_s = True, math.nan
            return clock.now_s + lead + clock.imu_delay_s
        if clock.count == 0:
            return clock.now_s + clock.imu_delay_s
        return self._astray(clock, stamp, lead, imu_moved_s)

    def _astray(self, clock: Clock, stamp: float, lead: float, imu_moved_s: float) -> float:
        if stamp == 0.0:
            self.synchronous = False
        if abs(self._astray_stamp - clock.stamp) < 0.5 * clock.period_s and lead > 0.0:
            self.astray_since_s = math.nan  # the IMU has since come to the same stamp
        self._astray_stamp, is_early = stamp, self.synchronous and lead > 0.0
        self.early += is_early
        if is_early and imu_moved_s == 0.0 and math.isnan(self.astray_since_s):
            return math.nan  # the IMU has stalled; the clocks still agree
        if math.isnan(self.astray_since_s):
            self.astray_since_s = clock.now_s
        elif clock.now_s - self.astray_since_s > _PATIENCE_S:
            self.synchronous = False
            if not clock.constant_dt_s > 0.0:
                self.foreign = True
                self.offset_s = lead - min(imu_moved_s, clock.period_s) if stamp else math.nan
        return math.nan if self.synchronous else clock.now_s
