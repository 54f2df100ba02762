"""A velocity in the world. It holds tilt, and gives the heading once the vehicle accelerates.

The IMU's change of velocity is the measured one, turned by the heading. That is linear in the
heading's cosine and sine, so those two are states, and the heading is found from any error. On the
unit circle their density is the matrix Fisher posterior about the vertical: a von Mises density.
"""

from __future__ import annotations

import math

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths import rotations
from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.history import VELOCITY
from ..timeline.inbox import Samples
from ..tracker.average import Average
from ..tracker.backlash import Backlash
from ..tracker.bank import Measurement, Step
from ..tracker.health import logistic
from ..tracker.layout import HEADING, UNKNOWN
from ..tracker.tracker import Tracker
from .base import mean_variance
from .coherence import Coherence
from .course import Course
from .velocity import VelocitySensor, turn_with_drift

_UNIFORM = 0.5  # the variance of the cosine and of the sine of an unknown angle


class Gnss(VelocitySensor):
    """Its copy of the velocity counts from the steady measured one, so that only changes matter."""

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        self.slip = tuning.GNSS_SLIP
        self.north = tracker.add_states(math.sqrt(_UNIFORM), 2)  # cosine and sine
        self._delay = tracker.add_states(tuning.GNSS_DELAY_S, 1, tuning.CALIBRATION_MEMORY_S)
        self._force, self._rejected = Backlash(), Average(10)
        self._rejected.add(0.0, 10)
        self._change, self._coherence = np.zeros(2), Coherence()
        is_wheeled = tracker.settings.parameters.platform == "wheeled"
        self._course = Course(tracker, self.north, channel.health) if is_wheeled else None

    def read(self, samples: Samples) -> bool:
        tracker, s, interval = self.tracker, self.tracker.settings, self.tracker.interval
        mean, history = tracker.bank.merged_mean, interval.history
        self._delay_s = min(max(tuning.GNSS_DELAY_S + mean[self._delay.start], 0.0), 1.0)
        times_s = samples.t - self._delay_s
        gyro_from_body = rotations.to_matrix(history.attitudes_at(times_s))
        gained = self.gained_since(times_s, gyro_from_body, s.antenna_arm_m)
        velocities = samples.values[:, :3] @ rotations.to_matrix(s.enu_from_world)[:2].T
        variances = self.variances(samples, s.parameters.world_velocity_sigma_m_s)
        weights = self.robust_weights(gained + velocities @ _turned(mean[self.north]).T, variances)
        self._gained, self._age_s = weights @ gained, interval.end_s - float(weights @ times_s)
        self._variance = mean_variance(variances, weights, interval.span_s)
        self.tell_speed(velocities, weights, self._variance)
        self.velocity_m_s, self.time_s = weights @ velocities, float(weights @ times_s)

        before = self.velocity_m_s if self.steady.value is None else self.steady.value
        steady = self.steady.follow(self.velocity_m_s, tuning.SIGNIFICANT * self._variance)
        self._change, self._remainder = steady - before, self.velocity_m_s - steady
        self.tell_change(self.velocity_m_s, self.time_s, self._variance)
        # The level force at the samples' times gives the slope by the delay.
        ends = np.minimum(times_s + tuning.GNSS_DELAY_S, interval.end_s)
        starts = ends - 2 * tuning.GNSS_DELAY_S
        steps = history.values_at(ends, VELOCITY) - history.values_at(starts, VELOCITY)
        force = tracker.level[:2] @ (weights @ steps) / (2 * tuning.GNSS_DELAY_S)
        noise = interval.accel_walk / interval.span_s**2 + tuning.SLIP**2
        self._slope = self._force.follow(force, tuning.SIGNIFICANT * noise)
        integrated = weights @ history.values_at(times_s, VELOCITY)
        self._coherence.follow(tracker, integrated, self.velocity_m_s, self._change)
        tracker.heading_shown = self.channel.weight * self._coherence.strength
        return bool(times_s[0] > 0.0)

    def predict(self, step: Step) -> None:
        super().predict(step)
        tracker, north = self.tracker, self.north
        unfelt = (1.0 - self._coherence.felt) * (self._change @ self._change)
        step.noise[:, self.states, self.states] += unfelt * np.eye(2)
        (x, y), self._change = self._coherence.felt * self._change, np.zeros(2)
        step.transition[:, self.states, north] = [[-x, -y], [-y, x]]
        # The heading turns with the gyro's errors. It fades where those are large, or where the
        # velocity keeps contradicting the IMU.
        pair, noise = tracker.bank.mean[:, north], step.noise[:, HEADING, HEADING]
        turn_with_drift(step, slice(None), north, -pair)
        left = pair[:, ::-1] * (-1, 1)
        step.noise[:, north, north] += noise[:, None, None] * left[:, None] * left[:, :, None]
        rejected = self._rejected.add(
            (1.0 - self.channel.health.probability) * self.has_reading, tracker.interval.span_s
        )
        kept = math.exp(-0.5 * tracker.interval.missed_rad**4 - max(rejected - 1 / 3, 0.0))
        step.transition[:, north] *= kept
        step.noise[:, north, north] += _UNIFORM * (1.0 - kept**2) * np.eye(2)

    def measurement(self) -> Measurement:
        """The copy at the samples' times, less the delay = Rz(heading)^T (v - steady v)."""
        bank = self.tracker.bank
        jacobian = self.tracker.jacobians.velocity_before(self.states, self._age_s)
        jacobian[:, self._delay.start] = -self._slope
        value = self._gained + _turned(bank.merged_mean[self.north]) @ self._remainder
        value -= self._slope * (self._delay_s - tuning.GNSS_DELAY_S)
        unsure = bank.merged_covariance[self.north, self.north].trace() / 2
        variance = self._variance + unsure * (self._remainder @ self._remainder)
        return Measurement(
            value,
            jacobian,
            variance * np.eye(2),
        )

    def correct(self) -> None:
        bank = self.tracker.bank
        north = bank.merged_mean[self.north], bank.merged_covariance[self.north, self.north]
        if self._coherence.is_mirrored or _misfit(*north):
            self.channel.health.probability = self.channel.weight = 0.0
            return
        super().correct()
        if not self.has_reading:
            return
        speed = self.velocity_m_s
        self.tell_velocity(_turned(north[0]) @ speed, north[1].trace() * (speed @ speed))
        self._keep_to_circle()
        if self._course:
            self._course.correct(self.velocity_m_s, self._variance, self.time_s)

    def floor(self) -> Array:
        """A steady acceleration in an unknown direction cannot be told from tilt."""
        north = self.tracker.bank.merged_mean[self.north]
        unknown = _UNIFORM * max(1.0 - north @ north, 0.0) * self.has_reading
        lean_square = float(unknown * np.sum(self.accel.value**2)) / G_M_S2**2
        return np.array([lean_square, lean_square, 0.0])

    def _keep_to_circle(self) -> None:
        """Once the heading is roughly known, cos^2 + sin^2 = 1 is linear enough to be fused.

        Otherwise errors of the measured velocity would shrink the pair to nothing.
        """
        bank = self.tracker.bank
        north, unsure = (
            bank.merged_mean[self.north],
            bank.merged_covariance[self.north, self.north].trace(),
        )
        if north @ north > 4 * unsure:
            jacobian = np.zeros((1, bank.size))
            jacobian[0, self.north] = rotations.unit(north)
            bank.fuse(Measurement(np.ones(1), jacobian, np.eye(1) * (unsure + tuning.SLIP**2)))


def _turned(north: Array) -> Array:
    """The level frame from the world."""
    return np.array([[north[0], north[1]], [-north[1], north[0]]])


def _misfit(north: Array, covariance: Array) -> float:
    """Far from the unit circle, no rotation explains the velocity: it is false, or mirrored."""
    apart = (math.hypot(*north) - 1.0) ** 2
    return float(max(apart - tuning.SIGNIFICANT * covariance.trace() - tuning.SLIP, 0.0))


def heading_of(north: Array, covariance: Array) -> tuple[float, float]:
    """The level frame's heading and its variance, from the cosine and the sine."""
    length = math.hypot(*north) + 1e-9
    heading_rad = math.atan2(north[1], north[0])
    along, across = _turned(np.array([math.cos(heading_rad), math.sin(heading_rad)]))
    spread = along @ covariance @ along
    reversed_ = logistic(-2.0 * length / spread)  # the opposite point of the circle
    misfit = _misfit(north, covariance)
    variance = across @ covariance @ across / length + math.pi**2 * reversed_ + UNKNOWN * misfit
    return heading_rad, min(variance, UNKNOWN)
