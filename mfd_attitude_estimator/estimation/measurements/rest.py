"""The zero-rate update: in the mode "still", the gyro reads its own bias, and the yaw stands."""

from __future__ import annotations

import math

import numpy as np

from ...maths.vectors import Array
from .. import tuning
from ..tracker.average import Average
from ..tracker.backlash import significant
from ..tracker.bank import Measurement, Step, tempered
from ..tracker.layout import BIAS, HEADING, SCALE, TILT
from ..tracker.tracker import Tracker
from .base import Model


class Rest(Model):
    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        self.is_quiet = False
        self._reading = np.zeros(3)  # the gyro's mean over the last interval
        self._vibration, self._quietest = Average(2), math.inf  # (m/s^2)^2 s

    def restart(self) -> None:
        self._is_first = True
        self._reading = self.tracker.interval.mean_rate_body + self.tracker.nominal[BIAS]

    def predict(self, step: Step) -> None:
        """The turn that the gyro read did not happen."""
        tracker = self.tracker
        still = tracker.modes.mask("still") > 0.0
        step.transition[still, HEADING] = np.eye(tracker.bank.size)[HEADING]
        bias = np.einsum("nii->n", tracker.bank.covariance[still, BIAS, BIAS]) / 3
        most = np.sqrt(tuning.SIGNIFICANT * (bias + tuning.SLOW_RAD_S**2))  # that it can misread
        rate = np.clip(tracker.yaw_rate_rad_s, -most, most)
        step.offset[still, HEADING] = -rate * tracker.interval.span_s
        step.noise[still, HEADING, HEADING] *= 0.25
        step.noise[still, HEADING, HEADING] += (
            tracker.interval.missed_rad**2 + tracker.glitch_variance
        )

    def measurement(self, axes: Array, variance: float, modes: Array) -> Measurement:
        """The mean rate about these axes of the body = the bias's error + noise."""
        tracker = self.tracker
        noise = variance + tracker.attitude_noise / tracker.interval.span_s
        jacobian = np.zeros((len(axes), tracker.bank.size))
        jacobian[:, BIAS], rate = axes, axes @ tracker.interval.mean_rate_body
        spared = None
        if len(axes) == 2:  # a turn about the vertical leaks in by the errors of tilt and scale
            yaw, spared = tracker.yaw_rate_rad_s, tracker.about_vertical()
            yaw *= float(
                significant(
                    yaw**2, tuning.SIGNIFICANT * tracker.bias_variance + tuning.SLOW_RAD_S**2
                )
            )
            jacobian[:, TILT] = [[0.0, -yaw], [yaw, 0.0]]
            jacobian[:, SCALE] = -tracker.jacobians.turn[TILT, SCALE] / tracker.interval.span_s
            noise = noise + (tuning.MOUNTING_RAD * yaw) ** 2
        return Measurement(rate, jacobian, noise[:, None, None] * np.eye(len(axes)), modes, spared)

    def correct(self) -> None:
        tracker, interval, modes = self.tracker, self.tracker.interval, self.tracker.modes
        before, self._reading = self._reading, interval.mean_rate_body + tracker.nominal[BIAS]
        axes = tracker.level @ interval.gyro_from_body[len(interval.dt) // 2]
        self._weigh(axes[TILT], before, modes.mask("still", "creeping"), tuning.STEADY_ROLL_NATS)
        variance = self._weigh(axes[HEADING:], before, modes.mask("still"), tuning.STEADY_TURN_NATS)
        self.is_quiet = variance * interval.span_s < tuning.REST_RAD_S**2
        tracker.charge(self._unrest(variance * interval.span_s), "still")
        self._is_first = False

    def _weigh(self, axes: Array, before: Array, modes: Array, steady_nats: float) -> float:
        """In the other modes the rate may be nil too, or as it was, or anything at all."""
        tracker, interval = self.tracker, self.tracker.interval
        # A rate that is only passing through zero differs from the last interval's.
        change = axes @ (self._reading - before)
        scatter = tuning.REST_NOISE**2 * interval.rate_scatter
        variance = scatter + tuning.REST_NOISE**2 * float(change @ change) / (4 * len(axes))
        m = self.measurement(axes, variance, modes)
        white = scatter + tracker.settings.gyro_noise_density**2 / interval.span_s
        bias = tracker.bias_variance
        other = _log_density(m.value, tuning.SLOW_RAD_S**2 + variance + bias + m.value @ m.value)
        # A rate that is clearly not the bias is a turn, however steady it is.
        noise = tuning.SIGNIFICANT * (4.0 * bias + white + (0.5 * tuning.REST_RAD_S) ** 2)
        doubt = 1.0 / (1.0 + (len(axes) == 1) * (float(m.value @ m.value) / noise) ** 2)
        if not self._is_first:
            other = np.logaddexp(
                other,
                _log_density(change, 2.0 * white) - doubt * steady_nats,
            )
        fit = tracker.fuse(m)
        # The vertical bias is shown by nothing else, so no mode may gain by its own.
        nil = fit if len(axes) == 2 else _log_density(m.value, variance + white + bias)
        creeps = tracker.modes.mask("creeping") > 0.0
        either = np.where(creeps, other, np.logaddexp(nil, other)) - doubt
        power = tempered(tuning.REST_TEMPERING, interval.span_s)
        # A rate far from the bias is learnt in full, so it is charged in full.
        excess = np.maximum(tracker.bank.chi_square - tuning.SIGNIFICANT, 0.0)
        tracker.bank.weigh(np.where(modes > 0.0, power * fit - 0.5 * excess, power * either))
        return float(variance)

    def _unrest(self, scatter: float) -> float:
        """nats/s: a body at rest has no speed, no wobble, and no more than its least vibration."""
        tracker, interval = self.tracker, self.tracker.interval
        vibration = interval.accel_walk / interval.span_s + 1e-7
        usual = self._vibration.add(vibration, interval.span_s)
        if self._vibration.age_s > 1.0:
            slower = math.exp(interval.span_s / tuning.ACCEL_BIAS_MEMORY_S)
            self._quietest = min(self._quietest * slower, usual)
        shaking = max(math.log(vibration / min(self._quietest, vibration) / 2.0), 0.0)
        wobbling = math.log1p(scatter / tuning.REST_RAD_S**2)
        return tuning.VIBRATION_COST * shaking + wobbling + min(tracker.speed_chi_square, 20) / 2


def _log_density(value: Array, variance: float) -> float:
    """Of a normal vector, less the constant that `Bank.fuse` leaves out too."""
    return float(-0.5 * (value @ value / variance + len(value) * math.log(variance)))
