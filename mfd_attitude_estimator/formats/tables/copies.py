"""Rows that a logger wrote many times, because it ran faster than its sensor."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array
from ...samples import Finding
from ..evidence import period_of


def _repeats(values: Array) -> Array:
    """Which rows after the first equal the one before, and hold a number."""
    is_empty = np.isnan(values)
    is_same = (values[1:] == values[:-1]) | (is_empty[1:] & is_empty[:-1])
    return np.asarray(is_same.all(axis=1) & ~is_empty[1:].all(axis=1))


def are_regular(t: Array, values: Array) -> bool:
    """Whether each reading has about as many copies, unlike a frozen or a simulated sensor's."""
    runs = np.diff(np.flatnonzero(~_repeats(values)))
    if len(runs) < 10 or (usual := float(np.median(runs))) < 2:
        return False
    return bool(np.percentile(runs, 98) <= 2 * usual and usual * abs(period_of(t)) <= 1.01)


class Copies:
    """Finds them in batch after batch. Unless they are regular, a copy has the same stamp too."""

    def __init__(self, are_regular: bool) -> None:
        self._are_regular = are_regular
        self._last: Array | None = None

    def among(self, t: Array, values: Array) -> Array:
        is_filled, is_copy = ~np.isnan(values).all(axis=1), np.zeros(len(t), bool)
        rows = (values if self._are_regular else np.column_stack([t, values]))[is_filled]
        if len(rows):
            before = np.full_like(rows[:1], np.inf) if self._last is None else self._last
            is_copy[is_filled], self._last = _repeats(np.vstack([before, rows])), rows[-1:]
        return is_copy


def finding_of_copies(table: str, t: Array, is_copy: Array) -> Finding:
    period_s = abs(period_of(t[~is_copy]))
    rate = f", so the sensor's rate is {1 / period_s:.3g} Hz" if period_s else ""
    cause = (
        f"the rows of {table} repeat, each about {1 / (1 - is_copy.mean()):.0f} times{rate}. The"
        " copies were dropped"
    )
    return Finding(
        "rows_repeated", "warning", cause, "write a row only when the sensor has a new sample"
    )
