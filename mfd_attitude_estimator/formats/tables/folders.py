"""A logger's folder, with a file for each sensor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from ..compression import Unpacked, unpacked_name
from . import workbook
from .grid import Grid
from .names import PLAIN, meaning_of
from .table import Table
from .text import text_grid

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".xlsx", ".xlsm")


def grids_in(file: Unpacked, sheet: str = "") -> list[Grid]:
    if file.head.startswith(workbook.OLD_MAGIC):
        raise InputError(f"{file.shown} is an old or a locked workbook: save it as xlsx or CSV")
    if file.head.startswith(workbook.MAGIC):
        return workbook.sheet_grids(file, sheet)
    if sheet:
        raise InputError(f"--sheet does not apply to {file.shown}, which is text: leave it out")
    return [text_grid(file)]


def run_of(title: str) -> tuple[str, ...]:
    """What a name says beside its sensor: walk1_gyro and walk1_acc are of the run "walk 1"."""
    meaning = meaning_of(title)
    return tuple(word for word in (*meaning.rest, meaning.axis) if word and word not in PLAIN)


def _runs(entries: Iterable[Path]) -> dict[tuple[str, ...], list[Path]]:
    runs = defaultdict(list)
    for entry in entries:
        is_table = unpacked_name(entry).suffix.lower() in _TABLES and entry.is_file()
        if is_table and not entry.name.startswith((".", "~$")):
            runs[run_of(unpacked_name(entry).stem)].append(entry)
    return runs


def siblings_of(path: Path) -> list[Path]:
    """The other files that may be of the same run."""
    try:
        run = _runs(sorted(path.parent.iterdir())).get(run_of(unpacked_name(path).stem), [])
    except OSError:
        return []
    return [other for other in run if other != path and other.suffix == path.suffix]


def tables_in(path: Path) -> list[Table]:
    """A file that the user did not name may be anything."""
    try:
        return [Table(grid) for grid in grids_in(Unpacked(path))]
    except (InputError, OSError):
        return []


def roles_in(tables: Iterable[Table]) -> set[str]:
    return {pick.role for table in tables for pick in table.picks}


def recordings_among(entries: list[Path]) -> list[Path]:
    """Each file that holds a gyro, which its siblings then join."""
    found = []
    for run in _runs(entries).values():
        roles = {path: roles_in(tables_in(path)) for path in run}
        gyros = sorted((p for p in run if "gyro" in roles[p]), key=lambda path: len(path.name))
        found += [path for path in gyros if "accel" in roles[path]] or gyros[:1]
    tables = [path for run in _runs(entries).values() for path in run]
    if (
        not found
        and len(tables) == 1
        and unpacked_name(tables[0]).suffix.lower() not in (".txt", ".log")
    ):
        return tables  # it says by itself what it lacks
    return found
