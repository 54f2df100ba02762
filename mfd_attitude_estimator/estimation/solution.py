"""One attitude and covariance, from the tracker's heading, the compass's and that of GNSS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..maths import rotations, so3
from ..maths.concentration import angle_variance, second_moment
from ..maths.so3 import Quat
from ..maths.vectors import ZERO3, Array, Vec3, as_mat3, as_vec3
from . import tuning
from .compass import TURN_SCALE, North
from .measurements.gnss import heading_of
from .tracker.bank import Bank
from .tracker.health import logistic
from .tracker.layout import ATTITUDE, BIAS, HEADING, UNKNOWN

_AGREEMENT_NATS = 4


class Solution(NamedTuple):
    """In ENU."""

    world_from_gyro: Quat
    spread: Array  # the inverse of the matrix Fisher information
    gyro_bias_rad_s: Vec3 = ZERO3
    drift_rad_s: float = 0.0  # of the heading, until the next update

    def covariance(self) -> Array:
        """The matrix Fisher distribution's second moment, which is finite about an unknown axis."""
        p = self.spread
        if p[2, 2] > tuning.LINEAR_RAD**2 > p[0, 0] + p[1, 1]:
            covariance = p * [[1, 1, 0], [1, 1, 0], [0, 0, 0]]
            covariance[2, 2] = angle_variance(1.0 / p[2, 2])
            return np.asarray(covariance)
        information = np.linalg.inv(p)
        return np.reshape(second_moment(as_mat3(0.5 * (information + information.T))), (3, 3))


class Moments(NamedTuple):
    mean: Array
    covariance: Array

    @classmethod
    def of(cls, bank: Bank) -> Moments:
        return cls(bank.merged_mean, bank.merged_covariance)


class Nominal(NamedTuple):
    """All that a solution needs, beside the banks' means and covariances."""

    heading_rad: float
    level_from_gyro: Quat
    bias_rad_s: Array
    up_body: Array  # along which the compass adds to the bias

    floor: Array  # added to the attitude's covariance, about the level frame's axes
    has_gravity: bool
    is_aided: bool  # an aid gives the tracker's heading, and not only a given start
    gnss: slice | None  # its cosine and sine among the tracker's states
    north: North | None

    def with_hindsight(
        self, later: Nominal, theirs: list[Moments | None], own: list[Moments | None]
    ) -> Nominal:
        """A heading that a source gives later holds now too."""
        nominal = self._replace(is_aided=self.is_aided or later.is_aided)
        if own[1] is None and theirs[1] is not None:
            own[1] = theirs[1]
            return nominal._replace(north=later.north)
        return nominal

    def solve(self, tracker: Moments, compass: Moments | None) -> Solution:
        x, y, z = tracker.mean[ATTITUDE].tolist()
        level = so3.multiply(so3.exp((x, y, 0.0 if self.has_gravity else z)), self.level_from_gyro)
        p = tracker.covariance[ATTITUDE, ATTITUDE] + self.floor
        # Where they disagree, an aid overrules GNSS, that the field, and that a given start.
        own = self.heading_rad + z * self.has_gravity, p[HEADING, HEADING]
        headings = {"own": own} if self.is_aided else {}
        if self.gnss:
            headings["gnss"] = heading_of(
                tracker.mean[self.gnss], tracker.covariance[self.gnss, self.gnss]
            )
        if self.north and compass:
            headings["field"] = self.north.heading(*compass)
        heading_rad, variance, shares = _blend(headings | {"own": own})

        turn = rotations.to_matrix(so3.exp((0.0, 0.0, heading_rad)))
        kept = np.array([1.0, 1.0, shares["own"]])
        p = p * kept * kept[:, None]
        p[HEADING, HEADING] = max(variance, p[HEADING, HEADING])
        bias, drift_rad_s = self.bias_rad_s + tracker.mean[BIAS], 0.0
        if self.north and compass and (share := shares.get("field")):
            learnt = share * self.north.drift_rad_s(compass.mean)
            bias = bias + self.up_body * learnt
            drift_rad_s = share * self.north.yaw_rate_rad_s * compass.mean[TURN_SCALE]
            p[HEADING, HEADING] += share * self.north.question
            drift_rad_s -= share * self.north.drift_rad_s(compass.mean)
        attitude = so3.multiply(so3.exp((0.0, 0.0, heading_rad)), level)
        p = turn @ p @ turn.T
        return Solution(attitude, 0.5 * (p + p.T), as_vec3(bias), float(drift_rad_s))


def _blend(headings: dict[str, tuple[float, float]]) -> tuple[float, float, dict[str, float]]:
    """Each in turn is weighted by its variance, as far as it agrees with those before it."""
    heading_rad, variance = headings["own"][0], float(UNKNOWN**2)
    shares = {"own": 0.0}
    for name, (other_rad, other) in headings.items():
        if other > 1.0 and name == "gnss":
            continue
        apart = so3.wrap(other_rad - heading_rad)
        is_first = variance > UNKNOWN / 10
        bent = other + tuning.BEND_RAD**2 * (name == "field" and not is_first)
        share = (
            variance
            / (variance + bent)
            * logistic(_AGREEMENT_NATS - 0.5 * apart**2 / (variance + bent))
        )
        share = float(other < variance) if is_first or other > UNKNOWN / 10 else share
        heading_rad += share * apart
        variance = (
            (1 - share) ** 2 * variance + share**2 * other + share * (1 - share) * apart**2 / 4
        )
        shares = {key: value * (1.0 - share) for key, value in shares.items()} | {name: share}
    return heading_rad, variance, shares
