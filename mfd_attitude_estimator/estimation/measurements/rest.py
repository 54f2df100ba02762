"""The zero-rate update: in the mode "still", the gyro reads its own bias, and the yaw stands."""

from __future__ import annotations

import math

import numpy as np

from ...maths.rotations import squares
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
        self._vibration = Average(2)  # (m/s^2)^2 s
        self._quietest = self._quietest_ever = math.inf

    def restart(self) -> None:
        self._is_first, self._rough = True, 0.0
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

    def correct(self) -> None:
        tracker, interval, mask = self.tracker, self.tracker.interval, self.tracker.modes.mask
        before, self._reading = self._reading, interval.mean_rate_body + tracker.nominal[BIAS]
        self._axes = axes = tracker.level @ interval.gyro_from_body[len(interval.dt) // 2]
        rate, change = axes @ interval.mean_rate_body, axes @ (self._reading - before)
        # A rate that is only passing through zero differs from the last interval's.
        rocking, turning = (
            tuning.REST_NOISE**2 * (interval.rate_scatter + float(np.mean(change[part] ** 2)) / 4)
            for part in (TILT, HEADING)
        )
        shaking = self._shaking()
        nil_turn, turns = self._moving(rate[HEADING:], change[HEADING:], turning)
        nil_rocking, rocks = self._moving(rate[TILT], change[TILT], rocking)
        moves = np.logaddexp(nil_turn, turns) + np.logaddexp(nil_rocking, rocks)
        power = tempered(tuning.REST_TEMPERING, interval.span_s)
        still = self._fuse(self.at_rest(rate, np.array([rocking, rocking, turning])), power)
        creeps = self._fuse(self.level(rate, rocking, shaking), power) + power * turns
        tracker.bank.weigh(
            np.select([mask("still") > 0, mask("creeping") > 0], [still, creeps], power * moves)
        )

        # A body at rest has no speed, no wobble, and no more than its least vibration.
        rolling = min(tracker.speed_chi_square, 20) / 2
        tracker.charge(tuning.CREEP_COST * shaking + self._wobbling(rocking), "still", "creeping")
        tracker.charge(shaking, "pivoting")
        tracker.charge(
            (2.0 - tuning.CREEP_COST) * shaking + self._wobbling(turning) + rolling, "still"
        )
        self.is_quiet, self._is_first = turning * interval.span_s < tuning.REST_RAD_S**2, False

    def at_rest(self, rate: Array, variances: Array) -> Measurement:
        """The mean rate = the bias's error + noise."""
        tracker, jacobian = self.tracker, np.zeros((3, self.tracker.bank.size))
        jacobian[:, BIAS] = self._axes
        noise = variances + tracker.attitude_noise[:, None] / tracker.interval.span_s
        return Measurement(rate, jacobian, noise[:, None] * np.eye(3), tracker.modes.mask("still"))

    def level(self, rate: Array, variance: float, shaking: float) -> Measurement:
        """The same about the level axes, into which a turn leaks by the errors of tilt and scale.

        A vehicle rolls and pitches, but to and fro: that is noise, as large as it has lately been.
        """
        tracker, span_s, mask = self.tracker, self.tracker.interval.span_s, self.tracker.modes.mask
        yaw, unsure = rate[HEADING], tuning.SIGNIFICANT * tracker.bias_variance
        yaw *= significant(yaw**2, unsure + tuning.SLOW_RAD_S**2)
        jacobian = np.zeros((2, tracker.bank.size))
        jacobian[:, BIAS], jacobian[:, TILT] = self._axes[TILT], [[0.0, -yaw], [yaw, 0.0]]
        jacobian[:, SCALE] = -tracker.jacobians.turn[TILT, SCALE] / span_s
        self._rough *= math.exp(-span_s / tuning.LASTING_S)
        self._rough = max(self._rough, float(squares(rate[TILT])))
        road = tuning.ROAD_NOISE**2 + max(self._rough - (2 * tuning.SLOW_RAD_S) ** 2, 0.0) * 4
        floor = tuning.FLOOR_NOISE**2 * min(shaking, 1.0)
        noise = (tracker.attitude_noise + np.where(mask("creeping"), floor, road)) / span_s
        noise += variance + (tuning.MOUNTING_RAD * yaw) ** 2
        modes = (1.0 - mask("still", "pivoting", "drag")) * tracker.shows_tilt
        spared = tracker.about_vertical()
        return Measurement(rate[TILT], jacobian, noise[:, None, None] * np.eye(2), modes, spared)

    def _fuse(self, m: Measurement, power: float) -> Array:
        """A rate far from the bias is learnt in full, so it counts against the mode in full."""
        fit = self.tracker.fuse(m)
        excess = np.maximum(self.tracker.bank.chi_square - tuning.SIGNIFICANT, 0.0)
        return np.asarray(power * fit - 0.5 * excess)

    def _moving(self, rate: Array, change: Array, variance: float) -> tuple[float, float]:
        """The log densities of a moving body's rate: where it happens to be nil, and where it is
        as it was or anything at all. No mode gains by its own bias, which little else shows."""
        tracker, interval, bias = self.tracker, self.tracker.interval, self.tracker.bias_variance
        white = tuning.REST_NOISE**2 * interval.rate_scatter
        white += tracker.settings.gyro_noise_density**2 / interval.span_s
        other = _log_density(rate, tuning.SLOW_RAD_S**2 + variance + bias + rate @ rate)
        # A turn that is clearly not the bias is a turn, however steady it is.
        noise = tuning.SIGNIFICANT * (4.0 * bias + white + (0.5 * tuning.REST_RAD_S) ** 2)
        unclear = 1.0 / (1.0 + (len(rate) == 1) * (float(rate @ rate) / noise) ** 2)
        if not self._is_first:
            nats = tuning.STEADY_TURN_NATS if len(rate) == 1 else tuning.STEADY_ROLL_NATS
            other = np.logaddexp(other, _log_density(change, 2.0 * white) - unclear * nats)
        return _log_density(rate, variance + white + bias) - unclear, other - unclear

    def _wobbling(self, variance: float) -> float:
        """nats/s: for a mean rate that varies by more than the gyro's noise explains."""
        interval, density = self.tracker.interval, self.tracker.settings.gyro_noise_density
        noise = (
            tuning.SIGNIFICANT * (interval.gyro_vibration**2 + density**2)
            + (0.5 * tuning.REST_RAD_S) ** 2
        )
        return max(math.log(variance * interval.span_s / noise + 1e-300), 0.0)

    def _shaking(self) -> float:
        """nats/s: for more vibration than at its quietest.

        That level creeps up, as an engine may have started, but stays well below that of a turn.
        """
        interval = self.tracker.interval
        vibration = interval.accel_walk / interval.span_s + 1e-7
        usual = self._vibration.add(vibration, interval.span_s)
        if self._vibration.age_s > 1.0:
            slower = math.exp(interval.span_s / tuning.ACCEL_BIAS_MEMORY_S)
            turns = float(significant(interval.rate_square, tuning.ROCKING_RAD_S**2))
            self._quietest_ever = min(self._quietest_ever, usual)
            self._quietest = min(self._quietest * slower, usual / (1.0 + 8 * turns))
            self._quietest = max(self._quietest, self._quietest_ever)
        return max(math.log(vibration / min(self._quietest, vibration) / 2.0), 0.0)


def _log_density(value: Array, variance: float) -> float:
    """Of a normal vector, less the constant that `Bank.fuse` leaves out too."""
    return float(-0.5 * (value @ value / variance + len(value) * math.log(variance)))
