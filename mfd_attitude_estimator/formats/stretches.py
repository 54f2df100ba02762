"""Readings in the log's own units, a stretch at a time, and how the streams of a log are joined."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..maths.vectors import Array
from ..samples import Series

# By role: gyro, accel, gravity, reference, the name of another `Source` in lower case, or
# odometry_rate: a rate of turn that is not fused, and only checks the gyro.
Stretch = dict[str, Series]
ROWS = 32768  # about as many gyro samples make a stretch
_STALE_PERIODS = 5.0


def joined(parts: Sequence[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return Series(*(None if own[0] is None else np.concatenate(own) for own in fields))  # type: ignore[arg-type]


def along_axes(series: Series, matrix: Array) -> Series:
    """Vectors through a matrix that only swaps and scales axes. A NaN stays on its own axis."""
    along = abs(matrix).argmax(axis=1)
    factors, covariance = matrix[range(3), along], series.covariance
    with np.errstate(all="ignore"):
        if covariance is not None:
            covariance = covariance[:, (3 * along[:, None] + along).ravel()]
            covariance = covariance * np.outer(factors, factors).ravel()
        return replace(series, values=series.values[:, along] * factors, covariance=covariance)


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
                parts.append(series[:count])
                if count < len(series):
                    waiting[role] = series[count:]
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
    known = series[np.isfinite(series.t) & np.isfinite(series.values).all(axis=1)]
    if len(known) < 2:
        return values
    known = known[np.argsort(known.t, kind="stable")]
    after = np.clip(np.searchsorted(known.t, lead.t), 1, len(known) - 1)
    distance = np.minimum(abs(known.t[after] - lead.t), abs(known.t[after - 1] - lead.t))
    near = distance <= _STALE_PERIODS * np.median(np.diff(known.t))
    for axis in range(3):
        values[near, axis] = np.interp(lead.t[near], known.t, known.values[:, axis])
    return values
