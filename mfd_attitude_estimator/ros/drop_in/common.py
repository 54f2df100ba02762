"""What the two stand-ins share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node

from ...maths.euler import rpy_of
from ...maths.so3 import Quat
from ...maths.vectors import Mat3, Vec3, diagonal
from ...parameters.imu_tools import ImuToolsParameters
from ...samples import Estimate
from ..configuration import Configuration
from ..declaring import given_values, on_change
from ..node import EstimatorNode
from ..output import Output
from ..wire import Stamp, Writer
from .configuration import DropInConfiguration
from .inputs import DropInTranslator


class DropInOutput(Output):
    """Adds what both nodes have: a fixed covariance on request, and the angles on a topic."""

    HAS_VIEW = False  # their users' drivers may own those topics

    def __init__(self, node: Node, configuration: Configuration) -> None:
        super().__init__(node, configuration)
        self._filtered = self._debug_publisher(Vector3Stamped, "imu/rpy/filtered")

    @property
    def _settings(self) -> Any:
        return self._configuration.node

    def _debug_publisher(self, kind: Any, topic: str) -> Any:
        return self._advertise(kind, topic) if self._settings.publish_debug_topics else None

    def _prepare(self) -> None:
        super()._prepare()
        self._angle_writer = Writer("3d", self.frame)
        self._variance = math.pow(self._settings.orientation_stddev, 2)

    def publish(
        self,
        stamp: Stamp,
        imu_frame: str,
        estimate: Estimate,
        readings: tuple[Vec3, bytes, Vec3, bytes],
    ) -> None:
        super().publish(stamp, imu_frame, estimate, readings)
        self._publish_angles(self._filtered, stamp, estimate.quaternion_xyzw)

    def _publish_angles(self, publisher: Any, stamp: Stamp, q: Quat) -> None:
        if publisher is not None:
            publisher.publish(self._angle_writer.write(stamp, *rpy_of(q)))

    def _covariance(self, q: Quat) -> Mat3:
        variance = self._variance
        return diagonal(variance, variance, variance) if variance else super()._covariance(q)


def drop_in(name: str, defaults: ImuToolsParameters, output: type[DropInOutput]) -> Node:
    node = EstimatorNode(name, defaults, DropInConfiguration, DropInTranslator, output)
    told: set[str] = set()

    def tell_ignored(names: Iterable[str]) -> None:
        if ignored := [n for n in defaults.IGNORED if n in names and n not in told]:
            told.update(ignored)
            node.get_logger().info(
                f"ignored, as this filter has no such settings: {', '.join(ignored)}"
            )

    tell_ignored(given_values(node))
    on_change(node, tell_ignored)
    return node
