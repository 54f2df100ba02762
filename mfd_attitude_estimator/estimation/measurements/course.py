"""On wheels the course over the ground is the heading, forwards or backwards."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ...maths import rotations
from ...maths.vectors import Array
from .. import tuning
from ..timeline.history import RATE
from ..tracker.bank import Measurement
from ..tracker.health import Health
from ..tracker.tracker import Tracker

_FORWARD_S = 4  # at a steady speed, it takes about twice this to assume that it drives forwards


class Course:
    """It measures the cosine and the sine of the level frame's heading, which GNSS keeps."""

    def __init__(self, tracker: Tracker, north: slice, receiver: Health) -> None:
        self._tracker, self._north, self._receiver = tracker, north, receiver
        self._mounting = tracker.add_states(tuning.SKID_RAD, 1, tuning.CALIBRATION_MEMORY_S)
        self._health = Health()  # it falls in a skid

    def correct(self, velocity_m_s: Array, variance: float, time_s: float) -> None:
        tracker, s, history = self._tracker, self._tracker.settings, self._tracker.interval.history
        times_s, bank = np.array([time_s]), tracker.bank
        level_from_body = tracker.level @ rotations.to_matrix(history.attitudes_at(times_s)[0])
        rate, forward = history.values_at(times_s, RATE)[0], level_from_body @ s.base_axes[:, 0]
        # In a turn the antenna swings around the axle, which may not be at the base's origin.
        swing = rotations.cross(rate, s.imu_arm_m - s.antenna_arm_m) @ s.base_axes[:, 1]
        speed = math.hypot(*velocity_m_s)
        spread = (variance + swing**2 + tuning.LEVER_M**2 * (rate @ rate)) / (speed**2 + 1e-9)
        if spread * tuning.SIGNIFICANT > 1.0 or self._receiver.probability < 0.5:
            return
        heading = cmath.rect(1.0, cmath.phase(complex(*velocity_m_s) / complex(*forward[:2])))
        north, jacobian = (
            complex(*bank.weights() @ bank.mean[:, self._north]),
            np.zeros((2, bank.size)),
        )
        spared = np.delete(np.eye(bank.size), np.r_[self._north, self._mounting], axis=0)
        unsure = bank.merged_covariance[self._north, self._north].trace()
        if abs(north) < unsure * 2:  # until an acceleration shows it, most likely forwards
            jacobian[:, self._north] = np.eye(2)
            noise = _FORWARD_S / tracker.interval.span_s * np.eye(2)
            bank.fuse(
                Measurement(np.array([heading.real, heading.imag]), jacobian, noise, None, spared)
            )
            return
        across = 1j * north / abs(north) ** 2
        jacobian[0, self._north], jacobian[0, self._mounting] = (across.real, across.imag), 1.0
        turn_rad = math.remainder(cmath.phase(heading / north), math.pi)
        noise = np.array([[spread + tuning.SKID_RAD**2 / min(tracker.interval.span_s, 1.0)]])
        tracker.weigh(
            tracker.fuse(Measurement(np.array([turn_rad]), jacobian[:1], noise), self._health)
        )
