"""What callers pass to the distribution and the filters, checked and put in one form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from . import so3
from .vectors import (
    EYE,
    Array,
    Mat3,
    Vec3,
    as_mat3,
    diagonal,
    is_positive_definite,
    mat_add_scaled,
    scale,
    symmetric_inverse,
    symmetric_part,
)

# 1/rad^2, an error of a microradian. Past it, rounding in F would pass for knowledge of an axis.
LARGEST_CONCENTRATION = 1e12
_SLACK = 1e-3  # how far from a rotation a matrix typed with a few digits may be


def numbers(value: Any, name: str, expected: str, *shapes: tuple[int, ...]) -> Array:
    """An array of floats in one of the shapes, where -1 stands for any length but zero."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be {expected}, and holds something that is not a number")
    if array.shape in shapes or (array.size and (-1, *array.shape[1:]) in shapes and array.ndim):
        return array.astype(float)
    raise InputError(f"{name} must be {expected}, not an array of shape {array.shape}")


def finite(
    value: Any, name: str, expected: str, *shapes: tuple[int, ...], limit: float = 1e100
) -> Array:
    array = numbers(value, name, expected, *shapes)
    # For a few numbers, plain Python is several times quicker than numpy's reductions.
    is_small = array.size < 50 and sum(map(abs, array.ravel().tolist())) <= limit
    if not (is_small or np.abs(array).max() <= limit):
        raise InputError(f"{name} must be finite, and at most {limit:g} in size")
    return array


def number(value: Any, name: str, limit: float) -> float:
    """One that is finite and not negative."""
    if not (type(value) is float and 0.0 <= value <= limit):
        value = float(finite(value, name, "a number", (), limit=limit))
        if value < 0.0:
            raise InputError(f"{name} must not be negative")
    return float(value)


def vector(value: Any, name: str, limit: float = 1e100) -> Vec3:
    x, y, z = finite(value, name, "3 numbers", (3,), limit=limit).tolist()
    return x, y, z


def fisher_parameter(value: Any, name: str) -> Array:
    return finite(value, name, "a 3x3 matrix", (3, 3), limit=LARGEST_CONCENTRATION)


def lengths(vectors: Array, name: str) -> Array:
    """The length of each vector, as a column."""
    length: Array = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not length.min() > 1e-100:
        raise InputError(f"{name} holds a zero, which has no direction: leave it out")
    return length


def length(vector: Sequence[float], name: str) -> float:
    if not (size := math.hypot(*vector)) > 1e-100:
        raise InputError(f"{name} holds a zero, which has no direction: leave it out")
    return size


def direction(value: Any, name: str) -> Vec3:
    given = vector(value, name)
    return scale(given, 1.0 / length(given, name))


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
    if type(value) is tuple and len(value) == 4 and isinstance(value[0], float):
        x, y, z, w = finite(value, name, "a quaternion", (4,)).tolist()
        size = length((x, y, z, w), name)
        return x / size, y / size, z / size, w / size
    array = quaternions(value, name)
    if array.size != 4:
        raise InputError(f"{name} must be one rotation, not {len(array)}")
    return so3.as_quat(array)


def covariance(matrix: Mat3, name: str) -> Mat3:
    """The matrix, if it is symmetric and positive definite."""
    _, b, c, d, _, f, g, h, _ = matrix
    size = max(map(abs, matrix))
    if max(abs(b - d), abs(c - g), abs(f - h)) > 1e-6 * size:
        raise InputError(f"{name} must be a symmetric matrix")
    symmetric = symmetric_part(matrix)
    least = (1.0 - 1e-9) / LARGEST_CONCENTRATION
    if is_positive_definite(mat_add_scaled(symmetric, EYE, -max(least, 1e-14 * size))):
        return symmetric
    if is_positive_definite(mat_add_scaled(symmetric, EYE, -1e-14 * size)):
        raise InputError(f"{name} means an error under a microradian: raise it")
    raise InputError(f"{name} must be positive about every axis (positive definite)")


def information(value: Any, name: str) -> Mat3:
    """The inverse of a covariance given as one variance, three (inf for unknown) or a matrix."""
    expected = "a variance in rad^2, three of them or a 3x3 matrix"
    array = numbers(value, name, expected, (), (3,), (3, 3))
    flat = array.ravel().tolist()
    if array.ndim == 2 and any(flat[1:4] + flat[5:8]):
        return symmetric_inverse(covariance(as_mat3(finite(array, name, expected, (3, 3))), name))
    x, y, z = (flat * 3, flat, flat[::4])[array.ndim]
    least = 1.0 / LARGEST_CONCENTRATION
    if not (x >= least and y >= least and z >= least):
        raise InputError(f"{name} must be at least {least:g} about every axis")
    return diagonal(1.0 / x, 1.0 / y, 1.0 / z)
