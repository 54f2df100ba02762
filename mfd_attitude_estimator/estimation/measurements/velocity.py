"""What the measured velocities have in common.

Each has its own copy of the integrated velocity, which it measures. A reading that jumps moves only
that copy, so it teaches nothing, and the readings after it are used again.
"""

from __future__ import annotations

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths.rotations import apply, cross, squares
from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.history import RATE, VELOCITY
from ..timeline.inbox import Samples
from ..tracker import layout
from ..tracker.average import Average
from ..tracker.backlash import Backlash
from ..tracker.bank import Measurement, Step
from ..tracker.layout import HEADING
from ..tracker.tracker import Tracker
from .base import Sensor

_ACCEL_MEMORY_S = 1.0


class VelocitySensor(Sensor):
    slip = tuning.SLIP

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        self.states = tracker.add_velocity()
        self.steady = Backlash()  # the measured velocity, without its noise
        self._last: tuple[Array, float] | None = None  # a velocity and its time
        self.accel = Average(_ACCEL_MEMORY_S)
        self.walk = 0.0  # (m/s)^2: the error that this interval leaves in the copy

    def outlier_m_s(self) -> Array:
        """The part of the last innovation that was not believed."""
        health = self.channel.health
        return np.asarray((1.0 - health.probability) ** 0.5 * health.innovation * np.ones(2))

    def predict(self, step: Step) -> None:
        walk = (self.walk + squares(self.outlier_m_s())) * self.has_reading
        walk += self.tracker.interval.accel_walk
        step.noise[:, self.states, self.states] += walk * np.eye(2)

    def tell_change(self, velocity_m_s: Array, time_s: float, variance: float) -> None:
        """A model of the motion errs by the acceleration that a sound aid shows, which may last."""
        tracker, (before_m_s, before_s) = self.tracker, self._last or (velocity_m_s, time_s)
        self._last, step_s = (velocity_m_s, time_s), max(time_s - before_s, 0.0)
        self.walk = self.slip**2 * float(squares(velocity_m_s - before_m_s))
        accel = self.accel.add((velocity_m_s - before_m_s) / (step_s + 1e-9), step_s + 1e-9)
        age_s = self.accel.age_s + tracker.interval.period_s
        noise = tuning.SIGNIFICANT * variance / min(age_s, _ACCEL_MEMORY_S + step_s) ** 2
        # At first it may be any that the noise can hide.
        square = max(float(accel @ accel) + (noise if age_s < _ACCEL_MEMORY_S else -noise), 0.0)
        lasting = min(square, G_M_S2**2) * tuning.LASTING_S * tracker.interval.span_s
        believed = lasting * self.channel.health.probability
        tracker.measured_change = max(tracker.measured_change, believed)

    def tell_velocity(self, level_m_s: Array, variance: float) -> None:
        """The vehicles' modes keep the measured velocity, to go on from it when the aid fails."""
        tracker, rows = self.tracker, np.eye(self.tracker.bank.size)
        noise = (variance + 1.0) * np.eye(2)
        spared = np.delete(rows, layout.VELOCITY, axis=0)
        m = Measurement(level_m_s, rows[layout.VELOCITY], noise, tracker.modes.motion.turns, spared)
        tracker.bank.fuse(m, self.channel.health.probability)

    def variances(self, samples: Samples, sigma_m_s: float) -> Array:
        """Each sample's own where that is to be believed, else the parameter's."""
        stated = samples.covariance[:, [0, 4]].max(axis=1)
        is_believed = self.tracker.settings.parameters.use_message_covariance
        return np.where(is_believed & (stated > 1e-14) & (stated < 1e7), stated, sigma_m_s**2)

    def gained_since(self, times_s: Array, gyro_from_body: Array, arm_m: Array) -> Array:
        """The IMU's level velocity now, less that of the sensor's own place at these times."""
        tracker, history = self.tracker, self.tracker.interval.history
        gained = tracker.interval.end_velocity - history.values_at(times_s, VELOCITY)
        if arm_m.any():
            gained += apply(gyro_from_body, cross(history.values_at(times_s, RATE), arm_m))
        return np.asarray(gained @ tracker.level[:2].T)

    def tell_speed(self, velocities: Array, weights: Array, variance: float) -> None:
        """A body that is seen to move is not at rest. Enough samples show their own noise."""
        mean = weights @ velocities
        if len(weights) > 3:
            variance = min(variance, weights @ squares(velocities - mean) / (len(weights) - 1))
        chi_square = mean @ mean / (variance + tuning.MOTIONS["still"].vibration ** 2)
        self.tracker.speed_chi_square += max(chi_square - tuning.SIGNIFICANT, 0.0)


def turn_with_drift(step: Step, modes: Array | slice, states: slice, velocity_m_s: Array) -> None:
    """A vehicle's velocity turns with its true heading, and not with the gyro's errors."""
    drift = step.transition[modes, HEADING] - np.eye(step.offset.shape[1])[HEADING]
    right = velocity_m_s[..., ::-1] * (1, -1)
    step.transition[modes, states] += right[..., None] * drift[:, None]
    step.offset[modes, states] += right * step.offset[modes, HEADING, None]
