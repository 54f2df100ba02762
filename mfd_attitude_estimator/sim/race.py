"""The paper's filter and the invariant EKF on the same pendulum, from the same wrong start."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..filters.fnf_l import FnfL
from ..filters.fnf_r import FnfR
from ..filters.invariant_ekf import InvariantEkf
from ..filters.protocol import AttitudeFilter
from ..maths.vectors import UP, as_mat3
from ..parameters.pendulum import PendulumParameters
from .paper.cases import GYRO_NOISE_DENSITY
from .rig import Rig, Score
from .sensors import FIELD_WORLD_T, SUN_WORLD

PRIOR = 100.0 * np.diag([1.0, -1.0, -1.0])  # 180 degrees from the truth, and sure to 4 degrees
SIGMA_RAD = 0.05  # of every vector, for both filters: the default of accel_sigma_rad
DURATION_S = 6.0


def race(
    filter_name: str, seed: int, sigma_rad: float = SIGMA_RAD, duration_s: float = DURATION_S
) -> dict[str, list[Score]]:
    """By each filter's name, the FNF first: its score at every sample of the free swing."""
    kinds = {"fnf_r": FnfR, "fnf_l": FnfL}
    filters = {
        filter_name.upper().replace("_", "-"): kinds[filter_name](PRIOR),
        "Invariant EKF": InvariantEkf(PRIOR),
    }
    return {name: _run(each, seed, sigma_rad**-2, duration_s) for name, each in filters.items()}


def _run(f: AttitudeFilter, seed: int, concentration: float, duration_s: float) -> list[Score]:
    rig, scores = Rig(PendulumParameters(seed=seed)), []
    for _ in range(round(duration_s / rig.dt_s)):
        readings = rig.step()
        if readings.t:  # the first score is of the prior
            f.propagate(readings.gyro, rig.dt_s, GYRO_NOISE_DENSITY)
            f.update_vector(UP, readings.accel, concentration)
            for reference, samples in (
                (FIELD_WORLD_T, readings.fields),
                (SUN_WORLD, readings.suns),
            ):
                for _, seen in samples:
                    f.update_vector(reference, seen, concentration)
        scores.append(rig.receive(readings.t, f.quaternion_xyzw, as_mat3(f.covariance)))
    return [score for score in scores if score]


def found_s(scores: Sequence[Score], good_deg: float) -> float:
    """From when on the error stays under `good_deg`. Infinite if it is over that at the end."""
    last_s = max((score.t for score in scores if not score.error_deg < good_deg), default=-1.0)
    return min((score.t for score in scores if score.t > last_s), default=math.inf)
