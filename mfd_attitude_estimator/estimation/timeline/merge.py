"""Arrays have no order of arrival, so this finds one. The clock and the inboxes judge stamps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...maths.vectors import Array, as_vec3
from ...samples import Series, Source
from ...sources import AIDS, REFERENCE_OF
from ..references import References
from .inbox import WIDTH, Samples
from .steps import LEAP_S, RESTART_S

_ARRIVAL = WIDTH  # a column of the rows that wait
_SAME_START_S = 2.0  # sources that start further apart may be on different clocks


class Feed(NamedTuple):
    """The samples of one source other than the IMU."""

    source: Source
    before_imu: Array  # the index of the IMU's sample that each one comes before
    rows: Array  # as in an inbox, with stamps in place of local times


class Job(NamedTuple):
    t: Array
    arrival: Array  # NaN where unknown
    gyro: Array
    accel: Array
    feeds: list[Feed]


def _is_orderly(t: Array) -> bool:
    steps = np.diff(t)
    return len(t) < 2 or bool(steps.min() > -RESTART_S and steps.max() < LEAP_S and t[-1] > t[0])


def _elapsed(t: Array) -> Array:
    """Time since the first sample, with each jump of the clock taken for an ordinary step."""
    steps = np.diff(t)
    ordinary = (steps > -RESTART_S) & (steps < LEAP_S)
    usual = float(np.mean(steps[ordinary])) if ordinary.any() else 0.0
    return np.concatenate([[0.0], np.cumsum(np.where(ordinary, steps, usual))])


def _keys(imu: Series, others: dict[Source, Array]) -> tuple[Array, dict[Source, Array], bool]:
    """One clock on which all samples can be merged, and whether the next block shares it."""
    times = [imu.t, *(rows[:, 0] for rows in others.values())]
    arrivals = [rows[:, _ARRIVAL] for rows in others.values()]
    if imu.arrival is not None and not any(np.isnan(each).any() for each in arrivals):
        times = [imu.arrival, *arrivals]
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
            keys[source] = own + (
                t[0] - times[0][0] if abs(t[0] - times[0][0]) < _SAME_START_S else 0.0
            )
        else:
            keys[source] = np.linspace(0.0, key[-1], len(t))
    return key, keys, False


def _can_merge(imu_t: Array, t: Array) -> bool:
    start, end = t[0] - imu_t[0], t[-1] - imu_t[-1]
    # Starting and ending late by the very same time, it is on another clock.
    is_shifted = abs(start) > _SAME_START_S and abs(end - start) * len(t) < 1.5 * (t[-1] - t[0])
    is_apart = not (t[0] < imu_t[-1] + LEAP_S and t[-1] > imu_t[0] - LEAP_S)
    return _is_orderly(t) and not is_shifted and not is_apart


def _rows_of(series: Series) -> Array:
    """As in an inbox, and then the arrival time."""
    rows = np.zeros((len(series), WIDTH + 1))
    t, values, mounting, covariance, _ = Samples.of(rows)
    t[:], values[:, : series.values.shape[1]] = series.t, series.values
    mounting[:] = np.nan if series.mounting_rpy_rad is None else series.mounting_rpy_rad
    covariance[:] = 0.0 if series.covariance is None else series.covariance
    rows[:, _ARRIVAL] = np.nan if series.arrival is None else series.arrival
    return rows


class Planner:
    """Makes jobs of successive blocks. Samples ahead of a block's last IMU sample wait."""

    def __init__(self, references: References) -> None:
        self._references = references
        self._waiting: dict[Source, Array] = {}

    def plan(self, imu: Series, accel: Array, others: dict[Source, Series]) -> Job:
        """The gyro is the first three columns of `imu.values`."""
        for source, series in others.items():
            if len(series):
                before, rows = self._waiting.get(source), _rows_of(series)
                self._waiting[source] = rows if before is None else np.concatenate([before, rows])
        waiting, self._waiting = (self._waiting, {}) if len(imu) else ({}, self._waiting)
        feeds = []
        with np.errstate(all="ignore"):
            imu_key, keys, goes_on = _keys(imu, waiting)
        imu_key = _rising(imu_key)
        # A reference goes before what shares its stamp.
        for aid in sorted(AIDS, key=lambda aid: aid.source not in REFERENCE_OF.values()):
            if (given := waiting.get(aid.source)) is not None:
                before_imu = imu_key.searchsorted(_rising(keys[aid.source]))
                due = int(before_imu.searchsorted(len(imu)))
                if goes_on and due < len(given):
                    self._waiting[aid.source] = given[due:]
                if due:
                    rows = self._with_references(aid.source, given[:due, :WIDTH])
                    feeds.append(Feed(aid.source, before_imu[:due], rows))
        # Only now: a sample that comes before a reference must not see it.
        for source, _, rows in feeds:
            if source == Source.SUN_REFERENCE:
                self._references.tell_sun(as_vec3(rows[0, 1:4]))
            elif source == Source.MAG_REFERENCE:
                self._references.tell_field(as_vec3(rows[0, 1:4]))
        arrival = np.full(len(imu), np.nan) if imu.arrival is None else imu.arrival
        return Job(imu.t, arrival, imu.values[:, :3], accel, feeds)

    def _with_references(self, source: Source, rows: Array) -> Array:
        references, (t, _, _, _, reference) = self._references, Samples.of(rows)
        if source == Source.SUN:
            reference[:] = [references.sun(stamp) for stamp in t.tolist()]
        elif source == Source.MAG:
            stamps = t if references.field_moves else t[:1]
            reference[:] = [references.field(stamp) for stamp in stamps.tolist()]
        return rows


def _rising(key: Array) -> Array:
    """A sample is never taken before one that stands above it."""
    return np.asarray(np.fmax.accumulate(np.concatenate([[-np.inf], key]))[1:])
