"""The paper's section V: FNF-R as an observer, with sensors free of noise. And where that ends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rotations import angle_between, generators, random_direction, random_rotation, with_eigenvalues
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.filters.fnf_l import FnfL
from mfd_attitude_estimator.filters.fnf_r import FnfR
from mfd_attitude_estimator.filters.invariant_ekf import InvariantEkf
from mfd_attitude_estimator.maths import single_axis
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher
from mfd_attitude_estimator.maths.single_axis import Angle

STILL = (0.0, 0.0, 0.0)
IDENTITY = Rotation.identity()
first_errors = st.one_of(st.just(179.9), st.floats(0.1, 179.9)).map(np.radians)


def about_z(angle):
    return Rotation.from_rotvec([0, 0, angle])


def lyapunov(f, truth=IDENTITY):
    """tr(I - R estimate^T)"""
    return 4 * np.sin(angle_between(f.attitude, truth) / 2) ** 2


def variances_of(n_diagonal):
    return 1 / (np.sum(n_diagonal) - np.asarray(n_diagonal))


@pytest.mark.parametrize("kind", [FnfR, FnfL])
@settings(max_examples=30)
@given(generators, first_errors)
def test_the_lyapunov_function_never_rises_and_ends_at_zero(kind, rng, first_error):
    truth = random_rotation(rng)
    estimate = Rotation.from_rotvec(first_error * random_direction(rng)) * truth
    f = kind(
        MatrixFisher.from_gaussian(estimate, with_eigenvalues(rng, 10 ** rng.uniform(-4, 1, 3)))
    )
    values = [lyapunov(f, truth)]
    for _ in range(50):
        turn = rng.normal(size=3)
        truth = truth * Rotation.from_rotvec(turn)
        f.propagate(turn, 1.0, rng.uniform(0.05, 0.2, 3))
        f.update_attitude(truth, rng.uniform(0.02, 0.2))
        values.append(lyapunov(f, truth))
    assert np.diff(values).max() < 1e-12
    assert values[-1] < 1e-8


@settings(max_examples=30)
@given(generators, first_errors)
def test_about_one_axis_the_filter_has_the_one_dimensional_form(rng, first_error):
    kappa, star = rng.uniform(1, 100, 2)
    f = FnfR(np.diag([kappa, kappa, star]) @ about_z(first_error).as_matrix())
    angle, truth = Angle(first_error, 2 * kappa), 0.0
    for _ in range(15):
        turn, (sigma, sigma_star), seen = (
            rng.normal(),
            rng.uniform(1e-4, 1e-2, 2),
            rng.uniform(1, 20),
        )
        seen_star, truth = seen * rng.uniform(1, 3), truth + turn
        f.propagate([0, 0, turn], 1.0, np.sqrt([sigma_star, sigma_star, sigma]))
        f.update_attitude(about_z(truth), variances_of([seen, seen, seen_star]))

        across = angle.concentration / 2 + star
        angle = single_axis.propagate(angle, turn, sigma)
        star = across / (1 + sigma_star * across) - angle.concentration / 2 + seen_star
        angle = single_axis.fuse_fisher(angle, Angle(truth, 2 * seen))
        n, estimate = np.diag([angle.concentration / 2] * 2 + [star]), about_z(angle.mean_rad)
        assert f.parameter == pytest.approx(n @ estimate.as_matrix(), abs=1e-7)
        assert angle_between(f.attitude, estimate) < 1e-7


@settings(max_examples=30)
@given(generators, first_errors)
def test_about_one_axis_the_error_is_under_the_exponential_bound(rng, first_error):
    kappa, alpha, beta = 10 ** rng.uniform([-1, -3, 0], [3, -1, 1.5])
    epsilon = 4 - 2 * (1 - np.cos(first_error))
    gamma = beta * np.sqrt(epsilon - epsilon**2 / 4)
    decay = single_axis.decay_bound(first_error, alpha, 2 * beta)
    assert decay == pytest.approx(1 / (1 + 2 * alpha * gamma))

    f = FnfR(kappa * about_z(first_error).as_matrix())
    first = lyapunov(f)
    for k in range(40):
        f.propagate(STILL, 1.0, np.sqrt(alpha * rng.uniform(1, 1.2)))
        f.update_attitude(IDENTITY, 1 / (2 * beta * rng.uniform(1, 1.2)))
        # The paper's appendix, with the lower bound of kappa where it writes the upper.
        assert lyapunov(f) <= kappa / gamma * decay**k * first + 1e-20


def test_the_appendixs_constant_is_too_small():
    """Erratum: with gamma_2, which is about 1 / (2 alpha) here, the bound is broken at once."""
    kappa, alpha, beta, first_error = 10.0, 1e-4, 1.0, 2.0
    f = FnfR(kappa * about_z(first_error).as_matrix())
    first = lyapunov(f)
    f.propagate(STILL, 1.0, np.sqrt(alpha))
    f.update_attitude(IDENTITY, 1 / (2 * beta))
    assert lyapunov(f) > 100 * kappa / (1 / (2 * alpha) - beta) * first


def test_the_squared_frobenius_distance_reaches_eight():
    assert np.sum((about_z(np.pi).as_matrix() - np.eye(3)) ** 2) == pytest.approx(8)


# Where the assumptions end


def test_at_exactly_180_degrees_the_estimate_waits_and_then_flips_while_the_ekf_stays():
    prior = 100 * np.diag([1.0, -1.0, -1.0])
    fisher, ekf, values = FnfR(prior), InvariantEkf(prior), []
    for _ in range(12):
        for f in (fisher, ekf):
            f.update_vectors(np.eye(3), np.eye(3), 1 / 9.5)
        values.append(lyapunov(fisher))
    assert values == pytest.approx([4] * 10 + [0] * 2)
    assert lyapunov(ekf) == pytest.approx(4)


def test_a_measurement_that_is_not_isotropic_can_raise_the_lyapunov_function():
    """A prior that is sure about two axes turns a correction about the third to no good."""
    rng, rises = np.random.default_rng(0), []
    for _ in range(50):
        estimate = Rotation.from_rotvec(random_direction(rng))
        f = FnfR(MatrixFisher.from_gaussian(estimate, with_eigenvalues(rng, [1, 0.01, 0.01])))
        before = lyapunov(f)
        f.update_attitude(IDENTITY, [10, 10, 0.01])
        rises.append(lyapunov(f) / before)
    assert max(rises) > 1.5


def test_the_one_dimensional_form_fails_if_the_other_axes_are_known_far_less():
    """Erratum: the theorem allows any positive starred values, yet the mode leaves the axis."""
    f = FnfR(10 * about_z(3.0).as_matrix())
    f.propagate(STILL, 1.0, np.sqrt([1.0, 1.0, 1e-4]))
    f.update_attitude(IDENTITY, variances_of([9.0, 9.0, 0.1]))
    assert f.attitude.apply([0, 0, 1]) == pytest.approx([0, 0, -1])


def test_a_gyro_bias_leaves_an_error_that_the_covariance_does_not_show():
    f, bias, dt, density, variance = FnfR(), 0.05, 0.1, 0.01, 1e-3
    for _ in range(200):
        f.propagate([bias, 0, 0], dt, density)
        f.update_attitude(IDENTITY, variance)
    lag = bias * np.sqrt(variance * dt) / density  # of the steady Kalman filter, nearly
    assert f.attitude.magnitude() == pytest.approx(lag, rel=0.1)
    assert f.attitude.magnitude() > 4 * np.sqrt(f.covariance[0, 0])


def test_without_gyro_noise_the_error_falls_only_as_one_over_time():
    f, errors = FnfR(about_z(0.1).as_matrix()), []
    for _ in range(100):
        f.propagate(STILL, 1.0, 0.0)
        f.update_attitude(IDENTITY, 0.5)
        errors.append(f.attitude.magnitude())
    assert errors == pytest.approx(0.1 / np.arange(2, 102), rel=0.01)


def test_one_vector_never_corrects_the_turn_about_it():
    f = FnfR(10 * about_z(1.0).as_matrix())
    for _ in range(50):
        f.propagate(STILL, 1.0, 0.1)
        f.update_vector([0, 0, 1], [0, 0, 1], 100.0)
    assert f.attitude.magnitude() == pytest.approx(1.0)
