"""Messages to samples."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from geometry_msgs.msg import (
    QuaternionStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, MagneticField, NavSatFix

from ..maths import so3
from ..maths.vectors import Vec3
from ..parameters.imu_tools import ImuToolsParameters
from ..samples import Finding
from .angles import rpy_of
from .configuration import Configuration
from .inputs import Handler, Input, refuse_shared_names
from .output import Output
from .transforms import Mountings, unit_quaternion
from .wire import ABSENT, Reader

if TYPE_CHECKING:
    from ..calibration.collector import Collector

_UNUSABLE = (math.nan, math.nan, math.nan)  # the estimator skips it, and counts it
_STREAM = 5  # IMU samples from one chore to the next
_NEW_PLACE_DEG = 0.01  # about a kilometre: the field and the sun hardly differ within it


class Sensors:
    """Subscribes to every input, and passes each message on as it comes."""

    def __init__(self, node: Node, configuration: Configuration, output: Output) -> None:
        self.collector: Collector | None = None  # while a calibration runs
        self.findings: dict[str, Finding] = {}
        self.mountings = Mountings(node, configuration)
        self._configuration, self._output, self._log = configuration, output, node.get_logger()
        self._estimator = estimator = configuration.estimator
        self._imu = Reader(Imu, "104x3d72s3d72s")  # the orientation is passed over
        # imu_tools reads no covariance, so its users' drivers may write anything there.
        self._heeds_absence = not isinstance(configuration.node, ImuToolsParameters)
        self._clock = node.get_clock()
        self._place = (math.inf, math.inf)
        self._chore: Callable[[], None] | None = None
        self._samples_since_chore = 0

        def reference(use: Callable[[Vec3], None]) -> Callable[..., None]:
            return lambda _t, vector: use(vector)

        streams = {
            "imu/data_raw": {Imu: Handler(self._on_imu, raw=True)},
            "sun/vector": self._vectors(estimator.add_sun, "sun", Vector3Stamped),
            "attitude/measured": {QuaternionStamped: Handler(self._on_attitude)},
            "velocity/measured": {
                kind: Handler(self._on_velocity)
                for kind in (Odometry, TwistStamped, TwistWithCovarianceStamped)
            },
            "heading/measured": {k: Handler(self._on_heading) for k in (QuaternionStamped, Imu)},
        }
        standing = {
            "sun/reference": self._vectors(
                reference(estimator.set_sun_reference), "", Vector3Stamped
            )
        }
        if estimator.parameters.mag_mode != "off":
            fields = (MagneticField, Vector3Stamped)
            streams["imu/mag"] = self._vectors(self._add_mag, "mag", *fields)
            standing["mag/reference"] = self._vectors(
                reference(estimator.set_mag_reference), "", *fields
            )
        if configuration.node.position_from_gps:
            standing["gps/fix"] = {NavSatFix: Handler(self._on_fix)}
        refuse_shared_names(node, standing | streams, output.name)
        self.inputs = {
            topic: Input(node, topic, handlers, may_be_latched=topic in standing)
            for topic, handlers in (standing | streams).items()
        }

    def _on_imu(self, raw: bytes) -> None:
        fields = self._imu.read(raw)
        if fields is None:
            return self._tell_damaged("Imu")
        t, frame = fields[0] + 1e-9 * fields[1], self._imu.frame
        readings = fields[2:5], fields[5], fields[6:9], fields[9]
        accel: Vec3 | None
        gyro, gyro_covariance, accel, accel_covariance = readings
        if gyro_covariance.startswith(ABSENT) and self._heeds_absence:
            gyro = _UNUSABLE
            self._tell_absent("gyro", "angular_velocity")
        if accel_covariance.startswith(ABSENT) and self._heeds_absence:
            accel = None
            if self._estimator.parameters.accel_mode != "off":
                self._tell_absent("accel", "linear_acceleration")
        self.mountings.note("imu", frame)
        if self._clock.ros_time_is_active:
            arrival = 1e-9 * self._clock.now().nanoseconds or None
        else:  # the same time, for a tenth of the cost
            arrival = time.time()
        estimate = self._estimator.add_imu(t, gyro, accel, arrival)
        self._output.publish(fields[:2], frame, estimate, readings)
        self._estimator.catch_up()
        if self.collector is not None:
            self.collector.add_imu(estimate.t, gyro, accel)
        self._samples_since_chore += 1
        if self._chore is not None:
            chore, self._chore = self._chore, None
            chore()

    def between_samples(self, chore: Callable[[], None]) -> None:
        """Do it right after the next output, where it holds none up, or now if none is near."""
        is_streaming = self._samples_since_chore >= _STREAM and self._chore is None
        self._chore, self._samples_since_chore = chore if is_streaming else None, 0
        if not is_streaming:
            chore()

    def _vectors(self, use: Callable[..., None], sensor: str, *kinds: Any) -> dict[Any, Handler]:
        """Handlers that call `use(t, vector)`. A `sensor` has a mounting."""

        def handler(kind: Any) -> Handler:
            reader = Reader(kind, "3d8s" if kind is MagneticField else "3d0s")

            def take(raw: bytes) -> None:
                fields = reader.read(raw)
                if fields is None:
                    return self._tell_damaged(kind.__name__)
                vector = fields[2:5]
                if fields[5] == ABSENT and self._heeds_absence:
                    vector = _UNUSABLE
                    self._tell_absent("mag", "magnetic_field")
                if sensor:
                    self.mountings.note(sensor, reader.frame)
                use(fields[0] + 1e-9 * fields[1], vector)

            return Handler(take, raw=True)

        return {kind: handler(kind) for kind in kinds}

    def _add_mag(self, t: float, field: Vec3) -> None:
        self._estimator.add_mag(t, field)
        self._output.field = field
        if self.collector is not None:
            self.collector.add_mag(t, field)

    def _on_attitude(self, message: Any) -> None:
        q = message.quaternion
        # Some name the sensor's frame and some the world's, which is no mounting.
        if message.header.frame_id.lstrip("/") not in self._world_frames():
            self.mountings.note("attitude", message.header.frame_id)
        self._estimator.add_attitude(_seconds(message), (q.x, q.y, q.z, q.w))

    def _on_velocity(self, message: Any) -> None:
        twist = getattr(message.twist, "twist", message.twist).linear
        absent = getattr(message.twist, "covariance", [0.0])[0] == -1.0
        velocity = _UNUSABLE if absent else (twist.x, twist.y, twist.z)
        frame = getattr(message, "child_frame_id", message.header.frame_id).lstrip("/")
        base = self._configuration.node.base_frame
        if frame in self._world_frames():
            cause = f"the velocity names the frame {frame}, but is taken to be in {base}"
            fix = f"publish the velocity in the robot's own axes, with the frame {base}"
            self._tell("velocity_frame", cause, fix)
        elif rotation := self.mountings.from_base(frame):
            velocity = so3.rotate(rotation, velocity)
        self._estimator.add_velocity(_seconds(message), velocity)

    def _on_heading(self, message: Any) -> None:
        if isinstance(message, Imu):
            covariance = message.orientation_covariance
            q = None if covariance[0] == -1.0 else unit_quaternion(message.orientation)
            sigma_rad = math.sqrt(covariance[8]) if covariance[8] > 0.0 else 0.0
        else:
            q, sigma_rad = unit_quaternion(message.quaternion), 0.0
        yaw_rad = rpy_of(q)[2] if q else math.nan
        self._estimator.add_heading(_seconds(message), yaw_rad, sigma_rad)

    def _on_fix(self, message: Any) -> None:
        place = (message.latitude, message.longitude)
        # A receiver without a fix may send zeros, and not say so.
        known = abs(place[0]) <= 90.0 and -180.0 <= place[1] <= 360.0 and any(place)
        if message.status.status < 0 or not known or math.dist(place, self._place) < _NEW_PLACE_DEG:
            return
        first, self._place = math.isinf(self._place[0]), place
        altitude_m = message.altitude if -1e4 <= message.altitude <= 1e6 else 0.0
        values = {"latitude_deg": place[0], "longitude_deg": place[1], "altitude_m": altitude_m}
        if self._configuration.learn(values) and first:
            self._log.info(f"the position is {place[0]:.2f}, {place[1]:.2f}, from gps/fix")

    def _world_frames(self) -> tuple[str, ...]:
        return (self._configuration.node.fixed_frame, "odom", "map", "world", "earth")

    def _tell_absent(self, sensor: str, field: str) -> None:
        cause = f"{field}_covariance begins with -1, which marks the reading as absent"
        fix = "if the reading is real, make the driver send zeros there, which mean unknown"
        self._tell(f"{sensor}_marked_absent", cause, fix)

    def _tell_damaged(self, kind: str) -> None:
        cause = f"the bytes of a message are not those of its type, {kind}, and it is dropped"
        self._tell("damaged_message", cause, "check the bridge or the bag that it came from")

    def _tell(self, code: str, cause: str, fix: str) -> None:
        if code not in self.findings:
            self.findings[code] = Finding(code, "warning", cause, fix)


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)
