"""How what messages say of the robot joins the parameters that the user gave."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..maths import so3
from ..maths.euler import from_rpy, rpy_of
from ..maths.vectors import ZERO3
from ..parameters.estimator import Parameters
from ..samples import Estimate

OF_GYRO = ("initial_gyro_bias_rad_s", "gyro_bias_sigma_rad_s")
OF_WARMING = ("gyro_bias_slope_rad_s_k", "gyro_bias_temperature_c")
OF_ACCELEROMETER = ("accel_offset_m_s2", "accel_axis_scale")
PLACE = ("latitude_deg", "longitude_deg", "altitude_m")
_UNSEEN_RATE_RAD_S = 0.3  # how fast a robot may have turned while no IMU was heard
_USUAL = Parameters()


def in_force(given: Parameters, learnt: Mapping[str, Any]) -> Parameters:
    """What the user gave wins, except the calibration of an IMU that has been replaced.

    A learnt value of None says nothing.
    """

    def is_open(name: str) -> bool:
        if name == "altitude_m" and given.latitude_deg is not None:
            return False
        is_of_imu = name in OF_GYRO + OF_WARMING + OF_ACCELEROMETER
        return is_of_imu or getattr(given, name) == getattr(_USUAL, name)

    return replace(given, **{n: v for n, v in learnt.items() if v is not None and is_open(n)})


def for_next_imu(given: Parameters, has_first_frame: bool) -> dict[str, Any]:
    """What to learn when an IMU takes over. One in the first's frame may be the same sensor."""
    learnt = {name: None if has_first_frame else getattr(_USUAL, name) for name in OF_ACCELEROMETER}
    sigma_rad_s = given.gyro_bias_sigma_rad_s  # 0 asks for no estimate of the bias
    sigma_rad_s = sigma_rad_s and max(sigma_rad_s, _USUAL.gyro_bias_sigma_rad_s)
    return learnt | dict(zip(OF_GYRO, (ZERO3, sigma_rad_s), strict=True)) | {OF_WARMING[0]: ZERO3}


def next_start(before: Parameters, last: Estimate, after: Parameters, t: float) -> dict[str, Any]:
    """The parameters with which a new estimator carries on the yaw of `last` at the stamp `t`."""
    q = last.quaternion_xyzw
    if after.output_frame != "base":
        old, new = (from_rpy(each.imu_mounting_rpy_rad or ZERO3) for each in (before, after))
        q = so3.multiply(q, so3.multiply(so3.inverse(old), new))
    sigma_rad = math.hypot(math.sqrt(last.covariance[2, 2]), _UNSEEN_RATE_RAD_S * (t - last.t))
    return {
        "initial_quaternion_xyzw": None,
        "initial_fisher_parameter": None,
        "initial_yaw_rad": None if after.accel_mode == "off" else rpy_of(q)[2],  # it needs a tilt
        "initial_sigma_rad": max(sigma_rad, 1e-3) if sigma_rad < math.pi else math.pi,
    }
