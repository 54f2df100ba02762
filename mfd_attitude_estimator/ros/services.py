"""What can be asked of the running node."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

from ..errors import InputError
from .configuration import Configuration
from .sensors.feed import Feed


class Services:
    def __init__(self, node: Node, configuration: Configuration, feed: Feed) -> None:
        self._node, self._configuration, self._feed = node, configuration, feed
        self._offer(Trigger, "~/reset", self._reset)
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
        if self._feed.collector is None:
            raise InputError("no calibration is running: call start_calibration first")
        result, settings = self._feed.collector.result(), self._configuration.node
        path = self._configuration.storage.save_calibration(
            settings, result.settings, result.summary
        )
        self._feed.collector = None
        self._configuration.take_calibration(result.settings)
        later = (
            "which the next start loads"
            if settings.load_calibration
            else "which the next start loads only with load_calibration"
        )
        return "; ".join([*result.summary, f"applied, and saved as {path}, {later}"])
