"""A table's time: which column gives it, and in what unit."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...samples import Finding
from ..evidence import period_of
from ..options import ReadOptions
from ..units import Unit, units_of
from . import dates
from .columns import column_named, listed
from .grid import Row
from .names import COUNTERS, meaning_of
from .table import Table
from .ticks import Spreader, spreader_of

UNIX_S = (6e8, 4e9)  # 1989 to 2096
_SPREADSHEET_DAYS = Unit("days since 1900", dates.DAY_S)
_SPREADSHEET_EPOCH_S = -25569 * dates.DAY_S
_XSENS_TICKS = Unit("ticks of 0.1 ms", 1e-4)
# Whether the motion fits these stamps, of the table's sample, in seconds.
Fits = Callable[[Array], bool]


@dataclass
class Clock:
    table: Table
    column: int | None  # None: the rows are counted
    unit: Unit = Unit("s", 1.0)  # noqa: RUF009
    note: str = ""
    fraction: tuple[int, float] | None = None  # a second column, such as nanoseconds
    day_first: bool | None = None  # None: the cells are numbers
    offset_s: float = 0.0
    wrap: float = 0.0  # where a counter starts again
    doubt: Finding | None = None
    spreader: Spreader | None = None

    @property
    def name(self) -> str | None:
        return None if self.column is None else self.table.names[self.column]

    def raw(self, rows: Sequence[Row]) -> Array:
        """The column's own numbers."""
        assert self.column is not None
        if self.day_first is not None:
            return np.array([dates.moment(r[self.column], self.day_first) for r in rows], float)
        values = self.table.numbers(rows, self.column)
        if self.fraction:
            values += self.table.numbers(rows, self.fraction[0]) * self.fraction[1]
        return values

    def stamps(self) -> Array:
        """Of the table's sample, in seconds."""
        return self.reader()(self.table.sample, np.ones(len(self.table.sample), bool))

    def reader(self) -> Callable[[Sequence[Row], Array], Array]:
        """Seconds for batch after batch of rows, of which some are samples."""
        count, last, turns = 0, np.nan, 0.0
        spread = copy.copy(self.spreader)

        def read(rows: Sequence[Row], is_sample: Array) -> Array:
            nonlocal count, last, turns
            values = count + np.cumsum(is_sample) - 1.0 if self.column is None else self.raw(rows)
            count, known = count + int(is_sample.sum()), np.isfinite(values)
            if self.wrap and known.any():
                steps = np.diff(values[known], prepend=last)
                laps = turns + np.cumsum(abs(steps + self.wrap) < 0.01 * self.wrap)
                last, turns = values[known][-1], laps[-1]
                values[known] += laps * self.wrap
            size = self.unit.factor  # dividing by 1000 keeps 30 ms as 0.03, to the last digit
            seconds = values * size if size > 1 else values / float(f"{1 / size:.15g}")
            if spread and known.any():
                seconds[known] = spread(seconds[known])
            return np.asarray(seconds + self.offset_s)

        return read


def _candidate(table: Table, column: int) -> Clock:
    clock, texts = Clock(table, column), table.texts(column)
    if sum(dates.moment(text) is not None for text in texts[:9]) > len(texts[:9]) // 2:
        clock.day_first, is_assumed = dates.day_comes_first(texts)
        clock.note = "as dates"
        if abs(dates.moment(texts[len(texts) // 2]) or 0.0) < 2 * dates.DAY_S:
            clock.note, clock.wrap = "as times of day", dates.DAY_S
            if texts[0].count(":") == 1:
                clock.wrap = 3600.0
            days = (dates.day(cell) for cell in table.sample[0] if not cell.strip().isdigit())
            clock.offset_s = next(filter(None, days), 0.0)
        elif is_assumed:
            first = "day" if clock.day_first else "month"
            cause = (
                f"the date in {texts[0][:40]!r} is ambiguous, and was read with the {first} first"
            )
            fix = "write the year first, or set date; only the output's t and the sun depend on it"
            clock.doubt = Finding("date_ambiguous", "warning", cause, fix)
        return clock
    *stem, last = meaning_of(table.names[column]).rest or ("",)
    for other, name in enumerate(table.names):
        meaning = meaning_of(name)
        unit = meaning.unit_for("time") if meaning.rest[:-1] == tuple(stem) else None
        if last not in ("sec", "secs", "seconds") or not unit or unit.factor >= 1:
            continue
        if not (table.numbers(table.sample, other) * unit.factor >= 1).any():
            clock.fraction, clock.note = (other, unit.factor), f"with {table.label(other)}"
    return clock


def _best(table: Table, like: Clock | None) -> Clock | None:
    """The finest of the columns that are named as times and advance."""
    ranked = []
    for column, name in enumerate(table.names):
        meaning = meaning_of(name)
        is_dated = not meaning.axis and any(dates.moment(t) for t in table.texts(column)[:2])
        if not (meaning.is_time or is_dated):
            continue
        clock = _candidate(table, column)
        values = (raw := clock.raw(table.sample))[np.isfinite(raw)]
        if len(values) and (len(values) < 3 or np.ptp(values) > 0):
            signs = np.sign(np.diff(values))
            rank = (
                bool(abs(signs.sum()) >= 0.8 * abs(signs).sum()),
                name == "__time",  # PlotJuggler's: the only one on every topic's rows
                like is not None and name == like.name,
                round(10 * len(np.unique(values)) / len(table.sample)),
                bool(clock.fraction),
                "stamp" in name.lower(),
            )
            ranked.append(((*rank, -len(name), name.lower()), clock))
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _counted(table: Table, rate_hz: float, why: str) -> Clock:
    """By a counter if there is one, so that lost rows leave a gap."""
    unit, note = Unit("rows", 1 / rate_hz), f"at {rate_hz:g} Hz ({why})"
    for column, name in enumerate(table.names):
        if not COUNTERS.isdisjoint(meaning_of(name).rest):
            values = table.numbers(table.sample, column)
            if np.isfinite(values[0]) and period_of(values[:40]) == 1:
                sizes = (2**8, 2**16) if np.nanmin(np.diff(values)) < -100 else (2**16,)
                wrap = next((size for size in sizes if np.nanmax(values) < size), 2**32)
                note = f"{table.label(column)}, {note}"
                return Clock(table, column, unit, note, offset_s=-values[0] / rate_hz, wrap=wrap)
    return Clock(table, None, unit, f"rows {note}")


def find_clock(table: Table, options: ReadOptions, like: Clock | None, fits: Fits) -> Clock:
    """`like` is the clock of the gyro's table, where this is another of the same logger."""
    if options.rate:
        return _counted(table, options.rate, "as asked")
    column = column_named(table.names, options.time_column) if options.time_column else None
    if options.time_column and column is None and not like:
        raise InputError(
            f"--time-column {options.time_column[:60]} is not in {table.grid}: give one of"
            f" {listed(table.names)}, or a number from 1"
        )
    clock = _best(table, like) if column is None else _candidate(table, column)
    rate_hz = table.header.rate_in_comments()
    if clock is None or clock.column is None:
        if rate_hz:
            return _counted(table, rate_hz, "by a comment")
        raise InputError(
            f"{table.grid} has no time that advances, and states no rate: give its rows a second"
            " with --rate, or name the time with --time-column"
        )
    if not clock.note:
        clock.unit, why = _unit(clock, options, like, fits)
        clock.note = f"in {clock.unit.name} ({why})"
        clock.offset_s = _SPREADSHEET_EPOCH_S * (clock.unit is _SPREADSHEET_DAYS)
        clock.wrap = 2.0**32 * (clock.unit.factor < 1)
    clock.note = f"{table.label(clock.column)}, {clock.note}"
    if spreader := spreader_of(clock.stamps()):
        clock.spreader = spreader
        clock.note += f", with the {spreader.rows:.0f} rows of each stamp spread evenly"
    return clock


def _unit(clock: Clock, options: ReadOptions, like: Clock | None, fits: Fits) -> tuple[Unit, str]:
    table, column, values = clock.table, clock.column or 0, clock.raw(clock.table.sample)
    if asked := options.unit("time"):
        return asked, "as asked"
    stated = table.stated_unit("time", column)
    if like and like.name == clock.name:
        return like.unit, "as the gyro's"
    known = values[np.isfinite(values)]
    if not len(known):
        raise InputError(f"{table.label(column)} holds no times: name others with --time-column")
    step = abs(period_of(values)) or float(np.ptp(known)) / len(values)
    size = float(np.median(known))
    units = [unit for unit in reversed(units_of("time").values()) if unit.factor <= 1]
    likely = [unit for unit in units if 1e-4 <= step * unit.factor <= 2.5] if step else units[-1:]
    dated = [unit for unit in likely if UNIX_S[0] < size * unit.factor < UNIX_S[1]]
    moving = (unit for unit in likely if not like and fits(values * unit.factor))
    if stated:
        proven = [] if stated[0] in likely or not step else list(moving) or dated
        return (proven[0], f"{stated[0].name} would give no likely rate") if proven else stated
    if own := _by_convention(table, column, step, size):
        return own
    fastest = [unit for unit in likely if step > 1 and step * unit.factor >= 2e-4][:1]
    # A step of 0.1 is far more often 10 Hz in s than 10 kHz in ms, and a log outlasts 2 s.
    is_slow = 0 < step < 0.11 or (step < 1 and step * table.grid.row_count < 2000)
    for found, why in (
        (likely, "no other unit gives a likely rate"),
        ([unit for unit in likely if like and unit == like.unit], "as the gyro's"),
        (moving, "by the motion"),
        (dated, "by its size"),
        (
            fastest or [unit for unit in likely if is_slow and unit.factor == 1],
            "assumed; see --time-unit",
        ),
    ):
        if len(chosen := list(found)) == 1:
            return chosen[0], why
    raise InputError(
        f"{table.label(column)} in {table.grid} rises by {step:g} a row, in no clear unit: give"
        " it with --time-unit, or the rows a second with --rate"
    )


def _by_convention(table: Table, column: int, step: float, size: float) -> tuple[Unit, str] | None:
    if "fine" in meaning_of(table.names[column]).rest and step < 2000:
        return _XSENS_TICKS, "by its name"
    if rate_hz := table.header.rate_in_comments():
        why = f"{rate_hz:g} Hz by a comment"
        if step == 1 and abs(rate_hz - 1000) > 1:
            return Unit("counts", 1 / rate_hz), why
        for unit in units_of("time").values():
            if 0.2 < step * unit.factor * rate_hz < 2:
                return unit, why
    return (_SPREADSHEET_DAYS, "by its size") if 3e4 < size < 8e4 and 0 < step < 2e-5 else None
