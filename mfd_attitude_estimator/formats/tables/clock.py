"""A table's time: which column gives it, and in what unit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...samples import Finding
from ..evidence import period_of
from ..options import ReadOptions
from ..units import Unit, factor_of, units_of
from . import dates
from .columns import column_named, listed
from .grid import Row
from .names import COUNTERS, meaning_of
from .table import Table
from .ticks import Spreader, Ticks, ticks_in

_UNIX_S = (6e8, 4e9)  # 1989 to 2096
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
    ticks: Ticks | None = None

    def raw(self, rows: Sequence[Row]) -> tuple[Array, Array]:
        """The column's own numbers, and which cells hold other text."""
        assert self.column is not None
        if self.day_first is None:
            values, is_text = self.table.numbers(rows, self.column)
        else:
            values = np.array([dates.moment(r[self.column], self.day_first) for r in rows], float)
            is_text = np.isnan(values) & [bool(row[self.column].strip()) for row in rows]
        if self.fraction:
            values = values + self.table.numbers(rows, self.fraction[0])[0] * self.fraction[1]
        return values, is_text

    def reader(self) -> Callable[[Sequence[Row], Array], tuple[Array, Array]]:
        """Seconds for batch after batch of rows, of which some are samples."""
        count, last, turns = 0, np.nan, 0.0
        spread = Spreader(self.ticks) if self.ticks else None

        def read(rows: Sequence[Row], is_sample: Array) -> tuple[Array, Array]:
            nonlocal count, last, turns
            if self.column is None:
                values, is_text = count + np.cumsum(is_sample) - 1.0, np.zeros(len(rows), bool)
                count += int(is_sample.sum())
            else:
                values, is_text = self.raw(rows)
            known = np.isfinite(values)
            if self.wrap and known.any():
                steps = np.diff(values[known], prepend=last)
                laps = turns + np.cumsum(abs(steps + self.wrap) < 0.01 * self.wrap)
                last, turns = values[known][-1], laps[-1]
                values[known] += laps * self.wrap
            size = self.unit.factor  # dividing by 1000 keeps 30 ms as 0.03, to the last digit
            seconds = values * size if size > 1 else values / float(f"{1 / size:.15g}")
            if spread:
                seconds[known] = spread(seconds[known])
            return seconds + self.offset_s, is_text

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
        if not (table.numbers(table.sample, other)[0] * unit.factor >= 1).any():
            clock.fraction, clock.note = (other, unit.factor), f"with {table.label(other)}"
    return clock


def _best(table: Table, like: Clock | None) -> Clock | None:
    """The finest of the columns that are named as times and advance."""
    ranked = []
    for column, name in enumerate(table.names):
        meaning = meaning_of(name)
        is_dated = not meaning.axis and any(dates.moment(t) for t in table.texts(column)[:2])
        if meaning.is_time or is_dated:
            clock = _candidate(table, column)
            values = clock.raw(table.sample)[0]
            values = values[np.isfinite(values)]
            if len(values) and (len(values) < 3 or np.ptp(values) > 0):
                is_alike = (
                    like and like.column is not None and like.table.names[like.column] == name
                )
                fineness = round(10 * len(np.unique(values)) / len(table.sample))
                is_steady = abs(np.sign(np.diff(values)).sum()) >= 0.8 * np.count_nonzero(
                    np.diff(values)
                )
                rank = (
                    bool(is_steady),
                    bool(is_alike),
                    fineness,
                    bool(clock.fraction),
                    "stamp" in name.lower(),
                )
                ranked.append(((*rank, -len(name), name.lower()), clock))
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _counted(table: Table, rate_hz: float, why: str) -> Clock:
    clock = Clock(table, None, Unit("rows", 1 / rate_hz), f"rows at {rate_hz:g} Hz ({why})")
    for column, name in enumerate(table.names):
        if not COUNTERS.isdisjoint(meaning_of(name).rest):
            values = table.numbers(table.sample, column)[0]
            if np.isfinite(values[0]) and period_of(values[:40]) == 1:  # so lost rows leave a gap
                top = np.nanmax(values)
                clock.wrap = next((2.0**bits for bits in (8, 16) if top < 2**bits), 2.0**32)
                clock.wrap = (
                    clock.wrap if np.nanmin(np.diff(values)) < -100 else max(clock.wrap, 2**16)
                )
                clock.column, clock.offset_s = column, -values[0] / rate_hz
                clock.note = f"{table.label(column)}, at {rate_hz:g} Hz ({why})"
                break
    return clock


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
    values = clock.raw(table.sample)[0]
    if not clock.note:
        clock.unit, why = _unit(clock, values, options, like, fits)
        clock.note = f"in {clock.unit.name} ({why})"
        clock.offset_s = _SPREADSHEET_EPOCH_S * (clock.unit is _SPREADSHEET_DAYS)
        clock.wrap = 2.0**32 * (clock.unit.factor < 1)
    clock.note = f"{table.label(clock.column)}, {clock.note}"
    clock.ticks = ticks_in(clock.reader()(table.sample, np.ones(len(values), bool))[0])
    if clock.ticks:
        clock.note += f", with the {clock.ticks.rows:.0f} rows of each stamp spread evenly"
    return clock


def _unit(
    clock: Clock, values: Array, options: ReadOptions, like: Clock | None, fits: Fits
) -> tuple[Unit, str]:
    table, column = clock.table, clock.column or 0
    if options.time_unit:
        return factor_of("time", options.time_unit), "as asked"
    stated = table.stated_unit("time", column)
    if like and like.column is not None and like.table.names[like.column] == table.names[column]:
        return like.unit, "as the gyro's"
    known = values[np.isfinite(values)]
    if not len(known):
        raise InputError(f"{table.label(column)} holds no times: name others with --time-column")
    step = abs(period_of(values)) or float(np.ptp(known)) / len(values)
    size = float(np.median(known))
    units = [unit for unit in reversed(units_of("time").values()) if unit.factor <= 1]
    likely = [unit for unit in units if 1e-4 <= step * unit.factor <= 2.5] if step else units[-1:]
    dated = [unit for unit in likely if _UNIX_S[0] < size * unit.factor < _UNIX_S[1]]
    moving = (unit for unit in likely if fits(values * unit.factor))
    if stated:
        proven = [] if stated[0] in likely or not step else list(moving) or dated
        return (proven[0], f"{stated[0].name} would give no likely rate") if proven else stated
    if own := _by_convention(table, column, step, size):
        return own
    fastest = [unit for unit in likely if step > 1 and step * unit.factor >= 2e-4][:1]
    for found, why in (
        (likely, "no other gives a likely rate"),
        (moving, "by the motion"),
        (dated, "by its size"),
        (fastest, "assumed; see --time-unit"),
    ):
        if len(units := list(found)) == 1:
            return units[0], why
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
