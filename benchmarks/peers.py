"""The filters that users would otherwise run. Each gives times and quaternions (x y z w, ENU)."""

import ahrs
import imufusion
import numpy as np
import vqf
from scipy.spatial.transform import Rotation


def _from_nwu(rows_wxyz):
    in_nwu = Rotation.from_quat(np.roll(rows_wxyz, -1, axis=1))
    return (Rotation.from_rotvec([0, 0, np.pi / 2]) * in_nwu).as_quat()


def _on_one_clock(trial):
    """The peers take one fixed rate, with the field (in uT) at every sample."""
    t, dt = np.linspace(trial.t[0], trial.t[-1], len(trial.t), retstep=True)
    streams = (trial.t, trial.gyro), (trial.t, trial.accel), (trial.mag_t, 1e6 * trial.mag)
    return t, dt, *(np.column_stack([np.interp(t, at, x) for x in xs.T]) for at, xs in streams)


def run_vqf(trial, use_mag, smooth=False, **settings):
    t, dt, gyro, accel, mag = _on_one_clock(trial)
    readings = gyro, accel, mag if use_mag else None
    if smooth:
        out = vqf.offlineVQF(*readings, dt, settings)
    else:
        out = vqf.VQF(dt, **settings).updateBatch(*readings)
    return t, np.roll(out["quat9D" if use_mag else "quat6D"], -1, axis=1)


def run_vqf_for_large_bias(trial, use_mag, smooth=False):
    """By default VQF allows a bias of 2 deg/s, which some phones exceed."""
    return run_vqf(trial, use_mag, smooth, biasClip=10.0, biasSigmaInit=3.0)


def run_fusion(trial, use_mag):
    """With its bias estimation, and the settings of its authors' advanced example.

    Its world is north-west-up here, since imufusion 1.3.3 ignores any other that it is given.
    """
    t, dt, gyro, accel, mag = _on_one_clock(trial)
    fusion, bias = imufusion.Ahrs(), imufusion.Bias()
    bias.set_settings(imufusion.BiasSettings(sample_rate=1 / dt))
    fusion.set_settings(
        imufusion.AhrsSettings(1 / dt, imufusion.CONVENTION_NWU, 0.5, 2000, 10, 10, 5)
    )
    rows = []
    for rate, force, field in zip(np.degrees(gyro), accel / 9.81, mag, strict=True):
        if use_mag:
            fusion.update(bias.update(rate), force, field)
        else:
            fusion.update_no_magnetometer(bias.update(rate), force)
        rows.append(np.array(fusion.get_quaternion()))
    return t, _from_nwu(rows)


def run_madgwick(trial, use_mag):
    """At its default gain, started from the first readings. Its world is north-west-up."""
    t, dt, gyro, accel, mag = _on_one_clock(trial)
    west = np.cross(accel[0], mag[0])
    axes = np.array([np.cross(west, accel[0]), west, accel[0]])
    start = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    madgwick = ahrs.filters.Madgwick(frequency=1 / dt, gain=0.041 if use_mag else 0.033)
    rows = [np.roll(start.as_quat(), 1)]
    for rate, force, field in zip(gyro[1:], accel[1:], mag[1:], strict=True):
        if use_mag:
            rows.append(madgwick.updateMARG(rows[-1], rate, force, field))
        else:
            rows.append(madgwick.updateIMU(rows[-1], rate, force))
    return t, _from_nwu(rows)
