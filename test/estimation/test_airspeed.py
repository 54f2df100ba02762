"""A plane with no GNSS finds the vertical in a turn by its airspeed."""

import numpy as np
from scenes import GRAVITY, Scene, scene
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import estimate

HZ, SPEED_M_S = 25, 20.0


def loiter(seconds=120):
    """It flies straight for 20 s and then circles, in a steady wind."""
    rng, t = np.random.default_rng(0), np.arange(seconds * HZ) / HZ
    turn = 0.15 * ((t - 20) / 3).clip(0, 1)
    yaw, bank = np.cumsum(turn) / HZ, -np.arctan(SPEED_M_S * turn / 9.81)
    truth = Rotation.from_euler("ZYX", np.column_stack([yaw, 0 * t - 0.05, bank]))
    truth *= Rotation.from_rotvec(0.01 * np.sin(np.outer(t, [2.1, 3.3, 1.3])))
    velocity = SPEED_M_S * np.column_stack([np.cos(yaw), np.sin(yaw), 0 * t])
    rate = (truth[:-1].inv() * truth[1:]).as_rotvec() * HZ
    gyro = np.vstack([rate[:1], rate]) + rng.normal((0.005, -0.005, 0.003), 0.003, (len(t), 3))
    accel = truth.inv().apply(np.gradient(velocity, t, axis=0) + GRAVITY)
    s = Scene(t, gyro, accel + rng.normal(0, 0.3, accel.shape), None, truth)
    return s, 1.04 * SPEED_M_S + rng.normal(0, 0.4, len(t))


def test_the_tilt_holds_through_a_loiter():
    s, airspeed = loiter()
    result = estimate(s.t, s.gyro, s.accel, airspeed=(s.t[::3], airspeed[::3]))
    assert np.sqrt(np.mean(s.tilt_deg(result)[s.between(15)] ** 2)) < 1


def test_a_tube_that_is_blocked_stays_inside_the_bound():
    s, airspeed = loiter()
    airspeed[s.between(60, 80)] = 0.0
    result = estimate(s.t, s.gyro, s.accel, airspeed=(s.t[::3], airspeed[::3]))
    assert s.tilt_inside(result)[s.between(15)].mean() > 0.85


def test_wind_on_the_ground_does_no_harm():
    s = scene(40, hz=HZ)
    gusts = 8 + 3 * np.sin(0.5 * s.t) + np.random.default_rng(0).normal(0, 0.4, len(s.t))
    result = estimate(s.t, s.gyro, s.accel, airspeed=(s.t, gusts))
    assert s.tilt_deg(result)[s.between(5)].max() < 1


def test_a_tube_that_is_half_blocked_for_a_while_leaves_no_error():
    s, airspeed = loiter()
    airspeed[s.between(60, 75)] -= SPEED_M_S / 2
    result = estimate(s.t, s.gyro, s.accel, airspeed=(s.t[::3], airspeed[::3]))
    assert s.tilt_deg(result)[s.between(15)].max() < 2.5
