"""What can be asked of the running node."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

from ..errors import InputError
from .configuration import IMU_MOUNTING, Configuration
from .sensors.feed import Feed


class Services:
    def __init__(self, node: Node, configuration: Configuration, feed: Feed) -> None:
        self._node, self._configuration, self._feed = node, configuration, feed
        self._zeroed: list[str] = []  # the parameters that zero has set
        self._offer(Trigger, "~/reset", self._reset)
        self._offer(Trigger, "~/zero", self._zero)
        self._offer(SetBool, "~/hold_bias", self._hold_bias)
        self._offer(SetBool, "~/use_magnetometer", self._use_magnetometer)
        self._offer(Trigger, "~/start_calibration", self._start_calibration)
        self._offer(Trigger, "~/save_calibration", self._save_calibration)
        # A topic, since no standard service takes a number.
        node.create_subscription(Float64, "~/set_heading", self._set_heading, 10)

    def _offer(self, kind: Any, name: str, act: Callable[[Any], str]) -> None:
        def answer(request: Any, response: Any) -> Any:
            try:
                response.message, response.success = act(request), True
            except InputError as error:
                response.message, response.success = str(error), False
            self._node.get_logger().info(f"{name[2:]}: {response.message}")
            return response

        self._node.create_service(kind, name, answer)

    def _reset(self, _request: Any) -> str:
        self._configuration.reset()
        return "the estimator starts again"

    def _zero(self, _request: Any) -> str:
        before = self._feed.estimator.parameters
        changes = self._configuration.zero()
        self._zeroed = sorted({*self._zeroed, *changes})
        old, new = (
            " and ".join(f"{math.degrees(angle):.2f}" for angle in rpy_rad[:2])
            for rpy_rad in (before.imu_mounting_rpy_rad or (0.0, 0.0), changes[IMU_MOUNTING])
        )
        lines = [
            "the robot is level, and its yaw is 0",
            f"the roll and pitch of {IMU_MOUNTING} went from {old} deg to {new} deg",
            *(f"{name} moved with the IMU" for name in changes if name != IMU_MOUNTING),
            "save_calibration stores the mounting, but not the yaw",
        ]
        if before.output_frame != "base":
            lines.append("the output keeps the sensor's own tilt unless output_frame is base")
        return "; ".join([*lines, *self._rivals(changes)])

    def _hold_bias(self, request: Any) -> str:
        self._configuration.hold_bias(request.data)
        return "the gyro's bias is held" if request.data else "the gyro's bias is estimated"

    def _use_magnetometer(self, request: Any) -> str:
        if request.data and self._feed.estimator.parameters.mag_mode == "off":
            raise InputError("the node was started without the magnetometer: restart it with one")
        self._configuration.use_magnetometer(request.data)
        return "the magnetometer is used" if request.data else "the magnetometer is ignored"

    def _set_heading(self, message: Any) -> None:
        log, yaw_rad = self._node.get_logger(), message.data
        if not abs(yaw_rad) <= 2 * math.pi:
            log.warning(f"set_heading: {yaw_rad:g} is ignored: give the yaw in rad, within 2 pi")
            return
        self._feed.estimator.set_heading(yaw_rad)
        log.info(f"set_heading: the yaw is {math.degrees(yaw_rad):.1f} deg")

    def _start_calibration(self, _request: Any) -> str:
        from ..calibration.collector import Collector  # few runs need it, and the start is timed

        self._feed.collector = Collector(self._feed.estimator.parameters)
        return "rest for a while, turn through every attitude you can, then call save_calibration"

    def _save_calibration(self, _request: Any) -> str:
        """A refusal leaves the collection running, so that more motion can be added."""
        configuration, collector = self._configuration, self._feed.collector
        if collector is None and not self._zeroed:
            raise InputError("there is nothing to save: call start_calibration or zero first")
        values: dict[str, Any] = {name: getattr(configuration.given, name) for name in self._zeroed}
        summary = [f"mounting: {', '.join(values)}, from zero"] if values else []
        if collector is not None:
            result = collector.result()
            values, summary = values | result.settings, [*summary, *result.summary]
        path = configuration.storage.save_calibration(configuration.node, values, summary)
        self._feed.collector = None
        configuration.take_calibration(values)
        loads = (
            "loads" if configuration.node.load_calibration else "loads only with load_calibration"
        )
        saved = f"applied, and saved as {path}, which the next start {loads}"
        return "; ".join([*summary, saved, *self._rivals(values)])

    def _rivals(self, names: Collection[str]) -> Iterator[str]:
        """What these values overrule, and what will overrule them."""
        if over_tf := [name for name in names if self._configuration.is_learnt(name)]:
            yield f"this overrules /tf_static for {', '.join(over_tf)}, and TF itself is unchanged"
        if given := [name for name in names if name in self._configuration.given_names()]:
            yield f"the next start prefers the given {', '.join(given)}: take it out of your files"
