"""What the models of all sources have in common."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...maths.rotations import squares
from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.bank import Measurement, Step
from ..tracker.tracker import Tracker


class Sighting(NamedTuple):
    """Directions, for the paper's filter: the likelihood is exp(sum of kappa world . R seen)."""

    world: Array  # (N, 3), unit
    seen: Array  # (N, 3), unit, in the gyro frame
    kappa: Array  # (N,) 1/rad^2


class Model:
    """Something known of the motion. It adds its states to the tracker when it is made."""

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker

    def restart(self) -> None:
        """The tracker has started again."""

    def predict(self, step: Step) -> None:
        """Fill in its own rows of the step."""

    def correct(self) -> None:
        """Fuse what it knows of the interval."""


class Sensor(Model):
    """The model of a source that has samples."""

    dispute_s: float = tuning.DISPUTE_S  # for how long it must contradict the attitude to win
    needs_level = False  # it can only be read once the tilt is known

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker)
        self.channel = channel
        self.has_reading = False
        self.inliers = 1.0  # the share of the interval's samples that agree with each other

    def read(self, samples: Samples) -> bool:
        """Take an interval's samples. Returns whether they say anything."""
        raise NotImplementedError

    def sighting(self) -> Sighting | None:
        """What they say of the attitude, from any error."""
        return None

    def floor(self) -> Array:
        """rad^2, about the level frame's axes: what no averaging of its samples lessens."""
        return np.zeros(3)

    def measurement(self) -> Measurement:
        """What they say of the states."""
        raise NotImplementedError

    def correct(self) -> None:
        if self.has_reading:
            tracker, channel, m = self.tracker, self.channel, self.measurement()
            rejects = tracker.settings.parameters.reject_outliers
            tracker.weigh(tracker.fuse(m, channel.health if rejects else 1.0))
            innovation = channel.health.innovation if rejects else m.value
            channel.innovation = float(np.sqrt(innovation @ innovation))
            channel.weight = channel.health.probability * self.inliers

    def robust_weights(self, residuals: Array, variance: Array | float) -> Array:
        """For the samples' mean: they sum to one, and leave out those far from the median."""
        count = len(residuals)
        if count < 2 or not self.tracker.settings.parameters.reject_outliers:
            self.inliers = 1.0
            return np.full(count, 1.0 / count)
        ordered = np.sort(residuals, axis=0)
        distances = squares(residuals - 0.5 * (ordered[count // 2] + ordered[(count - 1) // 2]))
        spread = variance + np.sort(distances)[count // 2]
        weights = 1.0 / (1.0 + (distances / (tuning.SIGNIFICANT * spread)) ** 4)
        self.inliers = float(weights.sum()) / count
        return np.asarray(weights / weights.sum())


def mean_variance(variances: Array | float, weights: Array, span_s: float = np.inf) -> float:
    """Of a weighted mean. Samples closer than a tenth of a second share their error."""
    count = max(min(1.0 / (weights @ weights), 10 * span_s), 1.0)
    return float(np.sum(weights * variances) / count)
