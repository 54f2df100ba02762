"""What the matrix Fisher step is worth: recovery times with it, and with a Gaussian step.

    python benchmarks/large_angles.py [--seeds N]

The paper's filter starts the estimate, and runs beside the tracker to find out when that is lost.
Here an invariant EKF takes its place, with the same readings and noises, and all else stays.
"""

import argparse
import logging
import math
from unittest import mock

import numpy as np
from markdown_table import head, row
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import FnfR, InvariantEkf
from mfd_attitude_estimator.estimation import settings
from mfd_attitude_estimator.sim.situations.stage import Stage

DEGREES = 30, 90, 180
AXES = {"level": (0.8, 0.6, 0.0), "vertical": (0.0, 0.0, 1.0)}
MENDED_DEG, WATCHED_S, _ONSET_S = 5.0, 40.0, 15.3


def _unknown_start(rng, error_rad):
    """With no attitude given, a filter's first guess is the identity."""
    stage = Stage(rng, WATCHED_S)
    attitude, acceleration = stage.hand_motion()
    truth = attitude * attitude[0].inv() * Rotation.from_rotvec(error_rad)
    return stage.sense(truth, acceleration), 0.0


def _wrong_start(rng, error_rad):
    return Stage(rng, WATCHED_S).started_wrong(error_rad), 0.0


def _unseen_turn(rng, error_rad):
    return Stage(rng, _ONSET_S + WATCHED_S).turned_unseen(_ONSET_S, error_rad), _ONSET_S


_CASES = {
    "A start with no attitude given": _unknown_start,
    "A confident wrong start": _wrong_start,
    "A turn that the gyro missed": _unseen_turn,
}


def _recovery_s(readings, onset_s):
    is_off = (readings.errors(readings.estimate()).total_deg > MENDED_DEG) & (readings.t >= onset_s)
    return math.inf if is_off[-1] else readings.t[is_off].max(initial=onset_s) - onset_s


def _cell(case, seeds, error_rad):
    runs, medians = [case(np.random.default_rng(seed), error_rad) for seed in range(seeds)], []
    for rival in (FnfR, InvariantEkf):
        with mock.patch.object(settings, "FnfR", rival):
            medians.append(np.median([_recovery_s(*run) for run in runs]))
    return " / ".join(f"{s:.1f}" if s < math.inf else f"over {WATCHED_S:.0f}" for s in medians)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=3, help="runs for each figure")
    seeds = max(parser.parse_args().seeds, 1)
    logging.disable()
    title = f"Seconds until the error stays under {MENDED_DEG:.0f} deg, matrix Fisher / Gaussian"
    columns = "Case", "The error's axis", *(f"From {d}°" for d in DEGREES)
    head(f"{title} (median of {seeds})", *columns)
    for name, case in _CASES.items():
        for axis in AXES:
            errors_rad = np.outer(np.radians(DEGREES), AXES[axis])
            row(name, axis, *(_cell(case, seeds, error) for error in errors_rad))


if __name__ == "__main__":
    main()
