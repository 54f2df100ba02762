"""The Rauch-Tung-Striebel pass, back over the forward pass's updates.

A trace takes 8 kB an update, so only one stretch of it is kept. Going back, each stretch is
filtered again from a copy of the state at its start, which gives the same numbers.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..maths import dense, so3
from ..maths.so3 import Quat
from ..maths.vectors import Array, congruence, is_positive_definite
from .belief import BEND, BIAS, MOVING, SIZE, VELOCITY
from .job import Job
from .loop import Cursor, Loop, Outputs, Trace
from .state import State
from .uncertainty import published

CHUNK = 65536  # samples that are worked on at once
_STRETCH = 1024  # updates
_BREAK_VARIANCE = 1e-3  # rad^2: more noise than this in one step is a gap, not a drift


@dataclass
class _Stretch:
    loop: Loop
    job: Job
    out: Outputs
    state: State
    cursor: Cursor
    first_sample: int  # of the job, in the whole recording


@dataclass
class _Later:
    """The smoothed update that follows the one at hand, and how it came from that one."""

    attitude: Quat
    mean: Array
    covariance: Array
    transition: Array
    noise: Array
    predicted_velocity: Array


class BackwardPass:
    def __init__(self, state: State) -> None:
        self._state = state
        self._stretches: list[_Stretch] = []
        self._outputs: list[Outputs] = []
        self._samples = 0
        self._trace = Trace.of(_STRETCH)

    def forward(self, loop: Loop, job: Job, out: Outputs) -> None:
        cursor = Cursor()
        while cursor.imu < len(job.imu_t):
            start = copy.deepcopy(self._state)
            self._stretches.append(_Stretch(loop, job, out, start, replace(cursor), self._samples))
            loop(self._state, job, out, self._trace, cursor)
        self._samples += len(job.imu_t)
        self._outputs.append(out)

    def backward(self) -> None:
        """Replace what the forward pass wrote in its outputs."""
        later, parts = None, []
        while self._stretches:
            stretch = self._stretches.pop()
            stretch.loop(stretch.state, stretch.job, stretch.out, self._trace, stretch.cursor)
            if stretch.cursor.traced:
                trace = Trace(*(array[: stretch.cursor.traced] for array in self._trace))
                rows, later = _smooth(trace, later, self._state)
                rows[:, 0] += stretch.first_sample
                parts.append(rows)
        if not parts:
            return
        updates, first = np.concatenate(parts[::-1]), 0
        for out in self._outputs:
            for start in range(0, len(out.t), CHUNK):
                _spread(updates, out, slice(start, start + CHUNK), first + start, self._state)
            first += len(out.t)


def _gains(trace: Trace, later: _Later | None) -> tuple[Array, Array]:
    """For each update, the next one's prior covariance and the smoother's gain."""
    transition = np.tile(np.eye(SIZE), (len(trace.mean), 1, 1))
    noise = np.zeros_like(trace.noise)
    transition[:-1, :MOVING], noise[:-1] = trace.transition[1:], trace.noise[1:]
    if later is not None:
        transition[-1, :MOVING], noise[-1] = later.transition, later.noise
    carried = transition @ trace.covariance
    prior = carried @ transition.transpose(0, 2, 1)
    diagonal = np.einsum("nii->ni", prior)
    diagonal += noise
    diagonal[...] = np.where(diagonal > 1e-30, diagonal * (1.0 + 1e-12), 1.0)  # unused states
    return prior, np.linalg.solve(prior, carried).transpose(0, 2, 1)


def _difference(later: _Later, attitude: Quat, mean: Array) -> Array:
    """The later update's smoothed state, less its prediction from this one."""
    difference: Array = later.mean - mean
    x, y, z, w = error = so3.multiply(later.attitude, so3.inverse(attitude))
    # Heading may differ by any angle, so it is taken off first: the rest is in the old frame.
    heading = so3.normalized((0.0, 0.0, z, w)) if z * z + w * w > 1e-12 else so3.IDENTITY
    x, y, _ = so3.log(so3.multiply(so3.inverse(heading), error))
    velocity = (later.mean[VELOCITY], later.mean[VELOCITY + 1], 0.0)
    east, north, _ = so3.rotate(so3.inverse(heading), velocity)
    east, north = east - later.predicted_velocity[0], north - later.predicted_velocity[1]
    difference[:BEND] = x, y, so3.log(heading)[2], east, north
    difference[BEND] = later.mean[BEND] - later.transition[BEND, BEND] * mean[BEND]
    return difference


def _smooth(trace: Trace, later: _Later | None, state: State) -> tuple[Array, _Later | None]:
    """A row for each update: its first sample, its time, the forward mode (4), the smoothed mode
    (4), the bias (3), the covariance (9), and whether a gap follows."""
    priors, gains = _gains(trace, later)
    to_output = so3.to_matrix(state.settings.output_world_from_enu)
    rows = []
    for k in range(len(priors) - 1, -1, -1):
        summary = trace.summary[k]
        forward = attitude = so3.as_quat(summary[1:5])
        mean, covariance, is_break = trace.mean[k].copy(), trace.covariance[k].copy(), True
        if later is not None:
            step = gains[k] @ _difference(later, attitude, mean)
            change = gains[k] @ (later.covariance - priors[k]) @ gains[k].T
            smoothed = covariance + 0.5 * (change + change.T)
            if is_positive_definite(dense.block(smoothed, 0, 0)) and np.abs(step).max() < 1e6:
                heading = so3.exp((0.0, 0.0, float(step[2])))
                tilt = so3.exp((float(step[0]), float(step[1]), 0.0))
                attitude = so3.multiply(heading, so3.multiply(tilt, attitude))
                mean, covariance = mean + step, smoothed
                velocity = so3.rotate(heading, (mean[VELOCITY], mean[VELOCITY + 1], 0.0))
                mean[VELOCITY : VELOCITY + 2] = velocity[:2]
            is_break = later.noise[:3].max() > _BREAK_VARIANCE
        allowance: Any = tuple(summary[8:].tolist())
        spread = published(dense.block(covariance, 0, 0), allowance)
        bias = dense.part(mean, BIAS)
        rows.append(
            (
                *summary[[0, 7]],
                *forward,
                *attitude,
                *bias,
                *congruence(to_output, spread),
                is_break,
            )
        )
        transition, noise = trace.transition[k].copy(), trace.noise[k].copy()
        later = _Later(attitude, mean, covariance, transition, noise, summary[5:7].copy())
    return np.array(rows[::-1]), later


def _spread(updates: Array, out: Outputs, part: slice, first_sample: int, state: State) -> None:
    """From updates to samples: the smoothed correction is interpolated in time."""
    local_s = out.local_s[part]
    samples = first_sample + np.arange(len(local_s))
    index = np.maximum(np.searchsorted(updates[:, 0], samples, "right") - 1, 0)
    before, after = updates[index], updates[np.minimum(index + 1, len(updates) - 1), :10]
    share = (local_s - before[:, 1]) / np.maximum(after[:, 1] - before[:, 1], 1e-9)
    share = np.where(before[:, -1] > 0.0, 0.0, share.clip(0.0, 1.0))
    sign = np.where(np.sum(before[:, 6:10] * after[:, 6:10], axis=1) < 0.0, -1.0, 1.0)
    mode: Any = tuple((1.0 - share) * before[:, 6:10].T + sign * share * after[:, 6:10].T)
    forward: Any = tuple(before[:, 2:6].T)
    attitude: Any = tuple(out.quaternion_xyzw[part].T)
    world = state.settings.output_world_from_enu
    attitude = so3.multiply(so3.inverse(so3.multiply(world, forward)), attitude)
    smoothed = np.column_stack(so3.multiply(so3.multiply(world, mode), attitude))
    out.quaternion_xyzw[part] = smoothed / np.linalg.norm(smoothed, axis=1, keepdims=True)
    out.gyro_bias[part], out.covariance[part] = before[:, 10:13], before[:, 13:22]
