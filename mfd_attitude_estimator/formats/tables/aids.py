"""The columns of each source of aiding, as the values of its `Source`."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...samples import Series
from ..options import ReadOptions
from ..settling import mag_unit
from ..units import COMPASS, QUANTITY, Unit, units_of
from .choice import Part

Way = tuple[str, Callable[[Array], Array]]  # how values are converted: in words, and as a function
_IN_WORLD = ("world_velocity", "sun_reference", "mag_reference")
_DIRECTIONS = dict(zip("enuwsd", np.vstack([np.eye(3), -np.eye(3)]), strict=True))
_DIRECTION = re.compile(r"(north|east|down|up)|(?:\bv|vel|velocity|[ _./])([nedu])\b")
_BEARING = re.compile(r"compass|bearing|course|azimuth|\bcog\b", re.I)


def _to_world(labels: list[str], world: str) -> Array | None:
    """The matrix into the world's axes, where the names say which way each column points."""
    names = [re.sub(r"[_\W]+", " ", label.lower()) for label in labels]
    if frame := re.search(r"\b(enu|ned|nwu)\b", names[0]):
        letters = frame[1][: len(names)]
    else:
        letters = "".join((m[1] or m[2])[0] for m in map(_DIRECTION.search, names) if m)
    if len(set(letters)) != len(names):
        return None
    return np.array([[_DIRECTIONS[row] @ _DIRECTIONS[c] for c in letters] for row in world])


def _unit(role: str, part: Part, options: ReadOptions) -> tuple[Unit, str]:
    if role == "mag_reference":
        stated, values = part.stated_unit("mag"), part.sample()
        return stated or mag_unit(Series(values[:, 0], values), None)[:2]
    if asked := options.unit(role):
        return asked, "as asked"
    si, degrees, *_ = units_of(QUANTITY[role]).values()
    if QUANTITY[role] != "speed" and (abs(part.sample()) > 7).sum() > 3:
        return part.stated_unit(QUANTITY[role]) or (degrees, "too large for radians")
    return part.stated_unit(QUANTITY[role]) or (si, f"assumed; see --{role}-unit".replace("_", "-"))


def way_of(role: str, part: Part, options: ReadOptions) -> Way:
    """For any aid but the magnetometer, which is converted as in every recording."""
    note, factor = ", in deg C" if role == "temperature" else "", 1.0
    if role in QUANTITY or role == "mag_reference":
        (name, factor), why = _unit(role, part, options)
        note = f", in {name} ({why})"
    if role == "heading":
        asked = getattr(options, f"{role}_unit")
        is_bearing = asked == COMPASS if asked else bool(_BEARING.search(part.labels[0]))
        is_turned = is_bearing and options.world_frame != "ned"
        north = np.pi / 2 * (is_turned and options.world_frame == "enu")
        note += ", clockwise from north" if is_bearing else f", as yaw in {options.world_frame}"
        slope = -factor if is_turned else factor
        return note, lambda v: np.column_stack([north + slope * v, np.zeros(len(v))])
    if role == "velocity" and len(part.labels) > 1 and _to_world(part.labels, "enu") is not None:
        raise InputError(
            f"{', '.join(part.labels)} are in the world, not in the base frame: give them with"
            " --world-velocity-columns"
        )
    matrix = _to_world(part.labels, options.world_frame) if role in _IN_WORLD else None
    if matrix is not None and np.linalg.matrix_rank(matrix[:2]) < 2:
        raise InputError(f"{', '.join(part.labels)} lack north or east: give both")
    if role in _IN_WORLD:
        note += (
            f", {'as given in' if matrix is None else 'by their names into'} {options.world_frame}"
        )

    def convert(values: Array) -> Array:
        if matrix is not None:  # no product: a NaN stays on its own axis
            along = abs(matrix).argmax(axis=1)[: values.shape[1]]
            values = values[:, along] * matrix[range(len(along)), along]
        if "velocity" in role:  # a wheel's speed, or a velocity without its vertical part
            rest = 0.0 if role == "velocity" else np.nan
            values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])), constant_values=rest)
        return values * factor

    return note, convert
