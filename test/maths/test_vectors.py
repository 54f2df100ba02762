import numpy as np
import pytest
from hypothesis import given
from rotations import generators, with_eigenvalues

from mfd_attitude_estimator.maths import vectors as v


@given(generators)
def test_agree_with_numpy(rng):
    (x, y), (m, n), k = rng.normal(size=(2, 3)), rng.normal(size=(2, 3, 3)), rng.normal()
    a, b, p, q = v.as_vec3(x), v.as_vec3(y), v.as_mat3(m), v.as_mat3(n)
    pairs = [
        (v.add(a, b), x + y),
        (v.sub(a, b), x - y),
        (v.scale(a, k), k * x),
        (v.add_scaled(a, b, k), x + k * y),
        (v.blend(a, b, k), (1 - k) * x + k * y),
        (v.dot(a, b), x @ y),
        (v.cross(a, b), np.cross(x, y)),
        (v.apply(v.hat(a), b), np.cross(x, y)),
        (v.norm(a), np.linalg.norm(x)),
        (v.unit(a), x / np.linalg.norm(x)),
        (v.diagonal(*a), np.diag(x)),
        (v.outer(a, b), np.outer(x, y)),
        (v.trace(p), np.trace(m)),
        (v.transpose(p), m.T),
        (v.symmetric_part(p), (m + m.T) / 2),
        (v.mat_scale(p, k), k * m),
        (v.mat_add_scaled(p, q, k), m + k * n),
        (v.apply(p, a), m @ x),
        (v.matmul(p, q), m @ n),
        (v.congruence(p, v.as_mat3(n + n.T)), m @ (n + n.T) @ m.T),
    ]
    for ours, expected in pairs:
        assert np.ravel(ours) == pytest.approx(np.ravel(expected), abs=1e-12)


def test_zero_has_no_direction():
    assert v.unit(v.ZERO3) == v.ZERO3


@given(generators)
def test_definiteness_is_that_of_the_eigenvalues(rng):
    values = rng.normal(0.8, 1.0, 3)
    assert v.is_positive_definite(v.as_mat3(with_eigenvalues(rng, values))) == (values.min() > 0)
    assert not v.is_positive_definite(v.diagonal(1.0, np.nan, 1.0))


@given(generators)
def test_inverse_loses_no_more_than_the_condition_number(rng):
    values = 10 ** rng.uniform(-5, 5, 3)
    m = with_eigenvalues(rng, values)
    product = np.reshape(v.symmetric_inverse(v.as_mat3(m)), (3, 3)) @ m
    assert np.abs(product - np.eye(3)).max() < 1e-14 * values.max() / values.min()
