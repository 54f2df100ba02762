"""Which table, and which of its columns, fills each role."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...samples import Series
from ...sources import BY_NAME
from ..evidence import finite, gravity_size, typical_norm
from ..options import NONE, ROLES, ReadOptions, flag
from ..units import Unit
from . import folders
from .columns import Pick, asked_for, incomplete, listed, unnamed_triples
from .names import meaning_of, words_of
from .table import Table

# The single columns whose names leave no doubt, and the range of their values.
_SCALARS = {
    "airspeed": (r"(true)?airspeed(ms|mps)?", -np.inf, np.inf),
    "temperature": (r"(imu)?temp(erature)?(deg)?c?", -50.0, 110.0),  # else it is in counts
}


class Part(NamedTuple):
    table: Table
    pick: Pick

    @property
    def labels(self) -> list[str]:
        return [self.table.label(column) for column in self.pick.columns]

    @property
    def topic(self) -> set[tuple[str, ...]]:
        """The namespaces of its columns: /imu and /imu/data, for /imu/data/angular_velocity/x."""
        path = re.findall(r"[^/.]+", re.split(r"[(\[]", self.table.names[self.pick.columns[0]])[0])
        return {tuple(path[:depth]) for depth in range(1, len(path) - 1)}

    def sample(self) -> Array:
        return self.table.values(self.table.sample, self.pick)

    def stated_unit(self, quantity: str) -> tuple[Unit, str] | None:
        units = [self.table.stated_unit(quantity, column) for column in self.pick.columns]
        if len({found[0] for found in units if found}) > 1:
            raise InputError(f"{listed(self.labels)} are in different units: convert them to one")
        return next(filter(None, units), None)


def choose(tables: list[Table], options: ReadOptions, notes: list[str]) -> dict[str, Part]:
    """The first table is the one that the user named."""
    asked = options.columns
    chosen = {r: _asked(tables, r, text) for r, text in asked.items() if text.lower() != NONE}
    taken = {(part.table, column) for part in chosen.values() for column in part.pick.columns}

    def found(role: str) -> list[Part]:
        parts = [Part(table, pick) for table in tables for pick in table.picks if pick.role == role]
        parts = [p for p in parts if (p.table, p.pick.columns[0]) not in taken]
        filled = [part for part in parts if np.isfinite(part.sample()).any(axis=0).all()]
        return filled or [p for p in parts if p.table.goes_on and not np.isfinite(p.sample()).any()]

    for role in (role for role in ("accel", *ROLES, "gravity") if role not in asked | chosen):
        peers = [chosen[r] for r in ("gyro", "accel") if r in chosen] or found("gyro")
        parts = found(role) or (found("angles") if role == "reference" else [])
        if role in _SCALARS:  # another file's thermometer is seldom the gyro's
            own = [peer.table for peer in peers[:1]] if role == "temperature" else tables
            parts = [p for p in _scalars(own, role) if (p.table, *p.pick.columns) not in taken][:1]
        if len(parts) > 1:
            parts.sort(key=lambda part: _rank(part, peers))
            others = "; ".join(f"{part.labels[0]}... in {part.table.grid}" for part in parts[1:])
            notes += [f"not used: {others[:200]} (see {flag(role)})"] * (role in ROLES)
        if parts and not (role == "gravity" and "accel" in asked):
            chosen[role] = parts[0]
        elif role in BY_NAME and (unused := _unused(tables, role, taken)):
            notes.append(f"not used: {unused} (see {flag(role)})")
    if "mag" in chosen and "mag" not in asked and chosen["mag"].pick.is_second_choice:
        chosen["mag"] = _calibrated(chosen["mag"])
    if "gravity" in chosen and "accel" not in chosen:  # as phones log it
        chosen["accel"] = chosen.pop("gravity")
    if "gyro" not in chosen:
        raise _missing(tables, "gyro", "gyro", _misnamed(chosen.get("accel")))
    if "accel" not in chosen and "accel" not in asked:
        raise _missing(tables, "accel", "accelerometer", ", or give it as none for a satellite")
    return {role: chosen[role] for role in (*ROLES, "gravity") if role in chosen}


def _scalars(tables: list[Table], role: str) -> Iterator[Part]:
    pattern, low, high = _SCALARS[role]
    for table in tables:
        for column, meaning in enumerate(map(meaning_of, table.names)):
            is_plain = meaning.role in ("", "gyro") and not meaning.axis
            if is_plain and re.fullmatch(pattern, "".join(meaning.rest)):
                values = finite((part := Part(table, Pick(role, (column,)))).sample())
                if values.any() and low < np.median(values) < high:
                    yield part


def _calibrated(raw: Part) -> Part:
    """The columns that hold a raw field less its hard iron, whatever they are called."""
    values = raw.sample()
    for columns in unnamed_triples(raw.table.names):
        part = Part(raw.table, Pick("mag", columns))
        iron = finite(values - part.sample())
        if len(iron) > 10 and (iron.std(axis=0) < 0.1 * finite(values).std(axis=0)).all():
            return part
    return raw


def _rank(part: Part, peers: list[Part]) -> tuple[object, ...]:
    """First the columns that hold readings, then those of the same topic as the rest of the IMU."""
    values, is_odd = part.sample(), False
    holds_readings = typical_norm(values) is not None
    if part.pick.role == "accel":
        size = gravity_size(Series(np.zeros(len(values)), values)) or 0.0
        holds_readings, stated = size > 0.7, part.table.stated_unit("accel", part.pick.columns[0])
        is_odd = not 7 < size * (stated[0].factor if stated else 1.0) < 13
    distance = min((len(part.topic ^ peer.topic) for peer in peers), default=0)
    is_total = "total" in words_of(f"{part.table.grid.title} {part.labels[0]}")
    words = not is_total, part.pick.is_second_choice, part.pick.words
    return not holds_readings, distance, is_odd, *words


def _asked(tables: list[Table], role: str, text: str) -> Part:
    """An aid's columns may also be in another file of the folder, which FILE: before them names."""
    own, (file, colon, rest) = tables[0], text.partition(":")
    if colon and (named := folders.tables_named(file, tables)):
        tables, text = named, rest
    parts = [Part(table, pick) for table in tables if (pick := asked_for(role, text, table.names))]
    if role not in ("gyro", "accel", "reference") and not (role == "mag" and parts):
        if re.fullmatch(r"[\d, ]+", text):
            parts = parts[:1]
        else:  # x, y and z may also be the names in the gyro's file
            more = folders.neighbours(own.grid.path) if len(tables) > 1 or not parts else []
            more = [table for table in more if table.grid.path not in {t.grid.path for t in tables}]
            parts += [Part(t, p) for t in more if (p := asked_for(role, text, t.names))]
            parts = [part for part in parts if not _is_of_another(part)] or parts
            parts = [p for p in parts if role in "_".join(words_of(p.table.grid.title))] or parts
            parts = [part for part in parts if part.table is own] or parts
        if len(parts) > 1:
            files = [part.table.grid.sheet or part.table.grid.path.name for part in parts]
            raise InputError(
                f"{text[:80]} are columns of each of {listed(files)}: choose one, as with"
                f" {flag(role)} {files[0]}:{text[:80]}"
            )
    if not parts:
        raise InputError(
            f"{flag(role)} {text[:80]} are not all in {tables[0].grid}: choose among"
            f" {listed(tables[0].names)}, or give numbers from 1 to {len(tables[0].names)}"
        )
    part = next((p for p in parts if any(pick.role == role for pick in p.table.picks)), parts[0])
    filled = np.isfinite(part.sample()).sum(axis=0)[: 2 if role == "world_velocity" else None]
    if part.table.sample and not part.table.goes_on and not filled.all():
        raise InputError(
            f"{part.labels[filled.argmin()]} in {part.table.grid} holds no numbers: give others"
            f" with {flag(role)}"
        )
    return part


def _is_of_another(part: Part) -> bool:
    picks = (pick for pick in part.table.picks if pick.role not in (part.pick.role, "reference"))
    return any(part.pick.columns[0] in pick.columns for pick in picks)


def _unused(tables: list[Table], role: str, taken: set[tuple[Table, int]]) -> str:
    """Columns that are named as an aid but need its option, since names do not tell the frame."""
    if role == "mag":
        return (lone := _lone_columns(tables, role)) and f"{lone}, as an axis is missing"
    taken = taken | {(t, column) for t in tables for pick in t.picks for column in pick.columns}
    names = [name for t in tables for c, name in enumerate(t.names) if (t, c) not in taken]
    names = [name for name in names if "_".join(words_of(name)).startswith(role)]
    return listed(names) if names else ""


def _lone_columns(tables: list[Table], role: str) -> str:
    names = [name for table in tables for name in incomplete(table.names, role)]
    for table in tables:
        columns = (column for pick in table.picks if pick.role == role for column in pick.columns)
        names += [f"{table.names[c]} is empty" for c in columns if not table.texts(c)]
    return listed(names) if names else ""


def _misnamed(accel: Part | None) -> str:
    """Why the columns that are named as an accelerometer may be something else."""
    if accel is None:
        return ""
    values = accel.sample()
    stuck = [name for name, axis in zip(accel.labels, values.T, strict=True) if np.ptp(axis) == 0]
    size = typical_norm(values) or 0.0
    if 0.7 < size < 1.4 or 7 < size < 14 or not (stuck or 14 < size < 700):
        return ""
    hint = f". {', '.join(accel.labels)} read {size:.0f}, not gravity, and may be the gyro in deg/s"
    return hint + (
        f", but {' and '.join(stuck)} is stuck, which gives no attitude" if stuck else ""
    )


def _missing(tables: list[Table], role: str, sensor: str, more: str) -> InputError:
    table = max(tables, key=lambda table: bool(table.picks))
    if not table.sample:
        return InputError(f"{table.grid.path} has no rows of numbers: export or record it again")
    if not any(table.names):
        row = listed([f"{i}: {cell}" for i, cell in enumerate(table.sample[0][:4], 1)])
        return InputError(
            f"{table.grid.path} has no header that names its columns ({row}...): number them, as in"
            " --time-column 1 --gyro-columns 2,3,4 --accel-columns 5,6,7"
        )
    lone = _lone_columns(tables, role)
    cause = f"lacks an axis of the {sensor} ({lone})" if lone else f"has no {sensor}"
    among = "" if lone else f" among its columns {listed(table.names)}"
    return InputError(f"{table.grid.path} {cause}{among}: name them with --{role}-columns{more}")
