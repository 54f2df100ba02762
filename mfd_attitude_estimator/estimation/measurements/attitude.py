"""A measured attitude, as from a star tracker or a camera."""

from __future__ import annotations

import numpy as np

from ...maths import rotations
from ...maths.rotations import squares
from ..timeline.inbox import Samples
from ..tracker.bank import Measurement
from . import readings
from .base import Sighting
from .drifting import DriftingSensor


class Attitude(DriftingSensor):
    dispute_s = 3.5

    def read(self, samples: Samples) -> bool:
        measured = readings.attitudes(samples, self.tracker.settings)
        gyro = self.tracker.interval.history.attitudes_at(samples.t)
        each = rotations.multiply(measured.enu_from_body, rotations.inverse(gyro))
        central = each[abs(each[:: 1 + len(each) // 16] @ each.T).sum(axis=0).argmax()]
        apart = rotations.log(rotations.multiply(each, rotations.inverse(central)))
        weights = self.robust_weights(apart, np.einsum("nii->n", measured.covariance))

        axes = rotations.to_matrix(measured.enu_from_body)
        information = axes @ np.linalg.inv(measured.covariance) @ axes.transpose(0, 2, 1)
        information *= (weights / weights.max())[:, None, None]
        self._covariance = np.linalg.inv(information.sum(axis=0))
        mean = self._covariance @ rotations.apply(information, apart).sum(axis=0)
        self._world_from_gyro = rotations.multiply(rotations.exp(mean), central)
        self._time_s = float(weights @ samples.t)
        # Samples that contradict each other, as two trackers may, are as noisy as their scatter.
        scatter, stated = weights @ squares(apart - mean), len(each) * self._covariance.trace()
        if self.tracker.settings.parameters.reject_outliers and len(each) > 1:
            excess = max(scatter - 4 * stated, 0.0)
            self._covariance += excess * np.eye(3)
            self.inliers *= 1.0 - excess / (scatter + 4 * stated)
        return True

    def sighting(self) -> Sighting:
        kappa = np.full(3, 1.5 / self._covariance.trace())
        return Sighting(np.eye(3), rotations.to_matrix(self._world_from_gyro), kappa)

    def measurement(self) -> Measurement:
        """The turn from the nominal attitude to the measured one = the attitude's error."""
        nominal = rotations.inverse(np.array(self.tracker.world_from_gyro))
        turn = rotations.log(rotations.multiply(self._world_from_gyro, nominal))
        return Measurement(turn, self.attitude_rows(self._time_s), self.noise(self._covariance))
