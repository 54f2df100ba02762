"""Which table, and which of its columns, fills each role."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...samples import Series
from ..evidence import gravity_size, typical_norm
from ..options import NONE, ReadOptions
from .columns import Pick, asked_for, incomplete, listed
from .table import Table

_ROLES = ("gyro", "accel", "mag", "sun", "reference")


class Part(NamedTuple):
    table: Table
    pick: Pick

    @property
    def labels(self) -> list[str]:
        return [self.table.label(column) for column in self.pick.columns]

    def sample(self) -> Array:
        return self.table.values(self.table.sample, self.pick)

    def has_gravity(self) -> bool:
        values = self.sample()
        return (gravity_size(Series(np.zeros(len(values)), values)) or 0.0) > 0.7


def choose(tables: list[Table], options: ReadOptions, notes: list[str]) -> dict[str, Part]:
    """The first table is the one that the user named."""
    asked = {role: text for role in _ROLES if (text := getattr(options, f"{role}_columns"))}
    chosen = {r: _asked(tables, r, text) for r, text in asked.items() if text.lower() != NONE}
    taken = {(part.table, column) for part in chosen.values() for column in part.pick.columns}

    def found(role: str) -> list[Part]:
        parts = [Part(table, pick) for table in tables for pick in table.picks if pick.role == role]
        parts = [p for p in parts if (p.table, p.pick.columns[0]) not in taken]
        filled = [part for part in parts if np.isfinite(part.sample()).any(axis=0).all()]
        late = [p for p in parts if p.table.goes_on and not np.isfinite(p.sample()).any()]
        return sorted(filled, key=_rank) or late

    for role in (role for role in _ROLES if role not in asked):
        if parts := found(role) or (found("angles") if role == "reference" else []):
            chosen[role] = parts[0]
            if len(parts) > 1:
                others = "; ".join(
                    f"{part.labels[0]}... in {part.table.grid}" for part in parts[1:]
                )
                notes.append(f"not used: {others[:200]} (see --{role}-columns)")
        elif role == "mag" and (lone := _lone_columns(tables, role)):
            notes.append(f"not used, as an axis is missing: {lone} (see --mag-columns)")
    if "accel" not in asked and (gravity := found("gravity")):  # as phones log it
        if "accel" not in chosen:
            chosen["accel"] = gravity[0]
        elif not chosen["accel"].has_gravity():
            chosen["gravity"] = gravity[0]
    if "gyro" not in chosen:
        raise _missing(tables, "gyro", "gyro", _misnamed(chosen.get("accel")))
    if "accel" not in chosen and "accel" not in asked:
        raise _missing(tables, "accel", "accelerometer", ", or give it as none for a satellite")
    return {role: chosen[role] for role in (*_ROLES, "gravity") if role in chosen}


def _rank(part: Part) -> tuple[bool, bool, tuple[str, ...]]:
    lacks_gravity = part.pick.role == "accel" and not part.has_gravity()
    return lacks_gravity, part.pick.is_second_choice, part.pick.words


def _asked(tables: list[Table], role: str, text: str) -> Part:
    picks = [Part(t, pick) for t in tables if (pick := asked_for(role, text, t.names))]
    if not picks:
        raise InputError(
            f"--{role}-columns {text[:80]} are not all in {tables[0].grid}: choose among"
            f" {listed(tables[0].names)}, or give numbers from 1 to {len(tables[0].names)}"
        )
    own = [part for part in picks if any(pick.role == role for pick in part.table.picks)]
    return (own or picks)[0]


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
        return InputError(
            f"{table.grid.path} has no header that names its columns: number them from 1, as in"
            " --time-column 1 --gyro-columns 2,3,4 --accel-columns 5,6,7"
        )
    lone = _lone_columns(tables, role)
    cause = f"lacks an axis of the {sensor} ({lone})" if lone else f"has no {sensor}"
    among = "" if lone else f" among its columns {listed(table.names)}"
    return InputError(f"{table.grid.path} {cause}{among}: name them with --{role}-columns{more}")
