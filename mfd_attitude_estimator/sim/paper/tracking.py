"""One loop for all six filters, compiled by numba, so that their times compare.

The experiments take six million steps. The loop calls the functions that the classes call.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import math
from typing import Any

import numba
from numba.extending import register_jitable

from ...filters import bf_amfd, bf_mfd, fnf, fnf_a, fnf_l, fnf_r, invariant_ekf, wahba
from ...filters.protocol import AttitudeFilter
from ...maths import concentration, normalizer, so3, svd, vectors
from ...maths.vectors import Array, Mat3, Vec3, diagonal
from .cases import GYRO_NOISE_DENSITY, STEP_S, STEPS_PER_UPDATE

CLASSES: dict[str, type[AttitudeFilter]] = {
    "FNF-R": fnf_r.FnfR,
    "FNF-L": fnf_l.FnfL,
    "FNF-A": fnf_a.FnfA,
    "BF-MFD": bf_mfd.BfMfd,
    "BF-AMFD": bf_amfd.BfAmfd,
    "IEKF": invariant_ekf.InvariantEkf,
}
_MODULES = (
    *(bf_amfd, bf_mfd, fnf, fnf_a, fnf_l, fnf_r, invariant_ekf, wahba),
    *(concentration, normalizer, so3, svd, vectors),
)
_STEP_NOISE_RAD = GYRO_NOISE_DENSITY * math.sqrt(STEP_S)

for _module in _MODULES:
    for _, _function in inspect.getmembers(_module, inspect.isfunction):
        if _function.__module__ == _module.__name__:
            register_jitable(error_model="numpy")(_function)


@functools.cache
def tracker(name: str) -> Any:
    """The filter's loop over all runs. Its first call compiles it, or loads it from a cache."""
    start, propagate, update_vectors, _, update_attitude, _, covariance = CLASSES[name]._steps

    def track(
        prior: Mat3,
        noise: Vec3,
        turns: Array,
        measured: Array,
        attitudes: Array,
        variances: Array,
    ) -> None:
        """Fills `attitudes` (runs, steps, 4), and `variances` about the world's first axis.

        `measured` and `variances` may have no steps, and are then left out.
        """
        gyro_noise = diagonal(_STEP_NOISE_RAD, _STEP_NOISE_RAD, _STEP_NOISE_RAD)
        x, y, z = noise
        vector_noise, information = diagonal(x, y, z), diagonal(1.0 / x, 1.0 / y, 1.0 / z)
        for run in range(turns.shape[0]):
            state = start(prior)
            for k in range(turns.shape[1]):
                turn = turns[run, k, 0], turns[run, k, 1], turns[run, k, 2]
                state = propagate(state, turn, gyro_noise)
                if (k + 1) % STEPS_PER_UPDATE == 0 and measured.shape[1] > 0:
                    m = measured[run, k // STEPS_PER_UPDATE]
                    if len(m) == 4:
                        state = update_attitude(state, (m[0], m[1], m[2], m[3]), information)
                    else:
                        first = (1.0, 0.0, 0.0), (m[0], m[1], m[2]), vector_noise, 1.0
                        second = (0.0, 1.0, 0.0), (m[3], m[4], m[5]), vector_noise, 1.0
                        third = (0.0, 0.0, 1.0), (m[6], m[7], m[8]), vector_noise, 1.0
                        state = update_vectors(state, (first, second, third))
                for i in range(4):
                    attitudes[run, k, i] = state.attitude[i]
                if variances.shape[1] > 0:
                    variances[run, k] = covariance(state)[0]

    # numba's cache watches only this file, and names its entries after the function.
    source = "".join(map(inspect.getsource, _MODULES)) + repr((_STEP_NOISE_RAD, STEPS_PER_UPDATE))
    track.__qualname__ = f"{name}_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    try:
        return numba.njit(track, nogil=True, cache=True)
    except RuntimeError:  # no folder can be written
        return numba.njit(track, nogil=True)
