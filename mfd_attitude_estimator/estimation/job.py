"""A block of samples as the batch loop wants it: flat arrays, and the order to take them in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..maths.vectors import Array, as_vec3
from ..samples import Series, Source
from .references import References

_RUN_S = 1.0  # a step back beyond this begins a new run of the clock
_LEAP_S = 1e3


class Job(NamedTuple):
    """A sample of another source is taken before the first IMU sample whose key is not less."""

    imu_key: Array
    imu_t: Array
    imu_arrival: Array  # empty where unknown
    gyro: Array
    accel: Array
    mag_key: Array
    mag_t: Array
    mag: Array
    mag_reference: Array  # a row for each sample, or one for all
    other_key: Array
    other: Array  # rows of: source, stamp, four values, the reference


def _plain(values: Array) -> Array:
    """One array type for all inputs, so that the loop is compiled once."""
    return np.require(values, float, ["C", "W", "A"]).view(np.ndarray)


def _is_orderly(t: Array) -> bool:
    steps = np.diff(t)
    return len(t) < 2 or bool(steps.min() > -_RUN_S and steps.max() < _LEAP_S and t[-1] > t[0])


def _elapsed(t: Array) -> Array:
    """Time since the first sample, with each jump of the clock taken for an ordinary step."""
    steps = np.diff(t)
    ordinary = (steps > -_RUN_S) & (steps < _LEAP_S)
    usual = float(np.mean(steps[ordinary])) if ordinary.any() else 0.0
    return np.concatenate([[0.0], np.cumsum(np.where(ordinary, steps, usual))])


def _keys(imu: Series, others: dict[Source, Series]) -> tuple[Array, dict[Source, Array], bool]:
    """One clock on which all samples can be merged, and whether the next block shares it."""
    everything = (imu, *others.values())
    arrivals = [series.arrival for series in everything if series.arrival is not None]
    times = arrivals if len(arrivals) == len(everything) else [series.t for series in everything]
    if not others or (_is_orderly(times[0]) and all(_can_merge(times[0], t) for t in times[1:])):
        return times[0], dict(zip(others, times[1:], strict=True)), True
    # Failing that, each source is taken to span the same stretch as the IMU.
    key = _elapsed(times[0])
    key = key if key[-1] > 0.0 else np.arange(len(key), dtype=float)
    keys = {}
    for source, t in zip(others, times[1:], strict=True):
        own = _elapsed(t)
        if len(t) == len(key):
            keys[source] = key
        elif own[-1] > 0.0:
            keys[source] = own + (t[0] - times[0][0] if abs(t[0] - times[0][0]) < 2.0 else 0.0)
        else:
            keys[source] = np.linspace(0.0, key[-1], len(t))
    return key, keys, False


def _can_merge(imu_t: Array, t: Array) -> bool:
    if t is imu_t:
        return True
    start, end = t[0] - imu_t[0], t[-1] - imu_t[-1]
    # Starting and ending late by the very same time, it is on another clock.
    is_shifted = abs(start) > 2.0 and abs(end - start) * len(t) < 1.5 * (t[-1] - t[0])
    is_apart = not (t[0] < imu_t[-1] + _LEAP_S and t[-1] > imu_t[0] - _LEAP_S)
    return _is_orderly(t) and not is_shifted and not is_apart


def _sliced(series: Series, part: slice) -> Series:
    arrival = None if series.arrival is None else series.arrival[part]
    return Series(series.t[part], series.values[part], arrival)


def _joined(a: Series, b: Series) -> Series:
    both = a.arrival is not None and b.arrival is not None
    arrival = np.concatenate([a.arrival, b.arrival]) if both else None
    return Series(np.concatenate([a.t, b.t]), np.concatenate([a.values, b.values]), arrival)


class Planner:
    """Makes jobs of successive blocks. Samples ahead of a block's last IMU sample wait."""

    def __init__(self, references: References) -> None:
        self._references = references
        self._waiting: dict[Source, Series] = {}

    def plan(self, imu: Series, accel: Array, others: dict[Source, Series]) -> Job:
        """The gyro is the first three columns of `imu.values`."""
        for source, series in others.items():
            if len(series):
                before = self._waiting.get(source)
                self._waiting[source] = series if before is None else _joined(before, series)
        others, self._waiting = (self._waiting, {}) if len(imu) else ({}, self._waiting)
        with np.errstate(all="ignore"):
            imu_key, keys, goes_on = _keys(imu, others)
        for source, key in keys.items():
            if goes_on and key[-1] > imu_key[-1]:
                due = int(np.argmax(key > imu_key[-1]))
                self._waiting[source] = _sliced(others[source], slice(due, None))
                others[source], keys[source] = _sliced(others[source], slice(due)), key[:due]
        mag = others.get(Source.MAG, Series(np.empty(0), np.empty((0, 3))))
        mag_key = keys.get(Source.MAG, mag.t)
        arrival = np.empty(0) if imu.arrival is None else imu.arrival
        reference = self._field_references(mag.t, mag_key, others, keys)
        of_imu = imu_key, imu.t, arrival, imu.values[:, :3], accel
        arrays = *of_imu, mag_key, mag.t, mag.values, reference, *self._merged(others, keys)
        return Job(*map(_plain, arrays))

    def _field_references(
        self, t: Array, key: Array, others: dict[Source, Series], keys: dict[Source, Array]
    ) -> Array:
        told = others.get(Source.MAG_REFERENCE)
        if not len(t) and told is None:
            return np.zeros((1, 3))
        known = [self._references.field(float(t[0]) if len(t) else np.nan)]
        if told is None:
            return np.array(known)
        for value in told.values:
            self._references.tell_field(as_vec3(value))
            known.append(self._references.told_field or known[-1])
        return np.array(known).take(np.searchsorted(keys[Source.MAG_REFERENCE], key, "right"), 0)

    def _merged(
        self, others: dict[Source, Series], keys: dict[Source, Array]
    ) -> tuple[Array, Array]:
        sources = (
            Source.SUN_REFERENCE,
            Source.SUN,
            Source.ATTITUDE,
            Source.VELOCITY,
            Source.HEADING,
        )
        parts, part_keys = [np.empty((0, 9))], [np.empty(0)]
        for source in filter(others.__contains__, sources):
            series = others[source]
            part = np.zeros((len(series), 9))
            part[:, 0], part[:, 1] = source, series.t
            part[:, 2 : 2 + series.values.shape[1]] = series.values
            parts.append(part)
            part_keys.append(np.maximum.accumulate(keys[source]))
        key = np.concatenate(part_keys)
        order = np.argsort(key, kind="stable")
        rows = np.concatenate(parts)[order]
        for index in np.flatnonzero(np.isin(rows[:, 0], sources[:2])):
            if rows[index, 0] == Source.SUN:
                rows[index, 6:] = self._references.sun(float(rows[index, 1]))
            else:
                self._references.tell_sun(as_vec3(rows[index, 2:5]))
        return key[order], rows
