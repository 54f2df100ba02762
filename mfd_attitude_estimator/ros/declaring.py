"""ROS parameters from declared settings."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import InputError
from ..parameters.declaration import Declaration, declarations

_Settings = TypeVar("_Settings")


def declare(node: Node, defaults: _Settings) -> _Settings:
    """Declare each setting of a frozen dataclass, and give it back with the user's values."""
    overrides = _overrides(node)
    given = {name: parameter.value for name, parameter in overrides.items()}
    settings = replaced(defaults, given)
    for name, declaration in declarations(settings):
        value = getattr(settings, name)
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, _descriptor(declaration), ignore_override=True)
    return settings


def replaced(settings: _Settings, values: Mapping[str, Any]) -> _Settings:
    """The settings with those of `values` that they declare. A bad one raises `InputError`."""
    changes = {}
    for name, declaration in declarations(settings):
        if name in values:
            changes[name] = _as_meant(values[name], declaration)
    return dataclasses.replace(settings, **changes)  # type: ignore[type-var]


def _as_meant(value: Any, declaration: Declaration) -> Any:
    if value is False and "off" in declaration.choices:  # YAML reads a bare `off` as false
        return "off"
    # `ros2 param dump` writes null for what is not set, and ROS reads that back as text.
    return None if declaration.default is None and value in ("null", "~") else value


def on_change(node: Node, apply: Callable[[dict[str, Any]], None]) -> None:
    """Pass on what is set while the node runs. `apply` refuses it by raising `InputError`."""

    def attempt(parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.type_ == Parameter.Type.NOT_SET:  # ROS would delete it for good
                    raise InputError(f"parameter {parameter.name} cannot be unset: give a value")
            apply({parameter.name: parameter.value for parameter in parameters})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(attempt)


def given_names(node: Node) -> list[str]:
    """The parameters that the command line or a file gave, declared or not."""
    return list(_overrides(node))


def warn_of_unknown(node: Node) -> None:
    """ROS drops a misspelt parameter without a word. Call this once all are declared."""
    known = list(node.get_parameters_by_prefix(""))
    for name in given_names(node):
        if name not in known and not name.startswith("qos_overrides."):
            near = difflib.get_close_matches(name, known, n=1)
            fix = f"did you mean {near[0]}?" if near else "remove it"
            node.get_logger().warning(f"parameter {name} is unknown, and ignored: {fix}")


def _overrides(node: Node) -> dict[str, Any]:
    return dict(node._parameter_overrides)  # rclpy has no public way to see them


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    # Dynamic typing lets a setting stay unset, and takes 1 for 1.0. The declaration checks types.
    descriptor = ParameterDescriptor(
        description=declaration.description,
        additional_constraints=declaration.allowed,
        read_only=not declaration.live,
        dynamic_typing=True,
    )
    low, high = float(declaration.low), float(declaration.high)
    if declaration.kind is float and math.isfinite(high - low):
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
