"""What every filter owes its caller."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from rotations import (
    angle_between,
    generators,
    random_direction,
    random_rotation,
    with_eigenvalues,
    with_singular_values,
)
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.filters.bf_amfd import BfAmfd
from mfd_attitude_estimator.filters.bf_mfd import BfMfd
from mfd_attitude_estimator.filters.fnf_a import FnfA
from mfd_attitude_estimator.filters.fnf_l import FnfL
from mfd_attitude_estimator.filters.fnf_r import FnfR
from mfd_attitude_estimator.filters.invariant_ekf import InvariantEkf
from mfd_attitude_estimator.maths.matrix_fisher import MatrixFisher

FISHER = [FnfR, FnfL, BfMfd, BfAmfd]
ALL = [*FISHER, FnfA, InvariantEkf]
TRUTH = Rotation.from_rotvec([0.4, -1.9, 0.8])
UP = np.array([0.0, 0.0, 1.0])


def assert_sound(f):
    assert np.linalg.norm(f._state.attitude) == pytest.approx(1, abs=1e-12)
    assert np.isfinite(f.parameter).all()
    assert (f.covariance == f.covariance.T).all()
    assert np.linalg.eigvalsh(f.covariance).min() > 0


@pytest.mark.parametrize("kind", ALL)
def test_starts_at_the_prior_and_turns_with_the_gyro(kind):
    covariance = with_eigenvalues(np.random.default_rng(0), [1e-4, 2e-4, 9e-4])
    prior = MatrixFisher.from_gaussian(TRUTH, covariance)
    f = kind(prior)
    assert f.parameter == pytest.approx(prior.parameter, abs=1e-5)
    assert f.covariance == pytest.approx(covariance, abs=1e-6)
    f.propagate([1.0, 2.0, -0.5], 0.5, 0.0)
    assert angle_between(f.attitude, TRUTH * Rotation.from_rotvec([0.5, 1.0, -0.25])) < 1e-9


@pytest.mark.parametrize("kind", [*FISHER, InvariantEkf])
def test_small_errors_follow_the_kalman_filter(kind):
    rng, r = np.random.default_rng(1), TRUTH.as_matrix()
    p, noise = (with_eigenvalues(rng, [1e-6, 2e-6, 9e-6]) for _ in range(2))
    f, h = kind(MatrixFisher.from_gaussian(TRUTH, p)), 1e-2 * rng.normal(size=(3, 3))
    f.propagate([0, 0, 0], 0.01, h)
    p = p + 0.01 * r @ h @ h.T @ r.T
    assert f.covariance == pytest.approx(p, abs=1e-9)

    error = np.array([1e-3, -2e-3, 1e-3])
    f.update_attitude(Rotation.from_rotvec(error) * TRUTH, noise)
    gain = p @ np.linalg.inv(p + r @ noise @ r.T)
    assert (f.attitude * TRUTH.inv()).as_rotvec() == pytest.approx(gain @ error, abs=1e-5)
    assert f.covariance == pytest.approx(p - gain @ p, abs=2e-8)


@pytest.mark.parametrize("kind", FISHER)
def test_from_ignorance_one_update_is_enough(kind):
    f = kind()
    f.propagate([1, 2, 3], 0.1, 0.01)
    assert f.covariance == pytest.approx((np.pi**2 / 3 + 2) / 3 * np.eye(3))
    f.update_vectors(np.eye(3)[:2], TRUTH.inv().apply(np.eye(3)[:2]), 1e-4)
    assert angle_between(f.attitude, TRUTH) < 1e-9


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1), (0.6, 0, 0.8)])
@pytest.mark.parametrize("kind", FISHER)
def test_recovers_from_exactly_180_degrees(kind, axis):
    f = kind(100 * (2 * np.outer(axis, axis) - np.eye(3)))
    for _ in range(6):  # the fourth cancels the prior exactly
        f.update_attitude(np.eye(3), 0.02)
        assert_sound(f)
    assert f.attitude.magnitude() < 1e-9


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", FISHER)
def test_parallel_vectors_count_as_one(kind, sign):
    prior, reference = (
        5 * Rotation.from_rotvec([0.1, 0.2, 0.3]).as_matrix(),
        TRUTH.apply([1, 2, 2]) / 3,
    )
    several, one, seen = kind(prior), kind(prior), TRUTH.inv().apply(reference)
    several.update_vectors([reference, sign * reference], [seen, sign * seen], 0.01)
    one.update_vector(reference, seen, 200.0)
    assert several.parameter == pytest.approx(one.parameter, abs=1e-6)


@pytest.mark.parametrize("kind", FISHER)
def test_an_axis_that_nothing_observes_stays_unknown(kind):
    f, truth, rate = kind(), TRUTH, np.array([0.3, -0.2, 0.5])
    for _ in range(200):
        truth = truth * Rotation.from_rotvec(0.01 * rate)
        f.propagate(rate, 0.01, 0.01)
        f.update_vector(UP, truth.inv().apply(9.81 * UP), 1e4)
    assert (f.attitude * truth.inv()).apply(UP) == pytest.approx(UP, abs=1e-6)
    assert f.covariance[2, 2] == pytest.approx(np.pi**2 / 3, rel=1e-4)
    assert f.covariance[0, 0] < 1e-4


@pytest.mark.parametrize("kind", ALL)
def test_vectors_may_have_any_unit(kind):
    rng = np.random.default_rng(2)
    references = rng.normal(size=(2, 3))
    seen = TRUTH.inv().apply(references) + 0.1 * rng.normal(size=(2, 3))
    plain, scaled, units = (
        kind(TRUTH.as_matrix()),
        kind(TRUTH.as_matrix()),
        np.array([[9.81], [5e-5]]),
    )
    plain.update_vectors(references, seen, 0.01)
    scaled.update_vectors(units * references, units * seen, 0.01 * units[:, 0] ** 2)
    assert scaled.parameter == pytest.approx(plain.parameter, abs=1e-8)


@pytest.mark.parametrize("kind", ALL)
@settings(max_examples=25)
@given(generators)
def test_stays_sound_through_extreme_and_contradictory_input(kind, rng):
    def size(least, most):
        return 10 ** rng.uniform(least, most)

    def direction():
        return rng.choice([-1, 1]) * np.eye(3)[rng.integers(3)] if exact else random_direction(rng)

    exact = rng.random() < 0.5  # along the axes, vectors are often parallel or opposed
    f = kind(with_singular_values(rng, size(-9, 11) * rng.integers(-1, 2, 3)))
    for action in rng.integers(4, size=25):
        if action == 0:
            f.propagate(
                size(-9, 4) * direction() * (not exact), size(-6, 3), size(-9, 2) * rng.random(3)
            )
        elif action == 1:
            f.update_vector(direction(), direction(), size(-9, 12))
        elif action == 2:
            n, noise = rng.integers(1, 4), size(-11, 6) * with_eigenvalues(rng, [1, size(0, 4), 1])
            f.update_vectors(
                [direction() for _ in range(n)], [direction() for _ in range(n)], noise
            )
        else:
            seen = Rotation.from_rotvec(np.pi * direction()) if exact else random_rotation(rng)
            f.update_attitude(seen, [size(-12, 3), rng.choice([np.inf, 1.0]), size(-12, 3)])
        assert_sound(f)


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("propagate", ([0, 0, np.nan], 0.1, 0.1), "gyro must be finite"),
        ("propagate", ([0, 0], 0.1, 0.1), "3 numbers"),
        ("propagate", (UP, -0.1, 0.1), "dt must not be negative"),
        ("propagate", (UP, None, 0.1), "not a number"),
        ("propagate", (UP, 0.1, -1), "noise_density must not be negative"),
        ("update_vector", (UP, [0, 0, 0], 1), "zero"),
        ("update_vector", (UP, UP, -1), "negative"),
        ("update_vector", (UP, UP, np.inf), "finite"),
        ("update_vectors", ([UP, UP], [UP], 1), "one for each"),
        ("update_vectors", ([], [], 1), "rows of 3"),
        ("update_vectors", ([UP], [5e-5 * UP], 1), "one unit"),
        ("update_vectors", ([UP], [UP], 0), "positive"),
        ("update_vectors", ([UP], [UP], 1e-20), "microradian"),
        ("update_vectors", ([UP], [UP], 1e20), "far larger"),
        ("update_vectors", ([UP], [UP], 1, [0]), "weights must be positive"),
        ("update_attitude", (2 * np.eye(3), 1), "not a rotation"),
        ("update_attitude", ([0, 0, 0], 1), "Rotation"),
        ("update_attitude", (TRUTH, [1, 1, np.nan]), "at least"),
    ],
)
def test_a_bad_argument_gets_one_line_and_changes_nothing(method, arguments, words):
    f = FnfR(TRUTH.as_matrix())
    before = f.parameter
    with pytest.raises(InputError, match=words) as refusal:
        getattr(f, method)(*arguments)
    assert "\n" not in str(refusal.value)
    assert (f.parameter == before).all()


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))])
def test_a_copy_goes_its_own_way(kind, twin_of):
    f = kind(5 * TRUTH.as_matrix())
    twin = twin_of(f)
    twin.propagate((0.0, 0.0, 1.0), 0.5, 0.0)
    turned = TRUTH * Rotation.from_rotvec([0, 0, 0.5])
    for each, expected in ((f, TRUTH), (twin, turned)):
        assert (Rotation.from_quat(each.quaternion_xyzw) * expected.inv()).magnitude() < 1e-9


def test_the_nodes_filters_load_without_scipy_or_numba():
    code = (
        "import sys; from mfd_attitude_estimator.filters import fnf_l, fnf_r;"
        "sys.exit('scipy' in sys.modules or 'numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
