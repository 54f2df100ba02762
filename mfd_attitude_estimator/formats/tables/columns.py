"""Which columns of a table hold each sensor."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError
from ..options import ROLES, flag
from .cells import is_number
from .grid import Grid, Row
from .names import SECOND_CHOICE, Meaning, meaning_of, words_of

_ORDERS = {"reference": ("xyzw", "1230")}  # q0 is the scalar
_ORDERS |= {"world_velocity": ("xyz", "xy")}
_FEWEST = {"velocity": 1, "world_velocity": 2}  # a wheel's speed; no vertical part
_VECTOR_ORDERS = ("xyz", "012", "123")


class Pick(NamedTuple):
    """One sensor's columns, in the order of its axes."""

    role: str
    columns: tuple[int, ...]
    words: tuple[str, ...] = ()  # what tells it from another sensor of its kind
    where: tuple[int, str] | None = None  # only the rows with this text in this column

    @property
    def is_second_choice(self) -> bool:
        return not SECOND_CHOICE.isdisjoint(self.words)


def listed(names: Sequence[str]) -> str:
    return ", ".join(name[:40] for name in names if name)[:240] or "without names"


def column_named(names: Sequence[str], wanted: str) -> int | None:
    """By its name, with or without its unit, or by its number from 1."""
    ways = (str.strip, words_of, lambda name: meaning_of(name)._replace(unit=""))
    for key in ways:
        found = [index for index, name in enumerate(names) if name and key(name) == key(wanted)]
        if found:
            return found[0]
    is_place = wanted.strip().isdecimal() and 0 < int(wanted.strip()[:9]) <= len(names)
    return int(wanted) - 1 if is_place else None


def asked_for(role: str, text: str, names: Sequence[str]) -> Pick | None:
    wanted, axes = (
        next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True)),
        ROLES[role][1],
    )
    if (
        len(wanted) == 1 and column_named(names, text) is None
    ):  # all but the axis, as an array's name
        wanted = sorted(n for n in names if n[:-2] == text and n[-1] in "xyzw0123") or wanted
        if len(wanted) == 1:
            return None
    if not _FEWEST.get(role, len(axes)) <= len(wanted) <= len(axes):
        raise InputError(f"{flag(role)} is {text[:80]!r}: give {len(axes)}, between commas")
    columns = tuple(c for name in wanted if (c := column_named(names, name)) is not None)
    if len(set(columns)) != len(wanted):
        return None
    by_axis = {meaning_of(names[column]).axis: column for column in columns}
    is_ordered = len(axes) == 4 and ("w" in by_axis or "," not in text)
    return Pick(role, (is_ordered and _complete("reference", by_axis)) or columns)


def _complete(role: str, axes: dict[str, int]) -> tuple[int, ...] | None:
    for order in _ORDERS.get(role, _VECTOR_ORDERS):
        if set(order) == axes.keys():
            return tuple(axes[axis] for axis in order)
    return None


def _groups(meanings: Sequence[Meaning]) -> list[tuple[str, tuple[str, ...], dict[str, int]]]:
    groups: dict[tuple[str, tuple[str, ...]], list[dict[str, int]]] = defaultdict(list)
    for column, meaning in enumerate(meanings):
        if meaning.axis and meaning.is_reading:
            same = groups[meaning.role, meaning.rest]
            if not same or meaning.axis in same[-1]:
                same.append({})
            same[-1][meaning.axis] = column
    return [(role, words, axes) for (role, words), same in groups.items() for axes in same]


def picks_in(grid: Grid, names: Sequence[str], sample: Sequence[Row]) -> list[Pick]:
    """Every sensor whose axes are all there."""
    picks, title = [], meaning_of(grid.title)
    for role, words, axes in _groups([meaning_of(name) for name in names]):
        named: list[tuple[str, tuple[int, str] | None]]
        if role:
            named = [(role, None)]
        elif set(words) <= {"axis", "value", "values", "element"}:
            named = _kinds_of_row(sample) or [("reference" if "w" in axes else title.role, None)]
        else:
            continue
        for kind, where in named:
            if kind and (columns := _complete(kind, axes)):
                said = meaning_of(where[1]).rest if where else ()
                own = SECOND_CHOICE.intersection(title.rest) if title.role == kind else ()
                picks.append(Pick(kind, columns, (*words, *said, *own), where))
    return picks


def _kinds_of_row(sample: Sequence[Row]) -> list[tuple[str, tuple[int, str] | None]]:
    """Where a column says which sensor each row is from."""
    for column in range(min(len(sample[0]), 20) if sample else 0):
        texts = sorted({row[column].strip() for row in sample if column < len(row)})
        if len(texts) < 30 and not any(map(is_number, texts)):
            kinds = [(meaning_of(text).role, (column, text)) for text in texts]
            if sum(bool(role) for role, _ in kinds) > 1:
                return list(kinds)
    return []


def unnamed_triples(names: Sequence[str]) -> list[tuple[int, ...]]:
    """Vectors whose names say no sensor, such as those named after a chip."""
    groups = _groups([meaning_of(name) for name in names])
    return [found for role, _, axes in groups if not role and (found := _complete(role, axes))]


def incomplete(names: Sequence[str], role: str) -> list[str]:
    """The columns of a sensor that lacks an axis."""
    groups = _groups([meaning_of(name) for name in names])
    parts = (axes for kind, _, axes in groups if kind == role and not _complete(role, axes))
    return [names[column] for axes in parts for column in axes.values()]
