"""The normalising constant c(S) of the matrix Fisher distribution, and moment matching.

In the principal axes, with the quaternion (x, y, z, w) of the error, the density is proportional
to exp(-2 (k1 x^2 + k2 y^2 + k3 z^2)). The concentrations k1 <= k2 <= k3 are s2 + s3, s1 + s3 and
s1 + s2, and never negative. Everything here works with them and with the *spread*, the means of
x^2, y^2 and z^2, because both keep their digits where c(S) overflows and E[R] rounds to I.

It has its own series for the Bessel functions, since differences of a library's would cancel.
"""

from __future__ import annotations

import math

import numpy as np

from .vectors import (
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add_scaled,
    apply,
    mat_add_scaled,
    mat_scale,
    outer,
    scale,
    symmetric_inverse,
)

_NODES, _WEIGHTS = (tuple(each.tolist()) for each in np.polynomial.legendre.leggauss(24))
_PANEL = 4.5  # the length, in the logarithm of t, that one set of nodes covers to 1e-11
_NEGLIGIBLE = 36.0  # an exponent whose term is lost in rounding
_ASYMPTOTIC = 19.0
LEAST_SPREAD = 1e-15  # below it, a first moment cannot be told from that of a single rotation


def concentrations_of(s: Vec3) -> Vec3:
    """The concentration about each principal axis, from the proper singular values."""
    return s[1] + s[2], s[0] + s[2], s[0] + s[1]


def singular_values_of(kappa: Vec3) -> Vec3:
    a, b, c = kappa
    return 0.5 * (b + c - a), 0.5 * (a + c - b), 0.5 * (a + b - c)


def moment_of(spread: Vec3) -> Vec3:
    """The proper singular values d of E[R], which are the derivatives of log c(S)."""
    x, y, z = spread
    return 1.0 - 2.0 * (y + z), 1.0 - 2.0 * (x + z), 1.0 - 2.0 * (x + y)


def spread_of(moment: Vec3) -> Vec3:
    a, b, c = moment
    return (
        max(LEAST_SPREAD, 0.25 * ((1.0 - b) + (a - c))),
        max(LEAST_SPREAD, 0.25 * ((1.0 - a) + (b - c))),
        max(LEAST_SPREAD, 0.25 * ((1.0 - a) + (c - b))),
    )


def _circle_means(a: float) -> Vec3:
    """The means of e, e sin^2 and e sin^4 over a circle, where e = exp(-2 a sin^2) and a >= 0."""
    if a < _ASYMPTOTIC:  # from the power series of I0(a) and 2 I1(a) / a
        quarter = 0.25 * a * a
        term = i0 = ratio = n = 1.0
        while term > 1e-17 * i0:
            term *= quarter / (n * n)
            n += 1.0
            i0 += term
            ratio += term / n
        decay, i1 = math.exp(-a), 0.5 * a * ratio
        return decay * i0, 0.5 * decay * (i0 - i1), decay * (0.5 * (i0 - i1) - 0.125 * ratio)
    # Each has its own asymptotic series, since differences of Bessel functions would cancel.
    step = 0.5 / a
    term = 1.0 / math.sqrt(2.0 * math.pi * a)
    zeroth = first = second = 0.0
    half = 0.5
    while term > 1e-16 * zeroth and half < 2.0 * _ASYMPTOTIC:
        zeroth += term
        first += term * half
        second += term * half * (half + 1.0)
        term *= step * half * half / (half + 0.5)
        half += 1.0
    return zeroth, first * step, second * step * step


def integrate(kappa: Vec3) -> tuple[float, Vec3, Mat3]:
    """c(S) exp(-tr S), the spread, and the covariance of (x^2, y^2, z^2).

    Over all rotations t = y^2 + z^2 is uniform on [0, 1], and (w, x) and (y, z) each go round a
    circle, which leaves one integral. Its features crowd towards t = 0, and so do the nodes.
    """
    k1, k2, k3 = kappa
    gap = k3 - k2
    finest = 1.0 / (1.0 + 2.0 * k2 + gap)
    span = math.log1p(_NEGLIGIBLE / max(_NEGLIGIBLE, 2.0 * k2) / finest)
    panels = math.ceil(span / _PANEL)
    half_width = 0.5 * span / panels
    total, first, second = 0.0, ZERO3, ZERO33
    for panel in range(panels):
        for i in range(len(_NODES)):
            t = finest * math.expm1(half_width * (2 * panel + 1 + _NODES[i]))
            weight = _WEIGHTS[i] * half_width * (t + finest) * math.exp(-2.0 * k2 * t)
            rest = 1.0 - t
            a0, a1, a2 = scale(_circle_means(k1 * rest), weight)
            b0, b1, b2 = _circle_means(gap * t)
            x, y, z = rest * a1, t * (b0 - b1), t * b1
            xx, shared = rest * rest * a2 * b0, t * t * a0
            yy, yz, zz = shared * (b0 - 2.0 * b1 + b2), shared * (b1 - b2), shared * b2
            total += a0 * b0
            first = add_scaled(first, (x * b0, a0 * y, a0 * z), 1.0)
            second = mat_add_scaled(second, (xx, x * y, x * z, x * y, yy, yz, x * z, yz, zz), 1.0)
    spread = scale(first, 1.0 / total)
    return total, spread, mat_add_scaled(mat_scale(second, 1 / total), outer(spread, spread), -1.0)


def rough_concentrations(spread: Vec3) -> Vec3:
    """A start for `match`: right for the uniform distribution, and in the concentrated limit."""
    x, y, z = spread
    floor = 0.25 / (1.0 - x - y - z)
    return 0.25 / x - floor, 0.25 / y - floor, 0.25 / z - floor


def in_order(kappa: Vec3) -> Vec3:
    """Concentrations that rounding, or a step across a tie, has left out of order."""
    k1 = max(0.0, kappa[0])
    k2 = max(k1, kappa[1])
    return k1, k2, max(k2, kappa[2])


def match(spread: Vec3, start: Vec3, tolerance: float) -> Vec3:
    """The concentrations that have this spread, to a relative `tolerance` (eq:moment_pro).

    Newton's method on the reciprocal of the spread, which is so nearly linear in the
    concentrations that no line search is needed.
    """
    kappa = in_order(start)
    for _ in range(50):
        _, (x, y, z), covariance = integrate(kappa)
        ex, ey, ez = x / spread[0] - 1.0, y / spread[1] - 1.0, z / spread[2] - 1.0
        step = apply(symmetric_inverse(covariance), (x * ex, y * ey, z * ez))
        kappa = in_order(add_scaled(kappa, step, 0.5))
        if ex * ex + ey * ey + ez * ez < tolerance:  # the step has squared the error
            break
    return kappa
