"""A direction or an attitude whose error may last: a camera's drift, or the Earth's light."""

from __future__ import annotations

import math

import numpy as np

from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..tracker.bank import Step, diagonal
from ..tracker.tracker import Tracker
from .base import Sensor


class DriftingSensor(Sensor):
    """In the mode "drift" its error is a Gauss-Markov process, and in the others zero, or small.

    That mode needs a source to stand against: gravity, or in orbit all but the sun sensor.
    """

    drifts_in_orbit = False

    def __init__(self, tracker: Tracker, channel: Channel, may_drift: bool = True) -> None:
        super().__init__(tracker, channel)
        s = tracker.settings
        may_drift &= s.parameters.reject_outliers and (s.has_gravity or self.drifts_in_orbit)
        self._least = 0.0  # the share of that error which the other modes have too
        self._drift = tracker.add_states(0.0, 3 * may_drift)  # about the world's axes
        self._age_s = 0.0
        if may_drift:
            tracker.add_drift_modes()

    def predict(self, step: Step) -> None:
        tracker = self.tracker
        if tracker.probability("drift") > 0.99 and not tracker.settings.has_gravity:
            self._least = tuning.ALBEDO_SHARE  # a sensor that has seen the Earth's light will again
        shares = np.maximum(tracker.modes.mask("drift"), self._least)[:, None]
        kept = math.exp(-tracker.interval.span_s / tuning.DRIFT_MEMORY_S)
        diagonal(step.transition)[:, self._drift] = (shares > 0.0) * kept
        diagonal(step.noise)[:, self._drift] = (shares * tuning.DRIFT_RAD) ** 2 * (1.0 - kept**2)

    def attitude_rows(self, time_s: float) -> Array:
        """The Jacobian of the attitude's error as this source sees it, about the world's axes."""
        tracker = self.tracker
        self._age_s = max(tracker.interval.end_s - time_s, 0.0)
        rows = tracker.world_from_level @ tracker.jacobians.attitude_before(self._age_s)
        rows[:, self._drift] = np.eye(3, self._drift.stop - self._drift.start)
        return np.asarray(rows)

    def noise(self, own: Array) -> Array:
        """The gyro's noise since the samples lies between them and the state."""
        since = 0.5 * self._age_s * self.tracker.attitude_noise
        return np.asarray(own + since[:, None, None] * np.eye(len(own)))

    def correct(self) -> None:
        super().correct()
        if self.has_reading:
            drift = self.tracker.bank.merged_mean[self._drift]
            self.channel.weight /= 1.0 + (drift @ drift / tuning.DRIFT_RAD**2) ** 2
