"""What the matrix Fisher update is worth: recovery times with it, and with a Gaussian step.

The step is an invariant EKF's: one Kalman update, linearised at the prior attitude. It takes the
matrix Fisher update's place wherever the estimator uses that: in acquisition, in the test for a
lost attitude, for an unknown axis and in the compass. All else stays, so the Gaussian variant
still notices that it is lost, and then takes one step at each update. The search for the heading
from GNSS has no such step to swap, and is not measured here.
"""

import math
from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np
from markdown_table import head, row
from mfd_attitude_estimator.estimation.aiding.magnetometer import model as compass_model

from mfd_attitude_estimator import compiler
from mfd_attitude_estimator.filters import fnf_r
from mfd_attitude_estimator.maths import so3
from mfd_attitude_estimator.maths.single_axis import Angle
from mfd_attitude_estimator.maths.vectors import as_mat3, as_vec3
from mfd_attitude_estimator.sim.situations.stage import Stage

DEGREES = 15, 60, 90, 180
AXES = {"level": (0.8, 0.6, 0.0), "vertical": (0.0, 0.0, 1.0), "oblique": (0.6, -0.48, 0.64)}
MENDED_DEG, WATCHED_S, _ONSET_S = 5.0, 30.0, 15.3


def _gaussian_step(attitude, information_world, evidence):
    """For one vector, kappa e b^T, this adds the information kappa (I - e e^T)."""
    relative = np.reshape(evidence, (3, 3)) @ np.reshape(so3.to_matrix(attitude), (3, 3)).T
    gradient = (relative - relative.T)[[2, 0, 1], [1, 2, 0]]
    axes, sizes, _ = np.linalg.svd(relative)
    information = np.reshape(information_world, (3, 3)) + axes * (sizes.sum() - sizes) @ axes.T
    turn = so3.exp(as_vec3(np.linalg.lstsq(information, gradient, rcond=1e-9)[0]))
    return so3.normalized(so3.multiply(turn, attitude)), as_mat3(information)


def _gaussian_step_about_an_axis(prior, measured):
    total = prior.concentration + measured.concentration
    slope = measured.concentration * math.sin(measured.mean_rad - prior.mean_rad)
    return Angle(prior.mean_rad + slope / total, total)


@contextmanager
def _gaussian():
    with (
        mock.patch.object(fnf_r, "fuse", _gaussian_step),
        mock.patch.object(compass_model, "fuse_fisher", _gaussian_step_about_an_axis),
    ):
        yield


def _confident_start(rng, error_rad):
    readings = Stage(rng, WATCHED_S).started_wrong(error_rad)
    return readings, readings.estimate(), 0.0


def _mid_motion(rng, error_rad):
    readings = Stage(rng, _ONSET_S + WATCHED_S).turned_unseen(_ONSET_S, error_rad)
    return readings, readings.estimate(), _ONSET_S


_CASES = {"A confident start": _confident_start, "An unseen turn in mid-motion": _mid_motion}


def _recovery_s(case, seed, error_rad):
    readings, result, onset_s = case(np.random.default_rng(seed), error_rad)
    is_off = (readings.errors(result).total_deg > MENDED_DEG) & (readings.t >= onset_s)
    return math.inf if is_off[-1] else readings.t[is_off].max(initial=onset_s) - onset_s


def _cell(case, seeds, error_rad):
    medians = []
    for variant in (nullcontext, _gaussian):
        with variant():
            medians.append(np.median([_recovery_s(case, seed, error_rad) for seed in range(seeds)]))
    return " / ".join(f"{s:.2f}" if s < math.inf else f"over {WATCHED_S:.0f}" for s in medians)


def report(seeds):
    title = f"Seconds until the error stays under {MENDED_DEG:.0f} deg, matrix Fisher / Gaussian"
    head(f"{title} (median of {seeds})", "Case", "Axis", *(f"From {d} deg" for d in DEGREES))
    with mock.patch.object(compiler, "available", lambda: False):  # compiled code sees no swap
        for name, case in _CASES.items():
            for axis in AXES:
                errors_rad = np.outer(np.radians(DEGREES), AXES[axis])
                row(name, axis, *(_cell(case, seeds, error) for error in errors_rad))
