"""The paper's section III, against the computation with matrices."""

import numpy as np
import pytest
from hypothesis import given
from rotations import angle_between, generators, random_direction, random_rotation, with_eigenvalues
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths import so3
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher
from mfd_attitude_estimator.maths.single_axis import Angle, fuse_fisher, fuse_gaussian, restrict
from mfd_attitude_estimator.maths.vectors import as_mat3, as_vec3


def circle(origin, axis, angles):
    return origin * Rotation.from_rotvec(np.multiply.outer(angles, axis))


def on_circle(f, origin, axis):
    return restrict(as_mat3(f), so3.as_quat(origin.as_quat()), as_vec3(axis))


@given(generators)
def test_on_a_circle_through_the_mode_the_density_is_von_mises(rng):
    origin, axis, mean = random_rotation(rng), random_direction(rng), rng.uniform(-3.1, 3.1)
    mode, k = circle(origin, axis, mean), with_eigenvalues(rng, rng.uniform(0.1, 30, 3))
    d, kappa = MatrixFisher(mode.as_matrix() @ k), np.trace(k) - axis @ k @ axis
    angles = np.linspace(-np.pi, np.pi, 9)
    fall = d.logpdf(circle(origin, axis, angles)) - d.logpdf(mode)
    assert fall == pytest.approx(kappa * (np.cos(angles - mean) - 1), abs=1e-9)
    assert on_circle(d.parameter, origin, axis) == pytest.approx((mean, kappa))
    # Erratum: the mean angle is that of log(M0^T M), and not of log(M0 M^T).
    assert axis @ (origin.inv() * mode).as_rotvec() == pytest.approx(mean)
    assert axis @ (origin * mode.inv()).as_rotvec() != pytest.approx(mean)


@given(generators)
def test_the_fisher_posterior(rng):
    origin, axis, gap = random_rotation(rng), random_direction(rng), rng.uniform(-3.14, 3.14)
    ks = [with_eigenvalues(rng, rng.uniform(0.1, 30, 3)) for _ in range(2)]
    before, seen = (np.trace(k) - axis @ k @ axis for k in ks)
    f = origin.as_matrix() @ ks[0] + circle(origin, axis, gap).as_matrix() @ ks[1]
    mean, kappa = fuse_fisher(Angle(0.0, before), Angle(gap, seen))

    angles = np.linspace(-np.pi, np.pi, 9)
    logs = MatrixFisher(f).logpdf(circle(origin, axis, angles))
    assert np.ptp(logs - kappa * np.cos(angles - mean)) < 1e-9
    assert kappa**2 == pytest.approx(before**2 + seen**2 + 2 * before * seen * np.cos(gap))
    # Erratum: the summary table has the posterior's kappa where this has the measurement's.
    assert mean == pytest.approx(np.sign(gap) * np.arccos((before + seen * np.cos(gap)) / kappa))
    assert np.cos(mean) != pytest.approx((before + kappa * np.cos(gap)) / kappa)


@given(generators)
def test_the_gaussian_posterior(rng):
    origin, axis, gap = random_rotation(rng), random_direction(rng), rng.uniform(-3.1, 3.1)
    informations = [with_eigenvalues(rng, rng.uniform(0.1, 30, 3)) for _ in range(2)]
    before, seen = (axis @ each @ axis for each in informations)
    mean, kappa = fuse_gaussian(Angle(0.0, before), Angle(gap, seen))

    angles, logs = np.linspace(0, gap, 7), 0.0
    for centre, information in zip((0.0, gap), informations, strict=True):
        errors = (circle(origin, axis, centre).inv() * circle(origin, axis, angles)).as_rotvec()
        logs -= 0.5 * np.sum(errors @ information * errors, axis=1)
    assert np.ptp(logs + 0.5 * kappa * (angles - mean) ** 2) < 1e-9


@given(generators)
def test_fisher_is_less_sure_and_nearer_to_the_more_confident(rng):
    gap, ratio = rng.uniform(-np.pi, np.pi), 10 ** rng.uniform(-2, 2)
    prior, measured = Angle(0.0, 1.0), Angle(gap, ratio)
    fisher, gaussian = fuse_fisher(prior, measured), fuse_gaussian(prior, measured)
    confident = gap if ratio > 1 else 0.0
    assert abs(fisher.mean_rad - confident) < abs(gaussian.mean_rad - confident)
    assert fisher.concentration < gaussian.concentration
    assert fuse_fisher(prior, Angle(gap, 1.0)).mean_rad == pytest.approx(gap / 2)


def test_the_three_distributions_of_the_first_figure():
    axis, origin = np.array([0, 1, 1]) / np.sqrt(2), Rotation.identity()
    assert on_circle(50 * np.eye(3), origin, axis) == pytest.approx((0, 100))
    assert on_circle([[2, 0, 0], [0, 74, 72], [0, 72, 74]], origin, axis) == pytest.approx((0, 4))
    turned = 50 * circle(origin, axis, np.pi / 4).as_matrix()
    assert on_circle(turned, origin, axis) == pytest.approx((np.radians(45), 100))


def test_the_mean_angle_is_the_mode_only_about_a_principal_axis():
    """Where the analysis ends: otherwise the posterior's mode leaves the circle."""
    origin, k = Rotation.identity(), np.diag([30.0, 5.0, 1.0])
    for axis, least, most in ([0, 0, 1], 0, 1e-9), (np.ones(3) / np.sqrt(3), 0.1, np.pi):
        f = k + 10 * circle(origin, axis, 2.0).as_matrix()
        best = circle(origin, axis, on_circle(f, origin, axis).mean_rad)
        assert least <= angle_between(best, MatrixFisher(f).mode()) <= most
