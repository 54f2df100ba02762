"""The accelerometer's unit, as its readings show it."""

from __future__ import annotations

import numpy as np

from ...diagnostics import accel_unit
from ...diagnostics.accel_unit import SCALED, SI, UNCLEAR, WEIGHTLESS
from ...parameters.estimator import Parameters
from .interval import Interval
from .strapdown import Calibration

# The judgement has windows of a round length, and stamps are often round too. With this odd factor
# on the time, jitter does not decide which sub-interval ends a window.
_MARGIN = 1.0156


class Accelerometer:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.gravity = parameters, accel_unit.Gravity()
        self._judged_s = -np.inf

    @property
    def gain(self) -> float:
        """Takes a reading to m/s^2."""
        return self.gravity.gain * (self.parameters.accel_scale or 1.0)

    @property
    def is_settled(self) -> bool:
        return bool(self.parameters.accel_scale) or self.gravity.kind not in (UNCLEAR, SCALED)

    @property
    def has_weight(self) -> bool:
        return self.gravity.kind not in (UNCLEAR, WEIGHTLESS)

    def feel(self, interval: Interval, calibration: Calibration) -> bool:
        """Give the interval its forces. Returns whether earlier readings were misjudged."""
        p, gravity, gain = self.parameters, self.gravity, self.gravity.gain
        offset = self._correct(interval, calibration)
        if not interval.felt_s:
            return False
        if p.joint_update and p.accel_scale:  # the paper's noise can look like a fall
            gravity.kind = SI
            return False
        readings = (interval.part_forces + interval.mean_attitude @ offset) / gain
        lengths = interval.accel_squares() * (p.accel_scale or 1.0) ** 2
        each_s = _MARGIN * min(interval.felt_s, interval.end_s - self._judged_s) / len(lengths)
        self._judged_s, was_misjudged = interval.end_s, False
        for reading, square in zip(readings.tolist(), lengths.tolist(), strict=True):
            if square > 0.0 and each_s > 0.0:
                was_misjudged |= accel_unit.judge(
                    gravity, tuple(reading), square, each_s, bool(p.accel_scale)
                )
        if gravity.gain != gain:
            self._correct(interval, calibration)
        return was_misjudged

    def _correct(self, interval: Interval, calibration: Calibration) -> np.ndarray:
        p, scales = self.parameters, np.array(self.parameters.accel_axis_scale)
        offset = scales * p.accel_offset_m_s2 + calibration.accel_bias_m_s2
        # Like the rate, the force is a mean over the period. The paper's is that of an instant.
        lag_s = 0.5 * interval.dt + calibration.accel_delay_s if p.accel_mode == "velocity" else 0.0
        interval.feel(scales * self.gain, offset, lag_s)
        return np.asarray(offset)
