"""The estimator over a recording, block by block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...maths.vectors import Array
from ...samples import Block, Estimates, Series, Source
from ..estimator import UNKNOWN_COVARIANCE, Estimator
from ..timeline.merge import Feed, Job, Planner
from .log import Logger
from .loop import Loop
from .smoother import Smoother

Stretch = tuple[Series, Array, dict[Source, Series]]  # stamps and gyro, acceleration, the others


def estimate_blocks(
    estimator: Estimator, blocks: Iterable[Block], *, smooth: bool = False
) -> Iterator[Estimates]:
    """One result for each block. Without `smooth`, each comes as soon as its block is read."""

    def stretches() -> Iterator[Stretch]:
        for block in blocks:
            others = dict(block.series)
            imu = others.pop(Source.IMU, Series(np.empty(0), np.empty((0, 6))))
            yield imu, imu.values[:, 3:], others

    return estimates_of(estimator, stretches(), smooth)


def estimates_of(
    estimator: Estimator, stretches: Iterable[Stretch], smooth: bool
) -> Iterator[Estimates]:
    pipeline, planner = estimator.pipeline, Planner(estimator.references)
    smoother = Smoother(pipeline) if smooth and not pipeline.settings.is_plain else None
    logger, told, held = Logger(pipeline), len(estimator.findings), []
    pipeline.listeners.append(logger)
    for imu, accel, others in stretches:
        job = planner.plan(imu, accel, others)
        loop = Loop(pipeline, job)
        loop.run()
        is_unfounded, out = _inspect(estimator, job, loop), loop.out
        findings = tuple(estimator.findings[told:])
        told += len(findings)
        result = Estimates(*out[:5], findings, logger.take())
        if smoother:
            smoother.keep(job, out)
            held.append((result, is_unfounded))
        else:
            result.covariance[is_unfounded] = UNKNOWN_COVARIANCE
            yield result
    pipeline.listeners.remove(logger)
    if smoother:
        smoother.smooth()
    for result, is_unfounded in held:
        result.covariance[is_unfounded] = UNKNOWN_COVARIANCE
        yield result


def _inspect(estimator: Estimator, job: Job, loop: Loop) -> Array:
    """Run the sensor checks as a stream would. Returns where the attitude is unfounded."""
    times_s, start = loop.out.local_s, 0
    is_unfounded = np.zeros(len(times_s), bool)
    absent = Feed(Source.MAG, np.empty(0), np.empty((0, 4)))
    _, before_imu, field = next((x for x in job.feeds if x.source == Source.MAG), absent)
    mag_s, mag = loop.aid_times_s.get(Source.MAG, np.empty(0)), field[:, 1:4]
    while start < len(times_s):
        end = max(int(times_s.searchsorted(estimator.next_inspection_s, "right")), start) + 1
        rows, of_mag = slice(start, end), slice(*before_imu.searchsorted((start, end)))
        is_unfounded[rows] = estimator.inspector.unfounded
        estimator.inspect(
            times_s[rows], job.gyro[rows], job.accel[rows], mag_s[of_mag], mag[of_mag]
        )
        start = end
    # A fault that lasts to the end is most likely one that was there from the start.
    return is_unfounded | estimator.inspector.unfounded
