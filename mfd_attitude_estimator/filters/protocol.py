"""The one interface of all the filters.

A filter is a module of plain functions on a state, and a class that lists them as its `Steps`.
The base class here checks the caller's arguments and passes them on as tuples.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..maths import arguments
from ..maths.so3 import Quat
from ..maths.vectors import (
    ZERO33,
    Array,
    Mat3,
    Vec3,
    as_mat3,
    diagonal,
    mat_scale,
    scale,
    trace,
)
from .wahba import Sightings

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

    from ..maths.matrix_fisher import MatrixFisher

_LOST_RAD = 10.0  # gyro noise of this size in one step already leaves nothing known
_MISMATCH = 1e3  # between the lengths of a vector and its reference


class Steps(NamedTuple):
    """A filter's functions. A step gives the next state, a named tuple with the `attitude`."""

    start: Callable[[Mat3], Any]  # from F
    propagate: Callable[[Any, Vec3, Mat3], Any]  # the turn, and W with W W^T its covariance
    update_vectors: Callable[[Any, Sightings], Any]
    update_vector: Callable[[Any, Vec3, Vec3, float], Any]  # unit vectors: world, body; kappa
    update_attitude: Callable[[Any, Quat, Mat3], Any]  # information about the body's axes
    parameter: Callable[[Any], Mat3]
    covariance: Callable[[Any], Mat3]


class AttitudeFilter:
    """Estimates the rotation R that turns vectors from the body's axes into the world's.

    `prior` is a `MatrixFisher` or its 3x3 parameter F. Without one, nothing is known at first.
    A bad argument raises a `ValueError` and leaves the filter as it was.
    """

    _steps: ClassVar[Steps]

    def __init__(self, prior: MatrixFisher | ArrayLike | None = None) -> None:
        f = ZERO33
        if prior is not None:
            f = as_mat3(arguments.fisher_parameter(getattr(prior, "parameter", prior), "prior"))
        self._state = self._steps.start(f)

    def __deepcopy__(self, memo: dict[int, Any]) -> AttitudeFilter:
        """The state is a tuple of tuples, which needs no copy."""
        return copy.copy(self)

    @property
    def attitude(self) -> Rotation:
        """The estimate of R."""
        from scipy.spatial.transform import Rotation  # the node starts without scipy

        return Rotation.from_quat(self._state.attitude)

    @property
    def quaternion_xyzw(self) -> Quat:
        """The same as a tuple, which needs no scipy."""
        attitude: Quat = self._state.attitude
        return attitude

    @property
    def covariance(self) -> Array:
        """Of the error about the world's axes, in rad^2. Finite also where nothing is known."""
        return np.array(self._steps.covariance(self._state)).reshape(3, 3)

    @property
    def parameter(self) -> Array:
        """F, such that R follows `MatrixFisher(F)`."""
        return np.array(self._steps.parameter(self._state)).reshape(3, 3)

    def propagate(self, gyro: ArrayLike, dt: float, noise_density: ArrayLike) -> None:
        """Turn at the body rate `gyro` in rad/s for `dt` seconds.

        `noise_density` is the gyro's white noise in rad/sqrt(s): one number, one for each axis,
        or the paper's 3x3 matrix H.
        """
        rate, seconds = arguments.vector(gyro, "gyro", 1e12), arguments.number(dt, "dt", 1e12)
        expected = "one number, three or a 3x3 matrix"
        given = arguments.finite(noise_density, "noise_density", expected, (), (3,), (3, 3))
        density: Any = given.ravel().tolist()
        if given.ndim < 2:
            if min(density) < 0.0:
                raise InputError("noise_density must not be negative")
            density = diagonal(*(density * 3)[:3])
        noise = mat_scale(density, math.sqrt(seconds))
        if max(map(abs, noise)) > _LOST_RAD:
            noise = as_mat3(np.clip(noise, -_LOST_RAD, _LOST_RAD))
        self._state = self._steps.propagate(self._state, scale(rate, seconds), noise)

    def update_vectors(
        self,
        references_world: ArrayLike,
        measured_body: ArrayLike,
        covariance: ArrayLike,
        weights: ArrayLike | None = None,
    ) -> None:
        """Fuse n vectors seen at one instant, as rows: measured = R^T reference + noise.

        Each pair shares a unit, and the noise's `covariance` is in its square: one variance, one
        for each vector, a 3x3 matrix about the body's axes, or n of them. `weights` are those of
        Wahba's problem, which only the FNF filters solve. The default is the inverse variances.
        """
        sightings = _sightings(references_world, measured_body, covariance, weights)
        self._state = self._steps.update_vectors(self._state, sightings)

    def update_vector(
        self, reference_world: ArrayLike, measured_body: ArrayLike, concentration: float
    ) -> None:
        """Fuse one direction, whose lengths do not matter: F += concentration e b^T.

        `concentration` is one over the variance of the direction about each axis, in 1/rad^2.
        """
        reference = arguments.direction(reference_world, "reference_world")
        measured = arguments.direction(measured_body, "measured_body")
        kappa = arguments.number(concentration, "concentration", arguments.LARGEST_CONCENTRATION)
        self._state = self._steps.update_vector(self._state, reference, measured, kappa)

    def update_attitude(self, measured: Rotation | ArrayLike, covariance: ArrayLike) -> None:
        """Fuse a measurement of R: a scipy `Rotation`, a quaternion (x, y, z, w) or a matrix.

        `covariance` is in rad^2, about the body's axes: a 3x3 matrix, one variance or three, of
        which any may be `inf` for an axis that the sensor does not see.
        """
        attitude = arguments.quaternion(measured, "measured")
        information = arguments.information(covariance, "covariance")
        self._state = self._steps.update_attitude(self._state, attitude, information)


def _sightings(references: Any, measured: Any, covariance: Any, weights: Any) -> Sightings:
    """Scaled so that each reference has unit length, which changes no result."""
    rows, seen = _rows(references, "references_world"), _rows(measured, "measured_body")
    n = len(rows)
    if len(seen) != n:
        raise InputError(f"{n} references but {len(seen)} measured vectors: give one for each")
    lengths = [arguments.length(row, "references_world") for row in rows]
    for row, length in zip(seen, lengths, strict=True):
        if not 1.0 / _MISMATCH <= arguments.length(row, "measured_body") / length <= _MISMATCH:
            raise InputError("a measured vector is far from its reference in length: use one unit")

    noises = _noises(covariance, lengths)
    if weights is None:
        shares = [1.0 / trace(noise) for noise in noises]
    else:
        given = arguments.finite(weights, "weights", "one for each vector", (n,))
        if given.min() <= 0.0:
            raise InputError("weights must be positive: leave out a vector that has none")
        shares = (given / given.max() * (np.array(lengths) / max(lengths)) ** 2).tolist()
    most = max(shares)
    return tuple(
        (scale(e, 1.0 / length), scale(b, 1.0 / length), noise, share / most)
        for e, b, length, noise, share in zip(rows, seen, lengths, noises, shares, strict=True)
    )


def _rows(value: Any, name: str) -> list[Any]:
    return list(arguments.finite(value, name, "rows of 3", (3,), (-1, 3)).reshape(-1, 3).tolist())


def _noises(covariance: Any, lengths: list[float]) -> list[Mat3]:
    """Each vector's covariance, for a reference of unit length."""
    n = len(lengths)
    expected = "one variance, one for each vector, a 3x3 matrix or one for each vector"
    given = arguments.finite(covariance, "covariance", expected, (), (n,), (3, 3), (n, 3, 3))
    matrices: Any
    if given.ndim < 2:
        matrices = [diagonal(each, each, each) for each in given.ravel().tolist()]
    else:
        matrices = given.reshape(-1, 9).tolist()
    noises = []
    for matrix, length in zip(itertools.cycle(matrices), lengths):
        noise = mat_scale(matrix, length**-2)
        if max(noise) > arguments.LARGEST_CONCENTRATION:
            raise InputError(
                "covariance is far larger than the vectors: give it in their unit squared"
            )
        noises.append(arguments.covariance(noise, "covariance"))
    return noises
