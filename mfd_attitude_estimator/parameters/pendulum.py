"""The settings of the simulated pendulum."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import InputError
from ..maths.so3 import IDENTITY, Quat
from ..maths.vectors import Vec3
from .declaration import check, setting

# On top of paper.yaml. That filter learns no bias, so its gyro's noise must cover the pendulum's.
FOR_THE_PAPERS_FILTER = {"gyro_noise_density": 0.05}


@dataclass(frozen=True, kw_only=True)
class PendulumParameters:
    """The world is east-north-up, and the pendulum hangs straight down at the identity."""

    # Motion
    initial_quaternion_xyzw: Quat = setting(
        IDENTITY, "The true attitude at the first sample.", low=-1e6, high=1e6
    )
    initial_rate_rad_s: Vec3 = setting(
        (4.14, 4.14, 4.14), "The body's rate then. The default is the paper's.",
        unit="rad/s", low=-20.0, high=20.0,
    )  # fmt: skip
    control: bool = setting(
        False, "Steer to the command, from the estimate and the gyro alone.", live=True
    )
    control_after_s: float = setting(
        0.0, "How long it swings freely before that.", unit="s", low=0.0, high=1e6, live=True
    )
    command_rpy_rad: Vec3 = setting(
        (2.5, 0.4, 1.0), "The roll, pitch and yaw to steer to. The default is nearly upside down.",
        unit="rad", low=-2 * math.pi, high=2 * math.pi, live=True,
    )  # fmt: skip

    # Time
    speed: float = setting(
        1.0,
        "Simulated seconds in a real one; 0 is as fast as it can. Unless it is 1, the time is"
        " published on /clock.",
        low=0.0, high=1000.0,
    )  # fmt: skip
    duration_s: float = setting(
        0.0, "Simulated time after which the node ends. 0 runs on.", unit="s", low=0.0, high=1e6
    )
    wait_for_estimator: bool | None = setting(
        None,
        "Start only once an estimator listens, and on /clock never outrun it, so that no sample"
        " is lost. Not set: true unless speed is 1.",
        kind=bool,
    )

    # Sensors
    seed: int = setting(0, "The same seed gives the same biases and noise.", low=0, high=2**32)
    imu_rate_hz: float = setting(
        200.0, "The IMU's rate, and the controller's.", unit="Hz", low=50.0, high=2000.0
    )
    mag_rate_hz: float = setting(
        50.0, "The magnetometer's rate. 0 has none.", unit="Hz", low=0.0, high=2000.0
    )
    sun_rate_hz: float = setting(
        10.0, "The sun sensor's rate. 0 has none.", unit="Hz", low=0.0, high=2000.0
    )
    noise_scale: float = setting(
        1.0, "Multiplies every sensor's noise and bias. 1 is a cheap sensor, 0 a perfect one.",
        low=0.0, high=100.0,
    )  # fmt: skip
    gyro_fault_s: float = setting(
        0.0, "For how long the gyro's x axis sticks at its full scale, 2000 deg/s. 0 is never.",
        unit="s", low=0.0, high=1e6, live=True,
    )  # fmt: skip
    gyro_fault_after_s: float = setting(
        0.0, "When that begins.", unit="s", low=0.0, high=1e6, live=True
    )

    def __post_init__(self) -> None:
        check(self)
        if max(map(abs, self.initial_quaternion_xyzw)) < 1e-12:
            raise InputError("parameter initial_quaternion_xyzw is all zeros: give a rotation")
