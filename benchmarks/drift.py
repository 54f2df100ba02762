"""How fast the yaw drifts without a compass, beside VQF's and the plain gyro's.

    python benchmarks/drift.py [FOLDER ...] [--only SUITE ...] [--seeds N] [--minutes M]

The drift is how far the yaw's error moves from a run's start to its end, over the run's length.
The plain gyro has the mean of its first seconds taken off, so only recordings that start at rest
count. VQF gets the better of two settings in each row. Needs the extra `benchmarks`.
"""

import argparse
import logging

import numpy as np
import peers
import scores
import suites
import trials
import warehouse
from markdown_table import head, pair, row

from mfd_attitude_estimator import Parameters, estimate

_REST_S, _REST_RAD = 2.0, np.radians(0.5)


def _starts_at_rest(trial):
    rates = trial.gyro[trial.t < trial.t[0] + _REST_S]
    early = np.flatnonzero(trial.truth_t < trial.t[0] + _REST_S)
    turned_rad = (trial.truth[early[-1]] * trial.truth[0].inv()).magnitude() if len(early) else 0.0
    return rates.std(axis=0).max() < _REST_RAD and turned_rad < _REST_RAD


def _ours(trial, **given):
    return trial.t, estimate(trial.t, trial.gyro, trial.accel, **given).quaternion_xyzw


def _drifts(suite, runs):
    """The median and the worst, in degrees an hour."""
    rates = []
    for trial, run in zip(suite, runs, strict=True):
        moved_deg = scores.yaw_drift_deg(trial, *run)[-1]
        rates.append(abs(moved_deg) * 3600 / (trial.truth_t[-1] - trial.truth_t[0]))
    return np.median(rates), max(rates)


def _peers(suite, rest_s):
    vqf = min(
        _drifts(suite, (peers.run_vqf(trial, **settings) for trial in suite))
        for settings in peers.VQF_SETTINGS
    )
    return vqf, _drifts(suite, (peers.run_gyro(trial, rest_s) for trial in suite))


def _row(name, suite, runs, others):
    minutes = np.median([trial.t[-1] - trial.t[0] for trial in suite]) / 60
    cells = (pair(*drifts, ".0f") for drifts in (_drifts(suite, runs), *others))
    row(name, f"{len(suite)} of {minutes:.2g} min", *cells)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    suites.add_options(parser)
    parser.add_argument("--minutes", type=int, default=30, help="of each simulated shift")
    args = parser.parse_args()
    logging.disable()
    recorded = suites.chosen(argparse.Namespace(**vars(args) | {"seeds": 0}))
    columns = "Data", "Runs", "Ours", "VQF", "The gyro less its starting bias"
    head("The yaw's drift in degrees an hour: median / worst", *columns)
    for name, suite in recorded.items():
        if suite := [trials.without_field(trial) for trial in suite if _starts_at_rest(trial)]:
            _row(name, suite, map(_ours, suite), _peers(suite, _REST_S))
    if args.seeds > 0:
        shifts = [warehouse.shift(k, max(args.minutes, 1), 5.0, True) for k in range(args.seeds)]
        suite = [shift.trial for shift in shifts]
        others, wheeled = _peers(suite, warehouse.PARKED_S), Parameters(platform="wheeled")
        _row("Simulated warehouse robot, IMU alone", suite, map(_ours, suite), others)
        runs = (_ours(shift.trial, parameters=wheeled, **shift.odometry) for shift in shifts)
        _row("The same, with odometry", suite, runs, others)


if __name__ == "__main__":
    main()
