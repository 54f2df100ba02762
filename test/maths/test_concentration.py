import numpy as np
import pytest
from hypothesis import given
from rotations import generators, with_eigenvalues
from scipy.integrate import quad
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths import concentration
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher
from mfd_attitude_estimator.maths.vectors import as_mat3


@given(generators)
def test_information_and_parameter_are_each_others_inverse(rng):
    n = with_eigenvalues(rng, rng.normal(size=3))
    information = concentration.information_of(as_mat3(n))
    assert information == pytest.approx((np.trace(n) * np.eye(3) - n).ravel(), abs=1e-14)
    assert concentration.parameter_of(information) == pytest.approx(n.ravel(), abs=1e-14)


@pytest.mark.parametrize("kappa", [0, 0.019, 0.021, 0.5, 3, 19.9, 20.1, 500])
def test_angle_variance_is_that_of_von_mises(kappa):
    def moment(power):
        return quad(lambda a: a**power * np.exp(kappa * (np.cos(a) - 1)), 0, np.pi)[0]

    assert concentration.angle_variance(kappa) == pytest.approx(moment(2) / moment(0), rel=2e-3)


@pytest.mark.parametrize(
    ("kappa", "tolerance"),
    [
        ((0, 0, 0), 0.02),
        ((0, 1e4, 1e4), 0.02),
        ((300, 1e3, 1e4), 0.02),
        ((25, 25, 25), 0.03),
        ((2, 100, 100), 0.05),
        ((1, 1, 1), 0.13),
        ((4, 4, 4), 0.13),
    ],
)
def test_second_moment_is_that_of_samples(kappa, tolerance):
    """About an unknown axis the rotation vector stretches tilt by up to pi / 2, so the known
    axes are judged where the error is split into a twist and a swing."""
    information = with_eigenvalues(np.random.default_rng(0), kappa)
    values, axes = np.linalg.eigh(information)
    errors = MatrixFisher.from_gaussian(Rotation.identity(), 1 / np.maximum(values, 1e-9)).rvs(
        10**5, 1
    )
    expected = np.mean(errors.as_rotvec() ** 2, axis=0)
    if kappa[0] < 10 < kappa[1]:
        expected[1:] = np.mean(errors.apply([1, 0, 0])[:, :0:-1] ** 2, axis=0)
    ours = axes.T @ np.reshape(concentration.second_moment(as_mat3(information)), (3, 3)) @ axes
    assert np.diag(ours) == pytest.approx(expected, rel=tolerance)
    assert ours - np.diag(np.diag(ours)) == pytest.approx(0, abs=1e-9)
