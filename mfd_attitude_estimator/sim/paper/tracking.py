"""One loop for all six filters, written to be compiled, so that their times compare."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ...filters import bf_amfd, bf_mfd, fnf, fnf_a, fnf_l, fnf_r, invariant_ekf
from ...maths.vectors import Array, Mat3, Vec3, diagonal
from .cases import GYRO_NOISE_DENSITY, STEP_S, STEPS_PER_UPDATE

# F0, the sensor's variances, `Readings.turns`, `Readings.measurements`, and two outputs: the
# quaternions (runs, steps, 4) and the variances about the world's first axis (runs, steps).
# Measurements and variances may have no steps, and are then left out.
Job = tuple[Mat3, Vec3, Array, Array, Array, Array]
_Step = Callable[..., Any]
_STEP_NOISE_RAD = GYRO_NOISE_DENSITY * math.sqrt(STEP_S)


def _track(
    state: Any,
    job: Job,
    start: _Step,
    propagate: _Step,
    vectors: _Step,
    attitude: _Step,
    covariance: _Step,
) -> None:
    prior, (vx, vy, vz), turns, measurements, quaternions, variances = job
    gyro_noise = diagonal(_STEP_NOISE_RAD, _STEP_NOISE_RAD, _STEP_NOISE_RAD)
    noise, information = diagonal(vx, vy, vz), diagonal(1.0 / vx, 1.0 / vy, 1.0 / vz)
    for run in range(turns.shape[0]):
        start(state, prior)
        for k in range(turns.shape[1]):
            propagate(state, (turns[run, k, 0], turns[run, k, 1], turns[run, k, 2]), gyro_noise)
            if (k + 1) % STEPS_PER_UPDATE == 0 and measurements.shape[1] > 0:
                m = measurements[run, k // STEPS_PER_UPDATE]
                if len(m) == 4:
                    attitude(state, (m[0], m[1], m[2], m[3]), information)
                else:
                    first = (1.0, 0.0, 0.0), (m[0], m[1], m[2]), noise, 1.0
                    second = (0.0, 1.0, 0.0), (m[3], m[4], m[5]), noise, 1.0
                    third = (0.0, 0.0, 1.0), (m[6], m[7], m[8]), noise, 1.0
                    vectors(state, (first, second, third))
            for i in range(4):
                quaternions[run, k, i] = state.attitude[i]
            if variances.shape[1] > 0:
                variances[run, k] = covariance(state)[0]


# The compiler finds a function's callees by name, so each filter needs an entry that names its own.


def _fnf_r(state: fnf.State, job: Job) -> None:
    f = fnf_r
    _track(state, job, f.start, f.propagate, f.update_vectors, f.update_attitude, f.covariance)


def _fnf_l(state: fnf.State, job: Job) -> None:
    f = fnf_l
    _track(state, job, f.start, f.propagate, f.update_vectors, f.update_attitude, f.covariance)


def _fnf_a(state: fnf.State, job: Job) -> None:
    f, r = fnf_a, fnf_r
    _track(state, job, r.start, f.propagate, f.update_vectors, f.update_attitude, r.covariance)


def _bf_mfd(state: bf_mfd.State, job: Job) -> None:
    f = bf_mfd
    _track(state, job, f.start, f.propagate, f.update_vectors, f.update_attitude, f.covariance)


def _bf_amfd(state: bf_mfd.State, job: Job) -> None:
    f, propagate = bf_mfd, bf_amfd.propagate
    _track(state, job, f.start, propagate, f.update_vectors, f.update_attitude, f.covariance)


def _invariant_ekf(state: invariant_ekf.State, job: Job) -> None:
    f = invariant_ekf
    _track(state, job, f.start, f.propagate, f.update_vectors, f.update_attitude, f.covariance)


# For each filter: its loop, and what makes its state.
TRACKERS: dict[str, tuple[Callable[[Any, Job], None], Callable[[], Any]]] = {
    "FNF-R": (_fnf_r, fnf.State),
    "FNF-L": (_fnf_l, fnf.State),
    "FNF-A": (_fnf_a, fnf.State),
    "BF-MFD": (_bf_mfd, bf_mfd.State),
    "BF-AMFD": (_bf_amfd, bf_mfd.State),
    "IEKF": (_invariant_ekf, invariant_ekf.State),
}
