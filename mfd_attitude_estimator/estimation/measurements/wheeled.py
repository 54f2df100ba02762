"""A vehicle on wheels starts nearly level, rolls and pitches little, and hardly moves sideways."""

from __future__ import annotations

import math

import numpy as np

from ...maths.rotations import cross
from ...maths.vectors import Array
from .. import tuning
from ..tracker.average import Average
from ..tracker.bank import Measurement, Step
from ..tracker.layout import ACCELERATION, RESIDUAL, TILT, VELOCITY
from ..tracker.tracker import Tracker
from .base import Model
from .gravity import set_motion
from .velocity import turn_with_drift

_START_NATS = 2.5  # for this mode, against each other


class Wheeled(Model):
    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        self._modes = np.flatnonzero(tracker.modes.mask("wheeled"))
        self._mounting = tracker.add_states(tuning.MOUNTING_RAD, 1, tuning.CALIBRATION_MEMORY_S)
        self._bearing_rad, self._lever_m_s = 0.0, np.zeros(2)
        self._rate, self._roughness = Average(0.7), 0.0

    def _travel(self) -> tuple[float, Array]:
        """The bearing in which the wheels roll, and the IMU's velocity around the base's origin."""
        tracker, interval, s = self.tracker, self.tracker.interval, self.tracker.settings
        x, y, _ = tracker.level @ interval.mean_attitude @ s.base_axes[:, 0]
        lever = interval.mean(cross(interval.rate, interval.gyro_from_body @ s.imu_arm_m))
        mounting_rad = tracker.bank.merged_mean[self._mounting.start]
        return math.atan2(y, x) + mounting_rad, tracker.level[:2] @ lever

    def restart(self) -> None:
        """The first force cannot tell a slope from an acceleration. This prior shares it out."""
        tracker, bank = self.tracker, self.tracker.bank
        self._bearing_rad, self._lever_m_s = self._travel()
        self._rate, self._roughness = Average(0.7), 0.0
        x, y, z = tracker.level @ tracker.interval.mean_attitude @ tracker.settings.base_axes[:, 2]
        if z > 0.9 and tracker.interval.span_s > 0.9 * tuning.START_S:
            jacobian, noise = np.eye(2, bank.size), tuning.MOUNTING_RAD**2 * np.eye(2)
            bank.fuse(
                Measurement(np.array([y, -x]), jacobian, noise, tracker.modes.mask("wheeled"))
            )
            bank.weigh(_START_NATS * tracker.modes.mask("wheeled"))

    def predict(self, step: Step) -> None:
        tracker, modes, before_rad = self.tracker, self._modes, self._bearing_rad
        (self._bearing_rad, lever), lever_before = self._travel(), self._lever_m_s
        set_motion(step, tracker, modes, before_rad, self._bearing_rad)
        step.offset[modes, RESIDUAL] -= lever - lever_before
        self._lever_m_s, mean = lever, tracker.bank.mean[modes]
        turn_with_drift(step, modes, RESIDUAL, mean[:, VELOCITY])
        # With the mounting's error, a gain of speed has a part to the left.
        c, s = math.cos(self._bearing_rad), math.sin(self._bearing_rad)
        slope = np.outer(mean[:, ACCELERATION] @ (c, s) * tracker.step_s, (s, -c))
        step.transition[modes, RESIDUAL, self._mounting.start] = slope
        step.offset[modes, RESIDUAL] -= slope * tracker.bank.merged_mean[self._mounting]

    def correct(self) -> None:
        tracker, span_s = self.tracker, self.tracker.interval.span_s
        base_rate = tracker.interval.mean_rate_body @ tracker.settings.base_axes
        rate = self._rate.add(base_rate[TILT], span_s)
        self._roughness = max(self._roughness * math.exp(-span_s / 5), rate @ rate)
        rocks = math.log1p((self._roughness / tuning.ROCKING_RAD_S**2) ** 4)
        tracker.charge(rocks - 2.0 * tuning.PLATFORM_GAIN, "wheeled")
