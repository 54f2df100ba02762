"""The samples of one table, a stretch at a time."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...samples import Series
from ..evidence import period_of
from ..stretches import Stretch
from .clock import Clock
from .columns import Pick
from .copies import Copies, are_regular, finding_of_copies
from .devices import refuse_mixed
from .table import Table, Tell

_MANY_COPIES = 0.3  # a share of the rows; the estimator itself passes over a few


@dataclass
class Stream:
    table: Table
    clock: Clock
    picks: dict[str, Pick]  # the roles that the table fills
    tell: Tell

    def __post_init__(self) -> None:
        t = self.clock.stamps()
        self.first_s = next(iter(t[np.isfinite(t)]), 0.0)
        self._length_s = period_of(t) * self.table.grid.row_count  # negative if newest first
        if self.clock.doubt:
            self.tell(self.clock.doubt)
        self._has_copies = self._has_regular_copies = False
        if "gyro" in self.picks:
            sample = self.table.sample
            values = np.hstack([self.table.values(sample, pick) for pick in self.picks.values()])
            self._has_regular_copies = are_regular(t, values)
            is_copy = Copies(self._has_regular_copies).among(t, values)
            if is_copy.mean() > _MANY_COPIES:
                self._has_copies = True
                self.tell(finding_of_copies(str(self.table.grid), t, is_copy))

    @property
    def notes(self) -> list[str]:
        grid, has_commas = self.table.grid, self.table.decimal == ","
        facts = [
            str(grid),
            grid.form,
            "decimal commas" * has_commas,
            "newest first" * (self._length_s < 0),
        ]
        return [f"table: {', '.join(filter(None, facts))}", f"time: {self.clock.note}"]

    def check_beside(self, lead: Stream) -> None:
        """Refuse a table whose times cannot be those of the gyro's run."""
        ours, its = (sorted([s.first_s, s.first_s + 1.5 * s._length_s]) for s in (self, lead))
        both = f"{self.table.grid} and {lead.table.grid}"
        if ours[0] > its[1] or (its[0] > ours[1] and self._length_s):
            raise InputError(
                f"the times of {both} do not overlap: give files of one run, or --rate if their"
                " rows belong together"
            )
        is_counted = self.clock.column is None and self.picks.keys().isdisjoint(
            {"accel", "gravity"}
        )
        if is_counted and not 0.7 * lead._length_s <= self._length_s <= 1.4 * lead._length_s:
            raise InputError(f"{both} do not have the same rate: give each a column of times")

    def only(self, role: str) -> Iterator[Series]:
        alone = dataclasses.replace(self, picks={role: self.picks[role]})
        return (stretch[role] for stretch in alone.stretches() if role in stretch)

    def stretches(self) -> Iterator[Stretch]:
        if self._length_s >= 0:
            return self._as_written()
        return ({r: s[::-1] for r, s in part.items()} for part in list(self._as_written())[::-1])

    def _as_written(self) -> Iterator[Stretch]:
        read_time, seen = self.clock.reader(), defaultdict[str, dict[int, Counter[str]]](dict)
        used = {column for pick in self.picks.values() for column in pick.columns}
        copies = Copies(self._has_regular_copies)
        for rows in filter(None, self.table.batches(self.tell)):
            values = {r: self.table.values(rows, p, self.tell) for r, p in self.picks.items()}
            filled = {role: ~np.isnan(block).all(axis=1) for role, block in values.items()}
            for role in (role for role in ("gyro", "accel") if role in values):
                refuse_mixed(self.table, rows, values[role], seen[role], used)
            is_sample = np.any(list(filled.values()), axis=0)
            t = read_time(rows, is_sample)
            # A few rows without a time are such as totals. If many, the logger stamps only some.
            skipped, column = is_sample & ~np.isfinite(t), self.clock.column or 0
            if skipped.sum() >= 0.1 * is_sample.sum():
                skipped = self.table.has_text(rows, column, skipped)
            if skipped.any():
                self.tell(self.table.unreadable(column, rows[int(skipped.argmax())][column]))
            if "gyro" in filled and filled["gyro"].sum() > 0.9 * is_sample.sum():
                # Every row is a sample of the IMU, and one without a gyro is a lost reading.
                filled["gyro"] |= filled.get("accel", False)
                if "accel" in filled and filled["accel"].sum() > 0.9 * is_sample.sum():
                    filled["accel"] = filled["gyro"]
            if self._has_copies:
                skipped |= copies.among(t, np.hstack(list(values.values())))
            found = {role: Series(t, values[role])[filled[role] & ~skipped] for role in values}
            yield {role: series for role, series in found.items() if len(series)}
