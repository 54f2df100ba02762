"""Which fields of a message are read, for each role and type.

The node takes them from a message, and the reader of a bag from its bytes. Either way they become
a stamp, a frame and a row of numbers for the `Translator`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from . import px4
from .topics import FIELD, FIELDS, IMU, ODOMETRY

# A recording's orientation may also be in types that the node does not take.
_ORIENTATION = FIELDS["attitude"] | {
    IMU: "orientation",
    "geometry_msgs/msg/TransformStamped": "transform.rotation",
}
RECORDED_FIELDS = FIELDS | {"attitude": _ORIENTATION, "reference": _ORIENTATION}
RECORDED_FIELDS["odometry_rate"] = {ODOMETRY: "twist.twist.angular"}  # to check the gyro against


class Layout(NamedTuple):
    frame: str  # the field that names the sensor's frame. Empty where there is none
    values: list[str]  # "a.b" or "a.b[2]". Empty: this type lacks it, and it counts as 0


def split(name: str) -> tuple[str, int | None]:
    """The field, and the index in it if it is an array."""
    field, _, index = name.removesuffix("]").partition("[")
    return field, int(index) if index else None


def layout(role: str, kind: str, has: Callable[[str], bool]) -> Layout:
    """`has` says whether the type has a field, since PX4's change from version to version."""
    if px4.is_px4(kind):
        return Layout("", [name if has(split(name)[0]) else "" for name in _of_px4(kind, has)])
    field = RECORDED_FIELDS[role][kind]
    frame = "" if field.startswith("pose") else "header.frame_id"  # a pose's names the world
    return Layout("child_frame_id" if kind == ODOMETRY else frame, _of_ros(role, kind, field))


def _of_px4(kind: str, has: Callable[[str], bool]) -> list[str]:
    if kind == px4.IMU:
        accel = *px4.array("accelerometer_m_s2"), "accelerometer_timestamp_relative"
        return [*px4.array("gyro_rad"), "gyro_clipping", *accel]
    if kind == px4.FIELD:
        return [*px4.array("magnetometer_ga"), "timestamp_sample"]
    if kind == px4.AIRSPEED:
        return list(px4.airspeed_fields(has))
    return [*px4.gnss_fields(has), "lat", "timestamp_sample"]


def _of_ros(role: str, kind: str, field: str) -> list[str]:
    def parts(name: str, axes: str = "xyz") -> list[str]:
        return [f"{name}.{axis}" for axis in axes]

    def covariance(first_row: int = 0) -> list[str]:
        """The nine elements of the field's own matrix, or of a block of a 6 by 6 one."""
        if kind in (IMU, FIELD):
            return [f"{field}_covariance[{index}]" for index in range(9)]
        if not field.startswith(("twist.twist", "pose.pose")):
            return [""] * 9
        name, rows = f"{field.partition('.')[0]}.covariance", range(first_row, first_row + 3)
        return [f"{name}[{6 * row + column}]" for row in rows for column in rows]

    match role:
        case "gyro":
            return [*parts(field), covariance()[0], *_of_ros("accel", kind, FIELDS["accel"][kind])]
        case "accel":
            return [*parts(field), covariance()[0]]
        case "mag":
            return parts(field) + covariance()
        case "attitude" | "heading":
            return parts(field, "xyzw") + covariance(3)
        case "reference":
            return [*parts(field, "xyzw"), covariance(3)[0]]
        case "velocity" | "yaw_rate":
            twist = parts(f"{field}.linear") + parts(f"{field}.angular")
            return twist + covariance() + covariance(3)
        case "world_velocity":
            return parts(f"{field}.linear") + covariance()
        case "airspeed":
            return [f"{field}.linear.x", covariance()[0]]
        case "temperature":
            return [field]
        case "fix":
            return ["latitude", "longitude", "altitude", "status.status"]
    return parts(field)
