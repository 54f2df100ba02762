"""A simulated wheeled robot on a level floor, with a cheap IMU that warms up, and odometry."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation
from trials import Trial

from mfd_attitude_estimator.sim.situations.stage import Stage

RATE_HZ, PARKED_S = 50, 10.0
# Standard deviations, for each axis.
_SCALE, _WALK_RAD_S15, _SLOPE_RAD_S_K = 0.003, 1e-5, np.radians(0.015)
_WARMING_S = 600.0  # the time constant
_TRACK, _MISMATCH_RAD_M = 0.02, 0.005  # odometry's gain in turns, and its unequal wheels


class Shift(NamedTuple):
    trial: Trial
    odometry: dict  # keywords of estimate(), as is the next
    temperature: dict
    slope_rad_s_k: np.ndarray


def _route(stage, stops):
    """Aisles and corners. With `stops`, it waits for 10 to 40 s after one aisle in three."""
    rng, legs = stage.rng, [(PARKED_S + 2, 0.0, 0.0)]  # seconds, m/s, rad/s
    while sum(leg[0] for leg in legs) < stage.t[-1] + 1:
        legs.append((rng.uniform(8, 30), rng.uniform(0.4, 1.2), rng.normal(0, 0.005)))
        if stops and rng.random() < 1 / 3:
            legs.append((rng.uniform(10, 40), 0.0, 0.0))
        legs.append((rng.uniform(2, 5), 0.3, rng.choice([-0.5, 0.5])))
    seconds, *values = np.transpose(legs)
    leg = np.searchsorted(np.cumsum(seconds), stage.t)
    return (uniform_filter1d(x[leg], RATE_HZ, mode="nearest") for x in values)


def shift(seed, minutes, warming_k, stops):
    """It stands for `PARKED_S`, and then works."""
    rng = np.random.default_rng(seed)
    stage = Stage(rng, 60 * minutes, RATE_HZ)
    t, (speed, turn) = stage.t, _route(stage, stops)
    readings, rolling = stage.driven(speed, turn), np.abs(speed)[:, None]
    warmer_k = -warming_k * np.expm1(-t / _WARMING_S)
    gyro = readings.gyro * rng.normal(1.0, _SCALE, 3) + rolling * stage.white(0.003)
    gyro += np.cumsum(stage.white(_WALK_RAD_S15 / RATE_HZ**0.5), axis=0)
    slope = rng.normal(0.0, _SLOPE_RAD_S_K, 3)
    gyro += np.outer(warmer_k, slope)
    accel = readings.accel + rolling * stage.white(0.15)
    wheel_turn = turn * rng.normal(1.0, _TRACK) + speed * rng.normal(0.0, _MISMATCH_RAD_M)
    wheels = np.column_stack([speed * rng.normal(1.0, 0.01), wheel_turn])
    wheels = (wheels + rolling * stage.white(0.01)[:, :2])[::5]
    odometry = {
        "velocity": (t[::5], np.outer(wheels[:, 0], [1.0, 0.0, 0.0])),
        "yaw_rate": (t[::5], wheels[:, 1]),
    }
    seconds = slice(None, None, RATE_HZ)
    celsius = rng.normal(25.0 + warmer_k[seconds], 0.05)
    truth = Rotation.from_quat(readings.truth.as_quat()[seconds])
    trial = Trial(f"shift-{seed}", t, gyro, accel, t[seconds], truth)
    return Shift(trial, odometry, {"temperature": (t[seconds], celsius)}, slope)
