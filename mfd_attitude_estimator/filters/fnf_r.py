"""FNF-R: the fast nonlinear filter with the right-invariant error, about the world's axes."""

from __future__ import annotations

from ..maths import so3
from ..maths.concentration import information_of, parameter_of
from ..maths.so3 import Quat
from ..maths.svd import polar_rotation
from ..maths.vectors import Mat3, mat_add_scaled, matmul, symmetric_part, transpose


def fuse(attitude: Quat, information_world: Mat3, evidence: Mat3) -> tuple[Quat, Mat3]:
    """Bayes' rule for the likelihood etr(evidence^T R): F = N R + evidence (th:right_post).

    F is decomposed relative to the prior attitude, which keeps an axis that nothing observes
    where it was.
    """
    relative = matmul(evidence, transpose(so3.to_matrix(attitude)))
    f = mat_add_scaled(parameter_of(information_world), relative, 1.0)
    turn = polar_rotation(f)
    n = symmetric_part(matmul(f, transpose(so3.to_matrix(turn))))
    return so3.normalized(so3.multiply(turn, attitude)), information_of(n)
