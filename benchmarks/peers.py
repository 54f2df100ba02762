"""The filters that users would otherwise run. Each gives times and quaternions (x y z w, ENU)."""

import ahrs
import imufusion
import numpy as np
import vqf
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths import rotations

# By default VQF allows a bias of 2 deg/s, which cheap gyros exceed.
VQF_SETTINGS = {}, {"biasClip": 10.0, "biasSigmaInit": 3.0}


def _from_nwu(rows_wxyz):
    in_nwu = Rotation.from_quat(np.roll(rows_wxyz, -1, axis=1))
    return (Rotation.from_rotvec([0, 0, np.pi / 2]) * in_nwu).as_quat()


def on_one_clock(trial):
    """The peers take one fixed rate, with the field (in uT) at every sample."""
    t, dt = np.linspace(trial.t[0], trial.t[-1], len(trial.t), retstep=True)

    def resampled(stamps, values):
        return np.column_stack([np.interp(t, stamps, column) for column in values.T])

    mag = None if trial.mag is None else resampled(trial.mag_t, 1e6 * trial.mag)
    return t, dt, resampled(trial.t, trial.gyro), resampled(trial.t, trial.accel), mag


def run_vqf(trial, smooth=False, **settings):
    t, dt, *readings = on_one_clock(trial)
    if smooth:
        out = vqf.offlineVQF(*readings, dt, settings)
    else:
        out = vqf.VQF(dt, **settings).updateBatch(*readings)
    return t, np.roll(out["quat6D" if trial.mag is None else "quat9D"], -1, axis=1)


def run_gyro(trial, rest_s):
    """The gyro alone, less its mean over the first seconds, which also give the level."""
    resting = trial.t < trial.t[0] + rest_s
    turns = (trial.gyro - trial.gyro[resting].mean(axis=0)) * np.diff(trial.t, prepend=0)[:, None]
    rows = Rotation.from_rotvec(turns).as_quat()
    level, _ = Rotation.align_vectors([[0, 0, 1]], [trial.accel[resting].mean(axis=0)])
    rows[0] = level.as_quat()
    for doubling in range((len(rows) - 1).bit_length()):  # the running product
        rows[2**doubling :] = rotations.multiply(rows[: -(2**doubling)], rows[2**doubling :])
    return trial.t, rows


def run_fusion(trial):
    """With its bias estimation, and the settings of its authors' advanced example.

    Its world is north-west-up here, since imufusion 1.3.3 ignores any other that it is given.
    """
    t, dt, gyro, accel, mag = on_one_clock(trial)
    fusion, bias = imufusion.Ahrs(), imufusion.Bias()
    bias.set_settings(imufusion.BiasSettings(sample_rate=1 / dt))
    fusion.set_settings(
        imufusion.AhrsSettings(1 / dt, imufusion.CONVENTION_NWU, 0.5, 2000, 10, 10, 5)
    )
    rows = []
    for k, (rate, force) in enumerate(zip(np.degrees(gyro), accel / 9.81, strict=True)):
        if mag is not None:
            fusion.update(bias.update(rate), force, mag[k])
        else:
            fusion.update_no_magnetometer(bias.update(rate), force)
        rows.append(np.array(fusion.get_quaternion()))
    return t, _from_nwu(rows)


def run_madgwick(trial):
    """At its default gain, started from the first readings. Its world is north-west-up."""
    t, dt, gyro, accel, mag = on_one_clock(trial)
    west = np.cross(accel[0], [1.0, 0.1, 0.0] if mag is None else mag[0])
    axes = np.array([np.cross(west, accel[0]), west, accel[0]])
    start = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    madgwick = ahrs.filters.Madgwick(frequency=1 / dt, gain=0.033 if mag is None else 0.041)
    rows = [np.roll(start.as_quat(), 1)]
    for k in range(1, len(t)):
        if mag is not None:
            rows.append(madgwick.updateMARG(rows[-1], gyro[k], accel[k], mag[k]))
        else:
            rows.append(madgwick.updateIMU(rows[-1], gyro[k], accel[k]))
    return t, _from_nwu(rows)
