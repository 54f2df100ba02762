"""A velocity in the base frame, as wheels give it. It holds tilt through any acceleration."""

from __future__ import annotations

import math

import numpy as np

from ...maths import rotations
from ...maths.rotations import squares
from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.bank import Measurement, Step
from ..tracker.tracker import Tracker
from .base import mean_variance
from .velocity import VelocitySensor, turn_with_drift


class Odometry(VelocitySensor):
    """velocity = R ((1 + gain) v + offset x + mounting yaw * z x v), where v is measured.

    No vehicle's speed leaps. So a reading that does has an offset, as when a wheel spins.
    """

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        self._gain = tracker.add_states(tuning.SPEED_GAIN, 1, tuning.CALIBRATION_MEMORY_S)
        self._mounting = tracker.add_states(tuning.MOUNTING_RAD, 1, tuning.CALIBRATION_MEMORY_S)
        self._offset = tracker.add_states(0.0).start

    @property
    def sigma_m_s(self) -> float:
        return self.tracker.settings.parameters.velocity_sigma_m_s

    def read(self, samples: Samples) -> bool:
        tracker, s, interval = self.tracker, self.tracker.settings, self.tracker.interval
        velocities = samples.values[:, :3]
        gyro_from_body = rotations.to_matrix(interval.history.attitudes_at(samples.t))
        level_from_base = tracker.level[:2] @ gyro_from_body @ s.base_axes
        values = rotations.apply(level_from_base, velocities)
        values += self.gained_since(samples.t, gyro_from_body, s.imu_arm_m)
        variances = self.variances(samples, self.sigma_m_s)
        weights = self.robust_weights(values, variances)
        self._value, self._age_s = weights @ values, interval.end_s - weights @ samples.t
        self._variance = mean_variance(variances, weights, interval.span_s)
        self.tell_speed(velocities, weights, self._variance)

        mean, axes = weights @ velocities, np.tensordot(weights, level_from_base, 1)
        steady = self.steady.follow(mean, tuning.SIGNIFICANT * self._variance)
        self._forward = axes[:, 0]
        steady = steady + np.eye(3)[0] * tracker.bank.merged_mean[self._offset]
        self._slopes = axes @ steady, axes @ (-steady[1], steady[0], 0.0), axes[:, 2] * steady[0]
        self.tell_change(axes @ mean, interval.end_s - self._age_s, self._variance)
        return True

    def tell_speed(self, velocities: Array, weights: Array, variance: float) -> None:
        super().tell_speed(velocities, weights, variance)
        self.tracker.speed_m_s = float(weights @ velocities[:, 0])

    def outlier_m_s(self) -> Array:
        """Only its part across the vehicle. The offset takes the rest."""
        outlier = super().outlier_m_s()
        if self.has_reading:
            outlier -= self._forward * (self._forward @ outlier) * (1.0 - tuning.SLIP)
        return outlier

    def predict(self, step: Step) -> None:
        super().predict(step)
        # The offset may have been there from the start, and gone. So it fades into a variance.
        offset, kept = (
            self._offset,
            math.exp(-self.tracker.interval.span_s / tuning.OFFSET_MEMORY_S),
        )
        step.transition[:, offset, offset] = kept
        step.noise[:, offset, offset] = (1.0 - kept**2) * self.tracker.bank.mean[:, offset] ** 2
        if self.has_reading:
            step.noise[:, offset, offset] += squares(super().outlier_m_s())
            turn_with_drift(step, slice(None), self.states, self._slopes[0])

    def correct(self) -> None:
        super().correct()
        if self.has_reading:
            self.tell_velocity(self._slopes[0], self._variance)
            if self.tracker.settings.parameters.platform != "multirotor":  # it has wheels or wings
                self.tracker.charge(tuning.FIRST_DRAG_NATS, "drag")

    def measurement(self) -> Measurement:
        jacobian = self.tracker.jacobians.velocity_before(self.states, self._age_s)
        jacobian[:, self._gain.start] = -self._slopes[0]
        jacobian[:, self._offset] = -self._forward
        jacobian[:, self._mounting.start] = -self._slopes[1]
        return Measurement(
            self._value,
            jacobian,
            self._variance * np.eye(2),
            None,
            self.tracker.about_vertical(),
        )
