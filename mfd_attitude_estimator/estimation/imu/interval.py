"""The IMU's samples between two updates, as arrays, and what an update needs to know of them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths import rotations
from ...maths.rotations import apply, cross, squares
from ...maths.vectors import Array
from .. import tuning
from ..timeline.history import ACCEL, ATTITUDE, FELT, GYRO, PERIOD, RATE, TIME, VELOCITY, History


class Interval:
    """Vectors are in the gyro frame unless they are named for the body."""

    def __init__(self, history: History, missed_rad: float) -> None:
        """`missed_rad` is the standard deviation of a turn that the gyro has missed."""
        self.history, self.missed_rad = history, missed_rad
        self._joined = history.rows[-history.open_rows - 1 :]  # with the sample before
        self._rows = rows = self._joined[1:]
        self.dt, self.end_s = rows[:, PERIOD], float(rows[-1, TIME])
        self.span_s = float(self.dt.sum())
        self.period_s = self.span_s / len(rows)
        self.age_s = self.span_s - self.dt.cumsum() + 0.5 * self.dt  # of each period's middle
        self.felt_s = float(self.dt @ rows[:, FELT])
        self.rate_body = rows[:, RATE]
        self.gyro_from_body = rotations.to_matrix(rows[:, ATTITUDE])
        self.last_attitude = rows[-1, ATTITUDE]

    def feel(self, gain: Array, offset_m_s2: Array, lag_s: Array | float) -> None:
        """Correct the accelerometer's readings, and integrate them."""
        felt, self._gain = self._rows[:, FELT, None], float(gain[0])
        self.force_body = (self._rows[:, ACCEL] * gain - offset_m_s2) * felt
        force = apply(self.gyro_from_body, self.force_body)
        self.force_by_lag = cross(force, self.rate)
        force += np.asarray(lag_s)[..., None] * self.force_by_lag
        self.mean_force = self.dt @ force / (self.felt_s or 1.0)
        self.force = force + (1.0 - felt) * self.mean_force
        gained = (self.force * self.dt[:, None]).cumsum(axis=0)
        self._rows[:, VELOCITY] = self._joined[0, VELOCITY] + gained
        self.end_velocity = self._rows[-1, VELOCITY]

    def mean(self, values: Array) -> Array:
        """Over time."""
        flat = self.dt @ values.reshape(len(self.dt), -1) / self.span_s
        return np.reshape(flat, values.shape[1:])

    @cached_property
    def rate(self) -> Array:
        return apply(self.gyro_from_body, self.rate_body)

    @cached_property
    def mean_rate(self) -> Array:
        return self.mean(self.rate)

    @cached_property
    def mean_rate_body(self) -> Array:
        return self.mean(self.rate_body)

    @cached_property
    def mean_attitude(self) -> Array:
        return self.mean(self.gyro_from_body)

    # Means over sub-intervals show the body's motion, without its vibration.

    @cached_property
    def parts(self) -> Array:
        """The weights of the samples in each of the equal sub-intervals, a row for each."""
        count = min(max(round(self.span_s / tuning.SUB_INTERVAL_S), 1), len(self.dt))
        if count == 1:
            return self.dt[None] / self.span_s
        ages_s = np.arange(count, -1, -1)[:, None] * (self.span_s / count)
        passed_s = np.minimum(np.maximum(self.age_s + 0.5 * self.dt - ages_s, 0.0), self.dt)
        return np.asarray((passed_s[1:] - passed_s[:-1]) * (count / self.span_s))

    @cached_property
    def part_rates_body(self) -> Array:
        return self.parts @ self.rate_body

    @cached_property
    def part_rates(self) -> Array:
        return self.parts @ self.rate

    @cached_property
    def part_forces(self) -> Array:
        return np.asarray(self.parts @ self.force)

    @cached_property
    def rate_square(self) -> float:
        """(rad/s)^2"""
        return float(squares(self.part_rates_body).sum()) / len(self.parts)

    @cached_property
    def rate_scatter(self) -> float:
        """The variance of the mean rate on one axis, were the sub-intervals' scatter noise."""
        if len(self.parts) < 3:
            return self.gyro_walk / self.span_s**2
        spread = self.rate_square - self.mean_rate_body @ self.mean_rate_body
        return max(float(spread), 0.0) / (3 * (len(self.parts) - 1))

    @cached_property
    def swing_square(self) -> float:
        """(rad/s)^2: of the rate at which the force changes its direction in the body."""
        forces, part_s = self.parts @ self.force_body, self.span_s / len(self.parts)
        sizes = np.maximum(squares(forces), G_M_S2**2)
        swings = squares(cross(forces[1:], forces[:-1])) / (sizes[1:] * sizes[:-1])
        noise = 6 * self.accel_walk / (self.span_s * part_s * sizes[1:])  # it gives 4, on average
        return max(float((swings - noise).sum()), 0.0) / (max(len(swings), 1) * part_s**2)

    # The change from one sample to the next shows noise and vibration.

    def _walk(self, values: Array, weights: Array | float) -> float:
        changes = squares(values[1:] - values[:-1]) * weights
        changes = changes[1:] if self._joined[0, PERIOD] == 0.0 else changes
        return float(changes.sum()) * float(min(self.period_s, self.dt[-1] * 2)) ** 2 / 6

    @cached_property
    def gyro_walk(self) -> float:
        """rad^2 on one axis: what the angle would gain, were that change white noise."""
        rates = self._joined[:, RATE].copy()
        rates[0] = rates[1]  # the sample before had another correction
        return self._walk(rates, 1.0)

    @property
    def gyro_vibration(self) -> float:
        """rad/s^0.5: from second differences, which leave a smooth turn out."""
        changes = np.diff(self.rate_body, 2, axis=0)
        return float((np.vdot(changes, changes) * self.period_s / (18 * len(self.dt))) ** 0.5)

    @cached_property
    def accel_walk(self) -> float:
        """(m/s)^2: likewise, the velocity."""
        felt = self._joined[:, FELT]
        return self._walk(self._joined[:, ACCEL], felt[1:] * felt[:-1]) * self._gain**2

    def white_walk(self, values: Array) -> float:
        """What an integral gains on one axis from noise.

        Vibration averages out within a sub-interval, and motion is smooth from sample to sample.
        Only noise shows at both scales, and both along the force and across it.
        """
        if len(self.parts) < 4:
            return 0.0
        up, walks = rotations.unit(self.mean_force), []
        for each in (values, self.parts @ values):
            changes = each[2:] - 2.0 * each[1:-1] + each[:-2]
            along = squares(changes @ up)
            walks.append(
                np.array([along, (np.vdot(changes, changes) - along) / 2])
                / (6 * len(changes) * len(each))
            )
        along, across = np.minimum(*walks).tolist()
        return (
            float(min(along, across) + tuning.UNEVEN_NOISE * (along + 2 * across) / 3)
            * self.span_s**2
        )

    @property
    def is_noisy(self) -> bool:
        return is_noisy(self.history.rows[1:][-12:, GYRO])

    def accel_squares(self) -> Array:
        """The squared length of a reading for each sub-interval, picked by count, not by stamp."""
        felt, count = np.flatnonzero(self._rows[:, FELT]), len(self.parts)
        return squares(self._rows[felt[np.arange(count) * len(felt) // count], ACCEL])


def is_noisy(values: Array) -> bool:
    """The second differences of noise are larger than its first, and those of motion smaller."""
    first = values[1:] - values[:-1]
    second = first[1:] - first[:-1]
    return bool(np.vdot(second, second) > np.vdot(first, first))
