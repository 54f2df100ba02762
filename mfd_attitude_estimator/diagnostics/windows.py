"""Cuts the stream into windows of a few seconds, and picks those worth a look.

Windows lie on the clock, so how the samples are chunked changes nothing. Each level of the gyro's
activity has its own count: the first windows of a level are all looked at, and ever fewer later.
So a robot that first moves after an hour is checked at once, and a long log costs little.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..maths.vectors import Array

SENSOR_NAMES = {"gyro": "gyro", "accel": "accelerometer", "mag": "magnetometer"}
WINDOW_S = 3.0
STEP_S = 0.02
GRID_S = STEP_S * np.arange(round(WINDOW_S / STEP_S))
IMU_GAP_S, MAG_GAP_S = 0.3, 0.7  # the longest steps in a window that is judged
_LATE_S = 0.6  # a window waits this long for the field
_FIRST_LOOKS = frozenset((1, 2, 3, 4, 5, 6, 10, 24, 120))
_CALM_LOOKS = frozenset((1, 2, 24))
_LATER_STRIDE = 400
_MOST_KEPT = 100_000  # samples of unfinished windows: 25 kHz
_ABSURD = 1e12
_FROZEN_LEVEL = 99
_PROBES_S = WINDOW_S * np.array([0.27, 0.7])


class Readings(NamedTuple):
    """One sensor's usable samples in a window."""

    t: Array  # (N,) s from the window's start
    xyz: Array  # (3, N)

    def on_grid(self, longest_gap_s: float) -> Array | None:
        """The values at `GRID_S`, or None where the samples leave a gap."""
        t, xyz = self
        if len(t) < 3 or max(t[0], WINDOW_S - t[-1], (t[1:] - t[:-1]).max()) > longest_gap_s:
            return None
        group = len(t) // len(GRID_S)
        if group > 1:  # average, lest vibration alias into motion
            whole, mean = len(t) // group * group, np.full(group, 1.0 / group)
            t = t[:whole].reshape(-1, group) @ mean
            xyz = xyz[:, :whole].reshape(3, -1, group) @ mean
        return np.array([np.interp(GRID_S, t, axis) for axis in xyz])


class Window(NamedTuple):
    gyro: Readings
    accel: Readings
    mag: Readings


class _Track:
    """One sensor's chunks, which are never joined: a million samples are slow to copy."""

    def __init__(self) -> None:
        self.chunks: list[tuple[Array, Array]] = []

    def add(self, t: Array, values: Array) -> None:
        if len(t):
            self.chunks.append((t, values))

    def between(self, start: float, end: float) -> tuple[Array, Array]:
        times, values = [np.empty(0)], [np.empty((3, 0))]
        for t, xyz in self.chunks:
            first, last = t.searchsorted((start, end))
            times.append(t[first:last])
            values.append(xyz[first:last].T)
        return np.concatenate(times), np.concatenate(values, axis=1)

    def readings(self, start: float, *, zero_is_valid: bool = False) -> Readings:
        t, xyz = self.between(start, start + WINDOW_S)
        xyz = np.ascontiguousarray(xyz)
        size = np.abs(xyz).sum(axis=0)
        usable = size < _ABSURD
        if not zero_is_valid:
            usable &= size > 1.0 / _ABSURD
        if not usable.all():
            t, xyz = t[usable], xyz[:, usable]
        return Readings(t - start, xyz)

    def next_after(self, times: Array) -> Array:
        found = np.zeros((*times.shape, 3))
        for t, xyz in reversed(self.chunks):
            inside = times <= t[-1]
            found[inside] = xyz[t.searchsorted(times[inside]).clip(max=len(t) - 1)]
        return found

    def keep_from(self, start: float) -> None:
        t, xyz = self.between(start, math.inf)
        self.chunks = []
        self.add(t[-_MOST_KEPT:], xyz.T[-_MOST_KEPT:])


class Windows:
    def __init__(self) -> None:
        self.gyro, self.accel, self.mag = _Track(), _Track(), _Track()
        self.calm = False  # the sensors have been seen to agree, so fewer looks will do
        self.alert = False  # a fault may be showing, or ending, so every window counts
        self._start = math.nan  # of the first unfinished window
        self._seen: dict[int, int] = {}  # windows so far, by level of activity

    def due(self, every: bool) -> Iterator[tuple[float, Window]]:
        """The finished windows to look at, with their starts. Their samples are then dropped."""
        starts = self._finished()
        for start in starts.tolist() if every or not len(starts) else self._picked(starts):
            gyro = self.gyro.readings(start, zero_is_valid=True)
            yield start, Window(gyro, self.accel.readings(start), self.mag.readings(start))
        for track in (self.gyro, self.accel, self.mag):
            track.keep_from(self._start if math.isfinite(self._start) else -math.inf)

    def _finished(self) -> Array:
        chunks = self.gyro.chunks
        if not chunks:
            return np.empty(0)
        first, now = float(chunks[0][0][0]), float(chunks[-1][0][-1])
        if math.isnan(self._start):
            self._start = first
        elapsed = now - _LATE_S - self._start
        if not -2.0 * WINDOW_S < elapsed < _ABSURD:  # the clock has started again
            self._start = math.nan
            self.gyro.chunks, self.accel.chunks, self.mag.chunks = [], [], []
            return np.empty(0)
        count = max(0, int(elapsed / WINDOW_S))
        if count <= sum(len(t) for t, _ in chunks):
            numbers = np.arange(count, dtype=float)
        else:  # a long gap, whose empty windows are too many to list
            numbers = np.unique(np.concatenate([(t - self._start) // WINDOW_S for t, _ in chunks]))
            numbers = numbers[(numbers >= 0) & (numbers < count)]
        starts: Array = self._start + WINDOW_S * numbers
        self._start += WINDOW_S * count
        return starts

    def _picked(self, starts: Array) -> Iterator[float]:
        probes = starts[:, None] + _PROBES_S
        gyro, accel = self.gyro.next_after(probes), self.accel.next_after(probes)
        activity = np.abs(gyro).sum(axis=(1, 2))
        levels = np.frexp(activity)[1].clip(-16, 16) // 2  # each is four times the last
        # An accelerometer that freezes is a level of its own, so it is looked at however late.
        levels[(accel[:, 0] == accel[:, 1]).all(axis=1) & (levels > -2)] = _FROZEN_LEVEL
        for index, level in enumerate(levels.tolist()):
            seen = self._seen[level] = self._seen.get(level, 0) + 1
            looks = _CALM_LOOKS if self.calm else _FIRST_LOOKS
            if self.alert or seen in looks or seen % _LATER_STRIDE == 0:
                yield float(starts[index])
