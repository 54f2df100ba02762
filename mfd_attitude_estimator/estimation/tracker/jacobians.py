"""How the errors of the state would have changed an interval."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array
from .. import tuning
from ..imu.interval import Interval
from .backlash import significant
from .layout import ACCEL, ATTITUDE, GYRO

_LEAK = np.array([[0, 1, 0], [-1, 0, 0]])  # the level part of (tilt x up)


class Jacobians:
    """Rows by the IMU's states, in the level frame.

    attitude' = R (scale error * rate - bias error)
    velocity' = attitude x force - R (accelerometer's bias error + its delay * rate x force)
    """

    def __init__(self, interval: Interval, level: Array, rate_noise: float, size: int) -> None:
        """`level` is the level frame from the gyro's, and `rate_noise` the bias's variance."""
        dt, age_s, span_s = interval.dt, interval.age_s, interval.span_s
        rate_noise += interval.gyro_walk / span_s * len(interval.parts) / span_s
        inputs = np.full((len(dt), 4), -1.0)
        inputs[:, 1:] = interval.rate_body * significant(
            interval.rate_square, tuning.SIGNIFICANT * rate_noise
        )

        # The integral over the interval of each input's effect, then twice and three times.
        weights = np.array([dt, dt * age_s, 0.5 * dt * age_s**2])
        moments = (weights[:, None] * inputs.T) @ interval.gyro_from_body.reshape(-1, 9)
        turn = (level @ moments.reshape(3, 4, 3, 3)).transpose(0, 2, 1, 3).reshape(3, 3, 12)
        self.turn = np.zeros((3, size))  # the attitude's error that the interval adds
        self.turn[:, GYRO] = turn[0]
        self.span_s = span_s

        # The velocity's error that it adds, and that of the mean less that of the end.
        self.velocity, self._mean = np.zeros((2, 2, size))
        self.leak = _LEAK * float(level[2] @ interval.mean_force)
        lag = weights[:2] @ interval.force_by_lag @ level[:2].T
        accel = np.concatenate([turn[:2, :2, :3], lag[:, :, None]], axis=2)
        leaked = self.leak @ turn
        self.velocity[:, ATTITUDE] = self.leak * span_s
        self.velocity[:, GYRO], self.velocity[:, ACCEL] = leaked[1], accel[0]
        self._mean[:, ATTITUDE] = -0.5 * span_s * self.leak
        self._mean[:, GYRO] = leaked[2] / span_s - leaked[1] + 0.5 * span_s * leaked[0]
        self._mean[:, ACCEL] = accel[1] / span_s - accel[0]

    def attitude_before(self, age_s: float) -> Array:
        """The attitude's error some time before the interval's end, by the states at its end."""
        rows = self.turn * -min(age_s / self.span_s, 2.0)
        rows[:, ATTITUDE] = np.eye(3)
        return rows

    def velocity_before(self, states: slice, age_s: float) -> Array:
        """Likewise one of the integrated velocities. Half the interval gives its mean."""
        rows = self._mean * (2.0 * age_s / self.span_s)
        rows[:, states] = np.eye(2)
        return rows
