"""The matrix Fisher distribution on SO(3), in the manner of `scipy.stats`."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from scipy.special import i0e

from ..errors import InputError
from . import arguments, normalizer
from .concentration import SHARED, UNKNOWN_ANGLE_VARIANCE, angle_variance, parameter_of
from .euler import rpy_jacobian
from .svd import polar_rotation, proper_svd
from .vectors import Array, Mat3, Vec3, as_mat3

Frame = Literal["world", "body"]
_LARGEST_SAMPLE = 50_000_000  # 1.6 GB of quaternions


class MatrixFisher:
    """A random rotation R with the density etr(F^T R) / c(F).

    `parameter` is F, any 3x3 matrix: zero for the uniform distribution, and `k * R.as_matrix()`
    for errors of variance 1 / (2 k) rad^2 about R. Densities are relative to the uniform
    distribution, so c(0) = 1. Wherever a rotation is taken it may be a scipy `Rotation`,
    quaternions (x, y, z, w) or matrices. Bad arguments raise a `ValueError`.
    """

    def __init__(self, parameter: ArrayLike) -> None:
        self._f = arguments.fisher_parameter(parameter, "the parameter F")
        u, self._s, v = proper_svd(as_mat3(self._f))
        self._u, self._v = np.reshape(u, (3, 3)), np.reshape(v, (3, 3))
        self._kappa = normalizer.concentrations_of(self._s)

    def __repr__(self) -> str:
        return f"MatrixFisher({self._f.tolist()})"

    def __mul__(self, other: MatrixFisher) -> MatrixFisher:
        """The normalised product of the two densities: Bayes' rule."""
        if not isinstance(other, MatrixFisher):
            return NotImplemented
        return MatrixFisher(self._f + other._f)

    @property
    def parameter(self) -> Array:
        """A copy of F."""
        return self._f.copy()

    def proper_svd(self) -> tuple[Array, Array, Array]:
        """U, s and V with F = U diag(s) V^T, where U and V are rotations and s1 >= s2 >= |s3|."""
        return self._u.copy(), np.array(self._s), self._v.copy()

    def mode(self) -> Rotation:
        """The likeliest rotation, U V^T. Where several are, the one nearest the identity."""
        return Rotation.from_quat(polar_rotation(as_mat3(self._f)))

    # The normalising constant

    @cached_property
    def _integrals(self) -> tuple[float, Vec3, Mat3]:
        return normalizer.integrate(self._kappa)

    def log_normalizer(self, *, scaled: bool = False) -> float:
        """log c(F). With `scaled`, log c(F) - (s1 + s2 + s3), which keeps its digits at any F."""
        return math.log(self._integrals[0]) + (0.0 if scaled else math.fsum(self._s))

    def log_normalizer_gradient(self) -> Array:
        """The derivatives of log c by s1, s2 and s3. Those by F are `mean()`."""
        return np.array(normalizer.moment_of(self._integrals[1]))

    def log_normalizer_hessian(self) -> Array:
        """The 3x3 second derivatives of log c by s1, s2 and s3."""
        pairs = 2.0 * (1.0 - np.eye(3))
        return np.asarray(pairs @ np.reshape(self._integrals[2], (3, 3)) @ pairs)

    def mean(self) -> Array:
        """The first moment E[R]: a 3x3 matrix, and not a rotation."""
        return np.asarray(self._u * self.log_normalizer_gradient() @ self._v.T)

    # Densities

    def logpdf(self, x: Rotation | ArrayLike) -> Any:
        """The logarithm of the density: a float for one rotation, an array for several."""
        rotations = Rotation.from_quat(arguments.quaternions(x, "x"))
        error = Rotation.from_matrix(self._u.T) * rotations * Rotation.from_matrix(self._v)
        exponent = -2.0 * error.as_quat()[..., :3] ** 2 @ self._kappa
        return exponent - self.log_normalizer(scaled=True)

    def pdf(self, x: Rotation | ArrayLike) -> Any:
        """The density: a float for one rotation, an array for several."""
        return np.exp(self.logpdf(x))

    def marginal_pdf(self, axis_body: ArrayLike, directions_world: ArrayLike) -> Any:
        """The density, per steradian, of R `axis_body` at directions of shape (3,) or (n, 3)."""
        axis = np.array(arguments.direction(axis_body, "axis_body"))
        name = "directions_world"
        points = arguments.finite(directions_world, name, "3 numbers, or rows of 3", (3,), (-1, 3))
        world = _frames(np.atleast_2d(points / arguments.lengths(points, name)))
        body = _frames(axis[None])[0]
        # The rotations that take the axis to a direction form a circle, with a von Mises density.
        f = np.swapaxes(world, 1, 2) @ self._f @ body
        cosine, sine = f[:, 0, 0] + f[:, 1, 1], f[:, 1, 0] - f[:, 0, 1]
        twist = Rotation.from_rotvec(np.outer(np.arctan2(sine, cosine), [0.0, 0.0, 1.0]))
        likeliest = Rotation.from_matrix(world) * twist * Rotation.from_matrix(body.T)
        density = self.pdf(likeliest) * i0e(np.hypot(sine, cosine)) / (4.0 * math.pi)
        return density if points.ndim == 2 else density[0]

    # Sampling and fitting

    def rvs(self, size: int | None = None, random_state: Any = None) -> Rotation:
        """`size` exact samples, or a single one. `random_state` is a seed or numpy's generator."""
        count = 1 if size is None else size
        if not isinstance(count, int | np.integer) or not 1 <= count <= _LARGEST_SAMPLE:
            raise InputError(f"size must be a whole number from 1 to {_LARGEST_SAMPLE:,}")
        errors = _sample_bingham(self._kappa, int(count), _generator(random_state))
        error = Rotation.from_quat(errors[0] if size is None else errors)
        return Rotation.from_matrix(self._u) * error * Rotation.from_matrix(self._v.T)

    @classmethod
    def from_mean(cls, mean: ArrayLike) -> MatrixFisher:
        """Moment matching: the distribution whose first moment E[R] is this 3x3 matrix."""
        matched = cls._matching(arguments.finite(mean, "mean", "a 3x3 matrix", (3, 3)))
        if matched is None:
            raise InputError(
                "no matrix Fisher distribution has this mean: it must be an average of rotations "
                "that differ about every axis"
            )
        return matched

    @classmethod
    def fit(cls, data: Rotation | ArrayLike, weights: ArrayLike | None = None) -> MatrixFisher:
        """The distribution of greatest likelihood, for four or more rotations."""
        samples = np.atleast_2d(arguments.quaternions(data, "data"))
        shares = None
        if weights is not None:
            shares = arguments.finite(weights, "weights", "one for each sample", (len(samples),))
            if shares.min() < 0.0 or shares.max() == 0.0:
                raise InputError("weights must not be negative, nor all zero")
        matched = cls._matching(np.average(Rotation.from_quat(samples).as_matrix(), 0, shares))
        if matched is None:
            raise InputError("a fit needs four or more rotations that differ about every axis")
        return matched

    @classmethod
    def _matching(cls, mean: Array) -> MatrixFisher | None:
        u, moment, v = proper_svd(as_mat3(mean))
        spread = normalizer.spread_of(moment)
        if min(spread) < 0.1 / arguments.LARGEST_CONCENTRATION:
            return None
        kappa = normalizer.match(spread, normalizer.rough_concentrations(spread), 1e-16)
        s = normalizer.singular_values_of(kappa)
        return cls(np.reshape(u, (3, 3)) * s @ np.reshape(v, (3, 3)).T)

    # The concentrated Gaussian

    def to_gaussian(self, frame: Frame = "world") -> tuple[Rotation, Array]:
        """The mean M and the covariance in rad^2 of the concentrated Gaussian (eq:GaApp).

        The error is about the world's axes, R = exp(error) M, or the body's, R = M exp(error).
        """
        axes = self._u if _is_world(frame) else self._v
        if self._kappa[0] <= max(1e-14 * self._kappa[2], 1e-100):
            raise InputError("nothing is known about one axis, so no Gaussian is close to this")
        return self.mode(), axes / self._kappa @ axes.T

    @classmethod
    def from_gaussian(
        cls, mean: Rotation | ArrayLike, covariance: ArrayLike, frame: Frame = "world"
    ) -> MatrixFisher:
        """The inverse of `to_gaussian` (eq:N2P).

        `covariance` is a 3x3 matrix, one variance or three, of which any may be `inf`.
        """
        m = Rotation.from_quat(arguments.quaternion(mean, "mean")).as_matrix()
        information = arguments.information(covariance, "covariance")
        n = np.reshape(parameter_of(information), (3, 3))
        return cls(n @ m if _is_world(frame) else m @ n)

    @classmethod
    def from_imu(cls, message: Any, covariance_axes: str = "world") -> MatrixFisher:
        """The distribution of the orientation in a `sensor_msgs/Imu`, such as the node's output.

        `covariance_axes` is the node's parameter: "world" or "rpy". Unlike `from_gaussian`, this
        holds at any uncertainty: an unknown heading gives an F that says nothing of the heading.
        """
        if covariance_axes not in ("world", "rpy"):
            raise InputError(f"covariance_axes must be 'world' or 'rpy', not {covariance_axes!r}")
        try:
            q, given = message.orientation, message.orientation_covariance
        except AttributeError:
            raise InputError(f"give a sensor_msgs/Imu, not a {type(message).__name__}") from None
        name = "orientation_covariance"
        covariance = arguments.finite(given, name, "9 numbers", (9,)).reshape(3, 3)
        if covariance[0, 0] == -1.0 or not covariance.any():
            raise InputError("the message has no orientation or no covariance: read imu/data")
        mode = arguments.quaternion((q.x, q.y, q.z, q.w), "orientation")
        if covariance_axes == "rpy":
            # Not of `mode`: at a pitch of 90 degrees its rounding would give another yaw.
            to_world = np.linalg.inv(np.reshape(rpy_jacobian((q.x, q.y, q.z, q.w)), (3, 3)))
            covariance = to_world @ covariance @ to_world.T
        variances, axes = np.linalg.eigh(0.5 * (covariance + covariance.T))
        if variances[0] < -1e-9 * variances[2] or variances[2] <= 0.0:
            raise InputError(f"{name} has a negative variance about some axis: check its publisher")
        n = parameter_of(as_mat3(axes * _concentrations(variances) @ axes.T))
        return cls(np.reshape(n, (3, 3)) @ Rotation.from_quat(mode).as_matrix())


def _concentrations(variances: Array) -> list[float]:
    """The inverse of `second_moment`, about the principal axes. The variances are in rising order.

    Near the uniform distribution two answers fit, and this is the one that claims less.
    """
    variances = np.maximum(variances, 2.0 / arguments.LARGEST_CONCENTRATION)

    def excess(overlap: float) -> float:
        return float(SHARED * np.prod(variances + overlap) - overlap)

    overlap = max(UNKNOWN_ANGLE_VARIANCE - variances[2], 0.0)  # if an axis is unknown
    if excess(overlap) < -1e-9:
        overlap = brentq(excess, 0.0, overlap, xtol=1e-30)
    return [_concentration(variance + overlap) for variance in variances]


def _concentration(variance: float) -> float:
    """Of the von Mises angle with this mean square."""
    if variance > UNKNOWN_ANGLE_VARIANCE - 1e-9:
        return 0.0
    return float(brentq(lambda kappa: angle_variance(kappa) - variance, 0.0, 4.0 / variance))


def _is_world(frame: str) -> bool:
    if frame not in ("world", "body"):
        raise InputError(f"frame must be 'world' or 'body', not {frame!r}")
    return frame == "world"


def _generator(random_state: Any) -> Any:
    if isinstance(random_state, np.random.RandomState):
        return random_state
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise InputError("random_state must be a seed from 0 up, or numpy's generator") from error


def _frames(directions: Array) -> Array:
    """For each unit vector, a rotation matrix that has it as its third column."""
    first = np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(directions, first), directions], axis=2)


def _sample_bingham(kappa: Vec3, count: int, generator: Any) -> Array:
    """Quaternions, by rejection from an angular central Gaussian (Kent, Ganeiber and Mardia).

    At least 44% are accepted, at any concentration.
    """
    rates = 2.0 * np.array([*kappa, 0.0])
    b = brentq(lambda b: np.sum(1.0 / (b + 2.0 * rates)) - 1.0, 0.5, 4.5)
    log_bound = 0.5 * (b - 4.0) + 2.0 * math.log(4.0 / b)
    samples, filled = np.empty((count, 4)), 0
    while filled < count:
        batch = min(2 * (count - filled) + 16, 1 << 18)
        q = generator.standard_normal((batch, 4)) / np.sqrt(1.0 + 2.0 * rates / b)
        q /= np.linalg.norm(q, axis=1, keepdims=True)
        energy = q**2 @ rates
        chance = np.exp(2.0 * np.log1p(2.0 * energy / b) - energy - log_bound)
        kept = q[generator.random(batch) < chance][: count - filled]
        samples[filled : filled + len(kept)] = kept
        filled += len(kept)
    return samples
