"""A job's samples through the pipeline: as arrays where they are usual, and else one by one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike as Like

from ...maths.vectors import Array
from ...samples import Flag, Source
from ...sources import REFERENCE_OF
from ..pipeline import Pipeline
from ..timeline.clock import LONGEST_RUN
from ..timeline.merge import Job

_SHORTEST_RUN = 12  # samples: fewer are quicker one by one
_SPARE = 1.125  # times the samples that are expected until an update, as the period may change


class Outputs(NamedTuple):
    t: Array
    quaternion_xyzw: Array
    covariance: Array
    gyro_bias: Array
    flags: Array
    local_s: Array
    gyro_from_body: Array  # these two are for the smoother, and empty without it
    rate_rad_s: Array


class Loop:
    def __init__(self, pipeline: Pipeline, job: Job, keeps_gyro: bool = False) -> None:
        self._pipeline, self._job, count = pipeline, job, len(job.t)
        shapes = (), (4,), (3, 3), (3,)
        t, quaternion, covariance, bias = (np.empty((count, *shape)) for shape in shapes)
        gyro = (np.empty((count * keeps_gyro, width)) for width in (4, 3))
        flags = np.empty(count, np.uint8)
        self.out = Outputs(t, quaternion, covariance, bias, flags, np.empty(count), *gyro)
        self.aid_times_s = {feed.source: np.full(len(feed.rows), np.nan) for feed in job.feeds}
        self.done = 0  # samples

    def run(self) -> None:
        count = len(self._job.t)
        while self.done < count:
            with np.errstate(all="ignore"):
                has_run = self._add_run()
            if not has_run:
                self._add_each(min(self.done + _SHORTEST_RUN, count))

    def _add_each(self, end: int) -> None:
        pipeline, job, out, start = self._pipeline, self._job, self.out, self.done
        waiting: list[list[tuple[Source, int, list[float]]]] = [[] for _ in range(start, end)]
        for source, before_imu, rows in job.feeds:
            for i in range(*before_imu.searchsorted((start, end))):
                waiting[before_imu[i] - start].append((source, i, rows[i].tolist()))
        stamps, clock = [*job.t[start : end + 1].tolist(), math.nan], pipeline.clock
        columns = (x[start:end].tolist() for x in (job.arrival, job.gyro, job.accel))
        for k, (arrival, gyro, accel) in enumerate(zip(*columns, strict=True)):
            for source, i, row in waiting[k]:
                if source in REFERENCE_OF.values() and row[0] == 0.0 and abs(clock.stamp) > 2.0:
                    pipeline.aids.hold_reference(source, row[1:])  # zero is no stamp
                else:
                    self.aid_times_s[source][i] = pipeline.add_aid(source, tuple(row))
            skipped, clock.next_stamp = pipeline.screen.skipped, stamps[k + 1]
            q = pipeline.add_imu(stamps[k], arrival, tuple(gyro), tuple(accel))
            rate = pipeline.strapdown.rate_rad_s
            self._write(start + k, clock.label, clock.now_s, q, pipeline.gyro_from_body, rate)
            out.flags[start + k] |= Flag.SKIPPED * (pipeline.screen.skipped > skipped)
            pipeline.catch_up()
        self.done = end

    def _add_run(self) -> bool:
        """The usual samples up to the next update. Returns whether there were enough of them."""
        pipeline, job, clock, start = self._pipeline, self._job, self._pipeline.clock, self.done
        ahead = (pipeline.routine_s - clock.now_s) / clock.period_s
        if not (clock.is_steady and pipeline.urgent_s == math.inf):
            return False
        rows = slice(start, start + min(int(ahead * _SPARE) + 2, LONGEST_RUN))
        steps, now_s, periods = clock.look_ahead(job.t[rows])
        count = min(len(steps), int(now_s.searchsorted(pipeline.routine_s)) + 1)
        rows = slice(start, start + count)
        count = count and _leading(pipeline.screen.are_usual(job.gyro[rows], job.accel[rows]))
        # An aid's sample finds the clock as the IMU's sample before it left it.
        stamps = np.concatenate([[clock.stamp], job.t[rows]])
        times_s, aids = np.concatenate([[clock.now_s], now_s]), []
        for source, before_imu, samples in job.feeds:
            first, last = before_imu.searchsorted((start, start + count)).tolist()
            if first < last:
                at = before_imu[first:last] - start
                run = samples[first:last], samples[first:last, 0] - stamps[at], times_s[at]
                usual = _leading(pipeline.aids.are_usual(source, *run))
                count = count if usual == len(at) else int(at[usual])
                aids.append((source, first, at, run))
        if count < min(_SHORTEST_RUN, ahead / 2) or not count:
            return False

        for source, first, at, run in aids:
            if taken := int(at.searchsorted(count)):
                local_s = pipeline.aids.add_run(source, *(part[:taken] for part in run))
                self.aid_times_s[source][first : first + taken] = local_s
        rows, now_s, self.done = slice(start, start + count), now_s[:count], start + count
        gyro_from_body, rates = pipeline.screen.add_run(
            now_s, steps[:count], job.gyro[rows], job.accel[rows]
        )
        last = stamps[count], job.arrival[self.done - 1], now_s[-1], periods[count - 1]
        clock.skip_ahead(count, *map(float, last))
        q = pipeline.output.attitudes(now_s, gyro_from_body, rates)
        self._write(rows, job.t[rows], now_s, q, gyro_from_body, rates)
        pipeline.catch_up()
        return True

    def _write(
        self, rows: int | slice, t: Like, local_s: Like, q: Like, gyro_from_body: Like, rate: Like
    ) -> None:
        out, output = self.out, self._pipeline.output
        out.t[rows], out.local_s[rows], out.quaternion_xyzw[rows] = t, local_s, q
        out.covariance[rows], out.gyro_bias[rows] = output.covariance, output.gyro_bias_rad_s
        out.flags[rows] = self._pipeline.flags
        if len(out.rate_rad_s):
            out.gyro_from_body[rows], out.rate_rad_s[rows] = gyro_from_body, rate


def _leading(flags: Array) -> int:
    """How many are true before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())
