"""FNF-L: the fast nonlinear filter with the left-invariant error, about the body's axes."""

from __future__ import annotations

from ..maths import so3
from ..maths.concentration import information_of, parameter_of
from ..maths.so3 import Quat
from ..maths.svd import polar_rotation
from ..maths.vectors import Mat3, mat_add_scaled, matmul, symmetric_part, transpose


def fuse(attitude: Quat, information_body: Mat3, evidence: Mat3) -> tuple[Quat, Mat3]:
    """Bayes' rule for the likelihood etr(evidence^T R): F = R N + evidence (eq:left_post)."""
    relative = matmul(transpose(so3.to_matrix(attitude)), evidence)
    f = mat_add_scaled(parameter_of(information_body), relative, 1.0)
    turn = polar_rotation(f)
    n = symmetric_part(matmul(transpose(so3.to_matrix(turn)), f))
    return so3.normalized(so3.multiply(attitude, turn)), information_of(n)
