"""The paper's experiments at full size: its mean errors, its rankings, and why one differs."""

import functools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.filters.bf_amfd import BfAmfd
from mfd_attitude_estimator.filters.bf_mfd import BfMfd
from mfd_attitude_estimator.filters.fnf_a import FnfA
from mfd_attitude_estimator.filters.fnf_l import FnfL
from mfd_attitude_estimator.filters.fnf_r import FnfR
from mfd_attitude_estimator.filters.invariant_ekf import InvariantEkf
from mfd_attitude_estimator.maths import single_axis, so3
from mfd_attitude_estimator.maths.vectors import as_mat3, as_vec3
from mfd_attitude_estimator.sim.paper import cases, worked_example

pytest.importorskip("numba")

from mfd_attitude_estimator.sim.paper import experiments

CASES = {case.name: case for case in cases.CASES}
CLASSES = dict(zip(cases.FILTERS, (FnfR, FnfL, FnfA, BfMfd, BfAmfd, InvariantEkf), strict=True))


def track(case, name, readings, with_variances=False):
    prior, noise = as_mat3(case.prior(name)), case.assumed_variances(name)
    return experiments.track(name, prior, noise, readings, with_variances=with_variances)


@functools.cache
def mean_errors(case):
    readings = cases.simulate(CASES[case], 50, 0)
    return {
        name: experiments.errors_deg(track(CASES[case], name, readings)[0]).mean()
        for name in cases.FILTERS
    }


@pytest.mark.parametrize("case", CASES)
def test_mean_errors_are_the_papers(case):
    for name, paper in zip(cases.FILTERS, CASES[case].paper_error_deg, strict=True):
        scatters = name == "IEKF" and case.startswith("large")
        assert mean_errors(case)[name] == pytest.approx(paper, rel=0.35 if scatters else 0.15), name


@pytest.mark.parametrize("case", CASES)
def test_the_papers_rankings_hold(case):
    error = mean_errors(case)
    assert error["FNF-L"] == pytest.approx(error["FNF-R"], rel=1e-6)
    assert error["BF-AMFD"] == pytest.approx(error["BF-MFD"], rel=0.01)
    assert 0.8 < error["FNF-R"] / error["BF-MFD"] < 1.03
    assert error["FNF-A"] > 1.8 * error["FNF-R"]
    least = {"small": 0.97, "large": 2.5, "direct": 1.1}[case.partition("-")[0]]
    assert error["IEKF"] > least * error["FNF-R"]


@pytest.mark.parametrize("case", ["large-iii", "direct-i"])
@pytest.mark.parametrize("name", cases.FILTERS)
def test_compiled_and_plain_filters_agree(name, case):
    case = CASES[case]
    turns, measurements = cases.simulate(case, 1, 0)
    readings = cases.Readings(turns[:, :40].copy(), measurements[:, :8].copy())
    quaternions, variances, _ = track(case, name, readings, with_variances=True)
    f, noise = CLASSES[name](case.prior(name)), case.assumed_variances(name)
    for five, measured in zip(readings.turns.reshape(8, 5, 3), measurements[0, :8], strict=True):
        for turn in five:
            f.propagate(turn / cases.STEP_S, cases.STEP_S, cases.GYRO_NOISE_DENSITY)
        if case.sensor == "vectors":
            f.update_vectors(np.eye(3), measured.reshape(3, 3), np.diag(noise))
        else:
            f.update_attitude(measured, noise)
    assert (f.attitude * Rotation.from_quat(quaternions[0, -1]).inv()).magnitude() < 1e-7
    assert f.covariance[0, 0] == pytest.approx(variances[0, -1], rel=1e-6)


def test_an_ekf_that_leaves_the_noise_in_the_bodys_axes_gives_the_papers_figure():
    """Ours turns it into the world's, and is 23% above the paper in case large-iii."""
    case, runs = CASES["large-iii"], 50
    turns, measurements = cases.simulate(case, runs, 0)
    h, noise = np.vstack([np.cross(np.eye(3), e) for e in np.eye(3)]), np.diag(case.variances * 3)
    estimate, p, quaternions = Rotation.from_rotvec([[np.pi, 0, 0]] * runs), 0.5 * np.eye(3), []
    for k in range(cases.STEPS):
        estimate = estimate * Rotation.from_rotvec(turns[:, k])
        p = p + cases.STEP_S * cases.GYRO_NOISE_DENSITY**2 * np.eye(3)
        if k % 5 == 4:
            seen = measurements[:, k // 5].reshape(runs, 3, 3) @ estimate.inv().as_matrix()
            gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + noise)
            estimate = Rotation.from_rotvec((seen - np.eye(3)).reshape(runs, 9) @ gain.T) * estimate
            p = p - gain @ h @ p
        quaternions.append(estimate.as_quat())
    unturned = experiments.errors_deg(np.stack(quaternions, axis=1))
    ours = experiments.errors_deg(track(case, "IEKF", cases.Readings(turns, measurements))[0])
    assert unturned.mean() == pytest.approx(case.paper_error_deg[-1], rel=0.05)
    assert unturned[:, 1500:].mean() > 1.5 * ours[:, 1500:].mean()


def test_a_gyro_that_reports_interval_means_gives_lower_errors():
    case, truth = CASES["small-ii"], cases.truth()
    path = Rotation.from_quat(np.vstack([so3.IDENTITY, truth.quaternions]))
    turns, measurements = cases.simulate(case, 50, 0)
    turns = turns - truth.rates * cases.STEP_S + (path[:-1].inv() * path[1:]).as_rotvec()
    errors = experiments.errors_deg(track(case, "FNF-R", cases.Readings(turns, measurements))[0])
    assert errors.mean() == pytest.approx(2.7, abs=0.1)


def test_the_seed_settles_the_noise():
    first, again, other = (cases.simulate(CASES["direct-i"], 2, seed) for seed in (1, 1, 2))
    for a, b, c in zip(first, again, other, strict=True):
        assert (a == b).all()
        assert (a != c).all()


def test_the_worked_example_and_its_erratum():
    def printed(angles):
        return np.round([(a.concentration, math.degrees(a.mean_rad)) for a in angles], 2)

    axis = as_vec3(worked_example.AXIS)
    by_matrices = [
        single_axis.restrict(as_mat3(each.parameter), so3.IDENTITY, axis)
        for each in worked_example.fisher_posteriors()
    ]
    expected = np.array([*worked_example.PAPER_FISHER[:2], (130.77, 4.20)])
    assert printed(by_matrices) == pytest.approx(expected)
    assert printed(worked_example.angles(single_axis.fuse_fisher)) == pytest.approx(expected)
    gaussian = printed(worked_example.angles(single_axis.fuse_gaussian))
    assert gaussian == pytest.approx(np.array(worked_example.PAPER_GAUSSIAN))
