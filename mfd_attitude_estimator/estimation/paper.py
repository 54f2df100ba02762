"""The paper's filter with nothing added, for settings that switch every addition off.

Vectors that share a stamp may come in any order, even after the IMU's next samples. So the joint
update keeps its last steps, puts a late sample into its own, and runs them again from there.
"""

from __future__ import annotations

import copy
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from ..diagnostics.accel_unit import G_M_S2
from ..filters.protocol import AttitudeFilter
from ..maths import rotations, so3
from ..maths.concentration import information_of
from ..maths.rotations import apply, unit
from ..maths.so3 import IDENTITY, Quat
from ..maths.vectors import UP, ZERO3, Array, as_mat3, scale
from ..samples import Source
from .channel import Channel
from .imu.interval import Interval
from .measurements import readings
from .measurements.readings import Attitudes, Dip, Vectors
from .settings import Settings
from .solution import Solution
from .timeline.inbox import SAME_TIME_S, Samples
from .tracker.layout import UNKNOWN

_LARGEST_SQUARE = 1e4  # a vector that is further from unit length is in another unit
_MOST_STEPS = 5000  # so that memory is bounded also where time stands still


@dataclass
class _Step:
    """One update. Its samples are in the body's axes at its end."""

    time_s: float
    span_s: float
    gyro_from_body: Quat
    turn_rad: tuple[float, float, float]
    missed_rad: float
    before: AttitudeFilter
    directions: list[tuple[Array, Array, float]] = field(default_factory=list)  # fused one by one
    vectors: list[tuple[float, Array, Array, Array]] = field(default_factory=list)  # by stamp
    attitudes: list[tuple[Array, Array]] = field(default_factory=list)


class PaperFilter:
    def __init__(
        self, settings: Settings, channels: dict[Source, Channel], f: Array, gyro_from_body: Quat
    ) -> None:
        """`f` is the prior, of ENU from the body."""
        self.settings, self._channels = settings, channels
        self._filter: AttitudeFilter = settings.filter_class(f)
        self._gyro_from_body = gyro_from_body
        self._steps: list[_Step] = []
        self._dip, self._is_level = Dip(), not settings.has_gravity
        self.solution = Solution(IDENTITY, UNKNOWN * np.eye(3))

    def update(self, interval: Interval, samples: dict[Source, Samples], has_weight: bool) -> None:
        s, last = self.settings, so3.as_quat(interval.last_attitude)
        turn = so3.log(so3.multiply(so3.inverse(self._gyro_from_body), last))
        step = _Step(interval.end_s, interval.span_s, last, turn, interval.missed_rad, self._filter)
        self._steps.append(step)
        self._first = len(self._steps) - 1
        self._interval, self._gyro_from_body = interval, last
        if has_weight:
            force = interval.mean_force @ rotations.to_matrix(last) / G_M_S2
            noise = s.accel_covariance[None] * interval.period_s / interval.felt_s
            self._add_vectors(
                Source.IMU, Vectors(np.array([step.time_s]), np.array([UP]), force[None], noise)
            )
            if not self._is_level:  # a heading and a dip need the tilt first
                self._solve(self._run(step, copy.deepcopy(self._filter)))
            self._is_level = True
        for source, each in samples.items():
            self._add(source, each)

        self._filter = self._steps[self._first].before
        for later in self._steps[self._first :]:
            later.before = (
                copy.deepcopy(self._filter) if s.parameters.joint_update else self._filter
            )
            self._run(later, self._filter)
        oldest_s = step.time_s - s.parameters.max_delay_s - 2.0 * step.span_s
        kept = bisect_left(self._steps, oldest_s, key=lambda each: each.time_s)
        del self._steps[: max(kept, len(self._steps) - _MOST_STEPS * s.parameters.joint_update)]
        self._solve(self._filter)

    def turn_heading(self, turn_rad: float) -> None:
        turn = rotations.to_matrix(so3.exp((0.0, 0.0, turn_rad)))
        self._filter, self._steps = self.settings.filter_class(turn @ self._filter.parameter), []

    def _solve(self, state: AttitudeFilter) -> None:
        n = state.parameter @ rotations.to_matrix(state.quaternion_xyzw).T
        information = np.reshape(information_of(as_mat3(0.5 * (n + n.T))), (3, 3))
        spread = np.linalg.inv(information + np.eye(3) * (1 / UNKNOWN / 1000 + 1e-13 * n.trace()))
        attitude = so3.multiply(state.quaternion_xyzw, so3.inverse(self._gyro_from_body))
        self.solution = Solution(attitude, 0.5 * (spread + spread.T))

    def _add(self, source: Source, samples: Samples) -> None:
        s, world_from_gyro = self.settings, rotations.to_matrix(self.solution.world_from_gyro)
        if source == Source.SUN:
            self._add_vectors(source, readings.sun_vectors(samples, s))
        elif source == Source.ATTITUDE:
            self._add_attitudes(readings.attitudes(samples, s))
        elif self._is_level and source in (Source.MAG, Source.HEADING):
            attitudes = world_from_gyro @ rotations.to_matrix(
                self._interval.history.attitudes_at(samples.t)
            )
            if source == Source.HEADING:
                self._add_headings(*readings.headings(samples, s, attitudes))
                return
            vectors = readings.field_vectors(samples, s)
            if s.has_gravity and s.parameters.mag_reference is None:
                up = apply(attitudes, unit(vectors.body))[:, 2]
                vectors = vectors._replace(reference=self._dip.applied(vectors.reference, up))
            self._add_vectors(source, vectors)

    def _carried(self, time_s: float) -> tuple[_Step, Array]:
        """The step that a sample belongs to, and the body's turn from the sample's time to it."""
        index = bisect_left(self._steps, time_s - SAME_TIME_S, key=lambda each: each.time_s)
        index = min(index, len(self._steps) - 1)
        step, self._first = self._steps[index], min(self._first, index)
        if abs(time_s - step.time_s) <= SAME_TIME_S:
            return step, np.eye(3)
        then = self._interval.history.attitudes_at(np.array([time_s]))[0]
        return step, rotations.to_matrix(rotations.multiply(so3.inverse(step.gyro_from_body), then))

    def _add_vectors(self, source: Source, vectors: Vectors) -> None:
        is_joint = self.settings.parameters.joint_update
        for time_s, reference, body, covariance in zip(*vectors, strict=True):
            step, turn = self._carried(time_s)
            if is_joint and not 1.0 / _LARGEST_SQUARE < body @ body < _LARGEST_SQUARE:
                body = unit(body)
            if not body.any():
                continue
            if is_joint:
                step.vectors.append((time_s, reference, turn @ body, turn @ covariance @ turn.T))
            else:
                step.directions.append((reference, turn @ body, min(3 / covariance.trace(), 1e12)))
        seen = so3.rotate(
            so3.multiply(self.solution.world_from_gyro, step.gyro_from_body),
            tuple(turn @ unit(body)),
        )
        self._channels[source].innovation = float(np.arccos(np.clip(reference @ seen, -1, 1)))

    def _add_attitudes(self, attitudes: Attitudes) -> None:
        for time_s, measured, covariance in zip(*attitudes, strict=True):
            step, turn = self._carried(time_s)
            step.attitudes.append(
                (rotations.to_matrix(measured) @ turn.T, turn @ covariance @ turn.T)
            )

    def _add_headings(self, turns_rad: Array, variances: Array) -> None:
        total = np.sum(np.exp(1j * turns_rad) / variances)
        attitude = rotations.multiply(self.solution.world_from_gyro, self._gyro_from_body)
        sighting = readings.heading_sighting(
            rotations.to_matrix(attitude), np.angle(total), abs(total)
        )
        self._steps[-1].directions += zip(*sighting, strict=True)

    def _run(self, step: _Step, state: AttitudeFilter) -> AttitudeFilter:
        state.propagate(
            scale(step.turn_rad, 1.0 / step.span_s), step.span_s, self.settings.gyro_noise_matrix
        )
        if step.missed_rad:
            state.propagate(ZERO3, 1.0, min(step.missed_rad, UNKNOWN))
        for direction in step.directions:
            state.update_vector(*direction)
        waiting = sorted(step.vectors, key=lambda vector: vector[0])
        while waiting:
            count = sum(vector[0] - waiting[0][0] <= SAME_TIME_S for vector in waiting)
            _, references, seen, noises = map(np.array, zip(*waiting[:count], strict=True))
            state.update_vectors(references, seen, noises)
            del waiting[:count]
        for attitude in step.attitudes:
            state.update_attitude(*attitude)
        return state
