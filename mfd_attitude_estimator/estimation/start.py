"""Finding the attitude from any error: at the start, after a long gap, and when it is lost."""

from __future__ import annotations

import math

import numpy as np

from ..maths import rotations, so3
from ..maths.concentration import parameter_of
from ..maths.rotations import unit
from ..maths.so3 import Quat
from ..maths.svd import polar_rotation
from ..maths.vectors import UP, Array, as_mat3
from . import tuning
from .imu.interval import Interval
from .measurements.base import Sighting
from .rival import Rival, levelled
from .settings import Settings
from .tracker.layout import UNKNOWN

_WRONG_PRIOR_NATS = math.log(100)  # one given attitude in a hundred is simply wrong


class Start:
    """A prior, and the paper's filter on what came since. F is of the world from the gyro."""

    def __init__(self, near: Quat = so3.IDENTITY, information: Array | None = None) -> None:
        """The prior's mode, and its information about the world's axes."""
        self.near, self._information = (
            near,
            np.zeros((3, 3)) if information is None else information,
        )
        self.yaw: tuple[float, float] | None = None  # the output's, and its variance, to be set

    @classmethod
    def around(cls, world_from_gyro: Quat, covariance: Array) -> Start:
        return cls(world_from_gyro, np.linalg.inv(covariance))

    @property
    def prior(self) -> Array:
        """F = N R (eq:N2P)."""
        n = np.reshape(parameter_of(as_mat3(self._information)), (3, 3))
        return np.asarray(n @ rotations.to_matrix(self.near))

    def level(self, interval: Interval, has_weight: bool, s: Settings) -> Rival:
        """A new rival, which has seen gravity. The body's own acceleration is the noise."""
        gyro_from_body = so3.as_quat(interval.last_attitude)
        self._kappa = 0.0
        if has_weight:
            self._kappa = (
                min(interval.felt_s / tuning.START_S + 0.5, 1.0) / tuning.FORCE_SIGMA_RAD**2
            )
        rival = Rival(s.filter_class, self.near, gyro_from_body)
        rival.see(
            Sighting(np.array([UP]), unit(interval.mean_force)[None], np.array([self._kappa]))
        )
        if self.yaw is None or not has_weight:
            return rival
        (yaw_rad, variance), self.yaw, level = self.yaw, None, rival.world_from_gyro
        turn_rad = s.turn_to_yaw(so3.multiply(level, gyro_from_body), yaw_rad)
        self.near = so3.multiply(so3.exp((0.0, 0.0, turn_rad)), level)
        self._information = np.diag([0.0, 0.0, (variance < UNKNOWN) / variance])
        return self.level(interval, has_weight, s)

    def finish(
        self, rival: Rival, sightings: list[Sighting], field: Sighting | None, s: Settings
    ) -> tuple[Quat, Array]:
        """The attitude to start from, and the covariance that the prior and gravity give.

        The tracker fuses the sightings itself. The field only tests the prior.
        """
        level = rotations.to_matrix(rival.world_from_gyro)
        for sighting in sightings:
            rival.see(levelled(sighting, level) if self._kappa else sighting)
        seen = rival.parameter
        if field:
            rival.see(field)
        # Concentrations add as vectors (eq:kappa_3), so what is lost measures the disagreement.
        lost_nats = _peak(self.prior) + _peak(rival.parameter) - _peak(self.prior + rival.parameter)
        keeps_prior = lost_nats < _WRONG_PRIOR_NATS
        prior = self.prior * keeps_prior
        near = rotations.to_matrix(self.near)
        attitude = so3.multiply(polar_rotation(as_mat3((seen + prior) @ near.T)), self.near)
        information = self._information * keeps_prior
        information += np.diag([self._kappa * s.models_motion] * 2 + [0.0])
        return attitude, np.linalg.inv(
            information + np.eye(3) * (1.0 / UNKNOWN + 1e-13 * information.trace())
        )


def _peak(f: Array) -> float:
    """The greatest tr(F^T R)."""
    return float(np.vdot(f, rotations.to_matrix(polar_rotation(as_mat3(f)))))
