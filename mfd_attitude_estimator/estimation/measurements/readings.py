"""Directions and attitudes in the estimator's frames, for the tracker and the paper's filter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...maths import rotations, so3
from ...maths.euler import from_rpy
from ...maths.rotations import apply, squares, unit
from ...maths.vectors import Array, Vec3, as_vec3
from .. import frames
from ..settings import Settings
from ..timeline.inbox import Samples
from .base import Sighting

_DIP_READINGS = 500
_LEAST_LEVEL = 0.03  # of the base's x axis, squared: pointing up, it has no heading


class Vectors(NamedTuple):
    t: Array
    reference: Array  # (N, 3) unit, in ENU
    body: Array  # (N, 3) in the IMU's axes, in units of the reference's length
    covariance: Array  # (N, 3, 3), likewise

    @property
    def variances(self) -> Array:
        return np.asarray(np.einsum("nii->n", self.covariance) / 3)


class Attitudes(NamedTuple):
    t: Array
    enu_from_body: Array  # (N, 4)
    covariance: Array  # (N, 3, 3) about the IMU's axes


def sun_vectors(samples: Samples, s: Settings) -> Vectors:
    axes = rotations.to_matrix(_mountings(samples, s, s.parameters.sun_mounting_rpy_rad))
    seen = samples.values[:, :3]
    noise = axes @ _noise(samples.covariance, s.sun_covariance, s) @ axes.transpose(0, 2, 1)
    return Vectors(samples.t, samples.reference, apply(axes, seen / _sizes(seen, 1.0, s)), noise)


def fields(samples: Samples, s: Settings) -> Array:
    """Calibrated, in the IMU's axes and the readings' unit."""
    return np.asarray((samples.values[:, :3] - s.parameters.mag_hard_iron_t) @ s.mag_correction.T)


def field_vectors(samples: Samples, s: Settings) -> Vectors:
    seen = fields(samples, s)
    sizes = _sizes(seen, math.hypot(*s.parameters.mag_reference or (0.0,)), s)
    stated = s.mag_correction @ samples.covariance.reshape(-1, 3, 3) @ s.mag_correction.T
    noise = _noise(stated / sizes[:, None] ** 2, s.mag_covariance, s)
    return Vectors(samples.t, samples.reference, seen / sizes, noise)


def attitudes(samples: Samples, s: Settings) -> Attitudes:
    mountings = _mountings(samples, s, s.parameters.attitude_mounting_rpy_rad)
    enu = rotations.multiply(s.enu_from_world, unit(samples.values))
    given, axes = np.diag(s.parameters.attitude_sigma_rad) ** 2, rotations.to_matrix(mountings)
    noise = axes @ _noise(samples.covariance, given, s) @ axes.transpose(0, 2, 1)
    return Attitudes(samples.t, rotations.multiply(enu, rotations.inverse(mountings)), noise)


def headings(samples: Samples, s: Settings, world_from_body: Array) -> tuple[Array, Array]:
    """The turn about the vertical from each of these attitudes to its sample, and its variance."""
    (yaw, sigma), p = samples.values.T[:2], s.parameters
    x, y = np.cos(yaw), np.sin(yaw)
    if not p.heading_is_compass:
        y, x = rotations.to_matrix(s.enu_from_world)[:2, :2] @ (x, y)
    forward = world_from_body @ s.base_axes[:, 0]
    turn = np.angle((y + 1j * x) * (forward[:, 0] - 1j * forward[:, 1]))
    level = squares(forward[:, :2])
    variance = np.where(sigma > 0.0, np.maximum(sigma, 1e-5), p.heading_sigma_rad) ** 2
    return turn, np.where(level > _LEAST_LEVEL, variance / (level + 1e-9), np.inf)


def heading_sighting(world_from_gyro: Array, turn_rad: float, kappa: float) -> Sighting:
    """A von Mises likelihood of the heading, which says nothing of tilt."""
    c, s = math.cos(turn_rad), math.sin(turn_rad)
    world = np.array([[c, s, 0.0], [-s, c, 0.0], [0.0, 0.0, -1.0]])
    return Sighting(world, world_from_gyro, np.full(3, 0.5 * kappa))


class Dip:
    """A field whose dip nobody gave has the mean dip of its first readings."""

    def __init__(self) -> None:
        self._total, self._count = 0.0, 0

    def applied(self, north: Array, seen_up: Array) -> Array:
        is_new = self._count + np.arange(len(seen_up)) < _DIP_READINGS
        totals, counts = self._total + (seen_up * is_new).cumsum(), self._count + is_new.cumsum()
        self._total, self._count, up = totals[-1], counts[-1], (totals / counts)[:, None]
        dipped = north * np.sqrt(np.maximum(1.0 - up**2, 0.0)) + up * (0, 0, 1)
        return np.where(north[:, 2:] == 0.0, dipped, north)


def _mountings(samples: Samples, s: Settings, usual_rpy_rad: Vec3 | None) -> Array:
    """The IMU's frame from each sample's sensor's."""
    turns = np.tile(frames.imu_from_sensor(s.parameters, usual_rpy_rad), (len(samples.t), 1))
    for k in np.flatnonzero(squares(samples.mounting_rpy_rad) < 1e7):
        turns[k] = so3.multiply(s.imu_from_base, from_rpy(as_vec3(samples.mounting_rpy_rad[k])))
    return turns


def _sizes(vectors: Array, expected: float, s: Settings) -> Array:
    """What counts as a length of one. In the joint update, noise changes a vector's length too."""
    lengths = np.sqrt(squares(vectors))[:, None] + 1e-300
    is_same_unit = (expected < 100 * lengths) & (lengths < 10 * expected)
    return np.where(is_same_unit & s.parameters.joint_update, expected, lengths)


def _noise(stated: Array, given: Array, s: Settings) -> Array:
    """Each sample's own covariance where it is to be believed and is one, else the parameter's."""
    stated = stated.reshape(-1, 3, 3)
    if not s.parameters.use_message_covariance:
        return np.broadcast_to(given, stated.shape)
    stated = np.where(abs(stated) < 1e7, 0.5 * (stated + stated.transpose(0, 2, 1)), -1.0)
    stated = np.nan_to_num(stated, nan=-1.0, posinf=-1.0, neginf=-1.0)
    least, _, most = np.linalg.eigvalsh(stated).T[:, :, None, None]
    return np.where((least > 0.0) & (most > 1e-14), stated + 1e-10 * most * np.eye(3), given)
