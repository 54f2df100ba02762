"""The settings in force: what the user gave, and where that is silent, what topics told."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from rclpy.node import Node

from ..estimation.estimator import Estimator
from ..parameters.estimator import Parameters
from ..parameters.imu_tools import ImuToolsParameters
from ..parameters.node import NodeParameters
from .declaring import declare, on_change, replaced, warn_of_unknown


class Configuration:
    """Declares the parameters, makes the estimator, and keeps it in step with them."""

    def __init__(self, node: Node, defaults: NodeParameters) -> None:
        self.given = declare(node, Parameters())
        self.node = declare(node, defaults)
        self._learnt: dict[str, Any] = {}
        self.estimator = Estimator(_in_force(self.given, self.node, self._learnt))
        self.estimator.defers = True  # each output leaves before the work that it need not wait for
        self.reset()
        self.listeners: list[Callable[[], None]] = []  # called after each change
        warn_of_unknown(node)
        on_change(node, self._set)

    def reset(self) -> None:
        self.estimator.reset()
        self.estimator.inspector.thorough = True  # a fault may begin after hours

    def learn(self, values: Mapping[str, Any]) -> bool:
        """Take mountings or a position from a topic. Whether that changed anything."""
        before = self.estimator.parameters
        self._apply(self.given, self.node, {**self._learnt, **values})
        return self.estimator.parameters != before

    def _set(self, values: dict[str, Any]) -> None:
        self._apply(replaced(self.given, values), replaced(self.node, values), self._learnt)

    def _apply(self, given: Parameters, node: NodeParameters, learnt: dict[str, Any]) -> None:
        parameters = _in_force(given, node, learnt)
        if parameters != self.estimator.parameters:
            self.estimator.reconfigure(parameters)  # first, since it may refuse
        elif (given, node) == (self.given, self.node):
            return
        self.given, self.node, self._learnt = given, node, learnt
        for listener in self.listeners:
            listener()


def _in_force(given: Parameters, node: NodeParameters, learnt: dict[str, Any]) -> Parameters:
    def is_open(name: str) -> bool:
        return getattr(given, "latitude_deg" if name == "altitude_m" else name) is None

    parameters = replace(given, **{name: learnt[name] for name in filter(is_open, learnt)})
    return node.applied_to(parameters) if isinstance(node, ImuToolsParameters) else parameters
