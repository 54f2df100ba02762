"""Between users' frames and the estimator's own: the IMU's axes in an east-north-up world."""

from __future__ import annotations

import math

from ..maths import so3
from ..maths.euler import from_rpy as from_rpy
from ..maths.euler import rpy_of
from ..maths.so3 import IDENTITY, Quat
from ..maths.vectors import Mat3, Vec3, matmul
from ..parameters.estimator import Parameters, axes_matrix

_HALF = math.sqrt(0.5)
WORLD_FROM_ENU: dict[str, Quat] = {
    "enu": IDENTITY,
    "ned": (_HALF, _HALF, 0.0, 0.0),
    "nwu": (0.0, 0.0, -_HALF, _HALF),
}


def base_from_imu(parameters: Parameters) -> Quat:
    return from_rpy(parameters.imu_mounting_rpy_rad or (0.0, 0.0, 0.0))


def imu_from_sensor(parameters: Parameters, mounting_rpy_rad: Vec3 | None) -> Quat:
    if mounting_rpy_rad is None:
        return IDENTITY
    return so3.multiply(so3.inverse(base_from_imu(parameters)), from_rpy(mounting_rpy_rad))


def imu_from_output(parameters: Parameters) -> Quat:
    return so3.inverse(base_from_imu(parameters)) if parameters.output_frame == "base" else IDENTITY


def output_world_from_enu(parameters: Parameters) -> Quat:
    offset = so3.exp((0.0, 0.0, parameters.yaw_offset_rad))
    return so3.multiply(offset, WORLD_FROM_ENU[parameters.world_frame])


def levelled_mountings(parameters: Parameters, enu_from_imu: Quat) -> dict[str, Vec3]:
    """Those with which the base is level at this attitude. Each sensor stays with the IMU."""
    roll, pitch, _ = rpy_of(enu_from_imu)
    levelled = roll, pitch, (parameters.imu_mounting_rpy_rad or (0.0, 0.0, 0.0))[2]
    mountings = {"imu_mounting_rpy_rad": levelled}
    for name in ("mag_mounting_rpy_rad", "sun_mounting_rpy_rad", "attitude_mounting_rpy_rad"):
        if (given := getattr(parameters, name)) is not None:
            turn = so3.multiply(from_rpy(levelled), imu_from_sensor(parameters, given))
            mountings[name] = rpy_of(turn)
    return mountings


def field_correction(parameters: Parameters) -> Mat3:
    """Takes a reading, less its hard iron, to the field in the IMU's axes."""
    mounting = so3.to_matrix(imu_from_sensor(parameters, parameters.mag_mounting_rpy_rad))
    return matmul(mounting, matmul(axes_matrix(parameters.mag_axes), parameters.mag_soft_iron))
