"""The gyro's temperature, with which its bias changes."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Vec3, as_vec3
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.backlash import Backlash, significant
from ..tracker.bank import Step
from ..tracker.layout import BIAS
from ..tracker.tracker import Tracker
from .base import Sensor

_RESOLUTION_K = 0.1
_FASTEST_K_S = 2.0  # no gyro warms faster, so such a reading is false


class Temperature(Sensor):
    """bias' = (given slope + its error) * temperature'. The other sources show that error."""

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        p = tracker.settings.parameters
        sigma = tuning.BIAS_SLOPE_RAD_S_K * (p.gyro_bias_sigma_rad_s > 0.0)
        self._given = np.array(p.gyro_bias_slope_rad_s_k)
        # A slope that stands out from zero has been measured, so less of it is left to learn.
        sigma /= 1.0 + 2 * float(significant(self._given @ self._given, (sigma / 5) ** 2))
        self._slope = tracker.add_states(sigma, 3, 24 * tuning.CALIBRATION_MEMORY_S)
        self._steady, self._time_s = Backlash(), 0.0
        self._applied_c = p.gyro_bias_temperature_c  # at which the bias holds
        self._is_first = True

    def read(self, samples: Samples) -> bool:
        readings, steady = samples.values[:, :1], self._steady.value
        celsius = self.robust_weights(readings, _RESOLUTION_K**2) @ readings
        change_k = 0.0 if steady is None else abs(float(celsius[0] - steady[0]))
        is_possible = change_k < _FASTEST_K_S * max(min(samples.t[-1] - self._time_s, 2.0), 1.0)
        if not is_possible:  # the changes that follow count again
            self._steady.value, self._applied_c = celsius, float(celsius[0])
        self._steady.follow(celsius, max(_RESOLUTION_K**2, 4 * readings.var() / len(readings)))
        self._time_s, self.channel.innovation = samples.t[-1], change_k
        self.channel.weight = float(is_possible)
        return True

    def predict(self, step: Step) -> None:
        if self._steady.value is not None and not self.tracker.holds_bias:
            celsius = float(self._steady.value[0])
            change_k = 0.0 if self._applied_c is None else celsius - self._applied_c
            if self._is_first:  # a given bias counts only as far as it has not been measured since
                prior = 3.0 * self.tracker.settings.parameters.gyro_bias_sigma_rad_s**2 + 1e-30
                left = self.tracker.bank.merged_covariance[BIAS, BIAS].trace() / prior
                change_k *= min(4.0 * left, 1.0)
            step.transition[:, BIAS, self._slope] = change_k * np.eye(3)
            step.offset[:, BIAS] += change_k * self._given
            self._applied_c, self._is_first = celsius, False

    def correct(self) -> None:
        """It measures no state."""

    def slope(self) -> tuple[Vec3, float] | None:
        """In rad/s/K, and the temperature at which the bias holds."""
        slope = as_vec3(self._given + self.tracker.bank.merged_mean[self._slope])
        return None if self._applied_c is None else (slope, self._applied_c)
