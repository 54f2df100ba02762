"""Several vectors as one attitude: Wahba's solution, and the parts of its noise model."""

from __future__ import annotations

from ..maths import so3
from ..maths.concentration import information_of
from ..maths.so3 import Quat
from ..maths.svd import polar_rotation
from ..maths.vectors import (
    EYE,
    ZERO33,
    Mat3,
    Vec3,
    add_scaled,
    mat_add_scaled,
    mat_scale,
    matmul,
    outer,
    symmetric_part,
    trace,
    transpose,
)

# Each is a unit reference in the world, its measurement in the body, the covariance of that
# measurement about the body's axes, and a weight.
Sightings = tuple[tuple[Vec3, Vec3, Mat3, float], ...]


def solve(sightings: Sightings, near: Quat) -> tuple[Mat3, Mat3]:
    """The attitude that fits the vectors best, and L = E W B^T (le:SVD_at).

    Parallel vectors leave a turn open, which is taken from `near`.
    """
    profile = ZERO33
    for reference, measured, _, weight in sightings:
        profile = mat_add_scaled(profile, outer(reference, measured), weight)
    turn = polar_rotation(matmul(profile, transpose(so3.to_matrix(near))))
    return so3.to_matrix(so3.multiply(turn, near)), profile


def information(aligned_profile: Mat3, torque_covariance: Mat3) -> Mat3:
    """The inverse of P^m = A^-1 S A^-1, where A error = torque (eq:lin_mean, eq:lin_mean_l).

    Parallel vectors make A and S singular about one axis. Written as A S^-1 A, with S barely
    widened, the information about that axis is then zero, as it should be.
    """
    stiffness = information_of(symmetric_part(aligned_profile))
    widened = mat_add_scaled(torque_covariance, EYE, 1e-14 * trace(torque_covariance))
    # By elimination: the entries of S^-1 itself would be so large that their rounding mattered.
    a, b, c, _, e, f, _, _, i = widened
    first, second, third = stiffness[:3], stiffness[3:6], stiffness[6:]
    second, third = add_scaled(second, first, -b / a), add_scaled(third, first, -c / a)
    e, f, i = e - b * b / a, f - b * c / a, i - c * c / a
    third, i = add_scaled(third, second, -f / e), i - f * f / e
    total = mat_add_scaled(mat_scale(outer(first, first), 1.0 / a), outer(second, second), 1.0 / e)
    return mat_add_scaled(total, outer(third, third), 1.0 / i)
