"""The table of sources. Arguments, options, columns, topics and statuses all derive from it."""

from __future__ import annotations

from typing import NamedTuple

from .samples import Source


class Aid(NamedTuple):
    """A source of samples other than the IMU."""

    source: Source
    noun: str  # in messages: "the NOUN keeps contradicting the other sensors"
    columns: tuple[str, ...]  # of one sample
    topic: str  # the node's
    innovation_unit: str = ""  # empty for a reference, which is not a measurement
    sizes: tuple[float, float] = (1e-30, 1e30)  # a usable sample is longer and shorter than these

    @property
    def name(self) -> str:
        """The keyword of `estimate()`, the key of `status()`, and the stem of options."""
        return self.source.name.lower()


def _up_to(largest: float) -> tuple[float, float]:
    """Zero is a valid sample."""
    return -1.0, largest


_XYZ = ("x", "y", "z")
AIDS = (
    Aid(Source.MAG, "magnetometer", _XYZ, "imu/mag", "rad"),
    Aid(Source.SUN, "sun sensor", _XYZ, "sun/vector", "rad"),
    Aid(Source.ATTITUDE, "measured attitude", (*_XYZ, "w"), "attitude/measured", "rad", (0.5, 2)),
    Aid(Source.VELOCITY, "velocity", _XYZ, "velocity/measured", "m/s", _up_to(1e4)),
    Aid(Source.HEADING, "heading", ("yaw",), "heading/measured", "rad", _up_to(1e6)),
    Aid(Source.WORLD_VELOCITY, "GNSS velocity", _XYZ, "gps/velocity", "m/s", _up_to(1e4)),
    Aid(
        Source.YAW_RATE,
        "odometry's rate of turn",
        ("rate",),
        "velocity/measured",
        "rad/s",
        _up_to(200),
    ),
    Aid(Source.AIRSPEED, "airspeed", ("speed",), "airspeed/measured", "m/s", _up_to(1e3)),
    Aid(Source.TEMPERATURE, "temperature", ("celsius",), "imu/temperature", "K", _up_to(200)),
    Aid(Source.SUN_REFERENCE, "sun's reference", _XYZ, "sun/reference", "", _up_to(1e30)),
    Aid(Source.MAG_REFERENCE, "field's reference", _XYZ, "mag/reference"),
)
MEASUREMENTS = tuple(aid for aid in AIDS if aid.innovation_unit)
BY_NAME = {aid.name: aid for aid in AIDS}
REFERENCE_OF = {Source.MAG: Source.MAG_REFERENCE, Source.SUN: Source.SUN_REFERENCE}
