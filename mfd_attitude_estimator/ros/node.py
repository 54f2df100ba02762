"""The estimator node: it puts the parts of this folder together."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..messages.translator import Translator
from ..parameters.node import NodeParameters
from ..samples import Finding
from .configuration import Configuration
from .declaring import changes_among, warn_of_unknown
from .diagnostics import Diagnostics
from .names import OUTPUT
from .output import Output
from .sensors import Sensors
from .services import Services
from .storage import PLAIN_NAME
from .wiring import Wiring

_LOOKS_A_SECOND = 4
_KEEP_BIAS_S = 60  # a robot is often just switched off


class EstimatorNode(Node):
    _live = False  # rclpy destroys a node whose start was refused, and may do so twice

    def __init__(
        self,
        name: str = PLAIN_NAME,
        defaults: NodeParameters | None = None,
        settings: type[Configuration] = Configuration,
        rules: type[Translator] = Translator,
        output: type[Output] = Output,
    ) -> None:
        """A node with another interface gives its own subclasses of the last three."""
        super().__init__(name)
        self._configuration = configuration = settings(self, defaults or NodeParameters())
        warn_of_unknown(self)
        self._output = output(self, configuration)
        self._sensors = Sensors(self, configuration, self._output, rules)
        self._wiring = Wiring(self, configuration, self._sensors, self._output)
        self._diagnostics = Diagnostics(self, configuration, self._output)
        Services(self, configuration, self._sensors.feed)
        self._imu = self._sensors.inputs["gyro"]
        self._looks, self._findings_shown = itertools.count(), 0
        # On the steady clock, since simulated time may be what is missing.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        look = partial(self._sensors.imu.between_samples, self._look)
        self.create_timer(1.0 / _LOOKS_A_SECOND, look, clock=steady)
        self._live = True
        self.get_logger().info(
            f"it runs {configuration.estimator.description}, reads {self._imu.name},"
            f" and publishes {self._output.names[OUTPUT]}"
        )

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        """Every change comes through here, those of `ros2 param set` and `load` too."""
        if self._live:
            settings = self._configuration.given, self._configuration.node
            if not (parameter_list := changes_among(parameter_list, *settings)):
                return SetParametersResult(successful=True)
        return super().set_parameters_atomically(parameter_list)

    def _look(self) -> None:
        for each in self._sensors.inputs.values():
            each.follow()
        self._output.follow()
        look, findings = next(self._looks), self._told(self._of_estimator())
        told = self._configuration.findings.told
        if look % _LOOKS_A_SECOND == 0 or len(told) > self._findings_shown:
            findings += self._told(self._wiring.faults())
            findings += self._configuration.findings.lasting.values()
            self._diagnostics.publish(findings, self._imu.silence_s)
            self._findings_shown = len(told)
        if look % (_LOOKS_A_SECOND * _KEEP_BIAS_S) == 0:
            self._configuration.keep_bias()

    def _of_estimator(self) -> list[Finding]:
        return list(map(self._wiring.explained, self._configuration.estimator.findings))

    def _told(self, findings: list[Finding]) -> list[Finding]:
        for finding in findings:
            self._configuration.findings.tell(finding)
        return findings

    def destroy_node(self) -> None:
        if self._live:
            self._live = False
            self._told(self._of_estimator())  # those of the last moments
            self._configuration.keep_bias()
        super().destroy_node()
