"""Three-vectors and 3x3 matrices as tuples.

At this size numpy's call overhead is many times the arithmetic. Tuples are quick in plain Python.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Vec3 = tuple[float, float, float]
Mat3 = tuple[float, float, float, float, float, float, float, float, float]  # row by row

ZERO3: Vec3 = (0.0, 0.0, 0.0)
UP: Vec3 = (0.0, 0.0, 1.0)
ZERO33: Mat3 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
EYE: Mat3 = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def as_vec3(values: ArrayLike) -> Vec3:
    x, y, z = np.asarray(values, dtype=float).ravel().tolist()
    return x, y, z


def as_mat3(values: ArrayLike) -> Mat3:
    a, b, c, d, e, f, g, h, i = np.asarray(values, dtype=float).ravel().tolist()
    return a, b, c, d, e, f, g, h, i


def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def sub(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vec3, k: float) -> Vec3:
    return a[0] * k, a[1] * k, a[2] * k


def add_scaled(a: Vec3, b: Vec3, k: float) -> Vec3:
    return a[0] + b[0] * k, a[1] + b[1] * k, a[2] + b[2] * k


def blend(a: Vec3, b: Vec3, k: float) -> Vec3:
    """The point a share `k` of the way from `a` to `b`."""
    x, y, z = a
    return x + (b[0] - x) * k, y + (b[1] - y) * k, z + (b[2] - z) * k


def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vec3, b: Vec3) -> Vec3:
    ax, ay, az = a
    bx, by, bz = b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def norm(a: Vec3) -> float:
    x, y, z = a
    return math.sqrt(x * x + y * y + z * z)


def unit(a: Vec3) -> Vec3:
    """`a` at unit length; zero stays zero."""
    length = norm(a)
    return scale(a, 1.0 / length) if length > 0.0 else ZERO3


def diagonal(x: float, y: float, z: float) -> Mat3:
    return x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z


def hat(v: Vec3) -> Mat3:
    """The matrix of the cross product with `v`."""
    x, y, z = v
    return 0.0, -z, y, z, 0.0, -x, -y, x, 0.0


def outer(a: Vec3, b: Vec3) -> Mat3:
    ax, ay, az = a
    x, y, z = b
    return ax * x, ax * y, ax * z, ay * x, ay * y, ay * z, az * x, az * y, az * z


def trace(m: Mat3) -> float:
    return m[0] + m[4] + m[8]


def transpose(m: Mat3) -> Mat3:
    return m[0], m[3], m[6], m[1], m[4], m[7], m[2], m[5], m[8]


def symmetric_part(m: Mat3) -> Mat3:
    xy, xz, yz = 0.5 * (m[1] + m[3]), 0.5 * (m[2] + m[6]), 0.5 * (m[5] + m[7])
    return m[0], xy, xz, xy, m[4], yz, xz, yz, m[8]


def mat_scale(m: Mat3, k: float) -> Mat3:
    a, b, c, d, e, f, g, h, i = m
    return a * k, b * k, c * k, d * k, e * k, f * k, g * k, h * k, i * k


def mat_add_scaled(m: Mat3, n: Mat3, k: float) -> Mat3:
    a, b, c, d, e, f, g, h, i = n
    return (
        m[0] + a * k, m[1] + b * k, m[2] + c * k,
        m[3] + d * k, m[4] + e * k, m[5] + f * k,
        m[6] + g * k, m[7] + h * k, m[8] + i * k,
    )  # fmt: skip


def apply(m: Mat3, v: Vec3) -> Vec3:
    a, b, c, d, e, f, g, h, i = m
    x, y, z = v
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def matmul(m: Mat3, n: Mat3) -> Mat3:
    a, b, c, d, e, f, g, h, i = m
    r, s, t, u, v, w, x, y, z = n
    return (
        a * r + b * u + c * x, a * s + b * v + c * y, a * t + b * w + c * z,
        d * r + e * u + f * x, d * s + e * v + f * y, d * t + e * w + f * z,
        g * r + h * u + i * x, g * s + h * v + i * y, g * t + h * w + i * z,
    )  # fmt: skip


def congruence(a: Mat3, m: Mat3) -> Mat3:
    """A M A^T, for a symmetric M."""
    return symmetric_part(matmul(matmul(a, m), transpose(a)))


def _pivots(m: Mat3) -> Vec3:
    """D of a symmetric matrix's L D L^T. From the first that is not positive, they are zero."""
    a, b, c, _, e, f, _, _, i = m
    if not a > 0.0:
        return ZERO3
    second = e - b * b / a
    if not second > 0.0:
        return a, 0.0, 0.0
    coupling = f - b * c / a
    return a, second, i - c * c / a - coupling * coupling / second


def is_positive_definite(m: Mat3) -> bool:
    """For a symmetric matrix. False if it holds a NaN."""
    return _pivots(m)[2] > 0.0


def column(m: Mat3, j: int) -> Vec3:
    return m[j], m[3 + j], m[6 + j]


def symmetric_inverse(m: Mat3) -> Mat3:
    """The inverse of a positive definite matrix, by L D L^T, which is stable where cofactors
    are not: information about two axes can be 1e12 times that about the third."""
    a, b, c, _, e, f, _, _, i = m
    w0 = 1.0 / a
    l10, l20 = b * w0, c * w0
    w1 = 1.0 / (e - b * l10)
    coupling = f - b * l20
    l21 = coupling * w1
    w2 = 1.0 / (i - c * l20 - coupling * l21)
    k = l10 * l21 - l20
    xz, yz = k * w2, -l21 * w2
    xy = k * yz - l10 * w1
    return w0 + l10 * l10 * w1 + k * xz, xy, xz, xy, w1 - l21 * yz, yz, xz, yz, w2
