"""Estimates to messages."""

from __future__ import annotations

import struct
from typing import Any

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import EYE, ZERO33, Mat3, Vec3, as_mat3, congruence, sub
from ..samples import Estimate
from .angles import rpy_covariance
from .configuration import Configuration
from .inputs import DEPTH
from .transforms import TF_MESSAGE
from .wire import ABSENT, Stamp, Writer

TOPIC = "imu/data"
_GRAVITY_M_S2 = 9.80665
_MATRIX = struct.Struct("=9d")


class Output:
    """Publishes reliably, which both kinds of subscriber can hear."""

    def __init__(self, node: Node, configuration: Configuration) -> None:
        self.name = node.resolve_topic_name(TOPIC)
        self.latest: Estimate | None = None
        self.frame = ""  # the output's
        self.field: Vec3 | None = None  # the latest reading
        self._configuration, self._estimator = configuration, configuration.estimator
        self._imu = node.create_publisher(Imu, TOPIC, DEPTH)
        self._bias = node.create_publisher(Vector3Stamped, "imu/gyro_bias", 100)
        self._fisher = node.create_publisher(Float64MultiArray, "imu/fisher", 100)
        self._tf: Any = None
        if configuration.node.publish_tf and TF_MESSAGE is not None:
            self._tf = node.create_publisher(TF_MESSAGE, "/tf", 100)
        self._imu_frame = ""
        self._covariance_array: Any = None
        self._covariance_about_world = ZERO33
        self._prepare()
        configuration.listeners.append(self._prepare)

    def _prepare(self) -> None:
        """Work out all that stays the same from one sample to the next."""
        settings, parameters = self._configuration.node, self._estimator.parameters
        in_base = parameters.output_frame == "base"
        self.frame = settings.base_frame if in_base else self._imu_frame
        self._imu_writer = Writer("4d9d3d72s3d72s", self.frame)
        self._vector_writer = Writer("3d", self._imu_frame)
        pair = [settings.fixed_frame.lstrip("/"), self.frame.lstrip("/")]
        self.tf_is_sound = all(pair) and pair[0] != pair[1]
        self._tf_writer = Writer("24x4d", *pair[:: -1 if settings.reverse_tf else 1], in_list=True)
        self._turn = so3.to_matrix(self._estimator.output_from_imu) if in_base else EYE
        self._turned: dict[bytes, bytes] = {}
        self._as_rpy = settings.covariance_axes == "rpy"
        self._remove_bias = settings.remove_gyro_bias
        self._remove_gravity = settings.remove_gravity_vector
        self._up = (0.0, 0.0, -_GRAVITY_M_S2 if parameters.world_frame == "ned" else _GRAVITY_M_S2)

    def publish(
        self,
        stamp: Stamp,
        imu_frame: str,
        estimate: Estimate,
        readings: tuple[Vec3, bytes, Vec3, bytes],
    ) -> None:
        """`readings`: the input's gyro and acceleration, each with its covariance as bytes."""
        if imu_frame is not self._imu_frame:
            self._imu_frame = imu_frame
            self._prepare()
        gyro, gyro_covariance, accel, accel_covariance = readings
        self.latest, q = estimate, estimate.quaternion_xyzw
        corrected = estimate.covariance is not self._covariance_array
        if corrected:
            self._covariance_array = estimate.covariance
            self._covariance_about_world = as_mat3(estimate.covariance)
        gyro = self._estimator.corrected_gyro(gyro, remove_bias=self._remove_bias)
        accel = self._estimator.scaled_accel(accel)
        if self._remove_gravity and not accel_covariance.startswith(ABSENT):
            accel = sub(accel, so3.rotate(so3.inverse(q), self._up))
        if self._turn is not EYE:
            gyro_covariance = self._in_base(gyro_covariance)
            accel_covariance = self._in_base(accel_covariance)
        self._imu.publish(
            self._imu_writer.write(
                stamp, *q, *self._covariance(q), *gyro, gyro_covariance, *accel, accel_covariance
            )
        )
        if self._tf is not None and self.tf_is_sound:
            self._publish_tf(stamp, q)
        if corrected:
            self._publish_state(stamp, estimate)

    def _covariance(self, q: Quat) -> Mat3:
        about_world = self._covariance_about_world
        return rpy_covariance(q, about_world) if self._as_rpy else about_world

    def _in_base(self, covariance: bytes) -> bytes:
        if covariance.startswith(ABSENT):
            return covariance
        if covariance not in self._turned:
            if len(self._turned) > 8:  # most drivers send the same two for ever, but not all
                self._turned.clear()
            turned = congruence(self._turn, _MATRIX.unpack(covariance))
            self._turned[covariance] = _MATRIX.pack(*turned)
        return self._turned[covariance]

    def _publish_tf(self, stamp: Stamp, q: Quat) -> None:
        rotation = so3.inverse(q) if self._configuration.node.reverse_tf else q
        self._tf.publish(self._tf_writer.write(stamp, *rotation))

    def _publish_state(self, stamp: Stamp, estimate: Estimate) -> None:
        if self._bias.get_subscription_count():
            self._bias.publish(self._vector_writer.write(stamp, *estimate.gyro_bias))
        if self._fisher.get_subscription_count():
            message = Float64MultiArray(data=self._estimator.fisher_parameter().ravel().tolist())
            message.layout.dim = [
                MultiArrayDimension(label="row", size=3, stride=9),
                MultiArrayDimension(label="column", size=3, stride=3),
            ]
            self._fisher.publish(message)
