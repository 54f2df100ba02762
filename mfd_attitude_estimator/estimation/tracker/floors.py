"""Floors of the published covariance, for errors that no mode can tell from a true tilt."""

from __future__ import annotations

import math

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from .. import tuning
from .average import Average
from .layout import BIAS, TILT
from .tracker import Tracker

_MINUTE_S, _MOMENT_S = 60, 10


class Floors:
    def __init__(self) -> None:
        self.timing = self.tilt = 0.0  # rad^2, about every axis and about the level ones
        self._gravity_error, self._excess = Average(_MINUTE_S), Average(_MOMENT_S)
        self._turn, self._whole_turn = Average(_MOMENT_S), Average(math.inf)  # rate, its square
        self._absorbed_rad = np.zeros(2)
        self._hidden, self._straight = 0.0, Average(_MINUTE_S)

    def follow(self, tracker: Tracker, has_speed: bool) -> None:
        interval = tracker.interval
        span_s, error = interval.span_s, float(tracker.level[2] @ interval.mean_force) / G_M_S2 - 1
        self.timing = tuning.TIMING_FLOOR_S**2 * interval.rate_square / 3
        # An accelerometer is about as wrong across gravity as along it, and rectifies vibration.
        vibration = interval.accel_walk / (span_s * interval.period_s)
        modelled = tracker.settings.parameters.accel_bias_sigma_m_s2 / G_M_S2
        beyond = (1.1 * self._gravity_error.add(error, span_s)) ** 2 - modelled**2
        calibration = min(math.sqrt(max(beyond, 0.0)), tuning.MOUNTING_RAD)
        calibration += min(tuning.VIBRATION_FLOOR * vibration, 0.01)
        # A steady push is as smooth as rest, so in the end it is taken for an error of tilt.
        calm = tracker.probability("still", "creeping", "pivoting")
        rate, square = self._turn.value * np.ones(2)
        lasts = _steadiness(rate, square) * (abs(rate) > tuning.SLOW_RAD_S)  # as long as a bend
        self._absorbed_rad = self._absorbed_rad * math.exp(-span_s * (1.0 - lasts) / _MINUTE_S)
        # So is a plane's steady turn. A hand or a multirotor rocks more.
        yaw_square = tracker.yaw_square
        turning = yaw_square / (yaw_square + tuning.SLOW_RAD_S**2)
        turning /= 1.0 + (tracker.rocking_square / tuning.ROCKING_RAD_S**2) ** 2
        calm += turning * tracker.probability("gentle", "driving", "drag") * (not has_speed)
        calm *= self._excess.age_s > _MOMENT_S
        self._absorbed_rad += calm * tracker.feedback[TILT]
        self._hidden = 0.0 if has_speed else self._lasting_acceleration(tracker, error)
        self.tilt = calibration**2 + self._hidden + float(self._absorbed_rad @ self._absorbed_rad)

    def _lasting_acceleration(self, tracker: Tracker, error: float) -> float:
        """One that was there from the start, or that turns with the body, looks like tilt.

        It shows only as a force stronger than gravity, and needs a speed that vehicles can reach.
        """
        span_s, rate = tracker.interval.span_s, tracker.yaw_rate_rad_s
        straight_s = (
            span_s / (1.0 + (self._turn.value[0] / tuning.SLOW_RAD_S) ** 4)
            if self._turn.age_s > _MOMENT_S
            else 0.0
        )
        usual = self._straight.add(error, straight_s + 1e-9) * min(
            self._straight.age_s / _MOMENT_S, 1.0
        )
        tolerance = 0.01 / (1.0 + min(self._straight.age_s / _MOMENT_S, 3))
        excess = self._excess.add(min(error, 0.2), span_s) - usual - tolerance
        age_s, reach_s = self._excess.age_s, tuning.TOP_SPEED_M_S / G_M_S2
        rate, square = self._turn.add(np.array([rate, rate**2]), span_s)
        possible = (reach_s * rate) ** 2 * _steadiness(rate, square)
        from_start = (reach_s / max(age_s, 1.0)) ** 2 * (age_s < 1.5 * _MOMENT_S)
        kept = self._hidden * math.exp(-span_s / (2 * _MOMENT_S)) * (age_s > 3)
        # In a turn that has been steady from the start, a centripetal force looks like a bias.
        bias = tracker.nominal[BIAS] - tracker.settings.parameters.initial_gyro_bias_rad_s
        level_bias = tracker.level[TILT] @ tracker.interval.mean_attitude @ bias
        as_bias = 0.5 * min(level_bias @ level_bias / (rate**2 + 1e-12), possible)
        rate = tracker.yaw_rate_rad_s
        as_bias *= _steadiness(*self._whole_turn.add(np.array([rate, rate**2]), span_s))
        return float(max(min(excess, possible + from_start), kept, as_bias))


def _steadiness(mean: float, mean_square: float) -> float:
    """1 for a rate that never changes, and soon 0."""
    return float(mean**2 / (mean_square + 1e-12)) ** 4
