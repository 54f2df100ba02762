"""What the gyro's temperature gains, on a robot that warms up by 15 K and never stops.

    python benchmarks/temperature.py [--seeds N] [--minutes M]

The slope of the bias can be learnt only while something else shows the yaw. So the robot has a
measured heading for its first third and then loses it, or has none and was given the slope, as
`keep_gyro_bias` gives it from an earlier day, or has neither.
"""

import argparse
import logging

import numpy as np
import scores
import warehouse
from markdown_table import head, pair, row

from mfd_attitude_estimator import Parameters, estimate

_WARMING_K, _HEADING_SIGMA_RAD = 15.0, 0.02


def _nothing(shift):
    return {}


def _early_heading(shift):
    trial = shift.trial
    early = trial.truth_t < trial.t[-1] / 3
    yaw_rad = trial.truth.as_euler("ZYX")[early, 0]
    return {"heading": (trial.truth_t[early], trial.rng().normal(yaw_rad, _HEADING_SIGMA_RAD))}


def _stored_slope(shift):
    """It is a tenth off."""
    slope = shift.slope_rad_s_k * shift.trial.rng().normal(1.0, 0.1, 3)
    return {"parameters": Parameters(gyro_bias_slope_rad_s_k=tuple(slope))}


_CASES = {
    "A measured heading for the first third": _early_heading,
    "A slope stored earlier, 10% off": _stored_slope,
    "Neither": _nothing,
}


def _final_error_deg(trial, given):
    result = estimate(trial.t, trial.gyro, trial.accel, **given)
    return abs(scores.yaw_drift_deg(trial, trial.t, result.quaternion_xyzw)[-1])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=3, help="robots")
    parser.add_argument("--minutes", type=int, default=15, help="of each run")
    args = parser.parse_args()
    if min(args.seeds, args.minutes) < 1:
        parser.error("--seeds and --minutes must be at least 1")
    logging.disable()
    shifts = [warehouse.shift(k, args.minutes, _WARMING_K, False) for k in range(args.seeds)]
    title = f"The yaw's error after {args.minutes} min in degrees: median / worst of {args.seeds}"
    head(title, "The robot has", "Without the temperature", "With it")
    for name, case in _CASES.items():
        without = [_final_error_deg(s.trial, case(s)) for s in shifts]
        with_it = [_final_error_deg(s.trial, case(s) | s.temperature) for s in shifts]
        row(name, *(pair(np.median(each), max(each), ".1f") for each in (without, with_it)))


if __name__ == "__main__":
    main()
