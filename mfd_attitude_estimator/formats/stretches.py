"""Readings in the log's own units, a stretch at a time, and how the streams of a log are joined."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..maths.vectors import Array
from ..samples import Series

# By role: gyro, accel, gravity, reference, or the name of another `Source` in lower case.
Stretch = dict[str, Series]
ROWS = 32768  # about as many gyro samples make a stretch
_STALE_PERIODS = 5.0


def taken(series: Series, rows: Array | slice) -> Series:
    arrival = None if series.arrival is None else series.arrival[rows]
    return Series(series.t[rows], series.values[rows], arrival)


def joined(parts: Sequence[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    arrivals = [part.arrival for part in parts if part.arrival is not None]
    return Series(
        np.concatenate([part.t for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate(arrivals) if arrivals else None,
    )


def in_step(lead: Iterable[Stretch], others: dict[str, Iterator[Series]]) -> Iterator[Stretch]:
    """Each stretch of `lead`, with the samples of the other streams up to its last stamp."""
    waiting = {role: next(stream, None) for role, stream in others.items()}
    for stretch in lead:
        stamps = stretch["gyro"].t
        end = stamps[np.isfinite(stamps)][-5:].max(initial=-np.inf)
        for role, stream in others.items():
            parts = []
            while (series := waiting[role]) is not None:
                due = np.flatnonzero(series.t <= end)
                count = due[-1] + 1 if len(due) else 0
                parts.append(taken(series, slice(count)))
                if count < len(series):
                    waiting[role] = taken(series, slice(count, None))
                    break
                waiting[role] = next(stream, None)
            if any(map(len, parts)):
                stretch[role] = joined(parts)
        yield stretch


def at_stamps(series: Series | None, lead: Series) -> Array:
    """A sensor's values at the samples of `lead`: NaN where it has none near."""
    if series is not None and np.array_equal(series.t, lead.t, equal_nan=True):
        return series.values
    values = np.full((len(lead), 3), np.nan)
    if series is None:
        return values
    known = taken(series, np.isfinite(series.t) & np.isfinite(series.values).all(axis=1))
    if len(known) < 2:
        return values
    known = taken(known, np.argsort(known.t, kind="stable"))
    after = np.clip(np.searchsorted(known.t, lead.t), 1, len(known) - 1)
    distance = np.minimum(abs(known.t[after] - lead.t), abs(known.t[after - 1] - lead.t))
    near = distance <= _STALE_PERIODS * np.median(np.diff(known.t))
    for axis in range(3):
        values[near, axis] = np.interp(lead.t[near], known.t, known.values[:, axis])
    return values
