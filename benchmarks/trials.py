"""Recordings with a known attitude: reading them, and making others of them."""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.io
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.formats.opening import open_recording
from mfd_attitude_estimator.formats.stretches import joined
from mfd_attitude_estimator.samples import Source
from mfd_attitude_estimator.sim.vehicles import KINDS, drive


@dataclass(frozen=True)
class Trial:
    """In SI units, on one clock."""

    name: str
    t: np.ndarray
    gyro: np.ndarray
    accel: np.ndarray
    truth_t: np.ndarray
    truth: Rotation  # east-north-up from the sensor
    mag_t: np.ndarray | None = None
    mag: np.ndarray | None = None
    velocity_t: np.ndarray | None = None
    velocity_enu: np.ndarray | None = None
    speed: np.ndarray | None = None  # forwards, at velocity_t
    platform: str = "generic"

    def rng(self):
        return np.random.default_rng(zlib.crc32(self.name.encode()))


def _broad(path):
    """Scored during movement only, as BROAD's authors do."""
    data = scipy.io.loadmat(path, squeeze_me=True)
    if "imu_gyr" not in data:
        return None
    t = np.arange(len(data["imu_gyr"])) / float(data["sampling_rate"])
    known = (data["movement"] > 0) & ~np.isnan(data["opt_quat"].sum(axis=1))
    truth = Rotation.from_quat(np.roll(data["opt_quat"][known], -1, axis=1))
    gyro, accel, mag = (np.ascontiguousarray(data[f"imu_{x}"]) for x in ("gyr", "acc", "mag"))
    return Trial(path.stem, t, gyro, accel, t[known], truth, t, 1e-6 * mag)


def _arrays(path):
    needed = "t", "gyro", "accel", "truth_t", "truth_xyzw"
    optional = "mag_t", "mag", "velocity_t", "velocity_enu", "speed"
    with np.load(path) as data:
        if missing := [name for name in needed if name not in data]:
            raise SystemExit(f"{path} has no array {missing[0]}: it needs {', '.join(needed)}")
        found = {name: data[name].astype(float) for name in needed + optional if name in data}
    return Trial(path.stem, truth=Rotation.from_quat(found.pop("truth_xyzw")), **found)


def under(folder):
    """{a folder's name: its trials}, for this folder and all below it."""
    found = {}
    for pattern, read in (("[0-9][0-9]_*.mat", _broad), ("*.npz", _arrays)):
        for path in sorted(Path(folder).resolve().rglob(pattern)):
            if trial := read(path):
                found.setdefault("broad" if read is _broad else path.parent.name, []).append(trial)
    if not found:
        raise SystemExit(f"{folder} holds no trials: give a folder of .npz, or of BROAD's .mat")
    return found


def vehicles(seeds):
    """With the field at 50 Hz and the velocity at 10 Hz. Scored once they move off."""
    for seed in seeds:
        for kind in KINDS:
            d = drive(kind, seed)
            moving = np.flatnonzero(d.t > 10)[::10]
            velocity = d.truth[::20].apply(d.velocity_body[::20])
            yield Trial(
                f"{kind}-{seed}", d.t, d.gyro, d.accel, d.t[moving], d.truth[moving],
                d.t[::4], d.mag[::4], d.t[::20], velocity,
                platform="multirotor" if kind == "multirotor" else "wheeled",
            )  # fmt: skip


def recorded(path):
    """A log, with the device's own estimate for the truth, from 2 s on. Only tilt compares."""
    recording = open_recording(Path(path))
    blocks = list(recording.blocks())
    imu = joined([block.series[Source.IMU] for block in blocks])
    own = joined([block.reference for block in blocks if block.reference is not None])
    own = own[(own.t > imu.t[0] + 2) & (own.t < imu.t[-1])]
    truth = Rotation.from_quat(own.values)
    if recording.reference_frame == "ned":
        truth = Rotation.from_rotvec([np.pi, 0, 0]) * truth
    return Trial(Path(path).name, imu.t, imu.values[:, :3], imu.values[:, 3:], own.t, truth)


def without_field(trial):
    return replace(trial, mag_t=None, mag=None)


def with_cheap_imu(trial):
    """A survey-grade IMU's readings, with a hobby board's bias and noise."""
    rng = trial.rng()
    gyro = rng.normal(trial.gyro + rng.normal(0, 0.01, 3), 0.002)
    return replace(trial, gyro=gyro, accel=rng.normal(trial.accel + rng.normal(0, 0.03, 3), 0.05))


def started_in_motion(trial):
    """The minute from 20 s into the movement, scored after its first 5 s."""
    start_s = trial.truth_t[0] + 20
    end_s = min(start_s + 60, trial.t[-1])
    imu, mag = (slice(*np.searchsorted(t, [start_s, end_s])) for t in (trial.t, trial.mag_t))
    scored = slice(*np.searchsorted(trial.truth_t, [start_s + 5, trial.t[imu][-1]]))
    return replace(
        trial,
        t=trial.t[imu], gyro=trial.gyro[imu], accel=trial.accel[imu],
        mag_t=trial.mag_t[mag], mag=trial.mag[mag],
        truth_t=trial.truth_t[scored], truth=trial.truth[scored],
    )  # fmt: skip
