"""How each role is read from each message type, by the node's rules."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...maths.vectors import Array
from ...samples import Series
from ..orientation import euler_of
from ..stretches import taken
from .decoding import Fields
from .storage import Messages, Topic
from .types import FIELD, IMU, paths_to, type_name, types_of

_VECTOR = {"geometry_msgs/msg/Vector3Stamped": "vector"}
_ORIENTATION = {"geometry_msgs/msg/QuaternionStamped": "quaternion", IMU: "orientation"}
_POSE = {
    "geometry_msgs/msg/PoseStamped": "pose.orientation",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.orientation",
    "geometry_msgs/msg/TransformStamped": "transform.rotation",
    "nav_msgs/msg/Odometry": "pose.pose.orientation",
}
# For each role, the types that can fill it, and the field that does.
FIELDS: dict[str, dict[str, str]] = {
    "gyro": {IMU: "angular_velocity"},
    "accel": {IMU: "linear_acceleration"},
    "mag": {FIELD: "magnetic_field", **_VECTOR},
    "sun": _VECTOR,
    "sun_reference": _VECTOR,
    "mag_reference": {FIELD: "magnetic_field", **_VECTOR},
    "attitude": _ORIENTATION | _POSE,
    "heading": _ORIENTATION,
    "reference": _ORIENTATION | _POSE,
    "velocity": {
        "nav_msgs/msg/Odometry": "twist.twist.linear",
        "geometry_msgs/msg/TwistStamped": "twist.linear",
        "geometry_msgs/msg/TwistWithCovarianceStamped": "twist.twist.linear",
    },
    "fix": {"sensor_msgs/msg/NavSatFix": ""},
}
_QUATERNIONS = ("attitude", "heading", "reference")


@dataclass(frozen=True)
class Channel:
    """One role in one topic."""

    role: str
    topic: Topic
    type: str
    within: str  # "imu." where the type is a field of the driver's own

    def __str__(self) -> str:
        return self.topic.name + (f" (its field {self.within[:-1]})" if self.within else "")

    @property
    def _values(self) -> list[str]:
        if self.role == "fix":
            return ["latitude", "longitude", "altitude", "status.status"]
        axes = "xyzw" if self.role in _QUATERNIONS else "xyz"
        return [f"{FIELDS[self.role][self.type]}.{axis}" for axis in axes]

    @property
    def _covariance(self) -> list[str]:
        return [f"{FIELDS[self.role][self.type]}_covariance"] if self.type in (IMU, FIELD) else []

    @property
    def _stamps(self) -> list[str]:
        """Its own header's, then that of the message around it: some drivers fill only one."""
        outer = self.within and any(
            name == "header" and desc[1] == "std_msgs/msg/Header"
            for name, desc in types_of(self.topic)[type_name(self.topic)]
        )
        return [f"{self.within}header.stamp", *(["header.stamp"] if outer else [])]

    @property
    def names(self) -> list[str]:
        """The fields that it needs."""
        own = [self.within + name for name in (*self._values, *self._covariance, "header.frame_id")]
        return own + [f"{stamp}.{part}" for stamp in self._stamps for part in ("sec", "nanosec")]

    def frame_id(self, fields: Fields) -> str:
        return fields.first_text(f"{self.within}header.frame_id").lstrip("/")

    def series(self, fields: Fields, received_ns: Array) -> Series:
        t = np.zeros(len(received_ns))
        for stamp in self._stamps:
            seconds = fields.numbers(f"{stamp}.sec") + fields.numbers(f"{stamp}.nanosec") * 1e-9
            t = np.where(t == 0, seconds, t)
        values = np.column_stack([fields.numbers(self.within + name) for name in self._values])
        for name in self._covariance:
            values[fields.numbers(self.within + name) == -1] = np.nan
        if self.role == "heading":
            variance = np.zeros(len(t))
            for name in self._covariance:
                variance = np.fmax(fields.numbers(self.within + name, 8), 0.0)
            values = np.column_stack([euler_of(values)[:, 2], np.sqrt(variance)])
        series = Series(t, values, received_ns * 1e-9)
        return series if fields.good.all() else taken(series, fields.good)


def channels_in(topic: Topic, role: str) -> list[Channel]:
    """The ways in which a topic can fill a role. Only an IMU and its field may be nested."""
    return [
        Channel(role, topic, kind, within)
        for kind in FIELDS[role]
        for within in (paths_to(topic, kind) if kind in (IMU, FIELD) else [""])
        if within or type_name(topic) == kind
    ]


def decoded(channels: list[Channel], messages: Messages, path: Path) -> Fields:
    """The fields for several channels of one topic."""
    names = {name for channel in channels for name in channel.names}
    return Fields(channels[0].topic, messages, names, path)
