"""The IMU's messages, each of which makes an output."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import Imu

from ...maths.vectors import Vec3
from ...messages import px4
from ...messages.topics import IMU
from ...messages.translator import ImuSample, Translator
from ..inputs import Handler
from ..output import Output
from ..wire import ABSENT, MATRIX, UNKNOWN, Reader, Stamp
from .feed import Feed
from .rows import row_reader

_BODY = "104x3d72s3d72s"  # the orientation is passed over
_STREAM = 5  # IMU samples between two deferred tasks


class ImuReader:
    def __init__(self, node: Node, feed: Feed, translator: Translator, output: Output) -> None:
        self.handlers = {
            "gyro": {IMU: Handler(self._on_imu, raw=True), px4.IMU: Handler(self._on_px4)},
            "accel": {IMU: Handler(self._on_accel, raw=True)},
        }
        self._feed, self._configuration, self._output = feed, feed.configuration, output
        self._translator, self._accel_rule = translator, translator.rule("accel", IMU)
        self._reader, self._accel_reader = Reader(Imu, _BODY), Reader(Imu, _BODY)
        self._accel_covariance = UNKNOWN  # of the accelerometer's own topic
        self._clock = node.get_clock()
        self._chore: Callable[[], None] | None = None
        self._samples_since_chore = 0
        self._choose_clock()

    def _choose_clock(self) -> None:
        """The system's gives the same time for a tenth of the cost, unless time is simulated."""
        self._now: Callable[[], float] = time.time
        if self._clock.ros_time_is_active:
            self._now = lambda: 1e-9 * self._clock.now().nanoseconds

    def _on_accel(self, raw: bytes) -> None:
        fields = self._accel_reader.read(raw)
        if fields is None:
            return self._feed.tell_damaged("Imu")
        if not fields[9].startswith(ABSENT):
            self._accel_covariance = fields[9]
        values = *fields[6:9], MATRIX.unpack(fields[9])[0]
        return self._accel_rule(fields[0] + 1e-9 * fields[1], self._accel_reader.frame, values)

    def _on_imu(self, raw: bytes) -> None:
        fields, translator = self._reader.read(raw), self._translator
        if fields is None:
            return self._feed.tell_damaged("Imu")
        frame, translator.arrival = self._reader.frame, self._now()
        gyro, accel = fields[2:5], fields[6:9]
        absent = fields[5].startswith(ABSENT), fields[9].startswith(ABSENT)
        if sample := translator.imu(fields[0] + 1e-9 * fields[1], frame, gyro, accel, absent):
            used = sample[2]
            if used is accel or used is None:
                self._add(fields[:2], frame, sample, (gyro, fields[5], accel, fields[9]))
            else:
                self._add(
                    fields[:2], frame, sample, (gyro, fields[5], used, self._accel_covariance)
                )
        return None

    def _on_px4(self, message: Any) -> None:
        translator, (t, frame, values) = self._translator, row_reader("gyro", px4.IMU)(message)
        translator.arrival = self._now()
        if sample := translator.imu_of_row(px4.IMU, t, frame, values):
            seconds, microseconds = divmod(message.timestamp, 1_000_000)
            gyro, accel = px4.forward_left_up(values[:3]), px4.forward_left_up(values[4:7])
            stamp = seconds % 2**31, 1000 * microseconds
            self._add(stamp, translator.node.base_frame, sample, (gyro, UNKNOWN, accel, UNKNOWN))

    def _add(
        self, stamp: Stamp, frame: str, sample: ImuSample, readings: tuple[Vec3, bytes, Vec3, bytes]
    ) -> None:
        """`sample` is for the estimator, and `readings` for the output."""
        feed, (t, gyro, accel) = self._feed, sample
        estimator, arrival = feed.estimator, self._translator.arrival or None
        self._configuration.latest = estimate = estimator.add_imu(t, gyro, accel, arrival)
        self._output.publish(stamp, frame, estimate, readings)
        estimator.catch_up()
        if feed.collector is not None:
            feed.collector.add_imu(estimate.t, gyro, accel)
        self._samples_since_chore += 1
        if self._chore is not None:
            chore, self._chore = self._chore, None
            chore()

    def between_samples(self, chore: Callable[[], None]) -> None:
        """Run it just after the next output, so that it delays none, or now if none is due."""
        self._choose_clock()
        is_streaming = self._samples_since_chore >= _STREAM and self._chore is None
        self._chore, self._samples_since_chore = chore if is_streaming else None, 0
        if not is_streaming:
            chore()
