"""The true airspeed: in a turn, it is a plane's only other way to find the vertical."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array
from .. import tuning
from ..channel import Channel
from ..timeline.inbox import Samples
from ..tracker.bank import Measurement, Step, diagonal
from ..tracker.tracker import Tracker
from .odometry import Odometry


class Airspeed(Odometry):
    """velocity = wind + R airspeed (1 + gain, sideslip, angle of attack).

    The wind is the offset of its copy of the velocity.
    """

    sigma_m_s = tuning.AIRSPEED_SIGMA_M_S

    def __init__(self, tracker: Tracker, channel: Channel) -> None:
        super().__init__(tracker, channel)
        self._attack = tracker.add_states(tuning.AIRFLOW_RAD, 1, tuning.AIRFLOW_MEMORY_S)

    def read(self, samples: Samples) -> bool:
        is_parked = self.tracker.probability("still") > 0.5  # then it reads the wind
        is_flying = samples.values[:, 0].mean() > tuning.STALL_M_S and not is_parked
        return bool(is_flying) and super().read(samples)

    def tell_speed(self, velocities: Array, weights: Array, variance: float) -> None:
        """A plane that stands in the wind has an airspeed too."""

    def predict(self, step: Step) -> None:
        super().predict(step)
        diagonal(step.noise)[:, self.states] += tuning.WIND_WALK**2 * self.tracker.interval.span_s

    def measurement(self) -> Measurement:
        m = super().measurement()
        m.jacobian[:, self._attack] = -self._slopes[2][:, np.newaxis]
        return m
