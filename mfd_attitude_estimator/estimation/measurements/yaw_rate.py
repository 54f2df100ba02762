"""Odometry's rate of turn, which tells the gyro's bias from a slow turn."""

from __future__ import annotations

import numpy as np

from ...maths import rotations
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.backlash import significant
from ..tracker.bank import Measurement
from ..tracker.layout import BIAS, SCALE
from ..tracker.tracker import Tracker
from .base import Sensor, mean_variance

_WINDOW_S = 0.1  # over which wheels measure


class YawRate(Sensor):
    """measured rate = (1 - track error) * true rate - wheel mismatch * speed."""

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        memory_s = tuning.CALIBRATION_MEMORY_S
        self._track = tracker.add_states(tuning.SLIP, 1, memory_s)
        self._mismatch = tracker.add_states(tuning.WHEEL_MISMATCH_RAD_M, 1, memory_s)
        tracker.like_bias += self._track.start, self._mismatch.start

    def read(self, samples: Samples) -> bool:
        s, interval = self.tracker.settings, self.tracker.interval
        start, end = (interval.history.attitudes_at(samples.t - lag) for lag in (_WINDOW_S, 0.0))
        turns = rotations.log(rotations.multiply(rotations.inverse(start), end))
        gyro, (measured, sigma) = turns @ s.base_axes[:, 2] / _WINDOW_S, samples.values.T[:2]
        variances = (
            np.where(sigma > 0.0, sigma.clip(1e-6, 1e6), s.parameters.yaw_rate_sigma_rad_s) ** 2
        )
        weights = self.robust_weights((gyro - measured)[:, None], variances)
        self._rate, self._value = weights @ gyro, weights @ (gyro - measured)
        self._variance = mean_variance(variances, weights, 2.0 * interval.span_s)
        self._variance += (tuning.SLIP * (weights @ measured)) ** 2 / min(interval.span_s, 1.0)
        self._variance += s.gyro_noise_density**2 / interval.span_s + interval.rate_scatter / 3
        return bool(samples.t[0] > _WINDOW_S)

    def measurement(self) -> Measurement:
        """The gyro's rate about the base's z, less the wheels'."""
        tracker, axis = self.tracker, self.tracker.settings.base_axes[:, 2]
        bias = axis @ tracker.bank.merged_covariance[BIAS, BIAS] @ axis
        rate = self._rate * significant(
            self._rate**2, tuning.SIGNIFICANT * bias + tuning.REST_RAD_S**2
        )
        jacobian = np.zeros((1, tracker.bank.size))
        jacobian[0, BIAS], jacobian[0, SCALE] = axis, -rate * np.outer(axis, axis).ravel()
        jacobian[0, self._track], jacobian[0, self._mismatch] = rate, tracker.speed_m_s
        return Measurement(np.array([self._value]), jacobian, np.array([[self._variance]]))
