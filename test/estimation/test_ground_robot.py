"""A yaw with no compass: stops, wheels, temperature and the course over the ground."""

import numpy as np
import pytest
from scenes import scene, sigma_deg
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, InputError, Parameters, estimate

HZ, BIAS = 25, np.array([0.01, -0.01, 0.005])
FROM_THE_START = {"initial_yaw_rad": 0.0, "initial_sigma_rad": 0.01}


def robot(seconds, turn, speed):
    """Both are functions of time. It shakes while it moves."""
    s = scene(seconds, lambda t: (0 * t, 0 * t, turn(t)), bias=BIAS, hz=HZ, noise=0.5)
    v, w, rng = speed(s.t), turn(s.t), np.random.default_rng(1)
    s.accel[:, :2] += np.column_stack([np.gradient(v, s.t), v * w])
    moves = (abs(v) + abs(w) > 1e-3)[:, None]
    s.accel += moves * rng.normal(0, 0.2, s.accel.shape)
    s.gyro += moves * rng.normal(0, 0.003, s.gyro.shape)
    return s


def during(t, start_s, end_s):
    return (t - start_s).clip(0, 1) - (t - end_s + 1).clip(0, 1)


def run(s, smooth=False, parameters=FROM_THE_START, **aids):
    return estimate(
        s.t, s.gyro, s.accel, smooth=smooth, parameters=Parameters(**parameters), **aids
    )


def yaw_error_deg(s, result):
    return np.degrees(s.error(result)[:, 2])


@pytest.mark.parametrize("smooth", [False, True])
def test_a_parked_yaw_stands_still_after_the_bias_has_changed(smooth):
    s = robot(100, lambda t: 0.2 * during(t, 10, 60), lambda t: 0.5 * during(t, 10, 60))
    s.gyro[:, 2] += 0.0008 * ((s.t - 10) / 50).clip(0, 1)
    result = run(s, smooth)
    error_deg = yaw_error_deg(s, result)
    assert np.ptp(error_deg[s.between(61)]) < 0.3
    assert abs(error_deg[-1]) < 2 * sigma_deg(result, 2)[-1]


def test_unequal_wheels_do_not_turn_the_yaw():
    s = robot(120, lambda t: 0 * t, lambda t: during(t, 10, 120))
    speed = during(s.t, 10, 120) * np.random.default_rng(2).normal(1, 0.01, len(s.t))
    wheels = {"velocity": (s.t, np.outer(speed, [1, 0, 0])), "yaw_rate": (s.t, 0.004 * speed)}
    assert abs(yaw_error_deg(s, run(s, **wheels))).max() < 2  # the wheels alone: 25 degrees


def test_with_a_speed_alone_a_slow_docking_turn_is_no_bias():
    s = robot(70, lambda t: 0.015 * during(t, 15, 55), lambda t: 0.08 * during(t, 15, 55))
    speed = 0.08 * during(s.t, 15, 55) * np.random.default_rng(2).normal(1, 0.05, len(s.t))
    result = run(s, velocity=(s.t, np.outer(speed, [1, 0, 0])))
    assert abs(yaw_error_deg(s, result)).max() < 2


def test_a_given_slope_takes_the_warming_out_of_the_yaw():
    s = robot(120, lambda t: 0.2 * during(t, 10, 120), lambda t: 0.5 * during(t, 10, 120))
    celsius = 25 + 0.1 * (s.t - 10).clip(0)
    s.gyro[:, 2] += 0.0004 * (celsius - 25)
    given = FROM_THE_START | {"gyro_bias_slope_rad_s_k": (0, 0, 0.0004)}
    warned = run(s, parameters=given, temperature=(s.t, celsius))
    assert abs(yaw_error_deg(s, run(s))[-1]) > 8
    assert abs(yaw_error_deg(s, warned)[-1]) < 3


def test_the_slope_is_learnt_at_rest():
    s, estimator = scene(100, bias=BIAS, hz=HZ, noise=0.5), Estimator()
    celsius, slope = 25 + 0.05 * s.t, np.array([3e-4, -2e-4, 4e-4])
    s.gyro += np.outer(celsius - 25, slope)
    s.stream(estimator, lambda k: estimator.add_temperature(s.t[k], celsius[k]), use_mag=False)
    assert estimator.bias_slope[0] == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("speed_m_s", [1.0, -1.0])
def test_the_course_gives_the_heading_forwards_and_backwards(speed_m_s):
    s = robot(50, lambda t: 0 * t, lambda t: speed_m_s * during(t, 5, 60))
    s.truth = Rotation.from_euler("z", 2.0) * s.truth
    velocity = s.truth.apply(np.outer(speed_m_s * during(s.t, 5, 60), [1, 0, 0]))
    velocity += np.random.default_rng(2).normal(0, 0.03, velocity.shape)
    result = run(s, parameters={"platform": "wheeled"}, world_velocity=(s.t[::5], velocity[::5]))
    assert s.error_deg(result)[s.between(30)].max() < 1.5


def test_zero_levels_the_base_and_is_refused_in_motion():
    estimator = Estimator(Parameters(output_frame="base"))
    s = scene(8, start=Rotation.from_euler("xyz", [0.1, -0.05, 1.0]), bias=BIAS)
    s[:600].stream(estimator)
    estimator.zero()
    result = s[600:].stream(estimator)
    assert np.degrees(Rotation.from_quat(result.quaternion_xyzw[-1]).magnitude()) < 0.3
    scene(4, (0.3, 0, 0.5)).but(t=8 + s.t[:400]).stream(estimator)
    with pytest.raises(InputError, match="rest"):
        estimator.zero()


def test_a_gyro_that_is_2_degrees_askew_stops_leaking_its_turns_into_the_tilt():
    def turn(t):
        return 0.6 * sum(during(t, start_s, start_s + 4) for start_s in range(10, 60, 8))

    s = robot(60, turn, lambda t: 0 * t)
    s.gyro[:, 1] += 0.035 * turn(s.t)
    assert s.tilt_deg(run(s))[s.between(35)].max() < 0.7  # each turn alone: 3 degrees


def test_waves_teach_no_bias_about_the_vertical():
    def rocking(t):
        return 0.08 * np.cos(1.3 * t), 0.05 * np.cos(1.9 * t), 0.02 * np.cos(0.9 * t)

    s = scene(120, rocking, bias=BIAS, hz=HZ)
    arm_m = s.truth.apply([0.15, -0.1, 0.2])
    s.accel += s.truth.inv().apply(np.gradient(np.gradient(arm_m, s.t, axis=0), s.t, axis=0))
    s.accel[:, :2] += 0.3 * np.sin(np.outer(s.t, [0.8, 1.1]))
    assert abs(run(s).gyro_bias[:, 2] - BIAS[2]).max() < 2 * BIAS[2]
