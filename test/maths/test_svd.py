import numpy as np
import pytest
from hypothesis import given
from rotations import (
    angle_between,
    generators,
    random_direction,
    random_rotation,
    with_eigenvalues,
    with_singular_values,
)
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths import so3
from mfd_attitude_estimator.maths.svd import polar_rotation, proper_svd
from mfd_attitude_estimator.maths.vectors import as_mat3

SINGULAR_VALUES = [
    (0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 1, -1), (3, 2, -2), (3, 2, -1), (3, 2, 1),
    (1e8, 1, -0.5), (1e12, 1e12, 1), (1, 1e-9, 1e-12), (3e-200, 2e-200, 1e-200), (3e200, 2e200, 0),
]  # fmt: skip


def mode(f):
    return Rotation.from_quat(polar_rotation(as_mat3(f)))


@pytest.mark.parametrize("values", SINGULAR_VALUES)
@given(generators)
def test_proper_svd_and_the_mode(values, rng):
    f, rounding = with_singular_values(rng, values), 1e-14 * values[0]
    u, s, v = proper_svd(as_mat3(f))
    u, v = np.reshape(u, (3, 3)), np.reshape(v, (3, 3))
    assert s[0] >= s[1] >= abs(s[2])
    assert s == pytest.approx(values, rel=0, abs=rounding)
    assert np.abs(u * s @ v.T - f).max() <= rounding
    for factor in (u, v):
        assert factor @ factor.T == pytest.approx(np.eye(3), abs=1e-14)
        assert np.linalg.det(factor) > 0
    assert np.sum(f * mode(f).as_matrix()) >= sum(values) - 10 * rounding


@given(generators)
def test_the_mode_solves_wahbas_problem_as_scipy_does(rng):
    world, body, weights = rng.normal(size=(4, 3)), rng.normal(size=(4, 3)), rng.random(4)
    expected, _ = Rotation.align_vectors(world, body, weights)
    assert angle_between(mode(world.T * weights @ body), expected) < 1e-9


@given(generators)
def test_the_quick_path_for_small_turns_is_exact(rng):
    turn = Rotation.from_rotvec(10 ** rng.uniform(-6, 0.3) * random_direction(rng))
    kappa = 10 ** rng.uniform(-2, 3, 3)
    n = with_eigenvalues(rng, kappa.sum() / 2 - kappa)
    assert angle_between(mode(n @ turn.as_matrix()), turn) < 1e-9


@given(generators)
def test_one_vector_gives_the_least_turn(rng):
    world = random_direction(rng)
    body = random_rotation(rng).apply(world)
    turn = mode(np.outer(world, body))
    assert turn.apply(body) == pytest.approx(world, abs=1e-12)
    assert turn.magnitude() == pytest.approx(np.arccos(world @ body), abs=1e-9)


def test_nothing_known_gives_the_identity():
    assert polar_rotation((0.0,) * 9) == so3.IDENTITY
