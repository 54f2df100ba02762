"""Most gyros are well aligned, and a few are far worse: their prior has a heavy tail."""

from __future__ import annotations

import math

import numpy as np

from .. import tuning
from ..tracker.average import Average
from ..tracker.bank import Step, diagonal
from ..tracker.layout import SCALE
from ..tracker.tracker import Tracker
from .base import Model


class Alignment(Model):
    """It widens the prior of the scale matrix to what is seen, and gravity then decides.

    A wide prior from the start would cost every good gyro its accuracy.
    """

    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        # The regression of the level rate on the rate of turn.
        self._products, self._square = np.zeros(3), tuning.FIRST_TURN_RAD2_S
        self._rocking = Average(2 * tuning.LASTING_S)
        self._leak = self._spread = 0.0  # rad^2: the variances added so far

    def predict(self, step: Step) -> None:
        tracker, sigma = self.tracker, self.tracker.settings.parameters.gyro_scale_sigma
        widest = (4 * sigma) ** 2
        kept = math.exp(-2.0 * tracker.interval.span_s / tuning.CALIBRATION_MEMORY_S)
        leak, spread = self._leak * kept, self._spread * kept
        seen = tuning.SIGNIFICANT * (self._leak_square() - 0.5 * sigma**2)
        self._leak = max(leak, min(seen, widest))
        if self._leak > leak:
            along = np.outer(tracker.up_body, tracker.up_body)
            step.noise[:, SCALE, SCALE] += (self._leak - leak) * np.kron(along, np.eye(3) - along)
        # An estimate that outgrows its prior shows that this was too narrow.
        scale = tracker.nominal[SCALE]
        self._spread = max(spread, (float(scale @ scale) - 2.0 * self._leak - widest) / 3)
        self._spread = min(self._spread, widest / 2)
        diagonal(step.noise)[:, SCALE] += self._spread - spread

    def _leak_square(self) -> float:
        """rad^2: on a floor every turn is about one axis, which may lie beside the vertical."""
        tracker, interval, turn = self.tracker, self.tracker.interval, self.tracker.yaw_rate_rad_s
        rocking = tracker.rocking_square
        rocking = max(self._rocking.add(rocking, interval.span_s), rocking)
        weight = interval.span_s * (turn**2 / (turn**2 + tuning.FLAT * rocking + 1e-12)) ** 4
        self._products += weight * turn * (interval.mean_rate_body - turn * tracker.up_body)
        self._square += weight * turn**2
        return float(self._products @ self._products) / self._square**2
