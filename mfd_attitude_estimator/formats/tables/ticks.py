"""Stamps that are written in whole seconds, so that many rows share each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...maths.vectors import Array


class Ticks(NamedTuple):
    step_s: float
    rows: float  # for each stamp


def ticks_in(t: Array) -> Ticks | None:
    steps = np.diff(t[np.isfinite(t)])
    changes = np.flatnonzero(steps)
    if len(changes) < 2 or (steps < 0).mean() > 0.01:
        return None
    ticks = Ticks(float(np.median(steps[changes])), float(np.median(np.diff(changes))))
    return ticks if ticks.step_s > 0.9 and ticks.rows >= 5 else None


class Spreader:
    """Gives each row its own time within its tick, batch after batch."""

    def __init__(self, ticks: Ticks) -> None:
        self._ticks, self._stamp, self._place = ticks, np.nan, 0.0

    def __call__(self, t: Array) -> Array:
        if not len(t):
            return t
        starts = np.flatnonzero(np.diff(t, prepend=np.nan))
        lengths = np.diff(starts, append=len(t))
        places = np.arange(len(t), dtype=float) - np.repeat(starts, lengths)
        rows = lengths.astype(float)
        rows[-1] = max(rows[-1], self._ticks.rows)  # it may go on in the next batch
        if np.isnan(self._stamp):  # the log began part of the way through a tick
            rows[0] = max(rows[0], self._ticks.rows)
            places[: lengths[0]] += rows[0] - lengths[0]
        elif t[0] == self._stamp:
            places[: lengths[0]] += self._place
            rows[0] = max(self._place + lengths[0], self._ticks.rows)
        self._stamp, self._place = t[-1], places[-1] + 1
        return np.asarray(t + places / np.repeat(rows, lengths) * self._ticks.step_s)
