"""Estimates to messages."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ..maths import so3
from ..maths.concentration import UNKNOWN_ATTITUDE_VARIANCE
from ..maths.euler import rpy_covariance
from ..maths.so3 import Quat
from ..maths.vectors import EYE, ZERO33, Mat3, Vec3, as_mat3, congruence, mat_scale, sub
from ..samples import Estimate
from . import qos
from .configuration import Configuration
from .names import OUTPUT
from .tf_output import TfOutput
from .transforms import TF_MESSAGE
from .view import Show, View
from .wire import ABSENT, MATRIX, UNKNOWN, Stamp, Writer

_GRAVITY_M_S2 = 9.80665
_UNKNOWN_ATTITUDE = mat_scale(EYE, UNKNOWN_ATTITUDE_VARIANCE)
_PROBE = (1.0, 2.0, 3.0)  # a correction that leaves this as it is can be skipped


class Output:
    HAS_VIEW = True

    def __init__(self, node: Node, configuration: Configuration) -> None:
        self.names: dict[str, str] = {}  # of each topic, after remapping
        self.frame = ""  # the output's
        self.field: Vec3 | None = None  # the latest reading
        self.covariance_about_world = ZERO33
        self.is_doubted = False  # the input is a mixture, so the attitude is unknown
        self._node, self._configuration = node, configuration
        self._imu = self._advertise(Imu, OUTPUT, qos.DEPTH)
        self._bias = self._advertise(Vector3Stamped, "imu/gyro_bias")
        self._fisher = self._advertise(Float64MultiArray, "imu/fisher")
        settings = configuration.node
        has_tf = settings.publish_tf and TF_MESSAGE is not None
        self.tf = TfOutput(node, configuration) if has_tf else None
        self._view = View(self._advertise, settings.fixed_frame) if self.HAS_VIEW else None
        self._shows: list[Show] = []
        self._imu_frame: str | None = None
        self._own_gyro_covariance = self._own_accel_covariance = UNKNOWN
        self._prepare()
        configuration.listeners.append(self._prepare)

    def _advertise(self, kind: Any, topic: str, depth: int = 100) -> Any:
        publisher = qos.publisher(self._node, kind, self._configuration.topics(topic)[0], depth)
        self.names[topic] = publisher.topic_name
        return publisher

    def follow(self) -> None:
        """Call this a few times a second."""
        if self._view is not None:
            self._shows = self._view.wanted()
        if self.tf is not None:
            self.tf.follow()

    def _prepare(self) -> None:
        """Work out all that stays the same from one sample to the next."""
        self._estimator = self._configuration.estimator
        settings, parameters = self._configuration.node, self._estimator.parameters
        in_base, imu_frame = parameters.output_frame == "base", self._imu_frame or ""
        self.frame = settings.base_frame if in_base else imu_frame
        self._imu_writer = Writer("4d9d3d72s3d72s", self.frame)
        self._vector_writer = Writer("3d", imu_frame)
        if self._view is not None:
            self._view.use_frame(self.frame)
        if self.tf is not None and self._imu_frame is not None:
            self.tf.use_frame(self.frame)
        self._turn = so3.to_matrix(self._estimator.output_from_imu) if in_base else EYE
        self._turned: dict[bytes, bytes] = {}
        self._as_rpy = settings.covariance_axes == "rpy"
        self._remove_bias = settings.remove_gyro_bias
        self._remove_gravity = settings.remove_gravity_vector
        self._changes_gyro = self._remove_bias or self._estimator.corrected_gyro(_PROBE) != _PROBE
        self._covariance_array: Any = None  # so that the next sample renews what depends on it
        self._changes_accel = True
        self._up = (0.0, 0.0, -_GRAVITY_M_S2 if parameters.world_frame == "ned" else _GRAVITY_M_S2)

    def publish(
        self,
        stamp: Stamp,
        imu_frame: str,
        estimate: Estimate,
        readings: tuple[Vec3, bytes, Vec3, bytes],
    ) -> None:
        """`readings`: the input's gyro and acceleration, each with its covariance as bytes."""
        if imu_frame != self._imu_frame:
            self._imu_frame = imu_frame
            self._prepare()
        gyro, gyro_covariance, accel, accel_covariance = readings
        q, corrected = estimate.quaternion_xyzw, estimate.covariance is not self._covariance_array
        if corrected:
            self._take_covariances(estimate)
        if self._changes_gyro:
            gyro = self._estimator.corrected_gyro(gyro, self._remove_bias)
        if self._changes_accel:
            accel = self._estimator.scaled_accel(accel)
        if self._remove_gravity and not accel_covariance.startswith(ABSENT):
            accel = sub(accel, so3.rotate(so3.inverse(q), self._up))
        # Zeros mean unknown, but robot_localization takes them for near certainty.
        if gyro_covariance == UNKNOWN:
            gyro_covariance = self._own_gyro_covariance
        elif self._turn is not EYE:
            gyro_covariance = self._in_base(gyro_covariance)
        if accel_covariance == UNKNOWN:
            accel_covariance = self._own_accel_covariance
        elif self._turn is not EYE:
            accel_covariance = self._in_base(accel_covariance)
        self._imu.publish(
            self._imu_writer.write(
                stamp, *q, *self._covariance(q), *gyro, gyro_covariance, *accel, accel_covariance
            )
        )
        if self.tf is not None:
            self.tf.publish(stamp, self._for_tf(q))
        for show in self._shows:
            show(stamp, q, self.covariance_about_world)
        if corrected:
            self._publish_state(stamp, estimate)

    def _take_covariances(self, estimate: Estimate) -> None:
        self._covariance_array, estimator = estimate.covariance, self._estimator
        about_world = _UNKNOWN_ATTITUDE if self.is_doubted else as_mat3(estimate.covariance)
        self.covariance_about_world, accel_variance = about_world, estimator.accel_variance
        self._changes_accel = estimator.scaled_accel(_PROBE) != _PROBE  # its unit may be learnt
        if self._remove_gravity:  # an error of tilt leaves some gravity behind
            accel_variance += _GRAVITY_M_S2**2 * max(about_world[0], about_world[4])
        self._own_gyro_covariance = MATRIX.pack(*mat_scale(EYE, estimator.rate_variance))
        self._own_accel_covariance = MATRIX.pack(*mat_scale(EYE, accel_variance))

    def _covariance(self, q: Quat) -> Mat3:
        about_world = self.covariance_about_world
        return rpy_covariance(q, about_world) if self._as_rpy else about_world

    def _for_tf(self, q: Quat) -> Quat:
        return q

    def _in_base(self, covariance: bytes) -> bytes:
        if covariance.startswith(ABSENT):
            return covariance
        if covariance not in self._turned:
            if len(self._turned) > 8:  # most drivers send the same two for ever, but not all
                self._turned.clear()
            turned = congruence(self._turn, MATRIX.unpack(covariance))
            self._turned[covariance] = MATRIX.pack(*turned)
        return self._turned[covariance]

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
