"""An estimate's error against a known attitude, and against the covariance that it states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..maths import so3
from ..maths.vectors import Array

_CHI_SQUARE_95 = {1: 3.841, 2: 5.991}  # by degrees of freedom


class Errors(NamedTuple):
    """At each sample, truth = Rz(heading) exp(tilt) estimate, about the world's axes."""

    tilt_rad: Array  # (N, 2)
    heading_rad: Array  # (N,)

    @classmethod
    def between(cls, truth: Rotation, quaternion_xyzw: Array) -> Errors:
        # Ours is many times quicker on arrays than scipy's product.
        inverse = so3.inverse(tuple(quaternion_xyzw.T))
        x, y, z, w = (np.asarray(part) for part in so3.multiply(tuple(truth.as_quat().T), inverse))
        heading_rad = (2.0 * np.arctan2(z, w) + np.pi) % (2.0 * np.pi) - np.pi
        angle_rad = 2.0 * np.arctan2(np.hypot(x, y), np.hypot(z, w))
        axis_rad = np.arctan2(y, x) - np.arctan2(z, w)
        axis = np.column_stack([np.cos(axis_rad), np.sin(axis_rad)])
        return cls(angle_rad[:, None] * axis, heading_rad)

    @property
    def tilt_deg(self) -> Array:
        return np.asarray(np.degrees(np.hypot(*self.tilt_rad.T)))

    @property
    def heading_deg(self) -> Array:
        return np.asarray(np.degrees(np.abs(self.heading_rad)))

    @property
    def total_deg(self) -> Array:
        cosine = np.cos(0.5 * np.hypot(*self.tilt_rad.T)) * np.cos(0.5 * self.heading_rad)
        return np.asarray(np.degrees(2.0 * np.arccos(cosine)))

    def nees(self, covariance: Array) -> tuple[Array, Array]:
        """The normalized squared errors of tilt (2 degrees of freedom) and of heading (1)."""
        (x, y), a, b, c = self.tilt_rad.T, *covariance[:, [0, 0, 1], [0, 1, 1]].T
        tilt = (c * x * x - 2.0 * b * x * y + a * y * y) / (a * c - b * b)
        return tilt, self.heading_rad**2 / covariance[:, 2, 2]

    def against_bound(self, covariance: Array) -> tuple[Array, Array]:
        """For tilt and for heading: below 1 where the error lies inside the 95% bound."""
        tilt, heading = self.nees(covariance)
        return tilt / _CHI_SQUARE_95[2], heading / _CHI_SQUARE_95[1]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
