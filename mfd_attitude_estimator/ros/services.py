"""What can be asked of the running node."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool, Trigger

from ..errors import InputError
from ..parameters.declaration import declarations
from .configuration import Configuration
from .sensors import Sensors

_HEADING = "Written by the service save_calibration."


def _save(path: Path, settings: dict[str, Any], summary: list[str]) -> None:
    """Adds to an earlier calibration, and replaces no other file."""
    from ..parameters.files import read_parameter_file, write_parameter_file

    try:
        if path.is_file():
            with path.open(errors="replace") as file:
                if _HEADING not in file.readline(200):
                    raise InputError(f"{path} is not this service's: set another calibration_file")
            settings = read_parameter_file(path) | settings
        write_parameter_file(path, settings, "\n".join([_HEADING, *summary]))
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}): set calibration_file") from None


class Services:
    def __init__(self, node: Node, configuration: Configuration, sensors: Sensors) -> None:
        self._node, self._configuration, self._sensors = node, configuration, sensors
        self._offer(Trigger, "~/reset", self._reset)
        self._offer(SetBool, "~/hold_bias", self._hold_bias)
        self._offer(Trigger, "~/start_calibration", self._start_calibration)
        self._offer(Trigger, "~/save_calibration", self._save_calibration)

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
        self._configuration.estimator.hold_bias(request.data)
        return "the gyro's bias is held" if request.data else "the gyro's bias is estimated"

    def _start_calibration(self, _request: Any) -> str:
        from ..calibration.collector import Collector  # few runs need it, and the start is timed

        self._sensors.collector = Collector(self._configuration.estimator.parameters)
        return "rest for a while, turn through every attitude you can, then call save_calibration"

    def _save_calibration(self, _request: Any) -> str:
        """A refusal leaves the collection running, so that more motion can mend it."""
        if self._sensors.collector is None:
            raise InputError("no calibration is running: call start_calibration first")
        result = self._sensors.collector.result()
        path = Path(os.path.expanduser(self._configuration.node.calibration_file)).absolute()
        _save(path, result.settings, result.summary)
        self._sensors.collector = None
        self._take(result.settings)
        return "; ".join([*result.summary, f"saved as {path}: load it at the next start"])

    def _take(self, settings: dict[str, Any]) -> None:
        """As ROS parameters, so that `ros2 param get` shows what is in force."""
        declared = dict(declarations(self._configuration.given))
        live = {name: value for name, value in settings.items() if declared[name].live}
        if "mag_hard_iron_t" in live and self._node.has_parameter("mag_bias_x"):
            live |= {f"mag_bias_{axis}": 0.0 for axis in "xyz"}  # the fit holds all of the iron
        changes = [
            Parameter(name, value=list(value) if isinstance(value, tuple) else value)
            for name, value in live.items()
        ]
        if changes and not (outcome := self._node.set_parameters_atomically(changes)).successful:
            raise InputError(f"the calibration is saved, but not in force: {outcome.reason}")
