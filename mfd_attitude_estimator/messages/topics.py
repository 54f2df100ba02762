"""Which types of message each input takes, and which of a robot's topics is likely to be it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable

from ..sources import AIDS
from . import px4

IMU, FIELD = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField"
ODOMETRY, VECTOR = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Vector3Stamped"

_VECTOR = {VECTOR: "vector"}
_QUATERNION = {"geometry_msgs/msg/QuaternionStamped": "quaternion"}
_POSE = {
    "geometry_msgs/msg/PoseStamped": "pose.orientation",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.orientation",
    ODOMETRY: "pose.pose.orientation",
}
_TWIST = {
    "geometry_msgs/msg/TwistStamped": "twist",
    "geometry_msgs/msg/TwistWithCovarianceStamped": "twist.twist",
}
# For each role, the types that can fill it, the usual one first, and the field that does.
FIELDS: dict[str, dict[str, str]] = {
    "gyro": {IMU: "angular_velocity", px4.IMU: ""},
    "accel": {IMU: "linear_acceleration"},
    "mag": {FIELD: "magnetic_field", **_VECTOR, px4.FIELD: ""},
    "sun": _VECTOR,
    "sun_reference": _VECTOR,
    "mag_reference": {FIELD: "magnetic_field", **_VECTOR},
    "attitude": _QUATERNION | _POSE,
    "heading": _QUATERNION | {IMU: "orientation"},
    "velocity": {ODOMETRY: "twist.twist", **_TWIST},
    "yaw_rate": {ODOMETRY: "twist.twist", **_TWIST},
    "world_velocity": _TWIST | dict.fromkeys(px4.GNSS, ""),
    "airspeed": _TWIST | {px4.AIRSPEED: ""},
    "temperature": {"sensor_msgs/msg/Temperature": "temperature"},
    "fix": {"sensor_msgs/msg/NavSatFix": ""},
}
NODE_TOPICS = {"gyro": "imu/data_raw", "accel": "imu/accel", "fix": "gps/fix"}
NODE_TOPICS |= {aid.name: aid.topic for aid in AIDS}

# A type that many things share fills a role only under a name that hints at it.
_GNSS = r"gps|gnss|fix|navsat|ublox"
_HINTS = {
    "accel": r"acc",
    "mag": r"(^|[/_])mag(net|_|/|$)",
    "sun": r"sun",
    "sun_reference": r"sun.*ref",
    "mag_reference": r"mag.*ref",
    "heading": r"heading|yaw|compass",
    "world_velocity": _GNSS + r"|^/vel$",
    "airspeed": r"air_?speed|pitot",
    "temperature": r"imu|gyro",
}
_AGAINST = {
    "mag": r"reference|bias",
    "sun": r"reference",
    **dict.fromkeys(("velocity", "yaw_rate"), _GNSS + r"|cmd|setpoint|air_?speed|pitot"),
    "world_velocity": r"ecef|ned($|[/_])",
}


def is_node_topic(role: str, name: str) -> bool:
    """Whether the node would hear this topic, in some namespace, without a remapping."""
    return f"/{name}".endswith(f"/{NODE_TOPICS[role]}")


def remappings(text: str) -> list[tuple[str, str]]:
    """The rules of the parameter default_remappings: a topic of the node, and its new name."""
    return [rule.partition(":=")[::2] for rule in text.replace(",", " ").split()]


def likely_topics(role: str, topics: Iterable[tuple[str, str]], imu_topic: str = "") -> list[str]:
    """Of pairs of a name and a type, the names that could fill a role, the likeliest first."""

    def fits(name: str, kind: str) -> bool:
        is_plain = (role, kind) == ("mag", FIELD) or px4.is_px4(kind)
        is_hinted = is_plain or re.search(_HINTS.get(role, ""), name, re.I)
        is_other = role in _AGAINST and re.search(_AGAINST[role], name, re.I)
        return kind in FIELDS[role] and bool(is_hinted) and not is_other

    def rank(name: str) -> tuple[int, ...]:
        if role == "gyro":  # a raw topic before a filtered one, and a camera's accelerometer last
            return "acc" in name.lower(), "raw" not in name.lower(), name != "/imu/data_raw"
        return distance(name, imu_topic)

    kinds = {name: kind for name, kind in sorted(topics) if fits(name, kind)}
    return sorted(kinds, key=lambda name: (px4.is_px4(kinds[name]), rank(name)))


def distance(name: str, imu_topic: str) -> tuple[bool, int, int]:
    """A key that sorts topics by how much of their path they share with the IMU's."""
    pairs = zip(name.split("/"), imu_topic.split("/"), strict=False)
    shared = list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
    return name != imu_topic, -len(shared), len(name)
