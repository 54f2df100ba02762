"""Sensors with the errors of cheap ones: a phone's or a hobby board's MEMS, a photodiode array."""

from __future__ import annotations

import math

import numpy as np

from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import Vec3, add, as_vec3, unit

FIELD_WORLD_T: Vec3 = (0.0, 20e-6, -45e-6)
SUN_WORLD: Vec3 = (0.64, -0.48, 0.6)

GYRO_FULL_SCALE_RAD_S = math.radians(2000.0)

# Standard deviations, for each axis.
GYRO_NOISE_DENSITY = 2e-4  # rad/s^0.5
GYRO_BIAS_RAD_S = 0.02
GYRO_BIAS_WALK = 1e-5  # rad/s^1.5
GYRO_SCALE_ERROR = 0.005
ACCEL_NOISE_DENSITY = 0.004  # m/s^1.5
ACCEL_BIAS_M_S2 = 0.03
MAG_NOISE_T = 0.6e-6
SUN_NOISE_RAD = 0.02


class Sensors:
    """An IMU, a magnetometer and a sun sensor on one body, all in the body's axes."""

    def __init__(self, seed: int, noise_scale: float = 1.0) -> None:
        # A stream each, so that one sensor's rate does not change another's noise.
        streams = np.random.SeedSequence(seed).spawn(3)
        self._imu, self._mag, self._sun = map(np.random.default_rng, streams)
        self._scale = noise_scale
        bias, scale_error, accel_bias = noise_scale * self._imu.standard_normal((3, 3))
        self.gyro_bias_rad_s = GYRO_BIAS_RAD_S * bias
        self._gyro_gain = 1.0 + GYRO_SCALE_ERROR * scale_error
        self._accel_bias_m_s2 = ACCEL_BIAS_M_S2 * accel_bias

    def imu(self, mean_rate_body: Vec3, force_body: Vec3, dt_s: float) -> tuple[Vec3, Vec3]:
        """The gyro and the accelerometer, from the true rate and specific force."""
        walk, gyro_noise, accel_noise = self._scale * self._imu.standard_normal((3, 3))
        root = math.sqrt(dt_s)
        self.gyro_bias_rad_s = self.gyro_bias_rad_s + GYRO_BIAS_WALK * root * walk
        gyro = self._gyro_gain * mean_rate_body + self.gyro_bias_rad_s
        accel = self._accel_bias_m_s2 + force_body
        return (
            as_vec3(gyro + GYRO_NOISE_DENSITY / root * gyro_noise),
            as_vec3(accel + ACCEL_NOISE_DENSITY / root * accel_noise),
        )

    def field_t(self, world_from_body: Quat) -> Vec3:
        noise = self._mag.normal(0.0, self._scale * MAG_NOISE_T, 3)
        return add(so3.rotate(so3.inverse(world_from_body), FIELD_WORLD_T), as_vec3(noise))

    def sun(self, world_from_body: Quat) -> Vec3:
        noise = self._sun.normal(0.0, self._scale * SUN_NOISE_RAD, 3)
        return unit(add(so3.rotate(so3.inverse(world_from_body), SUN_WORLD), as_vec3(noise)))
