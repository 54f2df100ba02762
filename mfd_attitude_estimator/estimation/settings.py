"""What follows from `Parameters`, in the estimator's own frames."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..filters.fnf_l import FnfL
from ..filters.fnf_r import FnfR
from ..maths import rotations, so3
from ..maths.concentration import parameter_of
from ..maths.vectors import EYE, ZERO3, Array, Mat3, mat_scale
from ..parameters.estimator import Parameters, is_plain
from . import frames, tuning

_EARTH_RATE_RAD_S = 7.292115e-5


class Settings:
    def __init__(self, p: Parameters) -> None:
        self.parameters = p
        self.is_plain = is_plain(p)
        self.filter_class = FnfL if p.filter == "fnf_l" else FnfR
        self.has_gravity = p.accel_mode != "off"
        self.models_motion = p.accel_mode == "velocity"
        self.has_compass = p.mag_mode == "heading" or (p.mag_mode == "auto" and self.has_gravity)

        self.enu_from_world = so3.inverse(frames.WORLD_FROM_ENU[p.world_frame])
        self.output_world_from_enu = frames.output_world_from_enu(p)
        self.imu_from_output = frames.imu_from_output(p)
        self.imu_from_base = so3.inverse(frames.base_from_imu(p))
        self.base_axes = rotations.to_matrix(self.imu_from_base)  # its columns, in the IMU's axes
        imu_at = np.array(p.imu_position_m or ZERO3)
        self.imu_arm_m = self.base_axes @ imu_at  # from the base's origin to the IMU
        self.antenna_arm_m = self.base_axes @ (imu_at - (p.antenna_position_m or imu_at))
        self.earth_rate_rad_s = np.zeros(3)  # in ENU
        if p.latitude_deg is not None and self.has_gravity:
            latitude = math.radians(p.latitude_deg)
            self.earth_rate_rad_s[1:] = math.cos(latitude), math.sin(latitude)
            self.earth_rate_rad_s *= _EARTH_RATE_RAD_S

        self.gyro_range_rad_s = p.gyro_range_rad_s or math.inf
        self.gyro_noise_matrix = _matrix(
            p.gyro_noise_matrix or mat_scale(EYE, p.gyro_noise_density)
        )
        self.gyro_noise_density = max(math.sqrt(np.sum(self.gyro_noise_matrix**2) / 3), 1e-8)
        self.gyro_bias_walk = p.gyro_bias_walk if p.gyro_bias_sigma_rad_s else 0.0
        usual = (
            tuning.ANGULAR_ACCEL_RAD_S2 if self.has_gravity else tuning.ORBIT_ANGULAR_ACCEL_RAD_S2
        )
        self.angular_accel_rad_s2 = p.angular_accel_rad_s2 or usual

        # The covariance of one unit vector, in its sensor's axes.
        self.accel_covariance = _matrix(p.accel_covariance or mat_scale(EYE, p.accel_sigma_rad**2))
        self.sun_covariance = _matrix(p.sun_covariance or mat_scale(EYE, p.sun_sigma_rad**2))
        self.mag_correction = _matrix(frames.field_correction(p))
        self.mag_covariance = np.eye(3) * p.mag_sigma_rad**2  # but this one in the IMU's
        if p.mag_covariance:
            axes = _matrix(frames.field_correction(replace(p, mag_soft_iron=EYE)))
            self.mag_covariance = axes @ _matrix(p.mag_covariance) @ axes.T

    def reads_field_as(self, other: Settings) -> bool:
        is_same_iron = self.parameters.mag_hard_iron_t == other.parameters.mag_hard_iron_t
        return is_same_iron and np.allclose(self.mag_correction, other.mag_correction, 0.0, 1e-12)

    def initial_fisher_parameter(self) -> Array:
        """F of the IMU's attitude in ENU at the start. Zero where none is given."""
        p, f = self.parameters, np.zeros((3, 3))
        if p.initial_fisher_parameter is not None:
            f = _matrix(p.initial_fisher_parameter)
        elif p.initial_quaternion_xyzw is not None:
            n = _matrix(parameter_of(mat_scale(EYE, p.initial_sigma_rad**-2)))
            f = n @ rotations.to_matrix(so3.normalized(p.initial_quaternion_xyzw))
        world = rotations.to_matrix(self.output_world_from_enu)
        return np.asarray(world.T @ f @ rotations.to_matrix(self.imu_from_output).T)

    def turn_to_yaw(self, enu_from_imu: so3.Quat, yaw_rad: float) -> float:
        """The turn about ENU's vertical that gives the output this yaw."""
        output = so3.multiply(self.output_world_from_enu, enu_from_imu)
        x, y, _ = so3.rotate(so3.multiply(output, self.imu_from_output), (1.0, 0.0, 0.0))
        up = so3.rotate(self.output_world_from_enu, (0.0, 0.0, 1.0))[2]
        return so3.wrap(up * (yaw_rad - math.atan2(y, x)))


def _matrix(m: Mat3) -> Array:
    return np.array(m).reshape(3, 3)
