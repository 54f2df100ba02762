"""Heading alone, as from two GNSS antennas. It corrects neither the tilt nor the motion."""

from __future__ import annotations

import math

import numpy as np

from ...maths import rotations, so3
from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.bank import Measurement
from ..tracker.layout import GYRO, HEADING
from ..tracker.tracker import Tracker
from . import readings
from .base import Sensor, Sighting, mean_variance


class Heading(Sensor):
    needs_level = True

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        self.is_reversed = self.has_reversed = False  # it turns against the gyro; it ever did
        self._last: tuple[float, float] | None = None  # the gyro's yaw and the measured one
        self._votes = self._lasting = 0.0

    def read(self, samples: Samples) -> bool:
        tracker = self.tracker
        attitudes = tracker.level @ rotations.to_matrix(
            tracker.interval.history.attitudes_at(samples.t)
        )
        turns, variances = readings.headings(samples, tracker.settings, attitudes)
        if not (usable := variances < 100).any():
            return False
        pairs, variances = (
            np.column_stack([np.cos(turns), np.sin(turns)])[usable],
            variances[usable],
        )
        weights = self.robust_weights(pairs, variances) / variances
        weights /= weights.sum()
        x, y = weights @ pairs
        self._heading_rad, self._time_s = math.atan2(y, x), float(weights @ samples.t[usable])
        # Samples that contradict each other are as noisy as their scatter.
        self._variance = mean_variance(variances, weights)
        self._lasting = tuning.DISTURBANCE_FLOOR**2 * float(weights @ variances)
        scatter, stated = 1.0 - x * x - y * y, 4.0 * float(weights @ variances)
        self._variance += max(scatter - stated, 0.0)
        self.inliers *= 1.0 - max(scatter - stated, 0.0) / (scatter + stated)
        self._follow_sense(
            attitudes[-1] @ tracker.settings.base_axes[:, 0], turns[-1], variances[-1]
        )
        self.has_reversed |= self.is_reversed
        self.channel.weight *= not self.is_reversed
        return not self.is_reversed

    def _follow_sense(self, forward: np.ndarray, turn_rad: float, variance: float) -> None:
        """Each clear turn of the gyro votes on whether the heading turned with it or against it."""
        gyro_rad = math.atan2(forward[1], forward[0])
        last = self._last = self._last or (gyro_rad, gyro_rad + turn_rad)
        by_gyro, measured = so3.wrap(gyro_rad - last[0]), so3.wrap(gyro_rad + turn_rad - last[1])
        if min(abs(by_gyro), abs(measured)) > tuning.SIGNIFICANT * math.sqrt(variance):
            along, against = (so3.wrap(measured - sign * by_gyro) ** 2 for sign in (1, -1))
            vote = int(along > 16 * against) - int(against > 16 * along)
            self._votes, self._last = min(max(self._votes + vote, -3), 3), None
            self.is_reversed = self._votes > (0 if self.is_reversed else 1)

    def sighting(self) -> Sighting:
        return readings.heading_sighting(
            self.tracker.level, self._heading_rad, 1.0 / self._variance
        )

    def floor(self) -> Array:
        """A part of each sample's error is the antennas' misalignment."""
        return np.array([0.0, 0.0, self._lasting])

    def measurement(self) -> Measurement:
        """The level frame's measured heading less the nominal one = the heading's error."""
        tracker = self.tracker
        value = np.array([so3.wrap(self._heading_rad - tracker.heading_rad)])
        jacobian = tracker.jacobians.attitude_before(tracker.interval.end_s - self._time_s)[
            HEADING:
        ]
        spared = np.delete(np.eye(tracker.bank.size), np.r_[HEADING, GYRO], axis=0)
        return Measurement(value, jacobian, np.array([[self._variance]]), None, spared)
