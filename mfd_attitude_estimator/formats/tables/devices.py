"""A table that mixes the rows of several devices gives no attitude until one is chosen."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from .grid import Row
from .names import meaning_of
from .table import Table

_DEVICE = re.compile(
    r"(.*[\W_])?(device|dev|sensor|imu|node|mac|address|frame(?=.?id)|topic)"
    r"[\W_]?(id|name|no|nr|number|index|addr(ess)?|location|position)?",
    re.I,
)
_MOST_DEVICES, _FEWEST_ROWS, _FIRST_ROWS, _SEARCHED_COLUMNS = 32, 10, 1000, 60


def refuse_mixed(
    table: Table, rows: Sequence[Row], values: Array, seen: dict[int, Counter[str]], used: set[int]
) -> None:
    """`values` are one sensor's readings in these rows. `seen` counts labels across the calls.

    A column that is named as a device's is watched to the end, and any other in the first rows.
    Those that are `used`, or named as a sensor's axis, hold readings and name no device.
    """
    whole, is_first = np.flatnonzero((abs(values) < 1e12).all(axis=1)), not seen
    for column, name in enumerate(table.names[:_SEARCHED_COLUMNS]):
        counts, is_named = seen.setdefault(column, Counter()), _DEVICE.fullmatch(name[:100])
        is_reading = column in used or meaning_of(name).axis.isalpha()
        if is_reading or len(counts) > _MOST_DEVICES or not (is_named or is_first):
            continue
        own = whole if is_named else whole[:_FIRST_ROWS]
        counts.update(cells := [rows[i][column].strip() for i in own.tolist()])
        labels = [label for label, count in counts.items() if label and count >= _FEWEST_ROWS]
        if not 1 < len(labels) <= len(counts) <= _MOST_DEVICES:
            continue
        is_device = is_named and not all(meaning_of(label).role for label in labels)
        if is_device or _jumps(np.array(cells), labels, values[own]):
            choice = shlex.quote(f"{name or column + 1}={labels[0]}")
            raise InputError(
                f"{table.grid} mixes the rows of {len(labels)} devices, which {table.label(column)}"
                f" calls {', '.join(labels)[:200]}: choose one, as with --rows {choice}"
            )


def _jumps(cells: Array, labels: list[str], values: Array) -> bool:
    """Whether the readings jump where the label changes, as they do not at a flag or a marker."""

    def usual(steps: Array) -> float:
        return float(np.median(abs(steps).sum(axis=1))) if len(steps) >= _FEWEST_ROWS else np.nan

    own = np.max([usual(np.diff(values[cells == label], axis=0)) for label in labels])
    return bool(usual(np.diff(values, axis=0)[cells[1:] != cells[:-1]]) > 3 * own > 0)
