"""The compass: a second bank of filters, which finds the level frame's heading from the field.

    reading in the level frame = field + disturbance + R iron + delay (rate x field) + noise

That is linear in the states, so the heading and the iron are found from any error. The compass
reads the tracker's tilt and bias and writes nothing back, so no field can spoil the tilt.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..maths import rotations, so3
from ..maths.rotations import apply, cross, squares
from ..maths.vectors import Array
from . import tuning
from .channel import Channel
from .measurements import readings
from .measurements.base import Sensor, Sighting
from .timeline.history import RATE
from .timeline.inbox import Samples
from .tracker.average import Average
from .tracker.backlash import Backlash, significant
from .tracker.bank import Bank, Measurement, changes_of, diagonal, tempered
from .tracker.layout import BIAS, TILT, UNKNOWN
from .tracker.tracker import Tracker

# The states. Fields are in units of the first reading's strength.
FIELD, DISTURBANCE = slice(0, 3), slice(3, 6)  # in the level frame
IRON = slice(6, 9)  # in the body
DRIFT = 9  # rad/s: the gyro's bias about the vertical, beyond the tracker's estimate
TURN_SCALE = 10  # the gyro's relative error in turns about the vertical
DELAY = 11  # s, behind the gyro
SIZE = 12

KINDS = "calibrated", "iron", "gyro drifts"
MODES = list(itertools.product(KINDS, tuning.DISTURBANCES))
_STRONGEST = 20  # times the field: a corrupt reading counts as no more
_OTHER_UNIT_S = 3


class North(NamedTuple):
    """What turns the compass's states into a heading."""

    declination_rad: float
    floor: float  # the variance of the field across north, that no averaging lessens
    tilt: Array  # the covariance of the tilt, with its floors
    question: float  # rad^2: either of two fields may be the true one
    known_drift_rad_s: float  # the part of the drift that the tracker has just taken over
    yaw_rate_rad_s: float

    def heading(self, mean: Array, covariance: Array) -> tuple[float, float]:
        """The level frame's, and its variance."""
        field = x, y, z = mean[FIELD]
        level_square = x * x + y * y + 1e-30
        across = np.array([y, -x])
        variance = across @ covariance[:2, :2] @ across + z * z * field[:2] @ self.tilt @ field[:2]
        variance = (variance / level_square + self.floor) / level_square
        return math.atan2(x, y) - self.declination_rad, min(variance, UNKNOWN / 2)

    def drift_rad_s(self, mean: Array) -> float:
        return float(mean[DRIFT] - self.known_drift_rad_s)


class Compass(Sensor):
    needs_level = True

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        self._table = tuning.Disturbance(*np.array([tuning.DISTURBANCES[d] for _, d in MODES]).T)
        kinds = np.array([kind for kind, _ in MODES])
        self._is_calibrated, self._has_iron, self._drifts = (kinds == kind for kind in KINDS)
        sizes = np.arange(len(tuning.DISTURBANCES))
        by_size = tuning.DISTURBANCE_RATE * (0.2) ** (abs(sizes - sizes[:, None]) - 1.0)
        by_kind = np.full((3, 3), 1e-15)
        by_kind[0, 2], by_kind[2, 0] = tuning.MISLEADING_BIAS[1:3]
        self.rates = np.kron(changes_of(by_kind, 1.0), changes_of(by_size, 1.0))
        self.bank: Bank | None = None  # None while it knows no heading
        self.turn_rad = 0.0  # from the reference field to the last reading
        self.forget(keeps_sensor=False)

    def forget(self, keeps_sensor: bool) -> None:
        """Take the next readings for the reference field. Iron and delay may be kept."""
        self._kept: Bank | None = (self.bank or self._kept) if keeps_sensor else None
        self._glitched = self._travelled_s = 0.0  # since the reference was taken
        self._begins, self._renews, self._other_unit_s = True, False, 0.0
        self._unit: float = self._unit if self._kept else 0.0

    def renew(self) -> None:
        """The field has been another for long: it becomes the reference."""
        self._renews, self._travelled_s = True, 0.0

    def read(self, samples: Samples) -> bool:
        tracker, history = self.tracker, self.tracker.interval.history
        fields = readings.fields(samples, tracker.settings)
        sizes = np.sqrt(squares(fields)) + 1e-300
        size = np.sort(sizes)[len(sizes) // 2]
        is_usual = 1 / _STRONGEST < self._unit / size < _STRONGEST
        self._other_unit_s = 0.0 if is_usual else self._other_unit_s + tracker.interval.span_s
        if self._other_unit_s > (0.0 if self._begins else _OTHER_UNIT_S):
            self.forget(keeps_sensor=False)
            self._unit = size
        fields /= np.maximum(self._unit, sizes / _STRONGEST)[:, None]
        known = self._kept if self._begins else self.bank
        self._delay_s = float(np.clip(known.merged_mean[DELAY], -1 / 3, 1 / 3)) if known else 0.0
        attitudes = rotations.to_matrix(history.attitudes_at(samples.t - self._delay_s))
        seen = apply(attitudes, fields)
        weights = self.robust_weights(seen, tuning.DISTURBANCES["strong"].sigma ** 2)
        self._seen, self._time_s = weights @ seen, weights @ samples.t
        self._attitude = (weights @ attitudes.reshape(-1, 9)).reshape(3, 3)
        self._rate = (
            tracker.interval.mean_rate
            if len(weights) > 3
            else weights @ apply(attitudes, history.values_at(samples.t, RATE))
        )
        self._heard_s = min(max(tracker.interval.span_s, 0.05), len(weights) / 4)
        self._expected = samples.reference[-1]
        return True

    @property
    def dispute_s(self) -> float:  # type: ignore[override]
        """A reference that has held in many places outweighs the field of one parking place.

        But a gyro that has just misread a tilt has likely misread the heading too.
        """
        patience_s = tuning.DISPUTE_S + self.tracker.probability("still") * self._travelled_s
        return patience_s / (1.0 + 4 * self._glitched)

    def _clean_reading(self) -> Array:
        """In the level frame, less the iron."""
        known = self._kept if self._begins else self.bank
        iron = self._attitude @ known.merged_mean[IRON] if known else 0.0
        return np.asarray(self.tracker.level @ (self._seen - iron))

    def sighting(self) -> Sighting:
        x, y, _ = self._clean_reading()
        heading_rad = math.atan2(x, y) - math.atan2(*self._expected[:2])
        sigma = tuning.DISTURBANCES["mild"].sigma if self._begins else tuning.FIELD_SIGMA
        return readings.heading_sighting(
            self.tracker.level, heading_rad, (x * x + y * y) / sigma**2
        )

    def _begin(self) -> Bank:
        tracker, table, p = self.tracker, self._table, self.tracker.settings.parameters
        shares = np.where(
            self._has_iron,
            tuning.LARGE_IRON_SHARE,
            np.where(self._drifts, tuning.MISLEADING_BIAS.share, 1.0),
        )
        bank = Bank(shares * table.share, np.zeros((SIZE, SIZE)))
        variances = diagonal(bank.covariance)
        variances[:, IRON] = np.where(self._has_iron, tuning.LARGE_IRON, tuning.IRON)[:, None] ** 2
        variances[:, TURN_SCALE], variances[:, DELAY] = (
            (0.5 * p.gyro_scale_sigma) ** 2,
            tuning.FIELD_DELAY_S**2,
        )
        if kept := self._kept:
            bank.mean, bank.covariance = kept.mean.copy(), kept.covariance.copy()
            by_kind = kept.probability.reshape(len(KINDS), -1).sum(axis=1)
            bank.log_weight = np.log(by_kind.repeat(len(tuning.DISTURBANCES)) * table.share)
        for states in (FIELD, DISTURBANCE, DRIFT):
            bank.mean[:, states] = bank.covariance[:, states] = bank.covariance[:, :, states] = 0.0
        variances = diagonal(bank.covariance)
        variances[:, FIELD], variances[:, DISTURBANCE] = 4, table.sigma[:, None] ** 2
        bias = tracker.vertical_bias_variance
        variances[:, DRIFT] = np.where(
            self._drifts, p.gyro_bias_sigma_rad_s**2, tuning.USUAL_DRIFT**2 * bias
        )
        bank.mean[:, FIELD] = self._clean_reading()
        bank.merge()
        self._steady, self._usual_rate, self._quiet = (
            Backlash(),
            Average(2.0),
            Average(tuning.LASTING_S),
        )
        self._disturbed = Average(tuning.DISTURBANCE_MEMORY_S)
        self._disturbed.add(tuning.FIRST_DISTURBANCE**2, tuning.DISTURBANCE_MEMORY_S / 3)
        self._known_drift_rad_s, self._bias_variance = 0.0, bias
        return bank

    def _predict(self, bank: Bank, moving: float) -> None:
        """The level frame drifts about the vertical, so the field turns in it."""
        tracker, table, span_s = self.tracker, self._table, self.tracker.interval.span_s
        # A disturbance changes with the place, and at rest only now and then.
        kept, walk = np.ones_like(bank.mean), np.zeros_like(bank.mean)
        changed = np.exp(-span_s * (moving + tuning.RESTING_SHARE) / table.memory_s)
        # One that is too large for its mode has leapt there, and stays until it leaps again.
        excess = squares(bank.mean[:, DISTURBANCE]) / table.leap**2 * self._is_calibrated
        fading = np.exp(-span_s * moving / table.memory_s / (1.0 + excess**2))
        kept[:, DISTURBANCE] = fading[:, None] * (not self._renews)
        walk[:, DISTURBANCE] = (table.sigma**2 * (1.0 - changed**2))[:, None]
        walk[:, FIELD] = 1.0 if self._renews else tuning.FIELD_WALK**2 * span_s * moving
        # After a large correction of tilt, the readings so far were seen in a false frame.
        corrected = float(squares(tracker.feedback[TILT]))
        walk[:, FIELD] += max(corrected - tuning.PLAY_RAD**2, 0.0)
        ageing = 2.0 * span_s / tuning.CALIBRATION_MEMORY_S
        walk[:, IRON] = (
            ageing * tuning.IRON**2
            + self._has_iron * (tuning.IRON_WALK * table.sigma) ** 2 * span_s
        )[:, None]
        kept[~self._has_iron, IRON] = kept[:, TURN_SCALE] = math.exp(-0.5 * ageing)
        walk[:, TURN_SCALE] = ageing * (0.5 * tracker.settings.parameters.gyro_scale_sigma) ** 2
        bias_walk = (
            tracker.bank.probability
            @ (tracker.modes.fault.walk * tracker.settings.gyro_bias_walk) ** 2
        )
        walk[:, DRIFT] = (
            bias_walk + self._drifts * tuning.MISLEADING_BIAS.walk**2
        ) * span_s + self._surprise
        step = bank.new_step(kept, walk)
        step.offset[:, DRIFT] = -self._known_drift_rad_s

        yaw_rad = tracker.yaw_rate_rad_s * span_s
        slope = np.zeros(SIZE)
        slope[DRIFT], slope[TURN_SCALE] = span_s, -yaw_rad
        angles = bank.mean @ slope - self._known_drift_rad_s * span_s
        c, s = np.cos(angles), np.sin(angles)
        turn = np.stack([c, -s, s, c], axis=1).reshape(-1, 2, 2)
        step.transition[:, :2, :2] = turn
        step.transition[:, 3:5, 3:5] = turn * kept[:, 3, None, None]
        turned = apply(step.transition, bank.mean)
        tangent = np.zeros_like(bank.mean)
        tangent[:, [0, 3]], tangent[:, [1, 4]] = -turned[:, [1, 4]], turned[:, [0, 3]]
        step.transition[...] += tangent[:, :, None] * slope
        step.offset[...] -= tangent * (bank.mean @ slope)[:, None]
        variance = (
            tuning.HEADING_NOISE**2 * tracker.expected_noise() * span_s
            + tracker.interval.missed_rad**2
            + tracker.glitch_variance
        )
        step.noise[...] += variance * tangent[:, :, None] * tangent[:, None]
        bank.predict(changes_of(self.rates, span_s), step)
        self._renews = False

    def measurement(self) -> Measurement:
        tracker, bank, interval = self.tracker, self.bank, self.tracker.interval
        assert bank is not None
        field, attitude = bank.merged_mean[FIELD], tracker.level @ self._attitude
        # An error of tilt turns the attitude and not the reading, as if all of it were iron.
        doubt = tuning.SIGNIFICANT * (
            tracker.bank.merged_covariance[TILT, TILT].trace() + self._tilt_floor
        )
        steady = self._steady.follow(attitude, 2.0 * (tuning.PLAY_RAD**2 + doubt))
        jacobian, age_s = np.zeros((3, SIZE)), interval.end_s - self._time_s
        jacobian[:, FIELD] = jacobian[:, DISTURBANCE] = np.eye(3)
        jacobian[:, IRON], jacobian[:, DELAY] = steady, cross(tracker.level @ self._rate, field)
        jacobian[:2, DRIFT] = field[1] * age_s, -field[0] * age_s
        jacobian[:, TURN_SCALE] = -tracker.yaw_rate_rad_s * jacobian[:, DRIFT]
        value = tracker.level @ self._seen + jacobian[:, DELAY] * self._delay_s
        value = value - bank.mean[:, IRON] @ (attitude - steady).T
        # An error of tilt turns the reading too.
        lever, change = cross(np.eye(3)[TILT], field), tracker.feedback[BIAS] * age_s
        tilt = tracker.bank.merged_covariance[TILT, TILT] + change @ change * np.eye(2)
        noise = (self._table.noise**2 * (field @ field) / self._heard_s)[:, None, None] * np.eye(3)
        # At a steady rate the delay looks like a heading, so only a change of rate may teach it.
        rate = tracker.level @ self._rate
        usual = self._usual_rate.add(rate, interval.span_s)
        steadiness = significant(usual @ usual, tuning.SIGNIFICANT * squares(rate - usual))
        noise = noise + tuning.TILT_SHARE * lever.T @ tilt @ lever
        return Measurement(value, jacobian, noise, None, steadiness**0.5 * np.eye(1, SIZE, DELAY))

    def update(self, moving: float, tilt_floor: float, is_starting: bool) -> None:
        """It follows the tracker's update. `moving` is the probability that the body moves."""
        tracker, span_s = self.tracker, self.tracker.interval.span_s
        bias, self._tilt_floor = tracker.vertical_bias_variance, tilt_floor
        known = float(tracker.up_body @ tracker.feedback[BIAS])
        glitch = float(significant(tracker.glitch_variance, tuning.PLAY_RAD**2))
        self._glitched = max(glitch, self._glitched * math.exp(-span_s / tuning.DISPUTE_S))
        if self._begins and self.has_reading:
            self.bank, self._begins, known = self._begin(), is_starting, 0.0
        elif self.bank is None:
            return
        else:
            self._predict(self.bank, moving)
            # The drift is what the tracker has just found, except in the modes that doubt it.
            noise = np.array([[bias * tuning.BIAS_MEMORY_S / span_s + 1e-20]])
            self.bank.fuse(
                Measurement(np.array([known]), np.eye(1, SIZE, DRIFT), noise, 1.0 - self._drifts)
            )
        bank = self.bank
        # A correction far beyond the tracker's own variance shows that this was too small.
        own = bank.merged_covariance[DRIFT, DRIFT]
        self._surprise = max(known**2 - min(2.0 * self._bias_variance - bias, own), 0.0)
        self._known_drift_rad_s, self._bias_variance = known, bias
        if self.has_reading:
            m = self.measurement()
            cost = self._leap(bank, m)
            bank.weigh(tempered(tuning.FIELD_TEMPERING, span_s) * (bank.fuse(m) - cost))
        bank.merge()
        if self.has_reading:
            self._judge(bank.merged_mean, span_s * (moving + 1e-9))
            self._travelled_s += span_s * moving**4
        if not abs(bank.merged_mean).max() < 1e3 > bank.merged_covariance.trace():
            self.bank = None
            self.forget(keeps_sensor=False)

    def _leap(self, bank: Bank, m: Measurement) -> Array:
        """In a quiet field, a reading far from the last ones is a disturbance that has leapt.

        Returns what that costs each mode, in nats.
        """
        innovation = m.value - bank.mean @ m.jacobian.T
        spread = m.jacobian @ bank.covariance @ m.jacobian.T + m.noise
        chi_square = (innovation * apply(np.linalg.inv(spread), innovation)).sum(axis=1)
        undisturbed = bank.probability[:: len(tuning.DISTURBANCES)].sum()
        quiet = self._quiet.add(undisturbed, self.tracker.interval.span_s) + 1e-9
        leaps = significant(chi_square, tuning.LEAP_CHI_SQUARE) * self._is_calibrated
        leaps *= (self._table.leap < 1.0) / (1.0 + (tuning.QUIET_SHARE / quiet) ** 8)
        leap = innovation * leaps[:, None]
        bank.widen(DISTURBANCE, leap[:, None] * leap[:, :, None])
        return np.asarray(tuning.LEAP_NATS * leaps)

    def _judge(self, mean: Array, span_s: float) -> None:
        (x, y, z), field = (
            self.tracker.level @ (self._seen - self._attitude @ mean[IRON]),
            mean[FIELD],
        )
        apart = np.array([x, y, z]) - field
        self.turn_rad = so3.wrap(math.atan2(x, y) - math.atan2(field[0], field[1]))
        self._disturbed.add(min(apart @ apart, 0.1), span_s)
        noise = tuning.DISTURBANCES["mild"].sigma ** 2 * (field @ field) * np.eye(3) / 2
        self.channel.weight = self.channel.health.judge(apart, noise) * self.inliers
        self.channel.innovation = abs(self.turn_rad)

    def north(self, tilt_floor: float, added_variance: float) -> North | None:
        if self.bank is None:
            return None
        field, expected = self.bank.merged_mean[FIELD], self._expected
        strength = math.sqrt(field @ field)
        # A field with the wrong dip for its place is likely as wrong in its heading.
        wrong_dip = (field[2] - expected[2] * strength) * (expected[2] != 0.0)
        floor = (tuning.NORTH_FLOOR * strength) ** 2 + min(wrong_dip**2, field[:2] @ field[:2])
        floor += tuning.DISTURBANCE_FLOOR**2 * self._disturbed.value
        tilt = self.tracker.bank.merged_covariance[TILT, TILT] + tilt_floor * np.eye(2)
        # Either the last reading or the reference may be the true field.
        has_leapt = self._quiet.value * significant(self.turn_rad**2, tuning.PLAY_RAD**2)
        added_variance += (self.turn_rad / 1.9) ** 2 * max(
            1.0 - self.channel.health.probability, has_leapt
        )
        rates = self._known_drift_rad_s, self.tracker.yaw_rate_rad_s
        return North(math.atan2(expected[0], expected[1]), floor, tilt, added_variance, *rates)
