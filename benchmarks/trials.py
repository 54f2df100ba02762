"""Recordings with a known attitude, and the errors of an estimate against it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
from scipy.spatial.transform import Rotation, Slerp
from scipy.stats import chi2

from mfd_attitude_estimator.formats.opening import open_recording
from mfd_attitude_estimator.formats.stretches import joined
from mfd_attitude_estimator.samples import Source
from mfd_attitude_estimator.sim.vehicles import KINDS, drive


class Trial(NamedTuple):
    name: str
    t: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    mag_t: np.ndarray
    mag: np.ndarray
    truth_t: np.ndarray
    truth: Rotation  # east-north-up from the sensor


def broad(checkout):
    """Scored during movement only, as BROAD's authors do."""
    for path in sorted(Path(checkout).rglob("[0-9][0-9]_*.mat")):
        data = scipy.io.loadmat(path, squeeze_me=True)
        if "imu_gyr" not in data:
            continue
        t = np.arange(len(data["imu_gyr"])) / float(data["sampling_rate"])
        known = (data["movement"] > 0) & ~np.isnan(data["opt_quat"].sum(axis=1))
        truth = Rotation.from_quat(np.roll(data["opt_quat"][known], -1, axis=1))
        readings = data["imu_gyr"], data["imu_acc"], t, 1e-6 * data["imu_mag"]
        yield Trial(path.stem, t, *readings, t[known], truth)


def arrays(folder):
    """.npz files of t, gyro, accel, mag_t, mag, truth_t and truth_xyzw, in SI units."""
    for path in sorted(Path(folder).glob("*.npz")):
        with np.load(path) as data:
            columns = [data[name].astype(float) for name in Trial._fields[1:-1]]
            yield Trial(path.stem, *columns, Rotation.from_quat(data["truth_xyzw"]))


def vehicles(seeds):
    for seed in seeds:
        for kind in KINDS:
            d = drive(kind, seed)
            moving = np.flatnonzero(d.t > 10)[::10]
            readings = d.gyro, d.accel, d.t[::4], d.mag[::4]
            yield Trial(f"{kind}-{seed}", d.t, *readings, d.t[moving], d.truth[moving])


def recorded(path):
    """A log, with the device's own estimate for the truth, from 2 s on. Only tilt compares."""
    recording = open_recording(Path(path))
    blocks = list(recording.blocks())
    imu = joined([block.series[Source.IMU] for block in blocks])
    mag = joined([block.series[Source.MAG] for block in blocks if Source.MAG in block.series])
    own = joined([block.reference for block in blocks if block.reference is not None])
    scored = (own.t > imu.t[0] + 2) & (own.t < imu.t[-1])
    truth = Rotation.from_quat(own.values[scored])
    if recording.reference_frame == "ned":
        truth = Rotation.from_rotvec([np.pi, 0, 0]) * truth
    heard = np.isfinite(mag.values).all(axis=1)
    readings = imu.values[:, :3], imu.values[:, 3:], mag.t[heard], mag.values[heard]
    return Trial(Path(path).name, imu.t, *readings, own.t[scored], truth)


def _error(trial, t, quaternion_xyzw):
    """Truth over estimate, about the world's axes, as a heading and the tilt before it."""
    rising = np.r_[True, np.diff(np.maximum.accumulate(t)) > 0]
    between = Slerp(t[rising], Rotation.from_quat(quaternion_xyzw[rising]))
    error = trial.truth * between(trial.truth_t.clip(t[0], t.max())).inv()
    z, w = error.as_quat()[:, 2:].T
    heading_rad = (2 * np.arctan2(z, w) + np.pi) % (2 * np.pi) - np.pi
    tilt_rad = (error * Rotation.from_rotvec(np.outer(-heading_rad, [0, 0, 1]))).as_rotvec()
    return error.magnitude(), tilt_rad[:, :2], heading_rad


def rms_deg(trial, t, quaternion_xyzw):
    """The total error and the tilt's."""
    total_rad, tilt_rad, _ = _error(trial, t, quaternion_xyzw)
    return np.degrees(np.sqrt([np.mean(total_rad**2), np.mean(np.sum(tilt_rad**2, axis=1))]))


def inside(trial, result):
    """The shares of samples whose tilt, and whose heading, lie inside the 95% bound."""
    _, tilt_rad, heading_rad = _error(trial, trial.t, result.quaternion_xyzw)
    p = result.covariance[np.searchsorted(trial.t, trial.truth_t).clip(max=len(trial.t) - 1)]
    tilt = np.sum(tilt_rad * np.linalg.solve(p[:, :2, :2], tilt_rad[..., None])[..., 0], axis=1)
    heading = heading_rad**2 / p[:, 2, 2]
    return np.mean(tilt < chi2.ppf(0.95, 2)), np.mean(heading < chi2.ppf(0.95, 1))
