"""The estimator node."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..parameters.node import NodeParameters
from .configuration import Configuration
from .diagnostics import Diagnostics
from .output import Output
from .running import run
from .sensors import Sensors
from .services import Services
from .wiring import Wiring

_LOOKS_A_SECOND = 4


class EstimatorNode(Node):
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
        self.create_timer(1.0 / _LOOKS_A_SECOND, self._look, clock=steady)
        self.get_logger().info(
            f"{self._estimator.parameters.filter} reads {self._imu.name},"
            f" and publishes {self._output.name}"
        )

    def _look(self) -> None:
        for each in self._sensors.inputs.values():
            each.follow()
        if next(self._looks) % _LOOKS_A_SECOND == 0:
            findings = [
                *map(self._wiring.explained, self._estimator.findings),
                *self._sensors.findings.values(),
                *self._wiring.faults(),
            ]
            self._diagnostics.publish(findings, self._output.latest, self._imu.silence_s)


def main(args: Sequence[str] | None = None) -> int:
    return run(EstimatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
