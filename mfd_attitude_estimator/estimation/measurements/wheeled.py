"""A vehicle on wheels starts nearly level, rolls and pitches little, and hardly moves sideways."""

from __future__ import annotations

import math

import numpy as np

from ...maths.rotations import cross
from ...maths.vectors import Array
from .. import tuning
from ..tracker.average import Average
from ..tracker.bank import Measurement, Step
from ..tracker.layout import ACCELERATION, BIAS, RESIDUAL, TILT, VELOCITY
from ..tracker.tracker import Tracker
from .base import Model
from .gravity import set_motion
from .velocity import turn_with_drift

_LASTING_S = 4  # how long a turn, or a ramp, goes on
_START_NATS = 3.4  # for this mode, against each other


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

    def measurement(self) -> Measurement:
        """The rates of roll and pitch = the bias's error + the road's unevenness."""
        tracker, span_s = self.tracker, self.tracker.interval.span_s
        base_from_imu = tracker.settings.base_axes.T
        rate = base_from_imu @ tracker.interval.mean_rate_body
        jacobian = np.zeros((2, tracker.bank.size))
        jacobian[:, BIAS] = base_from_imu[TILT]
        # A turn leaks in by the mounting's error. An unusual rate is a ramp, or a hand.
        excess = max(self._roughness - (2 * tuning.SLOW_RAD_S) ** 2, 0.0)
        variance = (
            tuning.ROAD_NOISE**2 + ((tuning.MOUNTING_RAD * rate[2]) ** 2 + excess) * _LASTING_S
        )
        return Measurement(rate[TILT], jacobian, variance / span_s * np.eye(2))

    def correct(self) -> None:
        """It is weak, but comes before the accelerometer can tell a bias from an acceleration."""
        tracker, span_s = self.tracker, self.tracker.interval.span_s
        rate = self._rate.add(self.measurement().value, span_s)
        if self._rate.age_s > 0.5:
            self._roughness = max(self._roughness * math.exp(-span_s / 5), rate @ rate)
            tracker.weigh(tracker.fuse(self.measurement()))
        tracker.charge(math.log1p((self._roughness / tuning.ROCKING_RAD_S**2) ** 4), "wheeled")
