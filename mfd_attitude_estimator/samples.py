"""Stamped inputs, and what comes of them. Everything is SI."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

from .maths.so3 import Quat
from .maths.vectors import Array, Vec3


class Source(IntEnum):
    """A kind of sample, and the columns of its values."""

    IMU = 0  # gyro x y z in rad/s, then acceleration x y z in m/s^2
    MAG = 1  # x y z in tesla
    SUN = 2  # x y z: towards the sun, in the sun sensor's frame
    ATTITUDE = 3  # x y z w: world from sensor
    VELOCITY = 4  # x y z in m/s, in the base frame
    HEADING = 5  # yaw of the base frame in the world, and its sigma (0: unknown), in rad
    SUN_REFERENCE = 6  # x y z: towards the sun, in the world; zero in eclipse
    MAG_REFERENCE = 7  # x y z: the field in the world
    WORLD_VELOCITY = 8  # x y z in m/s, of the antenna, in the world; z may be NaN
    YAW_RATE = 9  # rad/s about the base frame's z
    AIRSPEED = 10  # true airspeed in m/s, along the base frame's x
    TEMPERATURE = 11  # of the gyro, in degrees Celsius


@dataclass
class Series:
    """Samples of one source, in the order they came."""

    t: Array  # (N,) stamps in s
    values: Array  # (N, k)
    arrival: Array | None = None  # (N,) when each was received, in s, on the recorder's clock
    # (N, 3): roll, pitch and yaw of each sample's own sensor in the base frame, where several sun
    # sensors or trackers share the source. NaN: as the parameter says.
    mounting_rpy_rad: Array | None = None
    # (N, 9): each sample's stated covariance, in the axes of its values. Zero: none is stated.
    covariance: Array | None = None

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Array) -> Series:
        parts = self.arrival, self.mounting_rpy_rad, self.covariance
        return Series(
            self.t[rows], self.values[rows], *(x if x is None else x[rows] for x in parts)
        )


@dataclass
class Block:
    """A stretch of a recording. The next block goes on where this one ends, for every source."""

    series: dict[Source, Series] = field(default_factory=dict)
    # The log's own orientation (x y z w), for comparison only: no estimator reads it.
    reference: Series | None = None


class Estimate(NamedTuple):
    """The attitude at one IMU sample."""

    t: float  # the sample's stamp in s, or its arrival time where the stamp is of no use
    quaternion_xyzw: Quat  # turns sensor vectors into the world
    covariance: Array  # (3, 3), read-only: rad^2, about the world's axes
    gyro_bias: Vec3  # rad/s, in the IMU's axes


@dataclass(frozen=True)
class Finding:
    """Something wrong with the input, or a guess made about it."""

    code: str  # stable, for scripts: "accel_in_g"
    level: Literal["info", "warning", "error"]
    cause: str
    fix: str
    # When it was first seen, on the clock of the estimates. None where it is of the whole input.
    t: float | None = field(default=None, compare=False)
    # The parameter and the value that mend it, where some do.
    setting: tuple[str, object] | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{self.cause}: {self.fix}"


@dataclass(frozen=True)
class Status:
    """How one source is doing. Every source reports this same shape."""

    state: Literal["used", "rejected", "stale", "absent"]
    received: int
    skipped: int  # not finite, zero, or too late to use
    rejected_share: float  # of the last seconds: skipped, or set aside as disturbed
    rate_hz: float
    age_s: float  # of the last sample, on the IMU's clock
    innovation: float  # the last one's size: rad, or m/s for the velocity
    health: float = 1.0  # the probability that it is sound, by which its samples are weighted


class Flag(IntEnum):
    """The bits of `Estimates.flags`."""

    REST = 1
    ACCELERATING = 2
    MAG_DISTURBED = 4
    SKIPPED = 8  # this sample's gyro or acceleration was unusable
    RECOVERING = 16  # the attitude is in doubt: a start, a gap, a saturated or failed gyro


@dataclass(frozen=True)
class UpdateLog:
    """What the estimator made of each of its K updates, for the report. Not public."""

    t: Array  # (K,) s, on the clock of the estimates
    # By the source's name, (K,): the innovation's size in the source's unit; NaN without a sample.
    innovations: dict[str, Array]
    # By question ("motion", "gyro", "field"), then by hypothesis, (K,): its probability.
    probabilities: dict[str, dict[str, Array]]
    # By the source's name, (K,): the probability that it is sound.
    health: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimates:
    """The attitude at each of N IMU samples."""

    t: Array  # (N,) s
    quaternion_xyzw: Array  # (N, 4): turns sensor vectors into the world
    covariance: Array  # (N, 3, 3): rad^2, about the world's axes
    gyro_bias: Array  # (N, 3): rad/s
    flags: Array  # (N,) uint8: the bits of `Flag`
    findings: tuple[Finding, ...] = ()  # those first made in these samples
    log: UpdateLog | None = None
