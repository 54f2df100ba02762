"""The page's one name and one unit for each quantity. They are those of the findings."""

from __future__ import annotations

import math
from typing import Any

from ...sources import BY_NAME

ANGLE_NAMES = {"roll": "roll", "pitch": "pitch", "yaw": "heading"}
FLAG_NAMES = {
    "rest": "at rest",
    "accelerating": "accelerating",
    "mag_disturbed": "field disturbed",
    "skipped": "skipped",
    "recovering": "recovering",
}
FLAG_MEANINGS = {
    "rest": "the sensor is still, and the gyro's bias is being learnt",
    "accelerating": "the accelerometer feels more than gravity, so it counts for less",
    "mag_disturbed": "the magnetic field is not the Earth's alone, so it counts for less",
    "skipped": "a sample of the IMU was unusable",
    "recovering": "the attitude is uncertain after a start, a gap or a fault of the gyro",
}
_SENSORS = {"imu": "IMU", "accel": "accelerometer", "heading": "measured heading"}


def has_sensor(name: str, figures: dict[str, Any]) -> bool:
    """Whether the log has it. `figures` are those of `doctor`."""
    if name == "accel":
        return figures["sensors"][name]["norm_p50"] is not None
    return name not in BY_NAME or name in figures["streams"]


def flags_in(figures: dict[str, Any]) -> dict[str, str]:
    """The names of those that the log's sensors can raise."""
    needs = {"mag_disturbed": "mag", "accelerating": "accel"}
    return {f: name for f, name in FLAG_NAMES.items() if has_sensor(needs.get(f, "imu"), figures)}


def noun(source: str) -> str:
    return _SENSORS.get(source) or (BY_NAME[source].noun if source in BY_NAME else source)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def shown_unit(si_unit: str) -> tuple[float, str]:
    """The factor from an SI unit to the page's, and that unit."""
    return math.degrees(1.0) if "rad" in si_unit else 1.0, si_unit.replace("rad", "deg")
