"""The simulator node: publishes the pendulum's sensors, and scores and steers by the estimate."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, QuaternionStamped, Vector3, Vector3Stamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64, Header
from visualization_msgs.msg import MarkerArray

from ..maths.vectors import Vec3, as_mat3
from ..parameters.pendulum import PendulumParameters
from ..sim.rig import LEAD_S, Readings, Rig, Score
from ..sim.sensors import SUN_WORLD
from .declaring import declare, on_change, replaced, warn_of_unknown
from .pendulum_markers import markers
from .running import run

_WORLD, _BODY = "world", "pendulum"
_DEPTH = 4000
_CLOCK_START_NS = 1_000_000_000  # a stamp of 0 means "no stamp"
_BURST = 50  # samples in one callback, so that estimates and Ctrl-C are heard in between
_MATCHING_S = 0.5  # DDS matches each side by itself: the estimator may be later than we are
_PATIENCE_S = 2.0
_MARKER_PERIOD_S = 0.04


def _vector(v: Vec3) -> Vector3:
    return Vector3(x=v[0], y=v[1], z=v[2])


class PendulumNode(Node):
    def __init__(
        self, finished: threading.Event, on_score: Callable[[Score], None] = lambda _: None
    ) -> None:
        super().__init__("pendulum")
        settings = declare(self, PendulumParameters())
        warn_of_unknown(self)
        self._rig = rig = Rig(settings)
        on_change(self, lambda values: rig.configure(replaced(rig.parameters, values)))
        self._finished, self._on_score = finished, on_score

        on_clock = settings.speed != 1.0 or self.get_parameter("use_sim_time").value
        waits = settings.wait_for_estimator
        self._waits = settings.speed != 1.0 if waits is None else waits
        self._lead = round(LEAD_S / rig.dt_s) if self._waits and on_clock else math.inf
        self._total = math.ceil(settings.duration_s * settings.imu_rate_hz - 1e-6) or math.inf
        self._epoch_ns = _CLOCK_START_NS
        # On the monotonic clock: the first sample, and the last news of the estimator.
        self._start_s: float | None = None
        self._heard_s = time.monotonic()

        publisher = self.create_publisher
        self._time = publisher(ClockMessage, "/clock", 10) if on_clock else None
        self._imu = publisher(Imu, "imu/data_raw", _DEPTH)
        # A magnetometer that is advertised and silent would look like a broken one.
        if settings.mag_rate_hz:
            self._mag = publisher(MagneticField, "imu/mag", _DEPTH)
        if settings.sun_rate_hz:
            self._sun = publisher(Vector3Stamped, "sun/vector", _DEPTH)
            self._sun_reference = publisher(Vector3Stamped, "sun/reference", _DEPTH)
        self._truth = publisher(QuaternionStamped, "pendulum/attitude", _DEPTH)
        self._error = publisher(Float64, "pendulum/error_deg", _DEPTH)
        self._nees = publisher(Float64, "pendulum/nees", _DEPTH)
        self._markers = publisher(MarkerArray, "pendulum/markers", 1)
        # Scoring each sample needs each estimate; in real time the newest is what matters.
        kind = ReliabilityPolicy.RELIABLE if self._waits else ReliabilityPolicy.BEST_EFFORT
        self._estimates = self.create_subscription(
            Imu, "imu/data", self._receive, QoSProfile(depth=_DEPTH, reliability=kind)
        )

        self._steady = steady = Clock(
            clock_type=ClockType.STEADY_TIME
        )  # this node publishes ROS time
        period_s = rig.dt_s / settings.speed if settings.speed else 0.0
        self.create_timer(min(max(period_s, 0.001), 0.02), self._tick, clock=steady)
        self.create_timer(_MARKER_PERIOD_S, self._draw, clock=steady)
        if self._waits:
            self.get_logger().info(f"waiting for an estimator of {self._imu.topic_name}")

    def _tick(self) -> None:
        now, rig = time.monotonic(), self._rig
        if self._start_s is None:
            self._begin(now)
        elif rig.sent >= self._total:
            if rig.answered == rig.sent or now - self._heard_s > _PATIENCE_S:
                self._finish()
        elif rig.sent - rig.answered < self._lead:
            self._send_what_is_due()
        elif now - self._heard_s > _PATIENCE_S:
            # One more sample, whose estimate also settles those that went missing.
            self.get_logger().warning(
                f"no estimate on {self._estimates.topic_name}: time waits for the estimator",
                throttle_duration_sec=30.0,
                throttle_time_source_type=self._steady,
            )
            self._heard_s = now
            self._send(rig.step())

    def _begin(self, now: float) -> None:
        if self._waits:
            listens = self._imu.get_subscription_count() > 0
            if not (listens and self.count_publishers(self._estimates.topic_name)):
                self._heard_s = now
            if now - self._heard_s < _MATCHING_S:
                return
        if self._time is None:
            self._epoch_ns = self.get_clock().now().nanoseconds
        self._start_s = self._heard_s = now

    def _finish(self) -> None:
        if not self._finished.is_set():
            rig = self._rig
            self.get_logger().info(f"ended after {rig.sent} samples; {rig.scored} had an estimate")
            self._finished.set()

    def _send_what_is_due(self) -> None:
        rig, speed = self._rig, self._rig.parameters.speed
        limit = min(self._total, rig.answered + self._lead, rig.sent + _BURST)
        if speed and self._start_s is not None:
            limit = min(limit, (time.monotonic() - self._start_s) * speed / rig.dt_s)
        while rig.sent < limit:
            self._send(rig.step())

    def _header(self, t: float, frame: str) -> Header:
        sec, nanosec = divmod(self._epoch_ns + round(t * 1e9), 1_000_000_000)
        return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)

    def _send(self, readings: Readings) -> None:
        header, world = self._header(readings.t, _BODY), self._header(readings.t, _WORLD)
        if self._time is not None:
            self._time.publish(ClockMessage(clock=header.stamp))
        for t, field in readings.fields:
            at = self._header(t, _BODY)
            self._mag.publish(MagneticField(header=at, magnetic_field=_vector(field)))
        for t, sun in readings.suns:
            reference = Vector3Stamped(header=self._header(t, _WORLD), vector=_vector(SUN_WORLD))
            self._sun_reference.publish(reference)
            self._sun.publish(Vector3Stamped(header=self._header(t, _BODY), vector=_vector(sun)))
        imu = Imu(
            header=header,
            angular_velocity=_vector(readings.gyro),
            linear_acceleration=_vector(readings.accel),
        )
        imu.orientation_covariance[0] = -1.0  # it has no orientation
        self._imu.publish(imu)
        x, y, z, w = readings.truth
        truth = Quaternion(x=x, y=y, z=z, w=w)
        self._truth.publish(QuaternionStamped(header=world, quaternion=truth))

    def _receive(self, message: Any) -> None:
        stamp, q = message.header.stamp, message.orientation
        t = (stamp.sec * 1_000_000_000 + stamp.nanosec - self._epoch_ns) * 1e-9
        score = self._rig.receive(t, (q.x, q.y, q.z, q.w), as_mat3(message.orientation_covariance))
        if score is None:
            return
        self._heard_s = time.monotonic()
        self._error.publish(Float64(data=score.error_deg))
        if not math.isnan(score.nees):
            self._nees.publish(Float64(data=score.nees))
        self._on_score(score)

    def _draw(self) -> None:
        if self._markers.get_subscription_count():
            t, truth, estimate = self._rig.scene()
            self._markers.publish(markers(self._header(t, _WORLD), truth, estimate))


def main(args: Sequence[str] | None = None) -> int:
    finished = threading.Event()
    return run(lambda: PendulumNode(finished), args, finished)


if __name__ == "__main__":
    sys.exit(main())
