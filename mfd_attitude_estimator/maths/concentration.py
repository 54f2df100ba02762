"""Between the symmetric matrix Fisher parameter N, information and covariance."""

from __future__ import annotations

import math

from .svd import proper_svd
from .vectors import (
    EYE,
    Mat3,
    congruence,
    diagonal,
    is_positive_definite,
    mat_add_scaled,
    matmul,
    symmetric_inverse,
)

UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of an angle spread evenly over the circle
UNKNOWN_ATTITUDE_VARIANCE = (math.pi**2 / 3 + 2) / 3  # about each axis, of a uniform rotation
# A rotation is at most pi long, so axes that are all unknown must share that range. Each loses this
# times the product of the three variances.
SHARED = (1.0 - UNKNOWN_ATTITUDE_VARIANCE / UNKNOWN_ANGLE_VARIANCE) / UNKNOWN_ANGLE_VARIANCE**2
_CONCENTRATED = 20.0  # 1/rad^2: from here on a two-term series gives the variance to 0.2%


def information_of(n: Mat3) -> Mat3:
    """tr(N) I - N: the inverse covariance of the concentrated Gaussian (eq:GaApp)."""
    a, b, c, d, e, f, g, h, i = n
    return e + i, -b, -c, -d, a + i, -f, -g, -h, a + e


def parameter_of(information: Mat3) -> Mat3:
    """N from an inverse covariance (eq:N2P), which needs no SVD in this form."""
    a, b, c, d, e, f, g, h, i = information
    return 0.5 * (e + i - a), -b, -c, -d, 0.5 * (a + i - e), -f, -g, -h, 0.5 * (a + e - i)


def angle_variance(kappa: float) -> float:
    """The mean square of a von Mises angle of concentration `kappa`, in rad^2."""
    if kappa > _CONCENTRATED:
        return (1.0 + 0.5 / kappa) / kappa
    if kappa < 0.02:
        return UNKNOWN_ANGLE_VARIANCE - 2.0 * kappa
    # Its Fourier series, summed from the tail with the recurrence of I_n / I_(n-1).
    ratio = total = 0.0
    for n in range(24, 0, -1):
        ratio = kappa / (2.0 * n + kappa * ratio)
        total = -ratio * (1.0 / (n * n) + total)
    return UNKNOWN_ANGLE_VARIANCE + 4.0 * total


def second_moment(information: Mat3) -> Mat3:
    """The covariance of a matrix Fisher error, finite also where nothing is known.

    About each principal axis the angle is von Mises (eq:MF2vMF). The result is exact when
    concentrated, with one axis unknown and with all unknown, and close to the truth between.
    """
    if is_positive_definite(mat_add_scaled(information, EYE, -_CONCENTRATED)):
        p = symmetric_inverse(information)
        return mat_add_scaled(p, matmul(p, p), 0.5)
    _, kappa, axes = proper_svd(information)
    x, y = angle_variance(kappa[0]), angle_variance(kappa[1])
    z = angle_variance(abs(kappa[2]))
    overlap = SHARED * x * y * z
    return congruence(axes, diagonal(x - overlap, y - overlap, z - overlap))
