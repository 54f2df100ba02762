"""Simulated sensors with a known attitude, for the tests of checks, calibration and reports."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.io
from scipy.spatial.transform import Rotation

FIELD_T = np.array([0.0, 20e-6, -45e-6])
GRAVITY = np.array([0.0, 0.0, 9.81])


@dataclass(frozen=True)
class Motion:
    t: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    mag: np.ndarray
    truth: Rotation = None

    def but(self, **changes):
        return replace(self, **changes)

    def write_csv(self, path, reference=False):
        names = ["t"] + [f"{sensor}_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
        columns = [self.t, self.gyro, self.accel]
        if self.mag is not None:
            names += ["mag_x", "mag_y", "mag_z"]
            columns.append(self.mag)
        if reference:
            names += ["qx", "qy", "qz", "qw"]
            columns.append(self.truth.as_quat())
        np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=",".join(names), comments="")
        return path


def _sensed(t, yaw_pitch_roll, seed, noise):
    rng = np.random.default_rng(seed)
    truth = Rotation.from_euler("ZYX", yaw_pitch_roll)
    rate = (truth[:-1].inv() * truth[1:]).as_rotvec() / np.diff(t)[:, None]
    clean = np.r_[rate[:1], rate], truth.inv().apply(GRAVITY), truth.inv().apply(FIELD_T)
    sigmas = (0.002, 0.03, 0.3e-6)
    noisy = (x + rng.normal(0, noise * s, x.shape) for x, s in zip(clean, sigmas, strict=True))
    return Motion(t, *noisy, truth)


def tumble(seconds=40.0, rest_s=0.0, size=1.0, rate_hz=100.0, seed=0, noise=1.0):
    """Turning about every axis, after a rest."""
    t = np.arange(0, rest_s + seconds, 1 / rate_hz)
    s = np.maximum(t - rest_s, 0.0)
    angles = np.c_[2.5 * np.sin(0.31 * s), 1.2 * np.sin(0.73 * s), 2.6 * np.sin(0.47 * s)]
    return _sensed(t, size * angles, seed, noise)


def circles(seconds=40.0, rest_s=0.0, rate_rad_s=0.5, lean_rad=0.0, seed=0, noise=1.0):
    """A steady turn about the vertical, after a rest."""
    t = np.arange(0, rest_s + seconds, 0.01)
    yaw = rate_rad_s * np.maximum(t - rest_s, 0.0)
    return _sensed(t, np.c_[yaw, np.zeros_like(t), np.full_like(t, lean_rad)], seed, noise)


def rest(seconds=40.0, seed=0, noise=1.0):
    return circles(seconds, rate_rad_s=0.0, seed=seed, noise=noise)


@cache
def broad(path):
    """A trial of BROAD, and which samples have a truth to score."""
    raw = scipy.io.loadmat(path, squeeze_me=True)
    t = np.arange(len(raw["imu_gyr"])) / float(raw["sampling_rate"])
    scored = raw["movement"].astype(bool) & np.isfinite(raw["opt_quat"]).all(axis=1)
    truth = Rotation.from_quat(raw["opt_quat"][scored][:, [1, 2, 3, 0]])
    return Motion(t, raw["imu_gyr"], raw["imu_acc"], raw["imu_mag"] * 1e-6, truth), scored
