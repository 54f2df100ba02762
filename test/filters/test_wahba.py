"""The noise model of Wahba's attitude: right for any weights, and the least for the best."""

import numpy as np
import pytest
from hypothesis import given
from rotations import generators, random_rotation, with_eigenvalues
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.filters.fnf_l import FnfL
from mfd_attitude_estimator.filters.fnf_r import FnfR
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher


def modelled(references, truth, noises, weights=None, kind=FnfR):
    """P^m about the world's axes: from ignorance, the posterior is the likelihood."""
    f = kind()
    f.update_vectors(references, truth.inv().apply(references), noises, weights)
    return MatrixFisher(f.parameter).to_gaussian()[1]


def cramer_rao(references, truth, noises):
    jacobians = [truth.as_matrix().T @ np.cross(np.eye(3), e) for e in references]
    pairs = zip(jacobians, noises, strict=True)
    return np.linalg.inv(sum(j.T @ np.linalg.solve(g, j) for j, g in pairs))


def ratios(covariance, bound):
    return np.linalg.eigvals(np.linalg.solve(bound, covariance)).real


def sampled(references, truth, noises, weights, rng):
    errors = np.stack([rng.multivariate_normal([0] * 3, g, 20_000) for g in noises], axis=1)
    u, _, vt = np.linalg.svd(references.T * weights @ (truth.inv().apply(references) + errors))
    u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]
    return np.cov((Rotation.from_matrix(u @ vt) * truth.inv()).as_rotvec().T)


@pytest.mark.parametrize("kind", [FnfR, FnfL])
def test_it_is_the_covariance_of_the_solutions(kind):
    rng = np.random.default_rng(0)
    references, truth, weights = rng.normal(size=(3, 3)), random_rotation(rng), [1.0, 3.0, 0.5]
    noises = [with_eigenvalues(rng, [1e-5, 1e-4, 1e-3]) for _ in range(3)]
    model = modelled(references, truth, noises, weights, kind)
    assert ratios(sampled(references, truth, noises, weights, rng), model) == pytest.approx(
        1, abs=0.05
    )


@given(generators)
def test_inverse_variances_reach_the_cramer_rao_bound_and_other_weights_do_not(rng):
    references, truth = rng.normal(size=(4, 3)), random_rotation(rng)
    noises = [variance * np.eye(3) for variance in 10 ** rng.uniform(-4, -2, 4)]
    bound = cramer_rao(references, truth, noises)
    assert ratios(modelled(references, truth, noises), bound) == pytest.approx(1)
    others = ratios(modelled(references, truth, noises, rng.uniform(0.1, 1, 4)), bound)
    assert others.min() > 1 - 1e-9
    assert others.max() > 1.001


def test_no_scalar_weight_is_optimal_for_noise_that_is_not_isotropic():
    references, truth, noises = np.eye(3), Rotation.identity(), [np.diag([0.3, 0.01, 0.01])] * 3
    excess = ratios(modelled(references, truth, noises), cramer_rao(references, truth, noises))
    assert sorted(excess) == pytest.approx([1, 961 / 120, 961 / 120])


def test_it_is_too_sure_where_noise_is_as_large_as_the_vectors():
    references, truth, noises = np.eye(3), Rotation.identity(), [0.5 * np.eye(3)] * 3
    scatter = sampled(references, truth, noises, np.ones(3), np.random.default_rng(1))
    assert ratios(scatter, modelled(references, truth, noises)).min() > 1.3


def test_the_right_invariant_formula_is_not_the_left_invariant_covariance():
    """Erratum: the paper's second algorithm repeats it, where its text has the body's axes."""
    references, truth = np.array([[1, 0, 0], [1, 0.3, 0]]), Rotation.from_rotvec([0, 0, 1.5])
    noises, r = [1e-4 * np.eye(3)] * 2, truth.as_matrix()
    about_body = r.T @ sampled(references, truth, noises, np.ones(2), np.random.default_rng(2)) @ r
    assert ratios(about_body, modelled(references, truth, noises, np.ones(2))).max() > 10
