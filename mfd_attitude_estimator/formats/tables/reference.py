"""Loggers write their orientation or its inverse, and angles in any unit: gravity tells which."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ...maths.vectors import Array
from ...samples import Series
from ..conversion import Readings
from ..evidence import world_of
from ..orientation import quaternion_of
from ..stretches import Stretch
from ..units import DEGREE

_Ways = dict[str, Callable[[Array], Array]]
_QUATERNION: _Ways = {"": lambda q: q, ", inverted": lambda q: q * (-1.0, -1.0, -1.0, 1.0)}
_ANGLES: _Ways = {", in deg": lambda a: quaternion_of(a * DEGREE), ", in rad": quaternion_of}


def _way(first: Stretch) -> str | None:
    if "reference" not in first:
        return None
    reference, accel = first["reference"], first.get("gravity", first.get("accel"))
    ways = _QUATERNION if reference.values.shape[1] == 4 else _ANGLES
    misfit = {
        name: 1 - world_of(Series(reference.t, way(reference.values)), accel, None)[0]
        for name, way in ways.items()
        if accel is not None
    }
    if ways is _QUATERNION:
        return ", inverted" if misfit and 1.5 * misfit[", inverted"] < misfit[""] else ""
    return min(
        (name for name in misfit if misfit[name] < 0.1), key=misfit.__getitem__, default=None
    )


def settle_reference(readings: Readings) -> None:
    """Make the reference a quaternion from the sensor to the world, or leave it out."""
    as_written = readings.stretches
    way, origin = _way(next(as_written(), {})), readings.origins.pop("reference")
    if way is not None:
        readings.origins["reference"] = origin + way

    def stretches() -> Iterator[Stretch]:
        for stretch in as_written():
            if (found := stretch.pop("reference", None)) is not None and way is not None:
                stretch["reference"] = Series(found.t, (_QUATERNION | _ANGLES)[way](found.values))
            yield stretch

    readings.stretches = stretches
