"""Rotations as unit quaternions, in the order x, y, z, w."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .vectors import Mat3, Vec3

Quat = tuple[float, float, float, float]
IDENTITY: Quat = (0.0, 0.0, 0.0, 1.0)


def as_quat(values: ArrayLike) -> Quat:
    x, y, z, w = np.asarray(values, dtype=float).ravel().tolist()
    return x, y, z, w


def multiply(a: Quat, b: Quat) -> Quat:
    """`b` first, then `a`."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + (ay * bz - az * by),
        aw * by + ay * bw + (az * bx - ax * bz),
        aw * bz + az * bw + (ax * by - ay * bx),
        aw * bw - ax * bx - (ay * by + az * bz),
    )


def inverse(q: Quat) -> Quat:
    return -q[0], -q[1], -q[2], q[3]


def normalized(q: Quat) -> Quat:
    x, y, z, w = q
    k = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    return x * k, y * k, z * k, w * k


def exp(rotation_rad: Vec3) -> Quat:
    x, y, z = rotation_rad
    a2 = x * x + y * y + z * z
    if a2 < 0.01:  # the series is good to 4e-15 here, and spares the hot path its sine
        s = 0.5 + a2 * (-1 / 48 + a2 * (1 / 3840 - a2 * (1 / 645120)))
        c = 1.0 + a2 * (-1 / 8 + a2 * (1 / 384 - a2 * (1 / 46080)))
    else:
        angle = math.sqrt(a2)
        s, c = math.sin(0.5 * angle) / angle, math.cos(0.5 * angle)
    return x * s, y * s, z * s, c


def log(q: Quat) -> Vec3:
    """The rotation vector, of length at most pi."""
    x, y, z, w = q
    s = math.sqrt(x * x + y * y + z * z)
    k = 2.0 * math.atan2(s, abs(w)) / s if s > 1e-8 else 2.0
    if w < 0.0:
        k = -k
    return x * k, y * k, z * k


def rotate(q: Quat, v: Vec3) -> Vec3:
    x, y, z, w = q
    a, b, c = v
    tx, ty, tz = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * tx + y * tz - z * ty, b + w * ty + z * tx - x * tz, c + w * tz + x * ty - y * tx


def to_matrix(q: Quat) -> Mat3:
    x, y, z, w = q
    x2, y2, z2 = x + x, y + y, z + z
    xx, yy, zz, xy, xz, yz = x * x2, y * y2, z * z2, x * y2, x * z2, y * z2
    wx, wy, wz = w * x2, w * y2, w * z2
    return (
        1.0 - yy - zz, xy - wz, xz + wy,
        xy + wz, 1.0 - xx - zz, yz - wx,
        xz - wy, yz + wx, 1.0 - xx - yy,
    )  # fmt: skip


def from_matrix(m: Mat3) -> Quat:
    a, b, c, d, e, f, g, h, i = m
    if a + e + i > 0.0:
        return normalized((h - f, c - g, d - b, 1.0 + a + e + i))
    if a >= e and a >= i:
        return normalized((1.0 + a - e - i, b + d, c + g, h - f))
    if e >= i:
        return normalized((b + d, 1.0 - a + e - i, f + h, c - g))
    return normalized((c + g, f + h, 1.0 - a - e + i, d - b))


def wrap(angle_rad: float) -> float:
    """The same angle, in [-pi, pi)."""
    return (angle_rad + math.pi) % (2.0 * math.pi) - math.pi
