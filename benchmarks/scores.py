"""One trial's figures, for our estimator and for its peers. NaN marks what does not apply."""

from typing import NamedTuple

import numpy as np
import peers
import suites
from scipy.spatial.transform import Rotation, Slerp

from mfd_attitude_estimator import estimate
from mfd_attitude_estimator.sim.scoring import Errors, rms

SETTLED_S = 20.0  # GNSS shows the heading only once the vehicle has accelerated


class Score(NamedTuple):
    """RMS errors in degrees, and the shares of samples inside the 95% bound."""

    tilt: float
    total: float  # with a magnetometer only
    settled_heading: float = np.nan
    tilt_inside: float = np.nan
    heading_inside: float = np.nan


def mean(scores):
    return Score(*np.mean(scores, axis=0))


def _errors(trial, t, quaternion_xyzw):
    rising = np.flatnonzero(np.diff(np.maximum.accumulate(t), prepend=-np.inf) > 0)
    between = Slerp(t[rising], Rotation.from_quat(quaternion_xyzw[rising]))
    return Errors.between(trial.truth, between(trial.truth_t.clip(t[0], t.max())).as_quat())


def yaw_drift_deg(trial, t, quaternion_xyzw):
    """How far the heading's error has moved from its first value, at each of the truth's times."""
    heading_rad = np.unwrap(_errors(trial, t, quaternion_xyzw).heading_rad)
    return np.degrees(heading_rad - heading_rad[0])


def ours(trial, mode="plain", **settings):
    given = suites.keywords(trial, mode, **settings)
    result = estimate(trial.t, trial.gyro, trial.accel, **given)
    errors = _errors(trial, trial.t, result.quaternion_xyzw)
    rows = np.searchsorted(trial.t, trial.truth_t).clip(max=len(trial.t) - 1)
    tilt_inside, heading_inside = np.mean(
        np.less(errors.against_bound(result.covariance[rows]), 1), axis=1
    )
    has_field = given.get("mag") is not None
    settled = errors.heading_deg[trial.truth_t > trial.t[0] + SETTLED_S]
    return Score(
        tilt=rms(errors.tilt_deg),
        total=rms(errors.total_deg) if has_field else np.nan,
        settled_heading=rms(settled) if mode == "gnss" and len(settled) else np.nan,
        tilt_inside=tilt_inside,
        heading_inside=heading_inside if has_field or mode == "gnss" else np.nan,
    )


def of_peer(trial, run, **options):
    errors = _errors(trial, *run(trial, **options))
    return Score(rms(errors.tilt_deg), np.nan if trial.mag is None else rms(errors.total_deg))


def of_vqf(suite, smooth=False):
    """A score for each trial. For tilt and for the total, the suite's better setting counts."""
    runs = [
        [of_peer(trial, peers.run_vqf, smooth=smooth, **settings) for trial in suite]
        for settings in peers.VQF_SETTINGS
    ]
    for_tilt = min(runs, key=lambda run: mean(run).tilt)
    for_total = min(runs, key=lambda run: mean(run).total)
    return [Score(a.tilt, b.total) for a, b in zip(for_tilt, for_total, strict=True)]
