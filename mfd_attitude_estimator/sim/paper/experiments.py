"""Runs the filters through a case, and measures their errors and their time."""

from __future__ import annotations

import math
import time
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...maths.vectors import Array, Mat3, Vec3, as_mat3, diagonal
from .cases import CASES, FILTERS, STEPS, Case, Readings, simulate, truth
from .tracking import tracker

_TIMED_S = 0.1  # a quicker pass is repeated, and its median taken
# The gyro's share is timed in stretches without updates, from an F as in the steady state.
_STEADY_F = diagonal(400.0, 200.0, 100.0)
_STRETCH_STEPS = 100
_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Result:
    """One filter in one case. Curves have a value for each step."""

    case: Case
    filter: str
    run_errors_deg: Array  # the mean of each run
    error_deg: Array  # the mean over the runs
    error_margin_deg: Array  # half the width of that mean's 95% confidence interval
    uncertainty_deg: Array  # the filter's own standard deviation about the world's first axis
    seconds: float  # of CPU a run, without compiling
    propagation_seconds: float  # the part of it spent on the gyro

    @property
    def mean_error_deg(self) -> float:
        return float(self.run_errors_deg.mean())

    @property
    def sd_error_deg(self) -> float:
        return float(self.run_errors_deg.std(ddof=1))

    @property
    def paper_mean_error_deg(self) -> float:
        return self.case.paper_error_deg[FILTERS.index(self.filter)]

    @property
    def paper_seconds(self) -> float:
        return self.case.paper_seconds[FILTERS.index(self.filter)]


def track(
    name: str, prior: Mat3, noise: Vec3, readings: Readings, *, with_variances: bool
) -> tuple[Array, Array, float]:
    """The compiled filter's quaternions and variances, and the CPU seconds of this thread."""
    runs, steps, _ = readings.turns.shape
    quaternions = np.full((runs, steps, 4), math.nan)  # filled, so its page faults are not timed
    variances = np.empty((runs, steps if with_variances else 0))
    run, started = tracker(name), time.thread_time()
    run(prior, noise, *readings, quaternions, variances)
    return quaternions, variances, time.thread_time() - started


def errors_deg(quaternions: Array) -> Array:
    """The angle from the truth, for each run and step."""
    cosines = np.abs(np.einsum("rki,ki->rk", quaternions, truth().quaternions))
    return np.asarray(np.degrees(2.0 * np.arccos(np.minimum(cosines, 1.0))))


def _seconds_a_run(name: str, prior: Mat3, noise: Vec3, readings: Readings) -> float:
    passes: list[float] = []
    while sum(passes) < _TIMED_S:
        passes.append(track(name, prior, noise, readings, with_variances=False)[2])
    return float(np.median(passes)) / len(readings.turns)


def evaluate(case: Case, name: str, readings: Readings) -> Result:
    """The first pass compiles, and asks for the covariance, which the paper's times leave out."""
    prior, noise = as_mat3(case.prior(name)), case.assumed_variances(name)
    quaternions, variances, _ = track(name, prior, noise, readings, with_variances=True)
    errors = errors_deg(quaternions)
    seconds = _seconds_a_run(name, prior, noise, readings)
    stretches = readings.turns.reshape(-1, _STRETCH_STEPS, 3)
    gyro_only = Readings(stretches, np.empty((len(stretches), 0, 4)))
    propagation = _seconds_a_run(name, _STEADY_F, noise, gyro_only) * STEPS / _STRETCH_STEPS
    return Result(
        case,
        name,
        run_errors_deg=errors.mean(axis=1),
        error_deg=errors.mean(axis=0),
        error_margin_deg=_NORMAL_95 * errors.std(axis=0, ddof=1) / math.sqrt(len(errors)),
        uncertainty_deg=np.degrees(np.sqrt(variances)).mean(axis=0),
        seconds=seconds,
        propagation_seconds=min(seconds, propagation),
    )


def run_all(runs: int, seed: int, jobs: int) -> Generator[Result, None, None]:
    """Every filter in every case, in order. Compiled code frees the GIL, so jobs are threads."""
    readings = [simulate(case, runs, seed) for case in CASES]
    # The first case is run here: it compiles each filter, and Ctrl-C can stop that.
    yield from (evaluate(CASES[0], name, readings[0]) for name in FILTERS)
    pool = ThreadPoolExecutor(jobs)
    try:
        rest = zip(CASES[1:], readings[1:], strict=True)
        tasks = [pool.submit(evaluate, case, name, data) for case, data in rest for name in FILTERS]
        yield from (task.result() for task in tasks)
    finally:
        pool.shutdown(cancel_futures=True)
