"""From any error, and after the gyro has failed."""

import numpy as np
import pytest
from scenes import codes, complaints, scene, sigma_deg, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters
from mfd_attitude_estimator.parameters.pendulum import PendulumParameters
from mfd_attitude_estimator.sim.rig import Rig
from mfd_attitude_estimator.sim.sensors import SUN_WORLD
from mfd_attitude_estimator.sim.situations.stage import Stage

BIAS = (0.04, -0.05, 0.03)
AXES = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0, 0.8), (0.1, 0.1, 0.99)]


def wrong_by(degrees, axis):
    turn = Rotation.from_rotvec(np.radians(degrees) * np.array(axis) / np.linalg.norm(axis))
    return {"initial_quaternion_xyzw": turn.as_quat(), "initial_sigma_rad": 200**-0.5}


@pytest.mark.parametrize("rate", [(0, 0, 0), tumble], ids=["rest", "tumble"])
@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(("degrees", "name"), [(180, "fnf_r"), (180, "fnf_l"), (60, "fnf_r")])
def test_a_confident_wrong_start_is_within_3_degrees_in_2_s(degrees, name, axis, rate):
    s = scene(5, rate, bias=BIAS)
    result = s.run(filter=name, **wrong_by(degrees, axis))
    assert s.error_deg(result)[s.between(2)].max() < 3


@pytest.mark.parametrize("seed", range(8))
def test_it_is_right_from_the_first_sample_in_any_attitude(seed):
    s = scene(1, start=Rotation.random(random_state=seed), seed=seed)
    assert s.error_deg(s.run()).max() < 3


@pytest.mark.parametrize("rpy", [(180, 0, 0), (0, 90, 0), (0, -90, 30), (-90, 0, -90), (0, 0, 180)])
def test_awkward_attitudes_without_noise(rpy):
    s = scene(3, start=Rotation.from_euler("xyz", rpy, degrees=True), noise=0)
    assert s.error_deg(s.run()).max() < 0.05


def test_a_right_start_is_kept():
    start = Rotation.from_euler("xyz", [0.3, -0.2, 2.0])
    s = scene(3, start=start)
    result = s.run(use_mag=False, initial_quaternion_xyzw=start.as_quat(), initial_sigma_rad=0.01)
    assert s.error_deg(result).max() < 0.5
    assert sigma_deg(result, 2)[0] < 1.5


@pytest.mark.parametrize("pause_s", [0.0, 3.0, 60.0])
@pytest.mark.parametrize("axis", AXES[:4])
def test_turned_while_the_data_stops(axis, pause_s):
    wait_s = 30 if (axis, pause_s) == (AXES[2], 0.0) else 2  # only the field leaps
    turned = Rotation.from_rotvec(np.pi * np.array(axis))
    s, after = scene(18 + wait_s, bias=BIAS), scene(18 + wait_s, start=turned, bias=BIAS, seed=1)
    late = s.between(10)
    s.accel[late], s.mag[late] = after.accel[late], after.mag[late]
    s.truth = Rotation.from_quat(np.where(late[:, None], after.truth.as_quat(), s.truth.as_quat()))
    settled = s.between(10 + wait_s)
    s.t[late] += pause_s
    assert s.error_deg(s.run())[settled].max() < 3


@pytest.mark.parametrize("degrees", [45, 60, 90, 180])
def test_a_field_that_leaps_is_doubted_for_20_s_and_then_followed(degrees):
    """An unseen turn about the vertical, and a magnet that comes near, give the same readings."""
    readings = Stage(np.random.default_rng(7), 50).turned_unseen(15, np.radians([0, 0, degrees]))
    result, t = readings.estimate(), readings.t
    errors, doubted = readings.errors(result), (t > 17) & (t < 35)
    assert errors.heading_deg[doubted].min() > degrees - 5
    assert (errors.heading_deg < 2.5 * sigma_deg(result, 2))[doubted].all()
    assert errors.total_deg[t > 45].max() < 5


@pytest.mark.parametrize(("onset", "pace"), [(10, 1), (13, 1), (17, 1), (14, 0.4), (25, 2.5)])
def test_a_gyro_that_reads_zero_for_3_s(onset, pace):
    s = scene(onset + 18, lambda t: pace * np.array(tumble(t)), bias=(0.01, 0.02, -0.01))
    s.gyro[s.between(onset, onset + 3)] = 0
    result = s.run()
    assert s.error_deg(result)[s.between(onset + 13)].max() < 3
    assert sigma_deg(result, 2)[s.between(onset, onset + 8)].max() > 10
    assert "gyro_frozen" in codes(result)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0, 1), (0.8, 0.36, 0.48)])
def test_a_gyro_that_saturates(axis, given):
    def spin(t):
        return np.outer(axis, 14 * np.exp(-(((t - 10) / 0.2) ** 2)) + 0.3)

    s, limit = scene(16, spin, bias=(0.01, 0.02, -0.01)), 8.0
    s.gyro = s.gyro.clip(-limit, limit)
    result = s.run(gyro_range_rad_s=limit if given else None)
    assert sigma_deg(result, 0)[s.between(9.9, 10.3)].max() > 5
    assert s.error_deg(result)[s.between(12.15)].max() < 3
    assert "gyro_saturated" in codes(result)


def test_a_steady_fast_turn_is_not_saturation():
    s = scene(3, lambda t: (0 * t, 0 * t, np.minimum(5 * t, 5.0)), noise=0)
    assert not complaints(s.run())


@pytest.mark.parametrize("name", ["fnf_r", "fnf_l"])
def test_the_pendulum_recovers_and_raises_no_alarm(name):
    rig = Rig(PendulumParameters(seed=3))
    start = wrong_by(180, (1, 0, 0))
    estimator = Estimator(Parameters(filter=name, sun_reference=SUN_WORLD, **start))
    scores = []
    while not scores or scores[-1].t < 20:
        readings = rig.step()
        for t, field in readings.fields:
            estimator.add_mag(t, field)
        for t, sun in readings.suns:
            estimator.add_sun(t, sun)
        e = estimator.add_imu(readings.t, readings.gyro, readings.accel)
        scores.append(rig.receive(e.t, e.quaternion_xyzw, tuple(e.covariance.ravel())))
    settled = [score for score in scores if score.t > 2]
    assert max(score.error_deg for score in settled) < 3
    assert 0.1 < np.mean([score.nees for score in settled]) < 5
    assert not complaints(estimator)


@pytest.mark.parametrize("degrees", [3, 10])
def test_a_glitch_of_the_gyro_at_rest_does_not_last(degrees):
    s = scene(50, bias=BIAS)
    s.gyro[2000, 0] += np.radians(degrees) * 100
    assert s.tilt_deg(s.run())[s.between(40)].max() < 0.5


def test_a_takeoff_roll_is_no_glitch():
    s = scene(50)
    s.accel[s.between(15), 0] += 2.0
    assert s.tilt_deg(s.run()).max() < 2
