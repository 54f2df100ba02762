"""The paper's seven cases: their settings, the figures it reports, and their simulated sensors."""

from __future__ import annotations

import functools
import math
import zlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...maths.matrix_fisher import MatrixFisher
from ...maths.vectors import Array, Vec3
from ..pendulum import Pendulum

STEP_S = 0.02
STEPS = 3000
STEPS_PER_UPDATE = 5
GYRO_NOISE_DENSITY = math.radians(1.0)  # rad/sqrt(s)
FILTERS = ("FNF-R", "FNF-L", "FNF-A", "BF-MFD", "BF-AMFD", "IEKF")


@dataclass(frozen=True)
class Case:
    name: str
    setting: str
    first_error_deg: float  # about the first axis
    confidence: float  # F0 is this times the first estimate
    sensor: Literal["vectors", "fisher attitude", "gaussian attitude"]
    variances: Vec3  # of each vector or of the attitude, about the body's axes
    paper_error_deg: tuple[float, ...]  # in the order of FILTERS
    paper_seconds: tuple[float, ...]

    def prior(self, filter_name: str) -> Array:
        """F0. The paper starts the EKF from P0 = 0.5 I also where the others know less."""
        confidence = max(self.confidence, 1.0) if filter_name == "IEKF" else self.confidence
        turn = Rotation.from_rotvec([math.radians(self.first_error_deg), 0.0, 0.0])
        return np.asarray(confidence * turn.as_matrix())

    def assumed_variances(self, filter_name: str) -> Vec3:
        """A Gaussian cannot say "unknown", so the paper gives the EKF 10 rad^2 for that."""
        x, y, z = self.variances
        return (min(x, 10.0) if filter_name == "IEKF" else x), y, z


_UNTIMED = math.nan
CASES = (
    Case(
        "small-i", "10 deg off; vectors, G = 0.24 I", 10.0, 10.0, "vectors", (0.24, 0.24, 0.24),
        (5.6586, 5.6722, 20.2196, 5.6247, 5.5945, 5.7272),
        (0.4993, 0.8141, _UNTIMED, 15.4467, 5.1117, 0.3239),
    ),
    Case(
        "small-ii", "10 deg off; vectors, G = 0.04 I", 10.0, 10.0, "vectors", (0.04, 0.04, 0.04),
        (3.8480, 3.8482, 7.6259, 3.8432, 3.8387, 3.8427),
        (0.6823, 1.1648, _UNTIMED, 65.3059, 5.0466, 0.3577),
    ),
    Case(
        "large-i", "180 deg off; vectors, G = 0.24 I", 180.0, 1e-3, "vectors", (0.24, 0.24, 0.24),
        (6.0477, 6.0512, 20.7879, 5.9893, 5.9660, 18.5777),
        (0.5646, 0.8381, _UNTIMED, 15.7117, 5.0603, 0.3229),
    ),
    Case(
        "large-ii", "180 deg off; vectors, G = 0.04 I", 180.0, 1.0, "vectors", (0.04, 0.04, 0.04),
        (4.1318, 4.132, 8.2055, 4.1279, 4.1228, 17.1230),
        (0.5429, 0.8224, _UNTIMED, 62.4333, 4.7197, 0.4520),
    ),
    Case(
        "large-iii", "180 deg off; vectors, G = diag(0.3, 0.01, 0.01)",
        180.0, 1.0, "vectors", (0.3, 0.01, 0.01),
        (4.1889, 4.4379, 12.4253, 5.2067, 5.1971, 12.8828),
        (0.4853, 0.7852, _UNTIMED, 15.0536, 4.9301, 0.3118),
    ),
    Case(
        "direct-i", "10 deg off; attitude, N = diag(100, 0, 0)",
        10.0, 10.0, "fisher attitude", (math.inf, 0.01, 0.01),
        (3.9009, 4.0630, 81.3657, 3.8311, 3.8279, 4.7197),
        (0.3685, 0.7335, _UNTIMED, 60.6803, 4.6566, 0.4423),
    ),
    Case(
        "direct-ii", "10 deg off; attitude, P = diag(10, 0.01, 0.01)",
        10.0, 10.0, "gaussian attitude", (10.0, 0.01, 0.01),
        (3.2629, 3.3728, 82.6802, 3.2524, 3.2480, 3.7206),
        (0.4878, 0.8722, _UNTIMED, 60.7077, 4.6037, 0.4641),
    ),
)  # fmt: skip


class Truth(NamedTuple):
    """The pendulum at the end of each step."""

    quaternions: Array
    rates: Array  # at that instant, which is what the paper's gyro reads


class Readings(NamedTuple):
    turns: Array  # (runs, steps, 3): the gyro times the step, in rad
    measurements: Array  # (runs, updates, 9 or 4): the world's axes in the body, or a quaternion


@functools.cache
def truth() -> Truth:
    """One step of the integrator for each gyro sample, as in the paper. Finer steps would agree
    better with the gyro, and give lower errors than the paper's."""
    pendulum, rows = Pendulum(), []
    for _ in range(STEPS):
        pendulum.advance(STEP_S)
        rows.append((pendulum.attitude, pendulum.rate_body))
    return Truth(*(np.array(column) for column in zip(*rows, strict=True)))


def simulate(case: Case, runs: int, seed: int) -> Readings:
    """The noisy sensors. Every filter gets the same."""
    rng = np.random.default_rng([seed, zlib.crc32(case.name.encode())])
    noise = GYRO_NOISE_DENSITY * math.sqrt(STEP_S) * rng.standard_normal((runs, STEPS, 3))
    seen = truth().quaternions[STEPS_PER_UPDATE - 1 :: STEPS_PER_UPDATE]
    attitudes, count = Rotation.from_quat(np.tile(seen, (runs, 1))), runs * len(seen)
    if case.sensor == "vectors":
        errors = rng.standard_normal((count, 3, 3)) * np.sqrt(case.variances)
        measured = attitudes.as_matrix() + errors  # row i of R is R^T e_i
    elif case.sensor == "fisher attitude":
        spread = MatrixFisher.from_gaussian(Rotation.identity(), case.variances)
        measured = (attitudes * spread.rvs(count, rng)).as_quat()
    else:
        errors = rng.standard_normal((count, 3)) * np.sqrt(case.variances)
        measured = (attitudes * Rotation.from_rotvec(errors)).as_quat()
    return Readings(
        truth().rates * STEP_S + noise, np.ascontiguousarray(measured).reshape(runs, len(seen), -1)
    )
