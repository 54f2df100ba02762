"""Gives the translator's samples to the running estimator."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rclpy.node import Node

from ...estimation.estimator import Estimator
from ...estimation.frames import WORLD_FROM_ENU
from ...maths import so3
from ...maths.vectors import Mat3, Vec3, apply, congruence
from ...samples import Finding, Source
from ..configuration import Configuration
from ..names import INPUTS
from ..output import Output

if TYPE_CHECKING:
    from ...calibration.collector import Collector


class Feed:
    """The node's `Sink`."""

    def __init__(self, node: Node, configuration: Configuration, output: Output) -> None:
        self.configuration = configuration
        self.estimator: Estimator = configuration.estimator
        self.collector: Collector | None = None  # while a calibration runs
        self._node, self._output = node, output
        self._accel_name = node.resolve_topic_name(configuration.topics(INPUTS["accel"])[0])
        self._world_from_enu = so3.to_matrix(WORLD_FROM_ENU[self.estimator.parameters.world_frame])
        self._references: dict[Source, Vec3] = {}
        configuration.listeners.append(self._renew)

    def _renew(self) -> None:
        if self.estimator is not self.configuration.estimator:
            self.estimator = self.configuration.estimator
            for source, vector in self._references.items():  # a latched one comes only once
                self._set_reference(source, 0.0, vector)

    def add(
        self,
        source: Source,
        t: float,
        values: Any,
        covariance: Mat3 | None = None,
        mounting_rpy_rad: Vec3 | None = None,
    ) -> None:
        estimator = self.estimator
        match source:
            case Source.MAG:
                estimator.add_mag(t, values, covariance)
                self._output.field = values
                if self.collector is not None:
                    self.collector.add_mag(t, values)
            case Source.SUN:
                estimator.add_sun(t, values, mounting_rpy_rad)
            case Source.ATTITUDE:
                estimator.add_attitude(t, values, mounting_rpy_rad, covariance)
            case Source.VELOCITY:
                estimator.add_velocity(t, values, covariance)
            case Source.WORLD_VELOCITY:
                turn = self._world_from_enu
                x, y, _ = apply(turn, (values[0], values[1], 0.0))  # the vertical may be NaN
                covariance = covariance and congruence(turn, covariance)
                estimator.add_world_velocity(t, (x, y, turn[8] * values[2]), covariance)
            case Source.SUN_REFERENCE | Source.MAG_REFERENCE:
                self._references[source] = values
                self._set_reference(source, t, values)
                if source == Source.MAG_REFERENCE and self.collector is not None:
                    self.collector.add_mag_reference(t, values)
            case _:
                getattr(estimator, f"add_{source.name.lower()}")(t, *values)

    def _set_reference(self, source: Source, t: float, vector: Vec3) -> None:
        """One without a stamp holds from now on."""
        getattr(self.estimator, f"set_{source.name.lower()}")(vector, t or None)

    def learn(self, settings: Mapping[str, Any], restart_s: float | None = None) -> None:
        if restart_s is None:
            self.configuration.learn(settings)
        else:
            self.configuration.replace_imu(settings, restart_s)

    def tell(self, finding: Finding) -> None:
        self.configuration.findings.keep(finding)

    def log(self, line: str) -> None:
        self._node.get_logger().info(line)

    def misses_acceleration(self) -> bool:
        is_wanted = self.estimator.parameters.accel_mode != "off"
        return is_wanted and not self._node.count_publishers(self._accel_name)

    def tell_damaged(self, kind: str) -> None:
        cause = f"the bytes of a message are not those of its type, {kind}, and it is dropped"
        fix = "check the bridge or the bag it came from"
        self.configuration.findings.warn("damaged_message", cause, fix)
