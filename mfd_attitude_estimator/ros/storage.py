"""What the node keeps across restarts: its calibration, and on request the gyro's bias."""

from __future__ import annotations

import math
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rclpy.node import Node

from ..errors import InputError
from ..maths.vectors import Vec3
from ..messages.learning import OF_GYRO, OF_WARMING
from ..parameters.estimator import Parameters
from ..parameters.node import CALIBRATION_FILE, NodeParameters
from .findings import Findings

PLAIN_NAME = "attitude_estimator"
_CALIBRATION_HEADING = "Written by the service save_calibration."
_BIAS_HEADING = "Written by the node, for keep_gyro_bias."
_TURN_ON_RAD_S = 0.003  # how far a MEMS gyro's bias moves from one start to the next


def own_calibration_file(node: Node) -> str:
    name = node.get_fully_qualified_name()
    own = "" if name == f"/{PLAIN_NAME}" else name.replace("/", ".")  # no ROS name has a dot
    return f"{CALIBRATION_FILE.removesuffix('.yaml')}{own}.yaml"


def _calibration_path(settings: NodeParameters) -> Path:
    return Path(os.path.expanduser(settings.calibration_file)).absolute()


def _bias_path(settings: NodeParameters) -> Path:
    return Path(f"{str(_calibration_path(settings)).removesuffix('.yaml')}.gyro_bias.yaml")


def _read(path: Path) -> dict[str, Any]:
    from ..parameters.files import read_parameter_file  # many runs need no YAML

    try:
        values = read_parameter_file(path, as_ros=True)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror})") from None
    Parameters(**values)  # refuses what the estimator would
    return values


def _write(path: Path, values: dict[str, Any], comment: list[str]) -> None:
    """Adds to an earlier file whose comment begins alike, and replaces no other file."""
    from ..parameters.files import write_parameter_file

    try:
        if path.is_file():
            with path.open(errors="replace") as file:
                if comment[0] not in file.readline(200):
                    raise InputError(
                        f"{path} was not written by this node: set another calibration_file"
                    )
            values = _read(path) | values
        write_parameter_file(path, values, "\n".join(comment))
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}): set calibration_file") from None


class Storage:
    def __init__(self, node: Node, findings: Findings) -> None:
        self._log, self._findings = node.get_logger(), findings
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the output

    def load(self, settings: NodeParameters, given: set[str]) -> dict[str, Any]:
        """The stored values of the parameters that are not given."""
        values: dict[str, Any] = {}
        if settings.load_calibration:
            values |= self._load("calibration", _calibration_path(settings), given)
        if settings.keep_gyro_bias:
            if OF_GYRO[0] in given:  # the stored uncertainty and temperature go with that bias
                given = {*given, OF_GYRO[1], OF_WARMING[1]}
            values |= self._load("gyro's bias", _bias_path(settings), given)
        return values

    def _load(self, what: str, path: Path, given: set[str]) -> dict[str, Any]:
        if not os.path.exists(path):
            return {}
        try:
            stored = _read(path)
        except InputError as error:
            cause = f"the node starts without its stored {what} ({error})"
            self._findings.warn("calibration_unreadable", cause, f"repair or delete {path}")
            return {}
        values = {name: value for name, value in stored.items() if name not in given}
        line = f"loaded the {what} from {path}: {', '.join(values) or 'nothing'}"
        if overruled := [name for name in stored if name in given]:
            line += f"; the parameters given at the start win over its {', '.join(overruled)}"
        self._log.info(line)
        return values

    def save_calibration(
        self, settings: NodeParameters, values: dict[str, Any], summary: list[str]
    ) -> Path:
        _write(path := _calibration_path(settings), values, [_CALIBRATION_HEADING, *summary])
        return path

    def save_bias(
        self,
        settings: NodeParameters,
        bias_rad_s: Vec3,
        sigma_rad_s: Vec3,
        slope: tuple[Vec3, float] | None,
    ) -> None:
        """In the background. Python waits for it before it exits."""
        sigma = min(math.hypot(max(sigma_rad_s), _TURN_ON_RAD_S), 1.0)
        values: dict[str, Any] = dict(zip(OF_GYRO, (bias_rad_s, sigma), strict=True))
        # Without a thermometer an earlier slope stays, but not the earlier bias's temperature.
        values |= dict(zip(OF_WARMING, slope, strict=True)) if slope else {OF_WARMING[1]: None}
        self._writer.submit(self._save_bias, _bias_path(settings), values)

    def _save_bias(self, path: Path, values: dict[str, Any]) -> None:
        try:
            _write(path, values, [_BIAS_HEADING])
        except InputError as error:
            self._log.warning(f"the gyro's bias is not kept: {error}", once=True)
