"""One table, or a logger's several, as a recording."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...samples import Series
from .. import evidence, settling
from ..compression import Unpacked
from ..conversion import Readings, convert
from ..options import ReadOptions
from ..recording import Recording
from ..settling import Settled
from ..stretches import Stretch, in_step, taken
from ..units import Unit, factor_of
from . import folders
from .choice import Part, choose
from .clock import Clock, find_clock
from .columns import Pick
from .reference import settle_reference
from .table import Table, Tell

_QUANTITY = {"gyro": "gyro", "accel": "accel", "gravity": "accel", "mag": "mag"}


@dataclass
class _Stream:
    """The roles that one table fills."""

    table: Table
    clock: Clock
    picks: dict[str, Pick]
    tell: Tell

    def stamps(self) -> Array:
        return self.clock.reader()(self.table.sample, np.ones(len(self.table.sample), bool))[0]

    @property
    def is_newest_first(self) -> bool:
        return evidence.period_of(self.stamps()) < 0

    def stretches(self) -> Iterator[Stretch]:
        if not self.is_newest_first:
            return self._as_written()
        backwards = reversed(list(self._as_written()))
        return ({r: taken(s, slice(None, None, -1)) for r, s in part.items()} for part in backwards)

    def _as_written(self) -> Iterator[Stretch]:
        read_time = self.clock.reader()
        for rows in filter(None, self.table.batches(self.tell)):
            values = {r: self.table.values(rows, p, self.tell) for r, p in self.picks.items()}
            filled = {role: ~np.isnan(block).all(axis=1) for role, block in values.items()}
            is_sample = np.any(list(filled.values()), axis=0)
            t, is_text = read_time(rows, is_sample)
            if (unstamped := is_sample & ~np.isfinite(t)).sum() < 0.1 * is_sample.sum():
                is_text = unstamped  # else the logger stamps only some of its rows
            if (is_text := is_text & is_sample).any():  # such as a row of totals
                column = self.clock.column or 0
                self.tell(self.table.unreadable(column, rows[int(is_text.argmax())][column]))
            if "gyro" in filled and filled["gyro"].sum() > 0.9 * is_sample.sum():
                # Every row is a sample of the IMU, and one without a gyro is a lost reading.
                filled["gyro"] |= filled.get("accel", False)
                if "accel" in filled and filled["accel"].sum() > 0.9 * is_sample.sum():
                    filled["accel"] = filled["gyro"]
            found = {r: taken(Series(t, values[r]), filled[r] & ~is_text) for r in values}
            yield {role: series for role, series in found.items() if len(series)}


def read_tables(recording: Recording, file: Unpacked, options: ReadOptions) -> None:
    own = [Table(grid) for grid in folders.grids_in(file, options.sheet)]
    remarks: list[str] = []
    parts = choose(_with_siblings(recording, own), options, remarks)
    streams = _streams(recording, parts, options, remarks)
    parts = {role: part for role, part in parts.items() if part.table in streams}
    lead = streams[parts["gyro"].table]
    for stream in streams.values():
        grid, decimal = stream.table.grid, ", decimal commas" * (stream.table.decimal == ",")
        order = ", newest first" * stream.is_newest_first
        recording.notes.append(f"table: {grid}{', ' * bool(grid.form)}{grid.form}{decimal}{order}")
        recording.notes.append(f"time: {stream.clock.note}")
        if stream.clock.doubt:
            recording.tell(stream.clock.doubt)

    def as_written() -> Iterator[Stretch]:
        others = {
            role: _only(role, dataclasses.replace(stream, picks={role: pick}))
            for stream in streams.values()
            for role, pick in stream.picks.items()
            if stream is not lead
        }
        return in_step((stretch for stretch in lead.stretches() if "gyro" in stretch), others)

    readings = Readings(as_written, {role: _origin(part, lead) for role, part in parts.items()})
    for role, part in parts.items():
        if role in _QUANTITY and (stated := _stated(role, part)):
            readings.stated[role] = Settled(*stated)
    if "reference" in parts:
        settle_reference(readings)
    recording.samples_hint = lead.table.grid.row_count
    if "accel" not in parts:
        recording.settings["accel_mode"] = "off"
    convert(recording, readings, options)
    recording.notes += remarks


def _only(role: str, stream: _Stream) -> Iterator[Series]:
    return (stretch[role] for stretch in stream.stretches() if role in stretch)


def _origin(part: Part, lead: _Stream) -> str:
    rows = (
        f" where {part.table.label(where[0])} is {where[1]}" if (where := part.pick.where) else ""
    )
    return ", ".join(part.labels) + rows + f" of {part.table.grid}" * (part.table is not lead.table)


def _stated(role: str, part: Part) -> tuple[Unit, str] | None:
    units = [part.table.stated_unit(_QUANTITY[role], column) for column in part.pick.columns]
    if len({found[0] for found in units if found}) > 1:
        raise InputError(f"{', '.join(part.labels)} are in different units: convert them to one")
    return next(filter(None, units), None)


def _with_siblings(recording: Recording, own: list[Table]) -> list[Table]:
    """A whole IMU's table is joined only by files that have no gyro of their own."""
    wholes = [table for table in own if {"gyro", "accel"} <= folders.roles_in([table])]
    if len(wholes) > 1:
        titles = ", ".join(table.grid.title for table in wholes)[:200]
        raise InputError(f"{recording.path} has an IMU on each of {titles}: choose with --sheet")
    tables = list(own)
    if not folders.roles_in(own) and not any(table.sample for table in own):
        return tables
    for path in folders.siblings_of(recording.path):
        found = folders.tables_in(path)
        roles = folders.roles_in(found)
        is_result = any("roll_deg" in table.names and "qx" in table.names for table in found)
        is_another = "gyro" in roles and (wholes or not folders.roles_in(own))
        if roles and not is_result and not is_another:
            tables += found
            recording.files.append(path)
    return tables


def _streams(
    recording: Recording, parts: dict[str, Part], options: ReadOptions, notes: list[str]
) -> dict[Table, _Stream]:
    gyro, streams = parts["gyro"], {}
    if not gyro.table.sample:
        raise InputError(f"{recording.path} has no rows of numbers: export or record it again")

    def fits(t: Array) -> bool:
        same = {role: part.sample() for role, part in parts.items() if part.table is gyro.table}
        stretch = {r: taken(Series(t, v), np.isfinite(v.sum(axis=1))) for r, v in same.items()}
        stated = (_stated("gyro", gyro) or [None])[0]
        unit = factor_of("gyro", options.gyro_unit) if options.gyro_unit else stated
        return settling.turns_by_a_usual_unit(stretch, unit)

    like = None
    for table in dict.fromkeys(part.table for part in parts.values()):
        picks = {role: part.pick for role, part in parts.items() if part.table is table}
        try:
            clock = find_clock(table, options, like, (lambda _: False) if like else fits)
            stream = _Stream(table, clock, picks, recording.tell)
            if like:
                _check_overlap(stream, streams[gyro.table])
        except InputError as error:
            if not like or "accel" in picks:
                raise
            notes.append(f"not used: {error}")
            continue
        streams[table], like = stream, like or clock
    return streams


def _check_overlap(stream: _Stream, lead: _Stream) -> None:
    spans = []
    for one in (stream, lead):
        t = one.stamps()
        t = t[np.isfinite(t)] if np.isfinite(t).any() else np.zeros(1)
        length = abs(evidence.period_of(t)) * one.table.grid.row_count * 1.5
        spans.append((t[0] - length * one.is_newest_first, t[0] + length))
    if spans[0][0] > spans[1][1] or spans[1][0] > spans[0][1]:
        raise InputError(
            f"the times of {stream.table.grid} and {lead.table.grid} do not overlap: give files of"
            " one run, or --rate if their rows belong together"
        )
