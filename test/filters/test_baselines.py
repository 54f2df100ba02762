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
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.filters.bf_amfd import BfAmfd
from mfd_attitude_estimator.filters.bf_mfd import BfMfd
from mfd_attitude_estimator.filters.fnf_a import FnfA
from mfd_attitude_estimator.filters.invariant_ekf import InvariantEkf
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher


@given(generators)
def test_bf_mfd_matches_lees_first_moment(rng):
    f = BfMfd(with_singular_values(rng, 10 ** rng.uniform(-1, 3, 3) * [1, 1, rng.choice([-1, 1])]))
    mean = MatrixFisher(f.parameter).mean()
    for _ in range(3):
        rate, h = rng.normal(size=3), 0.1 * rng.uniform(-1, 1, (3, 3))
        f.propagate(rate, 0.1, h)
        decay = np.eye(3) + 0.05 * (h @ h.T - np.sum(h * h) * np.eye(3))
        mean = mean @ decay @ Rotation.from_rotvec(0.1 * rate).as_matrix()
    assert MatrixFisher(f.parameter).mean() == pytest.approx(mean, abs=1e-8)


def test_bf_mfd_follows_a_random_walk_far_from_small_angles():
    rng, density = np.random.default_rng(0), np.array([0.9, 0.3, 0.5])
    prior = MatrixFisher(with_singular_values(rng, [6, 3, -1]))
    f, samples = BfMfd(prior), prior.rvs(10_000, rng)
    f.propagate([0, 0, 0], 1.0, density)
    for _ in range(25):
        samples = samples * Rotation.from_rotvec(0.2 * density * rng.normal(size=(10_000, 3)))
    assert MatrixFisher(f.parameter).mean() == pytest.approx(samples.as_matrix().mean(0), abs=0.02)


@pytest.mark.parametrize(
    ("values", "density"), [((300, 200, -50), 0.05), ((0.05, 0.03, 0.01), 0.5), ((50, 0, 0), 0.1)]
)
def test_bf_amfd_is_near_bf_mfd_in_each_regime(values, density):
    prior = with_singular_values(np.random.default_rng(1), values)
    exact, approximate = BfMfd(prior), BfAmfd(prior)
    for f in (exact, approximate):
        f.propagate([0, 0, 0], 1.0, density)
    change = np.abs(exact.parameter - prior).max()
    assert approximate.parameter == pytest.approx(exact.parameter, abs=0.02 * change)


@given(generators)
def test_the_ekf_is_the_textbooks(rng):
    estimate, p = random_rotation(rng), with_eigenvalues(rng, rng.uniform(0.01, 0.5, 3))
    references, seen = rng.normal(size=(2, 2, 3))
    noise, r = with_eigenvalues(rng, rng.uniform(0.01, 0.3, 3)), estimate.as_matrix()
    f = InvariantEkf(MatrixFisher.from_gaussian(estimate, p))
    f.update_vectors(references, seen, noise)

    h = np.vstack([np.cross(np.eye(3), e) for e in references])
    gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + block_diag(*[r @ noise @ r.T] * 2))
    correction = gain @ (estimate.apply(seen) - references).ravel()
    assert angle_between(f.attitude, Rotation.from_rotvec(correction) * estimate) < 1e-5
    assert f.covariance == pytest.approx(p - gain @ h @ p, abs=1e-6)


@pytest.mark.parametrize("kind", [InvariantEkf, BfMfd, FnfA])
@given(generators)
def test_one_vector_is_a_list_of_one(kind, rng):
    prior = with_singular_values(rng, [9, 5, 2])
    reference, seen, one, listed = (
        random_direction(rng),
        random_direction(rng),
        kind(prior),
        kind(prior),
    )
    one.update_vector(reference, seen, 25.0)
    listed.update_vectors([reference], [seen], 0.04)
    assert one.parameter == pytest.approx(listed.parameter, abs=1e-8)


@given(generators)
def test_fnf_a_goes_halfway_whatever_the_noise(rng):
    estimate, turn = random_rotation(rng), rng.uniform(0, 3) * random_direction(rng)
    f = FnfA(1e4 * estimate.as_matrix())
    f.update_attitude(estimate * Rotation.from_rotvec(turn), 10 ** rng.uniform(-6, 2))
    assert angle_between(f.attitude, estimate * Rotation.from_rotvec(turn / 2)) < 1e-9
