"""What callers pass to the distribution and the filters, checked and put in one form."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import InputError
from . import so3
from .vectors import Array, as_mat3

# 1/rad^2, an error of a microradian. Past it, rounding in F would pass for knowledge of an axis.
LARGEST_CONCENTRATION = 1e12
_SLACK = 1e-3  # how far from a rotation a matrix typed with a few digits may be


def numbers(value: Any, name: str, expected: str, *shapes: tuple[int, ...]) -> Array:
    """A new array of floats in one of the shapes, where -1 stands for any length but zero."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be {expected}, and holds something that is not a number")
    for shape in shapes:
        if len(shape) == array.ndim and all(
            size == wanted or (wanted == -1 and size > 0)
            for size, wanted in zip(array.shape, shape, strict=True)
        ):
            return array.astype(float)
    raise InputError(f"{name} must be {expected}, not an array of shape {array.shape}")


def finite(
    value: Any, name: str, expected: str, *shapes: tuple[int, ...], limit: float = 1e100
) -> Array:
    array = numbers(value, name, expected, *shapes)
    if not np.abs(array).max() <= limit:
        raise InputError(f"{name} must be finite, and at most {limit:g} in size")
    return array


def fisher_parameter(value: Any, name: str) -> Array:
    return finite(value, name, "a 3x3 matrix", (3, 3), limit=LARGEST_CONCENTRATION)


def lengths(vectors: Array, name: str) -> Array:
    """The length of each vector, as a column."""
    length: Array = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not length.min() > 1e-100:
        raise InputError(f"{name} holds a zero, which has no direction: leave it out")
    return length


def direction(value: Any, name: str) -> Array:
    vector = finite(value, name, "3 numbers", (3,))
    return np.asarray(vector / lengths(vector, name))


def quaternions(value: Any, name: str) -> Array:
    """Unit quaternions, (4,) or (n, 4), from scipy `Rotation`s, quaternions or matrices."""
    if hasattr(value, "as_quat"):
        value = value.as_quat()
    elif isinstance(value, list | tuple) and all(hasattr(each, "as_quat") for each in value):
        value = [each.as_quat() for each in value]
    expected = "a scipy Rotation, quaternions (x, y, z, w) or rotation matrices"
    array = finite(value, name, expected, (4,), (-1, 4), (3, 3), (-1, 3, 3))
    if array.shape[-1] == 4:
        return np.asarray(array / lengths(array, name))
    skew = np.abs(array @ np.swapaxes(array, -1, -2) - np.eye(3)).max()
    if skew > _SLACK or np.linalg.det(array).min() < 0.0:
        raise InputError(f"{name} is not a rotation matrix: it must be orthonormal, determinant 1")
    rows = [so3.from_matrix(as_mat3(matrix)) for matrix in array.reshape(-1, 9)]
    return np.reshape(rows, (*array.shape[:-2], 4))


def quaternion(value: Any, name: str) -> so3.Quat:
    array = quaternions(value, name)
    if array.size != 4:
        raise InputError(f"{name} must be one rotation, not {len(array)}")
    return so3.as_quat(array)


def covariances(matrices: Array, name: str) -> Array:
    """The matrices (..., 3, 3), if they are symmetric and positive definite."""
    mirrored = np.swapaxes(matrices, -1, -2)
    size = np.abs(matrices).max(axis=(-1, -2), keepdims=True)
    if (np.abs(matrices - mirrored) > 1e-6 * size).any():
        raise InputError(f"{name} must be a symmetric matrix")
    symmetric: Array = 0.5 * (matrices + mirrored)
    variances = np.linalg.eigvalsh(symmetric)
    if (variances[..., 0] <= 1e-14 * variances[..., 2]).any():
        raise InputError(f"{name} must be positive about every axis (positive definite)")
    if variances.min() < (1.0 - 1e-9) / LARGEST_CONCENTRATION:
        raise InputError(f"{name} means an error under a microradian: raise it")
    return symmetric


def information(covariance: Any, name: str) -> Array:
    """The inverse of a covariance given as one variance, three (inf for unknown) or a matrix."""
    expected = "a variance in rad^2, three of them or a 3x3 matrix"
    array = numbers(covariance, name, expected, (), (3,), (3, 3))
    if array.ndim == 2 and (array != np.diag(np.diag(array))).any():
        return np.linalg.inv(covariances(finite(array, name, expected, (3, 3)), name))
    variances = np.diag(array) if array.ndim == 2 else np.broadcast_to(array, 3)
    if not variances.min() >= 1.0 / LARGEST_CONCENTRATION:
        raise InputError(f"{name} must be at least {1 / LARGEST_CONCENTRATION:g} about every axis")
    return np.diag(1.0 / variances)
