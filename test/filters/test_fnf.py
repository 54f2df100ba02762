"""FNF-R and FNF-L: against each other, Bayes' rule, the paper's algorithm and Monte Carlo runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from rotations import (
    angle_between,
    fisher_exponent,
    generators,
    quadrature,
    random_direction,
    random_rotation,
    with_eigenvalues,
    with_singular_values,
)
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from mfd_attitude_estimator.filters.bf_mfd import BfMfd
from mfd_attitude_estimator.filters.fnf_l import FnfL
from mfd_attitude_estimator.filters.fnf_r import FnfR
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher

both = pytest.mark.parametrize("kind", [FnfR, FnfL])


@settings(max_examples=25)
@given(generators)
def test_left_equals_right_under_isotropic_gyro_noise(rng):
    prior = with_singular_values(rng, 10 ** rng.uniform(-1, 2, 3))
    right, left = FnfR(prior), FnfL(prior)
    for _ in range(6):
        noise = [with_eigenvalues(rng, 10 ** rng.uniform(-2, 0, 3)) for _ in range(3)]
        for method, *arguments in [
            ("propagate", 5 * rng.normal(size=3), 0.1, 0.2),
            ("update_vectors", *rng.normal(size=(2, 3, 3)), noise, rng.uniform(0.5, 2, 3)),
            ("update_vector", *rng.normal(size=(2, 3)), 20.0),
            ("update_attitude", random_rotation(rng), noise[0]),
        ]:
            getattr(right, method)(*arguments)
            getattr(left, method)(*arguments)
            assert left.parameter == pytest.approx(right.parameter, abs=1e-8)
            assert left.covariance == pytest.approx(right.covariance, abs=1e-8)
            assert angle_between(left.attitude, right.attitude) < 1e-9


def test_left_and_right_differ_under_other_gyro_noise():
    """They place a step's noise at its end and at its start."""
    right, left = FnfR(100 * np.eye(3)), FnfL(100 * np.eye(3))
    for f in (right, left):
        f.propagate([0, 0, np.pi / 2], 1.0, [0.1, 0, 0])
    assert np.diag(right.covariance) == pytest.approx([0.015, 0.005, 0.005], rel=0.01)
    assert np.diag(left.covariance) == pytest.approx([0.005, 0.015, 0.005], rel=0.01)


@pytest.mark.parametrize("sensor", ["vector", "attitude"])
@pytest.mark.parametrize("kind", [FnfR, FnfL, BfMfd])
@settings(max_examples=5)
@given(generators)
def test_the_update_is_bayes_rule_by_quadrature(kind, sensor, rng):
    prior, (matrices, weights) = with_singular_values(rng, [4, 2, -1]), quadrature()
    f = kind(prior)
    if sensor == "vector":  # Gaussian noise of variance 0.2, and a reading of unit length
        reference, seen = random_direction(rng), random_direction(rng)
        f.update_vector(reference, seen, 5.0)
        likelihood = np.exp(-np.sum((seen - reference @ matrices) ** 2, axis=1) / 0.4)
    else:  # measured = R error, where the error follows M(diag(3, 1, 0))
        seen = random_rotation(rng)
        f.update_attitude(seen, [1, 1 / 3, 1 / 4])
        errors = np.swapaxes(matrices, 1, 2) @ seen.as_matrix()
        likelihood = np.exp(fisher_exponent(np.diag([3, 1, 0]), errors))
    posterior = np.exp(fisher_exponent(prior, matrices)) * likelihood
    posterior /= weights @ posterior

    ours = MatrixFisher(f.parameter)
    assert ours.pdf(matrices[::499]) == pytest.approx(posterior[::499], rel=1e-8)
    assert ours.mean() == pytest.approx(np.tensordot(weights * posterior, matrices, 1), abs=1e-8)
    assert ours.pdf(f.attitude) >= posterior.max()


@both
def test_the_update_from_vectors_is_bayes_rule_by_sampling(kind):
    """Wahba's noise model is of first order, so the noise here is small, and not isotropic."""
    rng = np.random.default_rng(0)
    references, noise = rng.normal(size=(3, 3)), with_eigenvalues(rng, [4e-4, 6e-4, 9e-4])
    prior = MatrixFisher(with_singular_values(rng, [1500, 900, 500]))
    seen = prior.rvs(None, rng).inv().apply(references) + rng.multivariate_normal([0] * 3, noise, 3)
    f = kind(prior)
    f.update_vectors(references, seen, noise)

    samples = prior.rvs(100_000, rng)
    residuals = seen - references @ samples.as_matrix()
    weights = np.exp(-0.5 * np.sum(residuals @ np.linalg.inv(noise) * residuals, axis=(1, 2)))
    errors = (samples * f.attitude.inv()).as_rotvec()
    whitened = errors @ np.linalg.cholesky(np.linalg.inv(f.covariance))
    assert np.average(whitened, 0, weights) == pytest.approx([0, 0, 0], abs=0.3)
    assert np.cov(whitened.T, aweights=weights) == pytest.approx(np.eye(3), abs=0.1)


def polar(f):
    u, s, vt = np.linalg.svd(f)
    flip = [1, 1, np.linalg.det(u @ vt)]
    return u * flip * s @ u.T, u * flip @ vt


def papers_step(n, r, turn, q, references, seen, noises, weights):
    """The paper's first algorithm, line by line, with covariances and numpy's SVD."""

    def n_of(p):
        return 0.5 * np.trace(np.linalg.inv(p)) * np.eye(3) - np.linalg.inv(p)

    n = n_of(np.linalg.inv(np.trace(n) * np.eye(3) - n) + r @ q @ r.T)
    r = r @ Rotation.from_rotvec(turn).as_matrix()
    k, measured = polar(references.T * weights @ seen)
    a = np.trace(k) * np.eye(3) - k
    gains = [
        w * np.linalg.solve(a, np.cross(np.eye(3), e) @ measured)
        for w, e in zip(weights, references, strict=True)
    ]
    p = sum(gain @ g @ gain.T for gain, g in zip(gains, noises, strict=True))
    return polar(n_of(p) @ measured + n @ r)


@given(generators)
def test_fnf_r_is_the_papers_algorithm(rng):
    prior = with_singular_values(rng, [20, 9, -3])
    rate, h, (references, seen) = (
        rng.normal(size=3),
        rng.normal(size=(3, 3)),
        rng.normal(size=(2, 4, 3)),
    )
    noises = [with_eigenvalues(rng, rng.uniform(0.01, 0.3, 3)) for _ in range(4)]
    weights = rng.uniform(0.5, 2, 4)
    n, r = papers_step(*polar(prior), 0.1 * rate, 0.1 * h @ h.T, references, seen, noises, weights)
    f = FnfR(prior)
    f.propagate(rate, 0.1, h)
    f.update_vectors(references, seen, noises, weights)
    assert f.parameter == pytest.approx(n @ r, abs=1e-7)
    assert f.attitude.as_matrix() == pytest.approx(r, abs=1e-8)


@both
@given(generators)
def test_an_unobserved_heading_is_left_where_the_gyro_put_it(kind, rng):
    f, up = kind(), np.array([0.0, 0.0, 1.0])
    f.propagate(rng.normal(size=3), 1.0, 0.01)
    for _ in range(5):
        before = f.attitude
        f.update_vector(up, before.inv().apply(up) + 0.1 * rng.normal(size=3), 1e3)
        assert abs((f.attitude * before.inv()).as_rotvec()[2]) < 1e-9


@both
def test_mean_nees_is_within_both_bounds(kind):
    """From ignorance, with a noisy gyro and each kind of update at a rate of its own."""
    rng, runs, dt = np.random.default_rng(1), 150, 0.02
    density, references = np.array([0.02, 0.04, 0.06]), np.array([[0, 0, 1], [0.6, 0, -0.8]])
    vector_noise, attitude_noise = np.diag([4e-3, 1e-3, 1e-3]), np.array([2e-3, 2e-3, 1e-2])
    filters, truth = [kind() for _ in range(runs)], Rotation.from_quat(rng.normal(size=(runs, 4)))
    least, most = chi2.ppf([0.0005, 0.9995], 3 * runs) / runs
    for k in range(30):
        rate = 3 * np.sin(0.2 * k + np.arange(3))
        truth = truth * Rotation.from_rotvec(rate * dt)
        gyro = rate + density / np.sqrt(dt) * rng.normal(size=(runs, 3))
        seen, white = references @ truth.as_matrix(), rng.normal(size=(runs, 2, 3))
        attitudes = (truth * Rotation.from_rotvec(white[:, 0] * np.sqrt(attitude_noise))).as_quat()
        for i, f in enumerate(filters):
            f.propagate(gyro[i], dt, density)
            if k % 10 == 0:
                f.update_vectors(references, seen[i] + white[i] @ vector_noise**0.5, vector_noise)
            elif k % 10 == 5:
                f.update_attitude(attitudes[i], attitude_noise)
            elif k % 2 == 0:
                f.update_vector(references[0], seen[i, 0] + 0.05 * white[i, 0], 400.0)
        if k in (0, 4, 15, 29):
            estimates = Rotation.from_quat([f.attitude.as_quat() for f in filters])
            errors = (truth * estimates.inv()).as_rotvec()
            nees = [
                e @ np.linalg.solve(f.covariance, e) for e, f in zip(errors, filters, strict=True)
            ]
            assert least < np.mean(nees) < most
