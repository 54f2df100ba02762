"""Cuts a stream into segments of a few seconds, each on an even grid of time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..maths.vectors import Array

STEP_S, STEPS = 0.02, 200
SEGMENT_S = STEP_S * STEPS
_EDGES_S = STEP_S * np.arange(STEPS + 1)
_GAP_S = 0.3
_BACK_S = 1.0  # a stamp further back than this starts a new clock
_WAIT_S = 1.0  # for a late field
_MOST_KEPT = 100_000
_WILDEST_RAD_S, _ABSURD = 100.0, 1e12


class Segment(NamedTuple):
    """Row i is the step that ends (i + 1) STEP_S after the start. Rows from `steps` on are void."""

    steps: int
    follows: bool  # it starts where the last one ended
    period_s: float  # of the IMU
    gyro: Array  # (STEPS, 3): the mean over the step
    accel: Array  # the same; NaN where there is none
    mag: Array  # at the step's end; NaN where there is none
    fresh: Array  # (STEPS,) bool: a new reading of the field lies within half a step


def _interpolated(at: Array, t: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, t, column) for column in values.T])


def _step_means(edges: Array, t: Array, values: Array) -> Array:
    """Each value holds over the interval that ends at its stamp."""
    sums = np.cumsum(values * np.diff(t, prepend=t[0])[:, None], axis=0)
    return np.asarray(np.diff(_interpolated(edges, t, sums), axis=0) / STEP_S)


def _runs(rows: Array) -> Iterator[Array]:
    """Stretches on one clock, without repeated or swapped stamps."""
    for run in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -_BACK_S) + 1):
        if len(run):
            yield run[np.r_[True, run[1:, 0] > np.maximum.accumulate(run[:, 0])[:-1]]]


class Segmenter:
    def __init__(self) -> None:
        self._imu = np.empty((0, 7))  # t, gyro and acceleration, not yet in a segment
        self._mag = np.empty((0, 4))
        self._resume = np.nan  # where the last whole segment ended

    def add(self, imu: Array, mag: Array) -> Iterator[Segment]:
        """The segments that these rows complete. Unusable rows are passed over."""
        imu = imu[(np.abs(imu[:, 0]) < _ABSURD) & (np.abs(imu[:, 1:4]) < _WILDEST_RAD_S).all(1)]
        mag = mag[(np.abs(mag) < _ABSURD).all(axis=1) & mag[:, 1:].any(axis=1)]
        imu_runs = list(_runs(np.concatenate((self._imu, imu)))) or [self._imu]
        mag_runs = list(_runs(np.concatenate((self._mag, mag)))) or [self._mag]
        for number, run in enumerate(imu_runs):
            self._mag = mag_runs[min(number, len(mag_runs) - 1)]
            *ended, self._imu = np.split(run, np.flatnonzero(np.diff(run[:, 0]) > _GAP_S) + 1)
            if number < len(imu_runs) - 1:
                ended.append(self._imu)
            for stretch in ended:
                yield from self._cut(stretch, to_the_end=True)
                self._resume = np.nan
        yield from self._cut(self._imu, to_the_end=False)
        self._imu = self._since(self._imu, _GAP_S)
        self._mag = self._since(mag_runs[-1], _WAIT_S)

    def unfinished(self) -> list[Segment]:
        """What is left, were the stream to end here. It may still go on."""
        resume, segments = self._resume, list(self._cut(self._imu, to_the_end=True))
        self._resume = resume
        return segments

    def _since(self, rows: Array, margin_s: float) -> Array:
        return np.array(rows[~(rows[:, 0] < self._resume - margin_s)][-_MOST_KEPT:])

    def _cut(self, imu: Array, *, to_the_end: bool) -> Iterator[Segment]:
        if len(imu) < 2:
            return
        t = np.ascontiguousarray(imu[:, 0])
        mag_t = np.ascontiguousarray(self._mag[:, 0])
        follows = bool(t[0] <= self._resume <= t[-1])
        start = self._resume if follows else t[0]
        while t[-1] - start >= (1.0 if to_the_end else SEGMENT_S + _WAIT_S):
            first, last = t.searchsorted((start - _GAP_S, start + SEGMENT_S + _GAP_S))
            early, late = mag_t.searchsorted((start - _WAIT_S, start + SEGMENT_S + _WAIT_S))
            yield _segment(start, follows, imu[first:last], self._mag[early:late])
            start = self._resume = start + SEGMENT_S
            follows = True


def _segment(start: float, follows: bool, imu: Array, mag: Array) -> Segment:
    t = imu[:, 0] - start
    steps = min(STEPS, int(t[-1] / STEP_S + 1e-6))
    accel, field = np.full((2, STEPS, 3), np.nan)
    felt = (np.abs(imu[:, 4:]) < _ABSURD).all(axis=1) & imu[:, 4:].any(axis=1)
    if felt.mean() > 0.8:
        accel = _step_means(_EDGES_S, t[felt], imu[felt, 4:])
    fresh = np.zeros(STEPS, bool)
    if len(mag):
        mag = mag[np.r_[True, (mag[1:, 1:] != mag[:-1, 1:]).any(axis=1)]]  # not held values
        field = _interpolated(_EDGES_S[1:], mag[:, 0] - start, mag[:, 1:])
        nearest = np.rint((mag[:, 0] - start) / STEP_S).astype(int) - 1
        fresh[nearest[(nearest >= 0) & (nearest < steps)]] = True
    gyro = _step_means(_EDGES_S, t, imu[:, 1:4])
    return Segment(steps, follows, (t[-1] - t[0]) / (len(t) - 1), gyro, accel, field, fresh)
