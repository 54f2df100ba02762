"""How imu_tools takes its messages: whatever their covariance, and through a jump of time."""

from __future__ import annotations

import math
from typing import Any

from ...maths.vectors import Vec3
from ...messages.translator import ImuSample, Rule, Translator
from ...parameters.estimator import Parameters
from ...parameters.node import NodeParameters
from ..sensors.feed import Feed

_DISORDER_S = 0.5  # a stamp that runs back by less is a late sample, which the estimator places


class DropInTranslator(Translator):
    def __init__(self, sink: Feed, node: NodeParameters, given: Parameters) -> None:
        super().__init__(sink, node, given)
        self._configuration = sink.configuration
        self._shift_s = 0.0  # added to every stamp, after a jump that is passed over
        self._last_stamp = self._last_arrival = -math.inf
        self._period_s = 0.0

    def rule(self, role: str, kind: str) -> Rule:
        rule = super().rule(role, kind)
        return lambda t, frame, values: rule(t and t + self._shift_s, frame, values)

    def imu(
        self, t: float, frame: str, gyro: Vec3, accel: Vec3 | None, absent: tuple[bool, bool]
    ) -> ImuSample | None:
        """imu_tools reads no covariance, so its users' drivers may write anything there."""
        sample = super().imu(t + self._shift_s, frame, gyro, accel, (False, False))
        if sample is None:
            return None
        self._follow_jumps(t)
        return t + self._shift_s, sample[1], sample[2]

    def _follow_jumps(self, stamp: float) -> None:
        settings: Any = self.node
        if self.arrival:  # on the ROS clock
            back_s, self._last_arrival = self._last_arrival - self.arrival, self.arrival
            if back_s > settings.time_jump_threshold:
                cause = f"the ROS clock jumped back by {back_s:.3g} s, so the filter started again"
                fix = "raise time_jump_threshold to ignore that"
                self._configuration.findings.warn("time_jump", cause, fix)
                self._configuration.reset()
        step_s, self._last_stamp = stamp - self._last_stamp, stamp
        if _DISORDER_S < -step_s <= settings.time_jump_threshold:
            self._shift_s += self._period_s - step_s
        elif 0.0 < step_s < _DISORDER_S:
            self._period_s = step_s
