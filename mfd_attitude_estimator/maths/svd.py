"""The proper SVD of a 3x3 matrix (eq:usv), and Wahba's problem, which it solves."""

from __future__ import annotations

import math

from . import so3
from .so3 import Quat
from .vectors import (
    EYE,
    ZERO3,
    Mat3,
    Vec3,
    add_scaled,
    apply,
    cross,
    dot,
    is_positive_definite,
    mat_scale,
    matmul,
    norm,
    scale,
    symmetric_inverse,
    transpose,
    unit,
)

_TIE = 1e-13  # of the largest singular value: below it, rounding would choose the mode


def _orthogonalize(a: Vec3, b: Vec3, u: Vec3, v: Vec3) -> tuple[Vec3, Vec3, Vec3, Vec3, bool]:
    """One Jacobi rotation: `a` and `b` end up orthogonal, `a` the longer; `u` and `v` follow."""
    aa, bb, ab = dot(a, a), dot(b, b), dot(a, b)
    if aa >= bb and (ab * ab <= 1e-30 * aa * bb or bb <= 1e-34 * aa):
        return a, b, u, v, False
    gap = 0.5 * (aa - bb)
    root = math.sqrt(gap * gap + ab * ab)
    c, s = (root + gap, ab) if gap >= 0.0 else (ab, root - gap)
    length = math.sqrt(c * c + s * s)
    if length == 0.0:
        return a, b, u, v, False
    c, s = c / length, s / length
    return (
        add_scaled(scale(a, c), b, s),
        add_scaled(scale(b, c), a, -s),
        add_scaled(scale(u, c), v, s),
        add_scaled(scale(v, c), u, -s),
        True,
    )


def _from_columns(a: Vec3, b: Vec3, c: Vec3) -> Mat3:
    return a[0], b[0], c[0], a[1], b[1], c[1], a[2], b[2], c[2]


def proper_svd(f: Mat3) -> tuple[Mat3, Vec3, Mat3]:
    """U, s and V with F = U diag(s) V^T, U and V rotations, and s1 >= s2 >= |s3|."""
    size = max(max(f), -min(f))
    if size < 1e-300:
        return EYE, ZERO3, EYE
    f = mat_scale(f, 1.0 / size)
    a, b, c = (f[0], f[3], f[6]), (f[1], f[4], f[7]), (f[2], f[5], f[8])
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    for _ in range(20):
        a, b, x, y, first = _orthogonalize(a, b, x, y)
        a, c, x, z, second = _orthogonalize(a, c, x, z)
        b, c, y, z, third = _orthogonalize(b, c, y, z)
        if not (first or second or third):
            break
    u1 = unit(a)
    u3 = cross(u1, b)
    if norm(u3) < 1e-16:  # rank one: any perpendicular will do
        u3 = cross(u1, (1.0, 0.0, 0.0) if abs(u1[0]) < 0.7 else (0.0, 1.0, 0.0))
    u2 = unit(cross(u3, u1))
    u3 = cross(u1, u2)
    s1 = norm(a)
    s2 = min(s1, norm(b))
    s3 = max(-s2, min(s2, dot(c, u3)))
    return _from_columns(u1, u2, u3), scale((s1, s2, s3), size), _from_columns(x, y, z)


def _mode_by_svd(f: Mat3) -> Quat:
    u, s, v = proper_svd(f)
    x, y, z, w = so3.from_matrix(matmul(u, transpose(v)))
    if s[1] + s[2] > _TIE * s[0]:
        return x, y, z, w
    # Every turn about the first axis is as likely as any other, so take the least.
    axis = (u[0], u[3], u[6])
    twist = dot(axis, (x, y, z))
    if twist * twist + w * w < 1e-20:
        return x, y, z, w
    untwist = so3.normalized((-twist * axis[0], -twist * axis[1], -twist * axis[2], w))
    return so3.multiply(untwist, (x, y, z, w))


def polar_rotation(f: Mat3) -> Quat:
    """The rotation that maximises tr(F^T R): U V^T, the mode of M(F) (le:SVD_at).

    Where several do, the one nearest the identity. A filter's correction is nearly always small,
    and then Davenport's eigenproblem yields to a step or two of Rayleigh quotient iteration.
    """
    a, b, c, d, e, g, h, i, j = f
    torque = (i - g, c - h, d - b)
    xy, xz, yz = -b - d, -c - h, -g - i
    size = abs(a) + abs(e) + abs(j)
    margin = _TIE * size
    xx, yy, zz = 2.0 * (e + j), 2.0 * (a + j), 2.0 * (a + e)
    if size > 1e-100 and is_positive_definite(
        (xx - margin, xy, xz, xy, yy - margin, yz, xz, yz, zz - margin)
    ):
        shift = 0.0
        for _ in range(5):
            shifted = (xx + shift, xy, xz, xy, yy + shift, yz, xz, yz, zz + shift)
            compliance = symmetric_inverse(shifted)
            gibbs = apply(compliance, torque)
            square = dot(gibbs, gibbs)
            step = (dot(torque, gibbs) - shift) / (1.0 + square)
            slope = apply(compliance, gibbs)
            if step * (compliance[0] + compliance[4] + compliance[8]) < 1e-6:
                x, y, z = add_scaled(gibbs, slope, -step)
                return so3.normalized((x, y, z, 1.0))
            shift += step
    return _mode_by_svd(f)
