"""The sheets of an xlsx workbook, read by openpyxl."""

from __future__ import annotations

import datetime
import functools
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from ...errors import InputError, require
from ..compression import Unpacked
from ..recording import corrupt
from .grid import HEAD_ROWS, MAX_COLUMNS, Grid, Row

MAGIC, OLD_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_BYTES = 1 << 31  # unpacked; a full sheet of 20 numbers a row is half of this
_MAX_HELD_BYTES = 1 << 27  # of the parts that openpyxl keeps in memory, such as the texts
_MAX_ROWS = 1 << 20


@contextmanager
def _opened(file: Unpacked) -> Iterator[Any]:
    openpyxl = require("openpyxl", "a workbook")
    try:
        with file.path.open("rb") as source:
            _check_size(file, zipfile.ZipFile(source).infolist())
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles
                book = openpyxl.load_workbook(source, read_only=True, data_only=True)
            with closing(book):
                yield book
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise corrupt(file.shown, f"not a readable workbook: {error}") from error


def _check_size(file: Unpacked, parts: list[zipfile.ZipInfo]) -> None:
    if not any(part.filename.startswith("xl/") for part in parts):
        raise InputError(f"{file.shown} is an archive, not an xlsx workbook: unpack or export it")
    held = sum(p.file_size for p in parts if not p.filename.startswith(("xl/works", "xl/media")))
    total = sum(part.file_size for part in parts)
    if total > min(MAX_BYTES, (1 << 26) + 200 * file.path.stat().st_size) or held > _MAX_HELD_BYTES:
        raise InputError(f"{file.shown} unpacks to {total >> 20} MiB, too much: save it as CSV")


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    return "" if cell is None else str(cell)


def _cells(sheet: Any, start: int) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    for row in itertools.islice(sheet.iter_rows(values_only=True), start, _MAX_ROWS):
        yield [_text(cell) for cell in row[:MAX_COLUMNS]]


def _rows(file: Unpacked, title: str, start: int) -> Iterator[Row]:
    with _opened(file) as book:
        yield from _cells(book[title], start)


def sheet_grids(file: Unpacked, wanted: str) -> list[Grid]:
    with _opened(file) as book:
        sheets = [s for s in book.worksheets if wanted.casefold() in ("", s.title.casefold())]
        if not sheets:
            titles = ", ".join(book.sheetnames)[:200]
            raise InputError(f"{file.shown} has no sheet {wanted[:40]!r}: give one of {titles}")
        return [
            Grid(
                file.shown,
                sheet.title,
                row_count=sheet.max_row or file.path.stat().st_size // 100,
                head=list(itertools.islice(_cells(sheet, 0), HEAD_ROWS)),
                rows=functools.partial(_rows, file, sheet.title),
            )
            for sheet in sheets
        ]
