"""The Jacobians of the interval and of the measurements, against finite differences."""

import copy

import numpy as np
import pytest
from scenes import FIELD, scene
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters
from mfd_attitude_estimator.estimation.imu.interval import Interval
from mfd_attitude_estimator.estimation.imu.strapdown import Strapdown
from mfd_attitude_estimator.estimation.timeline.inbox import Samples
from mfd_attitude_estimator.estimation.tracker.jacobians import Jacobians
from mfd_attitude_estimator.estimation.tracker.layout import (
    ACCEL_BIAS,
    ACCEL_DELAY,
    ATTITUDE,
    BIAS,
    RESIDUAL,
    SCALE,
    SIZE,
)
from mfd_attitude_estimator.samples import Source

COUNT = 400
DT, MIDDLES_S = 1 / COUNT, (np.arange(COUNT) + 0.5) / COUNT
LEVEL_FROM_GYRO = Rotation.from_rotvec([0.4, -0.7, 1.1])
RATE = np.array([0.5, -0.4, 0.8])
UP, PUSHED = (0.0, 0.0, 9.8), (0.8, -0.5, 9.8)


def reading(level_force, t):
    """The accelerometer of a body that turns at RATE."""
    return (LEVEL_FROM_GYRO * Rotation.from_rotvec(np.outer(t, RATE))).inv().apply(level_force)


def stated(level_force):
    strapdown = Strapdown()
    ends_s = MIDDLES_S + DT / 2
    for t, accel in zip(ends_s, reading(level_force, ends_s), strict=True):
        strapdown.add(t, DT, tuple(RATE), tuple(RATE), tuple(accel))
    interval = Interval(strapdown.history, 0.0)
    interval.feel(np.ones(3), np.zeros(3), 0.0)
    return Jacobians(interval, LEVEL_FROM_GYRO.as_matrix(), 0.0, SIZE)


def truth(x, level_force):
    """The attitude's error and the level velocity at each sample, were the states' errors `x`."""
    rate = (np.eye(3) + x[SCALE].reshape(3, 3).T) @ (RATE - x[BIAS])
    start = Rotation.from_rotvec(x[ATTITUDE]) * LEVEL_FROM_GYRO
    true = start * Rotation.from_rotvec(np.outer(MIDDLES_S, rate))
    nominal = LEVEL_FROM_GYRO * Rotation.from_rotvec(np.outer(MIDDLES_S, RATE))
    force = true.apply(reading(level_force, MIDDLES_S + x[ACCEL_DELAY]) - x[ACCEL_BIAS])
    velocity = x[RESIDUAL] + DT * force[:, :2].cumsum(axis=0)
    return np.hstack([(true * nominal.inv()).as_rotvec(), velocity])


def slopes(level_force):
    """(sample, output, state)"""
    steps = 1e-6 * np.eye(SIZE)
    return np.stack([(truth(x, level_force) - truth(-x, level_force)) / 2e-6 for x in steps], -1)


@pytest.fixture(scope="module")
def found():
    return slopes(UP)


def transition(j):
    f = np.eye(SIZE)
    f[ATTITUDE] += j.turn
    f[RESIDUAL] += j.velocity
    return f


def test_the_step_of_attitude_and_velocity(found):
    f = transition(stated(UP))
    assert f[ATTITUDE] == pytest.approx(found[-1, :3], abs=5e-3)
    assert f[RESIDUAL] == pytest.approx(found[-1, 3:], abs=0.02)
    for states in (ATTITUDE, BIAS, SCALE, ACCEL_BIAS, ACCEL_DELAY):
        assert np.abs(found[-1, 3:, states]).max() > 0.5


def test_the_mean_velocity_by_the_states_at_the_end(found):
    j = stated(UP)
    mean = j.velocity_before(RESIDUAL, 0.5) @ transition(j)
    assert mean == pytest.approx(found[:, 3:].mean(axis=0), abs=0.03)


@pytest.mark.parametrize(("age_s", "tolerance"), [(0.0, 5e-3), (0.3, 0.12), (1.0, 5e-3)])
def test_an_earlier_attitude_by_the_states_at_the_end(found, age_s, tolerance):
    """It is interpolated, and in between a turn of a radian bends by an eighth at the most."""
    j, then = stated(UP), round((1 - age_s) * (COUNT - 1))
    assert j.attitude_before(age_s) @ transition(j) == pytest.approx(found[then, :3], abs=tolerance)


def test_a_level_force_does_not_show_the_heading():
    """The level frame keeps the gyro's heading, so the Jacobian omits that turn of the force."""
    f, pushed = transition(stated(PUSHED)), slopes(PUSHED)[-1, 3:]
    assert not f[RESIDUAL, 2].any()
    assert f[RESIDUAL, :2] == pytest.approx(pushed[:, :2], abs=1e-6)
    assert f[RESIDUAL, ACCEL_BIAS.start :] == pytest.approx(pushed[:, ACCEL_BIAS.start :], abs=0.02)
    assert np.abs(f[RESIDUAL] - pushed)[:, BIAS.start :].max() < 0.1 * np.abs(pushed[:, BIAS]).max()


def test_a_rate_within_its_noise_teaches_no_scale():
    strapdown, rng = Strapdown(), np.random.default_rng(0)
    for t, rate in zip(MIDDLES_S, rng.normal(0.0, 0.01, (COUNT, 3)), strict=True):
        strapdown.add(t, DT, tuple(rate), tuple(rate), UP)
    interval = Interval(strapdown.history, 0.0)
    interval.feel(np.ones(3), np.zeros(3), 0.0)
    j = Jacobians(interval, np.eye(3), 0.0, SIZE)
    assert not j.turn[:, SCALE].any()
    assert j.turn[:, BIAS] == pytest.approx(-np.eye(3), abs=2e-3)


SUN = 0.6, 0.0, 0.8


@pytest.fixture(scope="module")
def tracking():
    """An estimator that has just made an update, and each source's true sample for that moment."""
    s = scene(4, RATE, LEVEL_FROM_GYRO, noise=0)
    to_body, yaw_rad = s.truth.inv(), s.truth.as_euler("ZYX")[:, 0]
    e = Estimator(Parameters(mag_mode="vector", mag_reference=tuple(FIELD), sun_reference=SUN))

    def feed(k):
        e.add_sun(s.t[k], to_body[k].apply(SUN))
        e.add_attitude(s.t[k], s.truth[k].as_quat())
        e.add_heading(s.t[k], yaw_rad[k])

    s.stream(e, feed)
    e.pipeline.update()

    def sample(values, reference=(0.0, 0.0, 0.0)):
        values = np.pad(values, (0, 4 - len(values)))
        row = np.r_[s.t[-1], values, [np.nan] * 3, [0.0] * 9, reference]
        return Samples.of(row[None])

    return e, {
        Source.SUN: sample(to_body[-1].apply(SUN), SUN),
        Source.MAG: sample(s.mag[-1], FIELD / np.linalg.norm(FIELD)),
        Source.ATTITUDE: sample(s.truth[-1].as_quat()),
        Source.HEADING: sample([yaw_rad[-1]]),
    }


@pytest.mark.parametrize("source", [Source.SUN, Source.MAG, Source.ATTITUDE, Source.HEADING])
def test_a_residual_loses_what_its_jacobian_says_when_the_attitude_is_corrected(tracking, source):
    estimator, samples = tracking

    def measured(turn):
        sensor = copy.deepcopy(estimator.pipeline.fusion.sensors[source])
        sensor.tracker.move(np.pad(turn, (0, sensor.tracker.bank.size - 3)))
        assert sensor.read(samples[source])
        return sensor.measurement()

    # A heading is made to say nothing of the tilt.
    axes = np.eye(3)[2:] if source == Source.HEADING else np.eye(3)
    lost = [(measured(-1e-6 * x).value - measured(1e-6 * x).value) / 2e-6 for x in axes]
    stated = measured(np.zeros(3)).jacobian[:, ATTITUDE]
    assert stated == pytest.approx(np.transpose(lost) @ axes, abs=5e-3)
    assert np.abs(stated).max() > 0.5


@pytest.mark.parametrize(("kind", "share"), [("white", 1.0), ("vibration", 0.0), ("motion", 0.0)])
def test_only_white_noise_counts_as_a_walk(kind, share):
    rng, walks = np.random.default_rng(0), []
    for _ in range(30):
        phases = rng.uniform(0, 7, 3) + 2 * np.pi * MIDDLES_S[:, None] * (
            80 if kind != "motion" else 1
        )
        rates = rng.normal(0, 0.1, (COUNT, 3)) if kind == "white" else 0.14 * np.sin(phases)
        strapdown = Strapdown()
        strapdown.add_run(MIDDLES_S + DT / 2, np.full(COUNT, DT), rates, np.tile(UP, (COUNT, 1)))
        interval = Interval(strapdown.history, 0.0)
        interval.feel(np.ones(3), np.zeros(3), 0.0)
        walks.append(interval.white_walk(rates))
    assert np.mean(walks) / (0.1**2 * DT) == pytest.approx(0.75 * share, abs=0.25 * share + 0.01)
