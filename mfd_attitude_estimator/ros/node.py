"""The estimator node: it puts the parts of this folder together."""

from __future__ import annotations

import itertools
from functools import partial

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..parameters.node import NodeParameters
from ..samples import Finding
from .configuration import Configuration
from .diagnostics import Diagnostics
from .output import Output
from .sensors import Sensors
from .services import Services
from .wiring import Wiring

_LOOKS_A_SECOND = 4


class EstimatorNode(Node):
    _live = False  # rclpy destroys a node whose start was refused, and may do so twice

    def __init__(
        self,
        name: str = "attitude_estimator",
        defaults: NodeParameters | None = None,
        output: type[Output] = Output,
    ) -> None:
        super().__init__(name)
        configuration = Configuration(self, defaults or NodeParameters())
        self._estimator = configuration.estimator
        self._output = output(self, configuration)
        self._sensors = Sensors(self, configuration, self._output)
        self._wiring = Wiring(self, configuration, self._sensors, self._output)
        self._diagnostics = Diagnostics(self, self._estimator)
        Services(self, configuration, self._sensors)
        self._imu = self._sensors.inputs["imu/data_raw"]
        self._looks = itertools.count()
        # On the steady clock, since simulated time may be what is missing.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        look = partial(self._sensors.between_samples, self._look)
        self.create_timer(1.0 / _LOOKS_A_SECOND, look, clock=steady)
        self._live = True
        self.get_logger().info(
            f"{self._estimator.parameters.filter} reads {self._imu.name},"
            f" and publishes {self._output.name}"
        )

    def _look(self) -> None:
        for each in self._sensors.inputs.values():
            each.follow()
        news = self._diagnostics.tell(findings := self._findings())
        if next(self._looks) % _LOOKS_A_SECOND == 0 or news:
            findings += self._wiring.faults()
            self._diagnostics.publish(findings, self._output.latest, self._imu.silence_s)

    def _findings(self) -> list[Finding]:
        explained = map(self._wiring.explained, self._estimator.findings)
        return [*explained, *self._sensors.findings.values()]

    def destroy_node(self) -> None:
        if self._live:
            self._live = False
            self._diagnostics.tell(self._findings())  # those of the last moments
        super().destroy_node()
