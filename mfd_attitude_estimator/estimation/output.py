"""What every estimate bears: a correction that changes smoothly, and the covariance."""

from __future__ import annotations

import math

import numpy as np

from ..maths import rotations, so3
from ..maths.so3 import IDENTITY, Quat
from ..maths.vectors import UP, ZERO3, Array, Vec3, norm, scale
from .settings import Settings
from .solution import Solution
from .tracker.layout import UNKNOWN

_LARGEST_STEP_RAD, _SLOWEST_RAD_S = math.radians(1 / 16), math.radians(3)
_JUMP_RAD = math.radians(10)  # a larger correction is a recovery, and is made at once


class Output:
    """From an update on, the output's world turns towards the solution at a limited rate."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.gyro_bias_rad_s: Vec3 = settings.parameters.initial_gyro_bias_rad_s
        self.spread = self.covariance = UNKNOWN * np.eye(3)  # about the output world's axes
        self._from_gyro: Quat = IDENTITY  # at `_since_s`
        self._since_s = self._drift_rad_s = 0.0
        self._pending_rad, self._is_held, self._settled_s = ZERO3, False, 0.0
        self._tilt_s = self._heading_s = 1.0  # how long each part of that takes
        self._settled: Quat | None = IDENTITY  # where it ends, unless it drifts

    def steer(
        self,
        solution: Solution,
        now_s: float,
        period_s: float,
        at_once: bool,
        held_rad: float | None,
    ) -> None:
        """While parked, `held_rad` is the turn that the gyro has read since the last update."""
        s, now = self.settings, so3.normalized(self._correction(now_s))
        target = so3.multiply(s.output_world_from_enu, solution.world_from_gyro)
        x, y, z = so3.log(so3.multiply(target, so3.inverse(now)))
        up, spread = so3.rotate(s.output_world_from_enu, UP)[2], solution.spread
        if at_once or not norm((x, y, 0.0 if held_rad is not None else z)) < _JUMP_RAD:
            now, x, y, z, self._settled = target, 0.0, 0.0, 0.0, target
        elif held_rad is not None:  # the rest of the correction waits, and the covariance covers it
            undone_rad = self._pending_rad[2] * (1.0 - self._share(now_s, self._heading_s))
            z, waiting_rad = undone_rad * self._is_held - up * held_rad, z + up * held_rad
            spread = spread + np.diag([0.0, 0.0, waiting_rad**2])
            x, y, _ = so3.log(
                so3.multiply(
                    so3.multiply(so3.exp((0, 0, -waiting_rad + up * held_rad)), target),
                    so3.inverse(now),
                )
            )
        self._is_held = held_rad is not None
        # Tilt and heading have a limit each, so that the field never delays a correction of tilt.
        rate_rad_s = max(_LARGEST_STEP_RAD / period_s, _SLOWEST_RAD_S)
        self._tilt_s, self._heading_s = (
            a / rate_rad_s + period_s for a in (math.hypot(x, y), abs(z))
        )
        self._from_gyro, self._since_s, self._pending_rad = now, now_s, (x, y, z)
        self._drift_rad_s = up * solution.drift_rad_s
        self._settled = None if self._drift_rad_s else so3.multiply(so3.exp((x, y, z)), now)
        self._settled_s = now_s + max(self._tilt_s, self._heading_s)

        turn = rotations.to_matrix(s.output_world_from_enu)
        self.spread, self.gyro_bias_rad_s = turn @ spread @ turn.T, solution.gyro_bias_rad_s
        covariance = turn @ solution._replace(spread=spread).covariance() @ turn.T
        self.covariance = 0.5 * (covariance + covariance.T)
        self.covariance.flags.writeable = False

    def _share(self, now_s: float, duration_s: float) -> float:
        return min((now_s - self._since_s) / duration_s, 1.0)

    def _correction(self, now_s: float) -> Quat:
        if self._settled and now_s >= self._settled_s:
            return self._settled
        (x, y, z), tilt = self._pending_rad, self._share(now_s, self._tilt_s)
        z = z * self._share(now_s, self._heading_s) + self._drift_rad_s * min(
            now_s - self._since_s, 2.0
        )
        return so3.multiply(so3.exp((x * tilt, y * tilt, z)), self._from_gyro)

    def attitude(self, now_s: float, gyro_from_body: Quat, rate_rad_s: Vec3) -> Quat:
        s, attitude = self.settings, so3.multiply(self._correction(now_s), gyro_from_body)
        if s.parameters.imu_delay_s > 0.0:
            attitude = so3.multiply(attitude, so3.exp(scale(rate_rad_s, s.parameters.imu_delay_s)))
        return (
            attitude if s.imu_from_output == IDENTITY else so3.multiply(attitude, s.imu_from_output)
        )

    def attitudes(self, now_s: Array, gyro_from_body: Array, rate_rad_s: Array) -> Array:
        """As `attitude`, for many samples."""
        ages_s = (now_s - self._since_s)[:, None]
        turns = (
            np.minimum(ages_s / (self._tilt_s, self._tilt_s, self._heading_s), 1.0)
            * self._pending_rad
        )
        turns[:, 2:] += self._drift_rad_s * np.minimum(ages_s, 2.0)
        corrections = rotations.multiply(rotations.exp(turns), self._from_gyro)
        return to_output(rotations.multiply(corrections, gyro_from_body), rate_rad_s, self.settings)


def to_output(world_from_imu: Array, rate_rad_s: Array, s: Settings) -> Array:
    """Carried over the IMU's own delay, and into the output's frame."""
    if s.parameters.imu_delay_s > 0.0:
        ahead = rotations.exp(rate_rad_s * s.parameters.imu_delay_s)
        world_from_imu = rotations.multiply(world_from_imu, ahead)
    if s.imu_from_output == IDENTITY:
        return world_from_imu
    return rotations.multiply(world_from_imu, s.imu_from_output)
