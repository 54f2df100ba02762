"""Named arrays, from MATLAB, NumPy or HDF5, as tables: one for each length and time."""

from __future__ import annotations

import functools
import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import InputError, require
from ..archive import MAX_BYTES
from ..compression import Unpacked
from ..recording import corrupt_unless_read
from .grid import MAX_COLUMNS, Grid, Row
from .names import meaning_of

MAGICS = (b"MATLAB ", b"\x93NUMPY", b"\x89HDF")
_FEWEST_ROWS = 10  # a shorter array is a setting, such as a calibration
_MAX_DEPTH = 6


@contextmanager
def _opened(file: Unpacked) -> Iterator[Any]:
    """Nothing is unpickled: that would run the file's code."""
    if file.head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        with require("h5py", "an HDF5 or MATLAB 7.3 file").File(file.path, "r") as tree:
            yield tree
    elif file.head.startswith(b"MATLAB"):
        from scipy.io import loadmat

        with file.path.open("rb") as source, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the variables that it skips
            yield loadmat(source, simplify_cells=True)
    elif file.head.startswith(b"PK"):
        with np.load(file.path) as tree:
            yield tree
    else:
        yield np.load(file.path, mmap_mode="r")


def _leaves(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each array under its full name, through structs, groups and records."""
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        node = {key: [item[key] for item in node] for key in node[0]}  # a struct for each sample
    fields = node if isinstance(node, Mapping) else getattr(node, "dtype", np.dtype(float)).names
    if fields is None:
        yield ".".join(path), node
    for key in fields if fields and len(path) < _MAX_DEPTH else ():
        if not key.startswith(("__", "#")):
            try:
                child = node[key]
            except ValueError:  # numpy refuses to unpickle Python's objects
                continue
            yield from _leaves(child, (*path, key))


def _columns(name: str, array: Any) -> dict[str, Any]:
    if array.ndim == 1:
        return {re.sub(r"(?<![^_.])ts?(?![^_.])", "time", name): array}
    array, role = array.T if array.shape[0] > array.shape[1] else array, meaning_of(name).role
    axes = [str(i + 1) for i in range(len(array))]
    if len(array) == 3:
        axes = ["x", "y", "z"]
    elif len(array) == 4 and role not in ("", "reference") and (np.diff(array[0]) >= 0).all():
        axes = ["time", "x", "y", "z"]
    elif len(array) == 4 and meaning_of(f"{name}_x").role == "reference":
        axes = ["0", "1", "2", "3"]
    return {f"{name}_{axis}": row for axis, row in zip(axes, array, strict=True)}


def _owner(name: str) -> str:
    """What a column shares with a time of its own: acc_x with t_acc, and gps_vn with gps_time."""
    first, *more = re.split("[_.]", name)
    return meaning_of(name).role or first * bool(more)


def _rows(top: list[Row], columns: list[Any], start: int) -> Iterator[Row]:
    yield from top[start:]
    step = 1 + (1 << 16) // len(columns)
    for at in range(max(0, start - len(top)), len(columns[0]), step):
        texts = (column[at : at + step].astype(str).tolist() for column in columns)
        yield from map(list, zip(*texts, strict=True))


def array_grids(file: Unpacked) -> list[Grid]:
    columns: dict[str, Any] = {}
    settings, size = [], 0
    with corrupt_unless_read(file.shown, "file of arrays"), _opened(file) as tree:
        for name, leaf in _leaves(tree):
            if (size := size + getattr(leaf, "nbytes", 0)) > MAX_BYTES:
                raise InputError(f"{file.shown} holds over {MAX_BYTES >> 30} GiB: save it as CSV")
            array = np.squeeze(np.asarray(leaf, object if isinstance(leaf, list) else None))
            array = np.array(array.tolist()) if isinstance(leaf, list) and array.ndim > 1 else array
            if not array.ndim:  # such as a rate or a unit, which is read as a comment is
                settings.append(
                    [f"{name}: {array}{' s' * (name.rpartition('.')[2] == 'dt')}"[:200]]
                )
            elif array.ndim < 3 and max(array.shape) >= _FEWEST_ROWS and array.dtype.kind != "V":
                columns |= (
                    _columns(name or file.path.stem, array)
                    if array.size < 100 * max(array.shape)
                    else {}
                )
    if not 0 < len(columns) <= MAX_COLUMNS:
        raise InputError(
            f"{file.shown} holds {len(columns) or 'no'} columns of numbers: save the time and each"
            " sensor as plain arrays, and a MATLAB table or timetable with writetimetable as CSV"
        )
    groups: dict[str, dict[str, Any]] = defaultdict(dict)
    times = [name for name in columns if meaning_of(name).is_time]
    timed = {_owner(name) for name in times if len(times) > 1}
    for name, column in columns.items():
        groups[f"{_owner(name) * (_owner(name) in timed)} {len(column)} rows".strip()][name] = (
            column
        )
    grids = []
    for sheet, group in groups.items():
        arrays = list(group.values())
        rows = functools.partial(_rows, [*settings[:100], [], list(group)], arrays)
        head = list(itertools.islice(rows(0), 150))
        grids.append(Grid(file.shown, file.path.stem, head, rows, len(arrays[0]), sheet=sheet))
    return grids
