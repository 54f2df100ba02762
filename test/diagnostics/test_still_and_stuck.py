"""Faults that show without a tumble, and the sound sensors that resemble them."""

import numpy as np
import pytest
from motions import GRAVITY, circles, rest, tumble

from mfd_attitude_estimator.diagnostics.inspector import Inspector

REST, TURN = rest(20), circles(30, rest_s=10)


def found(motion, thorough=True):
    inspector = Inspector()
    inspector.thorough = thorough
    inspector.feed_imu(100 + motion.t, motion.gyro, motion.accel)
    return {finding.code: finding for finding in inspector.inspect()}


def frozen(values, first):
    return values[np.arange(len(values)).clip(0, first)]


@pytest.mark.parametrize(
    ("bias", "noise"),
    [((2.9, -0.8, 0.6), 1.0), ((0.2, 0.1, 2.0), 1.0), ((-1, 0.7, 0), 0.1), ((1, 1, 1), 5)],
)
@pytest.mark.parametrize("size", [0.0, 0.01])
@pytest.mark.parametrize("rate_hz", [10, 200])
def test_a_gyro_in_degrees_on_a_body_that_barely_moves(bias, noise, size, rate_hz):
    m = tumble(30, size=size, rate_hz=rate_hz)
    more = np.random.default_rng(1).normal(0, 0.1 * noise, m.gyro.shape)
    clean = tumble(30, size=size, rate_hz=rate_hz, noise=0.0).gyro
    assert list(found(m.but(gyro=np.degrees(clean) + more + bias))) == ["gyro_in_deg_s"]


@pytest.mark.parametrize("bank_rad", [0.1, 0.3, 0.45, 0.8])
def test_a_steady_banked_turn_is_not_in_degrees(bank_rad):
    gyro = REST.gyro * 5 + 1.2 * np.array([0.0, np.sin(bank_rad), np.cos(bank_rad)])
    assert not found(REST.but(gyro=gyro, accel=REST.accel / np.cos(bank_rad)))


@pytest.mark.parametrize(
    ("motion", "at_s"), [(tumble(30), 0), (tumble(30), 10), (TURN, 14), (tumble(300), 200)]
)
def test_an_accelerometer_that_freezes_while_the_gyro_moves(motion, at_s):
    first = 100 * at_s
    accel = frozen(motion.accel, first) if at_s else np.tile(motion.accel[500], (len(motion.t), 1))
    (finding,) = found(motion.but(accel=accel), thorough=False).values()
    assert (finding.code, finding.t) == ("stuck_accel", pytest.approx(100 + at_s, abs=3))


def test_coarse_clamped_and_simulated_sensors_are_not_stuck():
    clean = circles(20, rest_s=10, noise=0.0)
    assert not found(clean)
    assert not found(TURN.but(accel=np.tile(GRAVITY, (len(TURN.t), 1))))
    assert not found(TURN.but(gyro=np.where(TURN.t[:, None] < 10, 0.0, TURN.gyro)))
    assert not found(TURN.but(gyro=TURN.gyro.round(2), accel=TURN.accel.round(0)))
    stopping = circles(10, rest_s=10)
    gyro = stopping.gyro[::-1] * np.minimum(1, abs(stopping.t - 10))[:, None]
    assert not found(stopping.but(gyro=np.where(abs(gyro).max(1, keepdims=True) < 0.02, 0.0, gyro)))


def test_a_magnet_that_circles_the_sensor_is_not_blamed_on_the_gyro():
    m, inspector = circles(40, rate_rad_s=0.15), Inspector()
    inspector.feed_imu(m.t, m.gyro, m.accel)
    inspector.feed_mag(m.t, m.mag + 3e-4 * np.c_[np.cos(m.t), np.sin(m.t), 0 * m.t])
    assert [finding.code for finding in inspector.inspect()] == ["hard_iron"]


def test_faults_late_in_a_long_log_are_found():
    m = tumble(500, rate_hz=50)
    held = np.where(((m.t > 401) & (m.t < 403))[:, None], [9.0, 9.0, 9.0], m.gyro)
    assert found(m.but(gyro=held))["gyro_frozen"].t == pytest.approx(501, abs=0.1)
    turned = np.where((m.t > 400)[:, None], m.truth.apply(m.gyro), m.gyro)
    assert "gyro_contradicts_gravity" in found(m.but(gyro=turned))
