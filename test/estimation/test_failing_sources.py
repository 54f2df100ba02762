"""A source that fails spoils only what it measures, and not for long."""

import numpy as np
import pytest
from scenes import codes, scene, sigma_deg, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, estimate
from mfd_attitude_estimator.sim.scoring import Errors
from mfd_attitude_estimator.sim.vehicles import drive

BIAS = (0.01, -0.01, 0.005)
ONSET_S, END_S = 30, 45


def swaying(seconds=60):
    return scene(seconds, lambda t: (0 * t, 0 * t, 0.3 * np.sin(0.3 * t) * (t > 5)), None, BIAS, 25)


def failing(s, values, fault, jump):
    values, during = values.copy(), s.between(ONSET_S, END_S)
    spoilt = {"jumps": values[during] + jump, "freezes": values[during][0], "reads zero": 0.0}
    values[during] = spoilt[fault]
    return values


@pytest.mark.parametrize(
    ("fault", "jump_deg"), [("jumps", 30), ("jumps", 180), ("freezes", 0), ("reads zero", 0)]
)
def test_a_heading_that_fails_moves_neither_tilt_nor_heading(fault, jump_deg):
    s = swaying()
    yaw = s.truth.as_euler("ZYX")[:, 0] + np.random.default_rng(0).normal(0, 0.01, len(s.t))
    result = estimate(
        s.t, s.gyro, s.accel, heading=(s.t, failing(s, yaw, fault, np.radians(jump_deg)))
    )
    assert s.tilt_deg(result)[s.between(5)].max() < 0.3
    assert s.error_deg(result)[s.between(5)].max() < 3


def test_the_health_falls_and_comes_back():
    s, estimator, healths = swaying(), Estimator(), []
    yaw = failing(s, s.truth.as_euler("ZYX")[:, 0], "jumps", 0.5)

    def feed(k):
        estimator.add_heading(s.t[k], yaw[k])
        healths.append(estimator.status()["heading"].health)

    result = s.stream(estimator, feed, use_mag=False)
    assert np.array(healths)[s.between(ONSET_S + 2, END_S)].max() < 0.1
    assert np.array(healths)[s.between(5, ONSET_S) | s.between(END_S + 4)].min() > 0.9
    assert "heading_disagrees" in codes(result)


def test_a_measured_attitude_that_tilts_loses_to_gravity():
    s = swaying()
    lean = Rotation.from_rotvec(np.outer(s.between(ONSET_S, END_S), [0.5, 0, 0]))
    result = estimate(s.t, s.gyro, s.accel, attitude=(s.t, (lean * s.truth).as_quat()))
    assert s.tilt_deg(result)[s.between(5)].max() < 1


@pytest.mark.parametrize("fault", ["jumps", "freezes", "reads zero"])
def test_a_speed_that_fails_stays_inside_the_bound(fault):
    s = scene(60, bias=BIAS, hz=25)
    push = 0.8 * np.sin(0.2 * (s.t - 10)) * s.between(10) + 1.0 * s.between(10, 20)
    s.accel[:, 0] += push
    speed = np.cumsum(push) / 25 + np.random.default_rng(0).normal(0, 0.02, len(s.t))
    velocity = np.outer(failing(s, speed, fault, 2.0), [1, 0, 0])
    result = estimate(s.t, s.gyro, s.accel, velocity=(s.t, velocity))
    assert s.tilt_inside(result)[s.between(5)].mean() > 0.9
    assert s.tilt_deg(result)[s.between(END_S + 10)].max() < 1


@pytest.mark.parametrize("degrees", [30, 90, 180])
def test_a_field_that_leaps_at_rest_is_not_followed_for_20_s(degrees):
    s = scene(50, bias=BIAS, hz=25)
    late = s.between(ONSET_S)
    s.mag[late] = Rotation.from_euler("z", degrees, degrees=True).apply(s.mag[late])
    result = s.run()
    assert s.error_deg(result)[late].max() < 2
    assert sigma_deg(result, 2)[s.between(ONSET_S + 3)].min() > degrees / 2.5


def test_a_bias_that_steps_in_motion_is_followed():
    s = scene(90, tumble, bias=BIAS, hz=25)
    s.gyro[s.between(ONSET_S), 0] += 0.01
    result = s.run(use_mag=False)
    assert result.gyro_bias[-1] == pytest.approx(np.add(BIAS, (0.01, 0, 0)), abs=0.002)
    assert s.tilt_deg(result)[s.between(70)].max() < 1


def test_a_bias_that_steps_on_a_shaking_robot_is_found_soon():
    s = scene(60, bias=BIAS, hz=25)
    s.accel[s.between(10)] += np.random.default_rng(1).normal(0, 0.1, (1250, 3))
    s.gyro[s.between(ONSET_S), 0] += 0.015
    tilt_deg = s.tilt_deg(s.run(use_mag=False))
    assert tilt_deg[s.between(5)].max() < 4
    assert tilt_deg[s.between(ONSET_S + 15)].max() < 0.5


def test_a_field_that_drifts_away_is_not_taken_for_the_gyros_drift():
    car = drive("car", 0, 85.0, 50.0)
    car.mag[:, 0] += 1.5e-6 * (car.t - 50) * ((car.t > 50) & (car.t < 70))
    result = estimate(car.t, car.gyro, car.accel, car.mag)
    assert Errors.between(car.truth, result.quaternion_xyzw).heading_deg[car.t > 50].max() < 8


def test_a_heading_whose_antennas_are_slightly_askew_stays_inside_its_bound():
    s = swaying()
    yaw = s.truth.as_euler("ZYX")[:, 0] + np.random.default_rng(0).normal(0.008, 0.01, len(s.t))
    result, late = estimate(s.t, s.gyro, s.accel, heading=(s.t, yaw)), s.between(5)
    assert (abs(np.degrees(s.error(result)[:, 2])) < 1.96 * sigma_deg(result, 2))[late].all()
