"""On runs drawn from the model itself, the covariance is neither too small nor too large."""

import math

import numpy as np
import pytest
from scipy.signal import resample
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from mfd_attitude_estimator import Parameters, estimate
from mfd_attitude_estimator.estimation import tuning
from mfd_attitude_estimator.estimation.tracker.modes import discretize
from mfd_attitude_estimator.sim.scoring import Errors
from mfd_attitude_estimator.sim.situations.stage import Stage
from mfd_attitude_estimator.sim.vehicles import GRAVITY_ENU_M_S2, mean_rate

RUNS, SECONDS, RATE_HZ, FROM_S = 21, 12, 50, 4
GIVEN_YAW_RAD = 0.02
P = Parameters()
MOVING = "pivoting", "gentle", "shaken", "driving", "manoeuvring", "flying", "swaying"


def level_velocity(stage, motion, truth):
    """The mode's own process: a damped random acceleration, with vibration on top."""
    transition, noise = discretize(motion, 1 / RATE_HZ)
    kicks = stage.rng.multivariate_normal([0, 0], noise, (len(stage.t), 2))
    state = stage.rng.normal(0, [motion.first_speed_m_s, motion.accel_m_s2], (2, 2))
    velocity = np.zeros((len(stage.t), 3))
    for k, kick in enumerate(kicks):
        state = state @ transition.T + kick
        velocity[k, :2] = state[:, 0]
    if motion.turns:
        yaw_rad = np.cumsum(truth.apply(mean_rate(truth, 1))[:, 2:], axis=0)
        velocity = Rotation.from_euler("z", yaw_rad).apply(velocity)
    # The vibration is white from one update to the next, and smooth from one sample to the next.
    vibration = stage.rng.normal(0, motion.vibration * math.sqrt(2), (2 * SECONDS, 2))
    velocity[:, :2] += resample(vibration, len(stage.t))
    return velocity


def nees_of_a_run(seed, kind):
    """The means over time, of tilt and of heading."""
    rng, root_hz = np.random.default_rng([*kind.encode(), seed]), math.sqrt(RATE_HZ)
    stage = Stage(rng, SECONDS, RATE_HZ)
    turns = stage.sway(0.0 if kind == "still" else 0.1, (0.05, 0.3))
    start = Rotation.from_euler("ZYX", rng.uniform(-1, 1, 3) * [3, 0.5, 0.5])
    truth = start * Rotation.from_rotvec(turns)

    fault = tuning.FAULTS[("good", "warming")[seed % 2]]
    scale = rng.normal(np.eye(3), tuning.SCALE_TERM_SHARE * P.gyro_scale_sigma)
    gyro = mean_rate(truth, RATE_HZ) @ scale
    gyro += rng.normal(0, fault.bias * P.gyro_bias_sigma_rad_s, 3)
    gyro += stage.white(P.gyro_noise_density * root_hz)
    gyro += np.cumsum(stage.white(fault.walk * P.gyro_bias_walk / root_hz), axis=0)

    velocity = level_velocity(stage, tuning.MOTIONS[kind], truth)
    force = mean_acceleration(velocity) + GRAVITY_ENU_M_S2
    halfway = truth * Rotation.from_rotvec(-0.5 * mean_rate(truth, 1))
    accel = halfway.inv().apply(force) + rng.normal(0, P.accel_bias_sigma_m_s2, 3)
    accel += stage.white(P.accel_noise_density * root_hz)

    yaw_rad = rng.normal(truth[0].as_euler("ZYX")[0], GIVEN_YAW_RAD)
    given = Parameters(initial_yaw_rad=yaw_rad, initial_sigma_rad=GIVEN_YAW_RAD)
    result = estimate(stage.t, gyro, accel, parameters=given)
    nees = Errors.between(truth, result.quaternion_xyzw).nees(result.covariance)
    return np.mean(np.array(nees)[:, stage.t >= FROM_S], axis=1)


def mean_acceleration(velocity):
    acceleration = np.diff(velocity, axis=0) * RATE_HZ
    return np.vstack([acceleration[0], acceleration])


@pytest.mark.parametrize(
    "kinds",
    [["still"], MOVING, ["aerobatic"]],
    ids=["still", "moving", "aerobatic"],
)
def test_mean_nees_lies_inside_both_chi_square_bounds(kinds):
    """A mixture is consistent over all its modes, so the runs take them in turn."""
    runs = [nees_of_a_run(seed, kinds[seed % len(kinds)]) for seed in range(RUNS)]
    for name, mean, freedom in zip(("tilt", "heading"), np.mean(runs, axis=0), (2, 1), strict=True):
        low, high = np.array(chi2.interval(0.95, RUNS * freedom)) / RUNS
        assert low < mean < high, name
