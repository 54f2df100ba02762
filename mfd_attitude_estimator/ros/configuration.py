"""The settings in force: what the user gave, else what was stored, else what topics gave."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from ..errors import InputError
from ..estimation.estimator import Estimator
from ..maths.vectors import Vec3
from ..messages.learning import OF_ACCELEROMETER, OF_GYRO, OF_WARMING, in_force, next_start
from ..parameters.estimator import Parameters
from ..parameters.node import NodeParameters
from ..samples import Estimate
from . import names
from .declaring import as_parameter, declare, given_values, on_change, replaced
from .findings import Findings
from .storage import Storage, own_calibration_file

_AT_START = (
    *OF_GYRO,
    *OF_WARMING,
    "initial_quaternion_xyzw",
    "initial_fisher_parameter",
    "initial_yaw_rad",
    "initial_sigma_rad",
)
IMU_MOUNTING = "imu_mounting_rpy_rad"
_SAME_BIAS_RAD_S, _UNCALIBRATED_TILT_RAD = 1e-3, 0.05


class Configuration:
    """Declares the parameters, makes the estimator, and keeps it in step with them.

    A reset makes a new estimator, so keep no reference to it, or renew it in a listener.
    """

    def __init__(self, node: Node, defaults: NodeParameters) -> None:
        self._ros = node
        self.findings = Findings(node)
        self.storage = Storage(node, self.findings)
        self.node = declare(node, replace(defaults, calibration_file=own_calibration_file(node)))
        self._remappings = names.remappings(self.node.default_remappings)
        stored = self.storage.load(self.node, self.given_names())
        # A calibration holds the bias, and must load whole while the node runs.
        self.given = declare(node, Parameters(**stored), also_live=OF_GYRO)
        self.listeners: list[Callable[[], None]] = []  # called after each change
        self._learnt: dict[str, Any] = {}
        self._holds_bias, self.uses_magnetometer = False, True
        self.reset()
        on_change(node, self._set)

    def given_names(self) -> set[str]:
        """The parameters that win over their stored values."""
        return set(given_values(self._ros))

    def _adapted(self, parameters: Parameters, node: NodeParameters) -> Parameters:
        """For a node whose own parameters stand for some of the estimator's."""
        return parameters

    def topics(self, topic: str) -> list[str]:
        """The names to use, the usual one first. ROS's remapping wins over default_remappings."""
        resolve = self._ros.resolve_topic_name
        is_remapped = resolve(topic) != resolve(topic, only_expand=True)
        return [topic] if is_remapped else self._remappings.get(topic, [topic])

    def reset(self, **start: Any) -> None:
        """`start` replaces the parameters that say how the estimator starts, for this once."""
        self.latest: Estimate | None = None
        parameters = self._adapted(in_force(self.given, self._learnt), self.node)
        self.estimator = Estimator(replace(parameters, **start))
        self.estimator.defers = True  # publish each output before the routine work
        self.estimator.inspector.thorough = True  # a fault may begin after hours
        self.hold_bias(self._holds_bias)
        self.use_magnetometer(self.uses_magnetometer)
        self._tell_listeners()

    def hold_bias(self, hold: bool) -> None:
        self._holds_bias = hold
        self.estimator.hold_bias(hold)

    def use_magnetometer(self, use: bool) -> None:
        self.uses_magnetometer = use
        self.estimator.use_magnetometer(use)

    def keep_bias(self) -> None:
        """Store the bias if the parameters ask for that, and something has been learnt of it."""
        is_first_imu = OF_GYRO[0] not in self._learnt
        if self.node.keep_gyro_bias and self.latest is not None and is_first_imu:
            sigma_rad_s = self.estimator.gyro_bias_sigma_rad_s
            if min(sigma_rad_s) < 0.9 * self.estimator.parameters.gyro_bias_sigma_rad_s:
                slope = self.estimator.bias_slope
                self.storage.save_bias(self.node, self.latest.gyro_bias, sigma_rad_s, slope)

    def learn(self, values: Mapping[str, Any]) -> None:
        """Take mountings or a position from a topic."""
        before = self.estimator.parameters
        self._apply(self.given, self.node, {**self._learnt, **values})
        now = self.estimator.parameters
        has_start = now.initial_yaw_rad is not None or now.initial_quaternion_xyzw is not None
        is_first = before.imu_mounting_rpy_rad is None and any(now.imu_mounting_rpy_rad or ())
        if has_start and is_first and now.output_frame == "base" and self.latest is not None:
            self.reset()  # TF came after the IMU, so the start was given to the wrong frame

    def replace_imu(self, values: Mapping[str, Any], t: float) -> None:
        """Start again at the stamp `t`, for another IMU of which `values` tell."""
        self._learnt = {**self._learnt, **values}
        before, after = self.estimator.parameters, in_force(self.given, self._learnt)
        self.reset(**(next_start(before, self.latest, after, t) if self.latest else {}))

    def zero(self) -> dict[str, Vec3]:
        """Level the robot. Returns the parameters that this has set."""
        mountings = self.estimator.zero()
        self._learnt |= mountings  # until TF places the other sensors anew, by way of the IMU
        own = {n: v for n, v in mountings.items() if n == IMU_MOUNTING or getattr(self.given, n)}
        self.take_calibration(own)
        now = self.estimator.parameters  # TF may link a sensor to the base, and not to the IMU
        astray = {n: v for n, v in mountings.items() if math.dist(v, getattr(now, n) or v) > 1e-9}
        self.take_calibration(astray)
        return own | astray

    def is_learnt(self, name: str) -> bool:
        """Whether a topic offers a value for this parameter."""
        return self._learnt.get(name) is not None

    def take_calibration(self, settings: dict[str, Any]) -> None:
        """As ROS parameters, so that `ros2 param get` shows what is in force."""
        changes = [as_parameter(name, value) for name, value in settings.items()]
        if not (outcome := self._ros.set_parameters_atomically(changes)).successful:
            raise InputError(f"the calibration is saved, but not applied: {outcome.reason}")

    def _set(self, values: dict[str, Any]) -> None:
        before, latest = self.estimator.parameters, self.latest
        if OF_GYRO[0] in values:  # a new bias does not hold at the old one's temperature
            values = {OF_WARMING[1]: None} | values
        learnt = {name: value for name, value in self._learnt.items() if name not in values}
        self._apply(replaced(self.given, values), replaced(self.node, values), learnt)
        now = self.estimator.parameters
        has_new_iron = now.mag_hard_iron_t != before.mag_hard_iron_t
        sets_bias = bool(values.keys() & OF_GYRO)
        if has_new_iron and any(each.code == "hard_iron" for each in self.estimator.findings):
            self.reset()  # the heading and the bias were learnt from a wrong field
        elif latest is None:
            if sets_bias:
                self.reset()
        elif any(getattr(now, name) != getattr(before, name) for name in OF_ACCELEROMETER):
            self._restart_from(latest, _UNCALIBRATED_TILT_RAD)  # its bias estimates are stale
        elif sets_bias:
            apart_rad_s = math.dist(self.given.initial_gyro_bias_rad_s, latest.gyro_bias)
            if apart_rad_s > _SAME_BIAS_RAD_S:
                self._restart_from(latest, 1e-3)

    def _restart_from(self, latest: Estimate, least_sigma_rad: float) -> None:
        self.reset(
            initial_quaternion_xyzw=latest.quaternion_xyzw,
            initial_yaw_rad=None,
            initial_sigma_rad=max(math.sqrt(max(latest.covariance.diagonal())), least_sigma_rad),
        )
        self.latest = latest  # a file's next parameter may come before the next sample

    def _apply(self, given: Parameters, node: NodeParameters, learnt: dict[str, Any]) -> None:
        running = self.estimator.parameters
        start = {name: getattr(running, name) for name in _AT_START}
        parameters = replace(self._adapted(in_force(given, learnt), node), **start)
        is_new = parameters != running or (given, node) != (self.given, self.node)
        if parameters != running:
            self.estimator.reconfigure(parameters)  # first, since it may refuse
        self.given, self.node, self._learnt = given, node, learnt
        if is_new:
            self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener()
