"""The estimator's settings."""

from __future__ import annotations

import datetime
import math
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..maths.so3 import Quat
from ..maths.vectors import EYE, ZERO3, Mat3, Vec3, is_positive_definite
from .declaration import check, setting
from .tle import satellite_of

_ANGLE: dict[str, Any] = {"unit": "rad", "low": -2 * math.pi, "high": 2 * math.pi}
_MOUNTING: dict[str, Any] = {"length": 3, "live": True, **_ANGLE}
_SIGMA: dict[str, Any] = {"unit": "rad", "low": 1e-6, "high": 100.0, "live": True}
_POSITION: dict[str, Any] = {"length": 3, "unit": "m", "low": -500.0, "high": 500.0, "live": True}
_COVARIANCE: dict[str, Any] = {"length": 9, "unit": "rad^2", "low": -1e4, "high": 1e4, "live": True}
_VECTOR: dict[str, Any] = {"length": 3, "low": -1e15, "high": 1e15, "live": True}


def axes_matrix(text: str) -> Mat3:
    """The signed permutation that a text such as "y,x,-z" names."""
    words = text.lower().replace(",", " ").split()
    letters = [word.lstrip("+-") for word in words]
    if sorted(letters) != ["x", "y", "z"]:
        raise InputError(f'the axes {text[:40]!r} are unclear: name each once, as in "y,x,-z"')
    a, b, c, d, e, f, g, h, i = (
        (-1.0 if word[0] == "-" else 1.0) * (letter == axis)
        for word, letter in zip(words, letters, strict=True)
        for axis in "xyz"
    )
    return a, b, c, d, e, f, g, h, i


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Settings of the estimator. The defaults suit hand-held sensors, robots and vehicles alike."""

    filter: str = setting(
        "fnf_r",
        "The paper's filter with the right- or the left-invariant error. It starts the"
        " estimate and recovers it, or with paper.yaml runs alone.",
        choices=("fnf_r", "fnf_l"),
    )
    platform: str = setting(
        "generic",
        "Adds a motion hypothesis, which has weight only while the data fits it. wheeled: the base"
        " frame starts nearly level, rolls and pitches little, and hardly moves sideways."
        " multirotor: rotor drag gives the velocity. generic: tries rotor drag only while the body"
        " rocks and its specific force stays along one body axis.",
        choices=("generic", "wheeled", "multirotor"),
    )
    update_period_s: float = setting(
        1.0,
        "The usual time between corrections; they come sooner after a start or a fault. The gyro"
        " is integrated at every sample. Raising it saves CPU. 0 corrects at every sample. While"
        " the accelerometer's model of motion gives the tilt, a value below 1 acts as 1.",
        unit="s", low=0.0, high=2.0, live=True,
    )  # fmt: skip
    reject_outliers: bool = setting(
        True,
        "Weight each measured direction, attitude or heading by the probability that it is no"
        " outlier. False fuses every one, as in the paper.",
        live=True,
    )
    joint_update: bool = setting(
        False,
        "In the plain filter of paper.yaml: make vectors that share a stamp into one attitude, by"
        " Wahba's problem, with each one's full covariance. False adds them one by one.",
    )
    use_message_covariance: bool = setting(
        False,
        "Use the covariance in a message of the field, a velocity or a pose, in place of its sigma"
        " here. Many drivers send placeholders. The gyro and acceleration covariances of an Imu"
        " message are never used as noise: set gyro_noise_density and accel_noise_density.",
        live=True,
    )

    # Frames
    world_frame: str = setting(
        "enu", "The world's axes, for the output and every input given in the world.",
        choices=("enu", "ned", "nwu"),
    )  # fmt: skip
    output_frame: str = setting(
        "sensor", "The frame whose attitude is output: the IMU's or the base frame.",
        choices=("sensor", "base"),
    )  # fmt: skip
    imu_mounting_rpy_rad: Vec3 | None = setting(
        None, "Roll, pitch and yaw of the IMU in the base frame. Not set: from TF, else none.",
        **_MOUNTING,
    )  # fmt: skip
    mag_mounting_rpy_rad: Vec3 | None = setting(
        None, "Roll, pitch and yaw of the magnetometer in the base frame. Not set: as the IMU.",
        **_MOUNTING,
    )  # fmt: skip
    sun_mounting_rpy_rad: Vec3 | None = setting(
        None, "Roll, pitch and yaw of the sun sensor in the base frame. Not set: as the IMU.",
        **_MOUNTING,
    )  # fmt: skip
    attitude_mounting_rpy_rad: Vec3 | None = setting(
        None, "Roll, pitch and yaw of the star tracker in the base frame. Not set: as the IMU.",
        **_MOUNTING,
    )  # fmt: skip
    imu_position_m: Vec3 | None = setting(
        None, "Where the IMU is in the base frame. Not set: from TF, else at its origin.",
        **_POSITION,
    )  # fmt: skip
    antenna_position_m: Vec3 | None = setting(
        None, "Where the GNSS antenna is in the base frame. Not set: from TF, else at the IMU.",
        **_POSITION,
    )  # fmt: skip
    mag_axes: str = setting(
        "x,y,z",
        "The magnetometer's readings that lie along its frame's x, y and z, such as \"y,x,-z\"."
        " Unlike a mounting, this can also mirror.",
        live=True,
    )
    declination_rad: float | None = setting(
        None,
        "How far magnetic north lies east of true north. Not set: from the position, else 0.",
        kind=float, live=True, **_ANGLE,
    )  # fmt: skip
    yaw_offset_rad: float = setting(
        0.0, "Added to the output's yaw, about the z axis of world_frame.", live=True, **_ANGLE
    )

    # Start
    initial_quaternion_xyzw: Quat | None = setting(
        None, "The attitude of output_frame at the start. Not set: nothing is known.",
        length=4, low=-1e6, high=1e6,
    )  # fmt: skip
    initial_fisher_parameter: Mat3 | None = setting(
        None,
        "The paper's F0, row by row: the attitude of output_frame at the start with its"
        " uncertainty. It takes the place of initial_quaternion_xyzw and initial_sigma_rad.",
        length=9, low=-1e12, high=1e12,
    )  # fmt: skip
    initial_yaw_rad: float | None = setting(
        None, "The yaw of output_frame at the start, where its tilt is not given.",
        kind=float, **_ANGLE,
    )  # fmt: skip
    initial_sigma_rad: float = setting(
        0.1, "Uncertainty of the starting attitude or yaw. Raising it lets sensors overrule it.",
        unit="rad", low=1e-6, high=100.0,
    )  # fmt: skip
    initial_gyro_bias_rad_s: Vec3 = setting(
        ZERO3, "The gyro's bias at the start.", unit="rad/s", low=-1.0, high=1.0
    )

    # Gyro
    gyro_scale: float = setting(
        1.0, "Turns the gyro's readings into rad/s: 0.0174533 for deg/s.",
        low=1e-9, high=1e6, live=True,
    )  # fmt: skip
    gyro_range_rad_s: float | None = setting(
        None, "The rate at which the gyro saturates. Not set: detected from clipped readings.",
        kind=float, unit="rad/s", low=0.01, high=1000.0, live=True,
    )  # fmt: skip
    gyro_noise_density: float = setting(
        2e-4, "The gyro's white noise. Raising it gives the other sensors more weight.",
        unit="rad/s^0.5", low=1e-8, high=1.0, live=True,
    )  # fmt: skip
    gyro_noise_matrix: Mat3 | None = setting(
        None,
        "The paper's H, row by row, in place of gyro_noise_density: the noise's spectral"
        " density is H H^T. Outside the plain filter, its RMS over the axes is used.",
        length=9, unit="rad/s^0.5", low=-1.0, high=1.0, live=True,
    )  # fmt: skip
    gyro_bias_sigma_rad_s: float = setting(
        0.04, "Standard deviation of the bias at the start. 0 estimates no bias.",
        unit="rad/s", low=0.0, high=1.0,
    )  # fmt: skip
    gyro_bias_walk: float = setting(
        1e-5, "The bias's random walk. Raising it tracks a warming gyro's bias sooner.",
        unit="rad/s^1.5", low=0.0, high=0.1, live=True,
    )  # fmt: skip
    gyro_bias_slope_rad_s_k: Vec3 = setting(
        ZERO3,
        "How the bias changes with the temperature, at the start. It is learnt where a"
        " temperature is given.",
        unit="rad/s/K", low=-0.01, high=0.01,
    )  # fmt: skip
    gyro_bias_temperature_c: float | None = setting(
        None,
        "The temperature at which initial_gyro_bias_rad_s holds. Not set: the first measured.",
        kind=float, unit="deg C", low=-100.0, high=200.0,
    )  # fmt: skip
    gyro_scale_sigma: float = setting(
        0.009, "Standard deviation of the gyro's scale error, which is estimated.",
        low=0.0, high=0.2,
    )  # fmt: skip
    angular_accel_rad_s2: float | None = setting(
        None,
        "How fast the rate may change while gyro samples are missing. Not set: 2, or 0.01 where"
        " accel_mode is off.",
        kind=float, unit="rad/s^2", low=1e-9, high=1e4, live=True,
    )  # fmt: skip

    # Accelerometer
    accel_mode: str = setting(
        "velocity",
        "velocity: tilt is corrected so that the integrated velocity fits a model of the motion."
        " gravity: each reading measures the vertical, as in the paper. off: for a satellite.",
        choices=("velocity", "gravity", "off"),
    )
    accel_scale: float | None = setting(
        None, "Turns the readings into m/s^2. Not set: 1, or 9.81 if they are seen to be in g.",
        kind=float, low=1e-9, high=1e6, live=True,
    )  # fmt: skip
    accel_offset_m_s2: Vec3 = setting(
        ZERO3, "Subtracted from each reading, once it is in m/s^2.",
        unit="m/s^2", low=-10.0, high=10.0, live=True,
    )  # fmt: skip
    accel_axis_scale: Vec3 = setting(
        (1.0, 1.0, 1.0), "Multiplies each axis, after the offset is subtracted.",
        low=0.5, high=2.0, live=True,
    )  # fmt: skip
    accel_noise_density: float = setting(
        0.005, "The accelerometer's white noise. Raising it corrects tilt more slowly.",
        unit="m/s^1.5", low=1e-6, high=10.0, live=True,
    )  # fmt: skip
    accel_bias_sigma_m_s2: float = setting(
        0.03, "Standard deviation of the accelerometer's bias. Raising it widens the covariance.",
        unit="m/s^2", low=0.0, high=2.0,
    )  # fmt: skip
    accel_sigma_rad: float = setting(
        0.05, "Error in direction of one reading, where accel_mode is gravity.", **_SIGMA
    )
    accel_covariance: Mat3 | None = setting(
        None,
        "The paper's G, row by row, in place of accel_sigma_rad: the covariance of a reading"
        " divided by g. Without joint_update, its mean variance is used.",
        **_COVARIANCE,
    )

    # Magnetometer
    mag_mode: str = setting(
        "auto",
        "heading: the field corrects heading alone. vector: the whole vector, against"
        " mag_reference, as in the paper. auto: heading, but vector where accel_mode is off.",
        choices=("auto", "heading", "vector", "off"),
    )
    mag_hard_iron_t: Vec3 = setting(
        ZERO3, "Subtracted from each reading, in the readings' own unit and axes.",
        unit="T", low=-1e9, high=1e9, live=True,
    )  # fmt: skip
    mag_soft_iron: Mat3 = setting(
        EYE, "Multiplies each reading, after the hard iron is subtracted: a matrix, row by row.",
        low=-1e3, high=1e3, live=True,
    )  # fmt: skip
    mag_sigma_rad: float = setting(
        0.05, "Error in direction of one reading, where the whole vector is used.", **_SIGMA
    )
    mag_covariance: Mat3 | None = setting(
        None, "As accel_covariance, in place of mag_sigma_rad, in the magnetometer's axes.",
        **_COVARIANCE,
    )  # fmt: skip
    mag_iron_sigma: float = setting(
        0.05,
        "Where accel_mode is off: the hard iron that is left after calibration, as a share of the"
        " field. It is estimated against the reference. 0 estimates none.",
        low=0.0, high=2.0,
    )  # fmt: skip
    mag_reference: Vec3 | None = setting(
        None, "The field in the world, in any unit. Not set: by topic, tle or the position.",
        **_VECTOR,
    )  # fmt: skip

    # Other aiding
    sun_reference: Vec3 | None = setting(
        None, "Towards the sun, in the world. Not set: by topic, tle or the position.",
        **_VECTOR,
    )  # fmt: skip
    sun_sigma_rad: float = setting(0.02, "Error in direction of one sun vector.", **_SIGMA)
    sun_covariance: Mat3 | None = setting(
        None, "As accel_covariance, in place of sun_sigma_rad, in the sun sensor's axes.",
        **_COVARIANCE,
    )  # fmt: skip
    attitude_sigma_rad: Vec3 = setting(
        (0.01, 0.01, 0.01), "Error of one measured attitude, about its sensor's axes.", **_SIGMA
    )
    heading_sigma_rad: float = setting(
        0.02, "Error of one measured heading, unless it has its own.", **_SIGMA
    )
    heading_is_compass: bool = setting(
        False,
        "A measured heading is clockwise from north, as a compass reads. False: it is the yaw in"
        " world_frame.",
        live=True,
    )
    velocity_sigma_m_s: float = setting(
        0.1, "Error of one measured velocity, slip included. Raising it gives it less weight.",
        unit="m/s", low=1e-3, high=100.0, live=True,
    )  # fmt: skip
    world_velocity_sigma_m_s: float = setting(
        0.1, "Error of one GNSS velocity. Raising it gives it less weight.",
        unit="m/s", low=1e-3, high=100.0, live=True,
    )  # fmt: skip
    yaw_rate_sigma_rad_s: float = setting(
        0.01, "Error of one rate of turn from odometry, apart from slip.",
        unit="rad/s", low=1e-5, high=10.0, live=True,
    )  # fmt: skip

    # Place and time
    latitude_deg: float | None = setting(
        None,
        "Takes the Earth's rate out of the gyro. With the longitude, it also gives true north, the"
        " expected field and the sun's direction.",
        kind=float, unit="deg", low=-90.0, high=90.0, live=True,
    )  # fmt: skip
    longitude_deg: float | None = setting(
        None, "East of Greenwich.", kind=float, unit="deg", low=-180.0, high=360.0, live=True
    )
    altitude_m: float = setting(
        0.0, "Above the ellipsoid.", unit="m", low=-1e4, high=1e6, live=True
    )
    date: str = setting(
        "",
        'UTC at the first sample, such as "2026-03-01T12:00". Empty: the stamps are Unix time.',
        live=True,
    )
    tle: str = setting(
        "",
        "A satellite's two-line element set, both lines in one string. It gives the sun's and the"
        " field's references and the eclipses, in GCRF, and sets accel_mode to off.",
        live=True,
    )
    max_delay_s: float = setting(
        0.5, "How late a sample may come and still be applied at its own time.",
        unit="s", low=0.0, high=2.0, live=True,
    )  # fmt: skip
    imu_delay_s: float = setting(
        0.0,
        "How long the IMU's own filter delays its samples, as its datasheet says. The attitude is"
        " carried forward by this much, to the stamp.",
        unit="s", low=0.0, high=0.1, live=True,
    )  # fmt: skip
    constant_dt_s: float = setting(
        0.0, "The IMU's period, to use in place of its stamps. 0 uses the stamps.",
        unit="s", low=0.0, high=10.0, live=True,
    )  # fmt: skip

    def __post_init__(self) -> None:
        check(self)
        if self.tle:
            satellite_of(self.tle)
            object.__setattr__(self, "accel_mode", "off")  # an orbit is a free fall
        try:
            axes_matrix(self.mag_axes)
        except InputError as error:
            raise InputError(f"parameter mag_axes: {error}") from None
        for name in ("initial_quaternion_xyzw", "mag_reference", "sun_reference", "mag_soft_iron"):
            value = getattr(self, name)
            if value is not None and max(map(abs, value)) < 1e-12:
                raise InputError(f"parameter {name} is all zeros: give a real value, or omit it")
        for name in ("accel_covariance", "mag_covariance", "sun_covariance"):
            _check_covariance(name, getattr(self, name))
        if self.joint_update and not is_plain(self):
            raise InputError(
                "parameter joint_update needs the plain filter: start from config/paper.yaml"
            )
        unix_time_of(self.date)


def _check_covariance(name: str, m: Mat3 | None) -> None:
    if m is None:
        return
    size = m[0] + m[4] + m[8]
    is_symmetric = abs(m[1] - m[3]) + abs(m[2] - m[6]) + abs(m[5] - m[7]) <= 1e-9 * size
    if not (is_symmetric and is_positive_definite(m) and size > 1e-12):
        raise InputError(
            f"parameter {name} is no covariance: give a symmetric, positive definite matrix"
        )


def is_plain(p: Parameters) -> bool:
    """Whether every addition to the paper's filter is switched off."""
    has_states = p.accel_mode == "velocity" or p.gyro_bias_sigma_rad_s or p.gyro_scale_sigma
    has_compass = p.mag_mode == "heading" or (p.mag_mode == "auto" and p.accel_mode != "off")
    return not (has_states or has_compass or p.reject_outliers)


def unix_time_of(date: str) -> float | None:
    """The parameter `date` in seconds, or None where it is empty."""
    if not date:
        return None
    try:
        moment = datetime.datetime.fromisoformat(date.replace("Z", "+00:00"))
    except ValueError:
        raise InputError(
            f'parameter date is {date[:40]!r}: write it as "2026-03-01" or "2026-03-01T12:00"'
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or datetime.timezone.utc).timestamp()
