"""The estimator over arrays, and over a recording's blocks."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..maths.vectors import Array
from ..parameters.estimator import Parameters
from ..samples import Block, Estimates, Series, Source
from .estimator import Estimator
from .job import Planner
from .loop import Chooser, Cursor, Outputs, Trace
from .smoother import Smoother

_log = logging.getLogger(__name__)
_Stretch = tuple[Series, Array, dict[Source, Series]]  # stamps and gyro, acceleration, the others


def estimate(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike | None,
    mag: ArrayLike | None = None,
    mag_t: ArrayLike | None = None,
    smooth: bool = False,
    *,
    parameters: Parameters | None = None,
) -> Estimates:
    """The attitude at each of N IMU samples.

    `t` is (N,) in seconds. `gyro` is (N, 3) in rad/s, each row the mean over the interval that ends
    at its stamp, and `accel` is (N, 3) in m/s^2. `mag` is (M, 3) in tesla or any other unit, taken
    at `mag_t`, or at `t` if that is not given. With `smooth`, later samples correct earlier
    estimates. What seems wrong with the input is logged, and kept in `findings`.
    """
    stamps = _checked("t", t)
    rates = _checked("gyro", gyro, stamps, "t")
    forces = np.zeros_like(rates) if accel is None else _checked("accel", accel, stamps, "t")
    others = {}
    if mag is not None:
        mag_stamps = stamps if mag_t is None else _checked("mag_t", mag_t)
        clock = "t (or give mag_t)" if mag_t is None else "mag_t"
        others[Source.MAG] = Series(mag_stamps, _checked("mag", mag, mag_stamps, clock))
    elif mag_t is not None:
        raise InputError("mag_t is given without mag: give both, or neither")
    stretch = Series(stamps, rates), forces, others
    (result,) = _estimates(Estimator(parameters), [stretch], smooth, None)
    for finding in result.findings:
        expected = finding.level == "info" or (finding.code == "no_magnetometer" and mag is None)
        _log.log(logging.INFO if expected else logging.WARNING, "%s", finding)
    return result


def _checked(name: str, values: ArrayLike, stamps: Array | None = None, clock: str = "") -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError
        array = np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers: convert it to floats") from None
    if stamps is None:
        if array.ndim != 1:
            raise InputError(f"{name} has shape {array.shape}: give one stamp a sample, (N,)")
    elif array.size == len(stamps) == 0:
        return array.reshape(0, 3)
    elif array.shape != (len(stamps), 3):
        wanted = f"({len(stamps)}, 3), a row for each stamp of {clock}"
        raise InputError(f"{name} has shape {array.shape}: give {wanted}")
    return array


def estimate_blocks(
    estimator: Estimator,
    blocks: Iterable[Block],
    *,
    smooth: bool = False,
    samples_hint: int | None = None,
) -> Iterator[Estimates]:
    """One result for each block. Without `smooth`, each comes as soon as its block is read."""

    def stretches() -> Iterator[_Stretch]:
        for block in blocks:
            others = dict(block.series)
            imu = others.pop(Source.IMU, Series(np.empty(0), np.empty((0, 6))))
            yield imu, imu.values[:, 3:], others

    return _estimates(estimator, stretches(), smooth, samples_hint)


def _estimates(
    estimator: Estimator, stretches: Iterable[_Stretch], smooth: bool, samples_hint: int | None
) -> Iterator[Estimates]:
    state, references = estimator.core
    planner, chooser = Planner(references), Chooser(samples_hint)
    smoother = Smoother(state) if smooth else None
    told, held = len(estimator.findings), []
    for imu, accel, others in stretches:
        job = planner.plan(imu, accel, others)
        out, loop = Outputs.of(job), chooser.loop_for(len(imu) * (5 if smooth else 1))
        loop(state, job, out, Trace.of(0), Cursor())
        estimator.inspect(out.local_s, job.gyro, job.accel, out.mag_local_s, job.mag)
        findings = tuple(estimator.findings[told:])
        told += len(findings)
        covariance = out.covariance.reshape(-1, 3, 3)
        result = Estimates(
            out.t, out.quaternion_xyzw, covariance, out.gyro_bias, out.flags, findings
        )
        if smoother:
            smoother.keep(loop, job, out)
            held.append(result)
        else:
            yield result
    if smoother:
        smoother.smooth()
        yield from held
