"""The sensors' mountings from /tf_static, which is read without tf2_ros."""

from __future__ import annotations

import importlib
import math
from typing import Any

from rclpy.node import Node

from ..estimation.frames import from_rpy
from ..maths import so3
from ..maths.frame_tree import FrameTree
from ..maths.so3 import IDENTITY, Quat
from .angles import rpy_of
from .configuration import Configuration
from .inputs import LATCHED

try:
    TF_MESSAGE: Any = importlib.import_module("tf2_msgs.msg").TFMessage
except ImportError:
    TF_MESSAGE = None


def unit_quaternion(message: Any) -> Quat | None:
    """Of a `Quaternion` message. None if it is empty or not finite."""
    q = (message.x, message.y, message.z, message.w)
    return so3.normalized(q) if 1e-6 < math.hypot(*q) < 1e6 else None


class Mountings:
    """Tells the estimator how each sensor sits, once TF and the sensor's frame are both known."""

    def __init__(self, node: Node, configuration: Configuration) -> None:
        self.tree = FrameTree()
        self.frames: dict[str, str] = {}  # of imu, mag, sun and attitude, as their messages say
        self._configuration, self._log = configuration, node.get_logger()
        self._told: set[str] = set()
        if configuration.node.mountings_from_tf and TF_MESSAGE is not None:
            node.create_subscription(TF_MESSAGE, "/tf_static", self._on_transforms, LATCHED)
            configuration.listeners.append(self._update)

    def note(self, sensor: str, frame: str) -> None:
        """Call this before each sample is used."""
        if self.frames.get(sensor) != frame:
            self.frames[sensor] = frame
            if self.tree:
                self._update()

    def from_base(self, frame: str) -> Quat | None:
        """The base frame from `frame`, by TF."""
        return self.tree.rotation(self._configuration.node.base_frame, frame)

    def _on_transforms(self, message: Any) -> None:
        for each in message.transforms:
            if rotation := unit_quaternion(each.transform.rotation):
                self.tree.add(each.header.frame_id, each.child_frame_id, rotation)
        self._update()

    def _update(self) -> None:
        given = self._configuration.given
        learnt = {}
        for sensor in self.frames:
            name, rotation = f"{sensor}_mounting_rpy_rad", self._base_from(sensor)
            learnt[name] = rotation and rpy_of(rotation)
            told = name in self._told or rotation == IDENTITY
            if rotation and getattr(given, name) is None and not told:
                self._told.add(name)
                angles = ", ".join(f"{angle:.4f}" for angle in rpy_of(rotation))
                self._log.info(f"{name} is [{angles}], from /tf_static")
        self._configuration.learn(learnt)

    def _base_from(self, sensor: str) -> Quat | None:
        frame, imu_frame = self.frames[sensor], self.frames.get("imu", "")
        if sensor == "imu":
            return self.from_base(frame)
        if frame == imu_frame:
            return None
        imu_from_sensor = self.tree.rotation(imu_frame, frame)
        if imu_from_sensor is None:
            return self.from_base(frame)
        # By way of the IMU, whose own mounting may be a parameter, or unknown.
        given = self._configuration.given.imu_mounting_rpy_rad
        base_from_imu = from_rpy(given) if given else self.from_base(imu_frame) or IDENTITY
        return so3.multiply(base_from_imu, imu_from_sensor)
