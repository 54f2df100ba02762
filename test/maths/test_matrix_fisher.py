import pickle

import numpy as np
import pytest
from hypothesis import given
from rotations import (
    angle_between,
    fisher_exponent,
    generators,
    quadrature,
    random_rotation,
    with_eigenvalues,
    with_singular_values,
)
from scipy import stats
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher

MODERATE = [(0, 0, 0), (1e-3, 0, 0), (7, 0, 0), (5, 5, 5), (5, 5, -5), (8, 3, -2), (9, 4, 1)]
EXTREME = [(1e8, 1e8, 1e8), (1e8, 1e8, -1e8), (1e8, 0, 0), (1e8, 5e7, -2e7), (1e8, 3, -1)]


def distribution(values):
    return MatrixFisher(with_singular_values(np.random.default_rng(1), values))


@pytest.mark.parametrize("values", MODERATE)
def test_agrees_with_quadrature_over_all_rotations(values):
    d, (matrices, weights) = distribution(values), quadrature()
    unnormalised = np.exp(fisher_exponent(d.parameter, matrices))
    constant = weights @ unnormalised
    mass = weights * unnormalised / constant
    u, s, v = d.proper_svd()
    diagonals = np.einsum("ji,njk,ki->ni", u, matrices, v, optimize=True)

    assert s == pytest.approx(values, abs=1e-12)
    assert d.log_normalizer() == pytest.approx(np.log(constant), abs=1e-10)
    assert d.pdf(matrices[::997]) == pytest.approx(unnormalised[::997] / constant, rel=1e-10)
    assert d.mean() == pytest.approx(np.tensordot(mass, matrices, 1), abs=1e-10)
    assert d.log_normalizer_gradient() == pytest.approx(mass @ diagonals, abs=1e-10)
    hessian = np.cov(diagonals.T, aweights=mass, ddof=0)
    assert d.log_normalizer_hessian() == pytest.approx(hessian, abs=1e-10)
    assert d.pdf(d.mode()) >= unnormalised.max() / constant * (1 - 1e-10)


def test_closed_forms_at_1e8():
    one_vector = MatrixFisher(np.diag([1e8, 0, 0]))  # c = sinh(s) / s
    assert one_vector.log_normalizer(scaled=True) == pytest.approx(-np.log(2e8), abs=1e-10)
    kappa = np.array([3e7, 8e7, 1.5e8])  # Laplace's method, with its first correction
    laplace = -0.5 * np.log(8 * np.pi * kappa.prod()) + np.sum(1 / (8 * kappa))
    d = MatrixFisher(np.diag([1e8, 5e7, -2e7]))
    assert d.log_normalizer(scaled=True) == pytest.approx(laplace, abs=1e-10)
    assert d.log_normalizer() == pytest.approx(1.3e8 + laplace, rel=1e-15)
    assert d.logpdf(Rotation.from_rotvec([1e-4, 0, 0])) == pytest.approx(-0.15 - laplace, abs=1e-8)


@pytest.mark.parametrize("values", MODERATE + EXTREME)
def test_moment_matching_inverts_the_mean(values):
    d = distribution(values)
    matched = MatrixFisher.from_mean(d.mean())
    assert matched.mean() == pytest.approx(d.mean(), abs=1e-8)
    # A mean within 1e-8 of a rotation holds only eight digits of its concentration.
    tolerance = 1e-9 + 1e-14 * values[0] ** 2
    assert matched.parameter == pytest.approx(d.parameter, abs=tolerance)


@pytest.mark.parametrize("values", MODERATE + EXTREME)
def test_samples_have_the_mean_and_the_entropy(values):
    d, n = distribution(values), 20_000
    samples = d.rvs(n, random_state=2)
    matrices, logs = samples.as_matrix(), d.logpdf(samples)
    assert (np.abs(matrices.mean(0) - d.mean()) < 4.5 * matrices.std(0) / np.sqrt(n)).all()
    expected = d.proper_svd()[1] @ d.log_normalizer_gradient() - d.log_normalizer()
    assert logs.mean() == pytest.approx(expected, abs=4.5 * logs.std() / np.sqrt(n) + 1e-12)


def test_samples_of_one_vector_have_the_exact_laws():
    matrices = MatrixFisher(np.diag([0, 0, 3.0])).rvs(20_000, random_state=3).as_matrix()
    assert stats.kstest(1 - matrices[:, 2, 2], stats.truncexpon(6, scale=1 / 3).cdf).pvalue > 0.01
    twist = np.arctan2(matrices[:, 1, 0] - matrices[:, 0, 1], matrices[:, 0, 0] + matrices[:, 1, 1])
    assert stats.kstest(twist, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


def test_sampling_is_seeded_and_sized_as_in_scipy():
    d = distribution((9, 4, 1))
    assert d.rvs().single
    assert len(d.rvs(1, np.random.RandomState(0))) == 1
    assert (d.rvs(5, 7).as_quat() == d.rvs(5, np.random.default_rng(7)).as_quat()).all()
    assert isinstance(d.pdf(d.rvs()), float)
    assert (pickle.loads(pickle.dumps(d)).parameter == d.parameter).all()


@pytest.mark.parametrize("values", [(8, 3, -2), (3e6, 2e6, 1e6)])
def test_fit_finds_the_parameter(values):
    d = distribution(values)
    fitted = MatrixFisher.fit(d.rvs(50_000, random_state=4))
    assert fitted.parameter == pytest.approx(d.parameter, abs=0.03 * values[0])


def test_fit_takes_weights_as_repeats_and_any_form_of_rotation():
    samples = distribution((9, 4, 1)).rvs(6, random_state=5)
    repeated = MatrixFisher.fit([samples[i] for i in (0, 0, 0, 1, 2, 3, 4)]).parameter
    for data in (samples, samples.as_quat(), samples.as_matrix()):
        assert MatrixFisher.fit(data, [3, 1, 1, 1, 1, 0]).parameter == pytest.approx(repeated)


@pytest.mark.parametrize("values", MODERATE)
def test_the_marginal_is_the_density_averaged_over_the_twist(values):
    d, axis = distribution(values), np.array([2.0, -1.0, 2.0]) / 3
    twists = Rotation.from_rotvec(np.outer(np.arange(64) * np.pi / 32, axis))
    some = MatrixFisher(np.zeros((3, 3))).rvs(5, random_state=6)
    expected = [d.pdf(some[i] * twists).mean() / (4 * np.pi) for i in range(5)]
    assert d.marginal_pdf(3 * axis, some.apply(axis)) == pytest.approx(expected, rel=1e-10)
    assert d.marginal_pdf(axis, some[0].apply(axis)) == pytest.approx(expected[0], rel=1e-10)


def test_the_marginal_of_one_vector_is_von_mises_fisher_at_1e8():
    tilts = np.array([0, 1e-4, 3e-4])
    points = np.column_stack([np.cos(tilts), np.sin(tilts), 0 * tilts])
    expected = 1e8 / (2 * np.pi) * np.exp(-2e8 * np.sin(tilts / 2) ** 2)
    ours = MatrixFisher(np.diag([1e8, 0, 0])).marginal_pdf([1, 0, 0], points)
    assert ours == pytest.approx(expected, rel=1e-9)


def test_the_product_is_the_normalised_product_of_densities():
    a, b = distribution((3, 2, -1)), MatrixFisher(np.arange(9).reshape(3, 3) / 4)
    matrices, weights = quadrature()
    grid = Rotation.from_matrix(matrices)
    product = a.pdf(grid) * b.pdf(grid)
    np.testing.assert_allclose((a * b).pdf(grid), product / (weights @ product), rtol=1e-9)


@pytest.mark.parametrize("frame", ["world", "body"])
def test_the_gaussian_has_the_covariance_of_the_samples(frame):
    d = distribution((9000, 3000, -1000))
    mean, covariance = d.to_gaussian(frame)
    samples = d.rvs(50_000, random_state=7)
    errors = samples * mean.inv() if frame == "world" else mean.inv() * samples
    assert np.cov(errors.as_rotvec().T) == pytest.approx(covariance, abs=0.02 * covariance.max())


@pytest.mark.parametrize("frame", ["world", "body"])
@given(generators)
def test_a_gaussian_comes_back(frame, rng):
    mean, covariance = random_rotation(rng), with_eigenvalues(rng, 10 ** rng.uniform(-4, 0, 3))
    new_mean, new_covariance = MatrixFisher.from_gaussian(mean, covariance, frame).to_gaussian(
        frame
    )
    assert angle_between(new_mean, mean) < 1e-9
    assert new_covariance == pytest.approx(covariance, abs=1e-9)


SOME = MatrixFisher(np.eye(3))
ONE = Rotation.identity()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: MatrixFisher([1, 2, 3]), "3x3"),
        (lambda: MatrixFisher([[1, 2], [3]]), "not a number"),
        (lambda: MatrixFisher("F"), "not a number"),
        (lambda: MatrixFisher(np.full((3, 3), np.nan)), "finite"),
        (lambda: MatrixFisher(1e13 * np.eye(3)), "at most"),
        (lambda: SOME.pdf(-np.eye(3)), "not a rotation"),
        (lambda: SOME.pdf([0, 0, 0, 0]), "zero"),
        (lambda: SOME.rvs(2.5), "whole number"),
        (lambda: SOME.rvs(10**12), "whole number"),
        (lambda: SOME.rvs(3, "seed"), "random_state"),
        (lambda: SOME.marginal_pdf([0, 0, 0], [1, 0, 0]), "zero"),
        (lambda: SOME.to_gaussian("left"), "'world' or 'body'"),
        (lambda: MatrixFisher(np.diag([5, 0, 0])).to_gaussian(), "nothing is known"),
        (lambda: MatrixFisher.from_mean(np.eye(3)), "average of rotations"),
        (lambda: MatrixFisher.from_mean(np.diag([0.9, 0.9, -0.9])), "average of rotations"),
        (lambda: MatrixFisher.fit(SOME.rvs(3, 0)), "four or more"),
        (lambda: MatrixFisher.fit([]), "shape"),
        (lambda: MatrixFisher.fit(SOME.rvs(5, 0), [1, 1, 1, 1, -1]), "negative"),
        (lambda: MatrixFisher.from_gaussian(ONE, 0), "at least"),
        (lambda: MatrixFisher.from_gaussian(ONE, np.ones((3, 3))), "positive"),
        (lambda: MatrixFisher.from_gaussian(ONE, np.tri(3)), "symmetric"),
        (lambda: MatrixFisher.from_gaussian(SOME.rvs(2, 0), 1), "one rotation"),
    ],
)
def test_bad_arguments_get_one_line(call, words):
    with pytest.raises(InputError, match=words) as refusal:
        call()
    assert "\n" not in str(refusal.value)
