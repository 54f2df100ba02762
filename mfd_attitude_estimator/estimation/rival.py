"""The paper's filter as the tracker's rival.

The tracker is linear in the attitude's error, and the paper's filter converges from anywhere. It
starts the estimate, runs at every update, and says when and where the tracker must start again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..diagnostics.accel_unit import G_M_S2
from ..filters.protocol import AttitudeFilter
from ..maths import rotations, so3
from ..maths.rotations import squares, unit
from ..maths.so3 import Quat
from ..maths.vectors import UP, Array, Vec3, as_vec3
from . import tuning
from .imu.interval import Interval
from .measurements.base import Sighting
from .measurements.readings import heading_sighting

_FAINT = 1e-7  # a concentration that only decides between attitudes that fit equally well
_DISSENT_GAIN = 100  # the rival listens to a source that the tracker rejects this much more
_LOOKS_HZ = 6  # independent looks at the force


class Witness(NamedTuple):
    """One source in one interval."""

    sighting: Sighting
    tracked: Array  # the world from the gyro frame, as the estimate that this source feeds has it
    health: float
    dispute_s: float


class Rival:
    def __init__(
        self, filter_class: type[AttitudeFilter], near: Quat, gyro_from_body: Quat
    ) -> None:
        """`near` is the world from the gyro frame, for the axes that no source shows."""
        self.filter = filter_class(_FAINT * rotations.to_matrix(so3.multiply(near, gyro_from_body)))
        self._gyro_from_body = gyro_from_body
        # Bayes factors against the tracker, as shares of the one at which it counts as lost.
        self.tilt_evidence = self.evidence = 0.0
        self.votes: list[float] = []
        self._liveliness = self._last_lift = 0.0  # (m/s^2)^2: the upward force's recent peak

    @property
    def world_from_gyro(self) -> Quat:
        return so3.multiply(self.filter.quaternion_xyzw, so3.inverse(self._gyro_from_body))

    @property
    def parameter(self) -> Array:
        """F of the world from the gyro frame."""
        return np.asarray(self.filter.parameter @ rotations.to_matrix(self._gyro_from_body).T)

    def see(self, sighting: Sighting, gain: float = 1.0) -> None:
        """F += kappa e b^T, for each direction."""
        body_from_gyro = so3.inverse(self._gyro_from_body)
        for world, seen, kappa in zip(*(part.tolist() for part in sighting), strict=True):
            if seen[0] or seen[1] or seen[2]:
                body = so3.rotate(body_from_gyro, seen)
                self.filter.update_vector(tuple(world), body, min(kappa * gain, 1e12))

    def propagate(self, interval: Interval, up_gyro: Array | None) -> None:
        """It soon forgets, except that it averages the sources for as long as they dispute."""
        before, self._gyro_from_body = self._gyro_from_body, so3.as_quat(interval.last_attitude)
        x, y, z = so3.log(so3.multiply(so3.inverse(before), self._gyro_from_body))
        noise = np.eye(3) * (1.0 if self.evidence == 0.0 else 1 / 100)
        if up_gyro is not None:
            up = np.array(so3.rotate(so3.inverse(before), as_vec3(up_gyro)))
            noise += (1.0 - noise[0, 0]) * (np.eye(3) - np.outer(up, up))
        span_s = interval.span_s
        rate = x / span_s, y / span_s, z / span_s
        self.filter.propagate(rate, span_s, noise * 4 * tuning.RIVAL_SIGMA_RAD)

    def weigh_force(self, interval: Interval, up_gyro: Array) -> None:
        """Is the force gravity from another direction than the tracker's vertical?

        A level push is the tracker's business. But only a lost tilt gives a steady force as strong
        as gravity that does not hold the body up. Both noises are heavy-tailed.
        """
        forces = interval.part_forces
        part_s = interval.felt_s / len(forces)
        latest = unit(forces[-3:].sum(axis=0))[None]
        self.see(
            Sighting(np.array([UP]), latest, np.array([interval.felt_s])),
            tuning.RIVAL_SIGMA_RAD**-2,
        )
        up = np.array(so3.rotate(so3.inverse(self.world_from_gyro), UP))
        noise, falling = tuning.FORCE_NOISE_M_S2**2, (forces @ up_gyro - G_M_S2) ** 2
        ratios = np.log((noise + falling) / (noise + squares(forces - G_M_S2 * up)))
        # Aerobatics can look like a loss, so after them it takes longer.
        patience_s = tuning.LOSS_S * min(1.0 + self._liveliness, 10)
        for gain in (np.minimum((ratios - 0.2) * 0.6, 1.0) * part_s / patience_s).tolist():
            self.tilt_evidence = max(self.tilt_evidence + gain, 0.0)
        self._liveliness *= math.exp(-interval.span_s / 15)
        # A loss lessens the upward force too, so an interval counts once the next has shown none.
        lift = float(interval.mean_force @ up_gyro - G_M_S2) ** 2 * interval.span_s
        if self.tilt_evidence < 0.04:
            self._liveliness = max(self._liveliness, self._last_lift)
        self._last_lift = min(lift, 50.0) * (self.tilt_evidence < 0.04)

    def weigh(self, witnesses: list[Witness], level: Array | None, span_s: float) -> None:
        """Each source votes by how much better the rival predicted it than the tracker did.

        An error can last, so a vote is bounded, and a precise source cannot outvote two others.
        With `level`, which gravity has given, they speak of the heading alone.
        """
        predicted = self.attitude(level)
        self.votes, dispute_s = [], math.inf
        for sighting, tracked, health, patience_s in witnesses:
            sighting = sighting if level is None else levelled(sighting, level)
            odds = _misfit(sighting, tracked) / _misfit(sighting, predicted)
            self.votes.append(min(max(math.log(odds), -2.0), 2.0))
            dispute_s = min(dispute_s, patience_s if self.votes[-1] > 0.5 else math.inf)
            gain = 1.0 + _DISSENT_GAIN * (1.0 - health)
            self.see(
                sighting, gain * span_s / tuning.RIVAL_SIGMA_RAD**2 / (sighting.kappa.sum() + 1e-9)
            )
        if witnesses:
            net = sum(self.votes) - 1.0
            rate = (
                min(net, 1.0) / dispute_s
                if net > 0.0
                else net / min(dispute_s, tuning.DISPUTE_S / 4)
            )
            self.evidence = max(self.evidence + rate * min(span_s, 2.0), 0.0)

    def attitude(self, level: Array | None) -> Array:
        """The world from the gyro frame. With `level`, only the heading is the rival's own."""
        own = rotations.to_matrix(self.world_from_gyro)
        if level is None:
            return own
        turn = own @ level.T
        angle = math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
        return np.asarray(about_vertical(angle) @ level)


def about_vertical(angle_rad: float) -> Array:
    c, s = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[c, -s, 0.0], [s, c, 0.0], [0.0, 0.0, 1.0]])


def best_turn(sighting: Sighting, world_from_gyro: Array, axis: Array | Vec3) -> complex:
    """The von Mises likelihood of a turn about this axis: its concentration times exp(i angle)."""
    world, seen = sighting.world, sighting.seen @ world_from_gyro.T
    cosine = (world * seen).sum(axis=1) - (world @ axis) * (seen @ axis)
    return complex(sighting.kappa @ cosine, sighting.kappa @ (rotations.cross(seen, world) @ axis))


def levelled(sighting: Sighting, level: Array) -> Sighting:
    """Only what it says of the heading."""
    turn = best_turn(sighting, level, UP)
    return heading_sighting(level, math.atan2(turn.imag, turn.real), abs(turn))


def _misfit(sighting: Sighting, world_from_gyro: Array) -> float:
    """Chi-square, plus as much as a sound source often has."""
    apart = sighting.kappa @ squares(sighting.seen @ world_from_gyro.T - sighting.world)
    least = 4 * sighting.kappa[-1] * (sighting.world[-1, 2] == -1.0)
    return max(float(apart - least), 0.0) + 4
