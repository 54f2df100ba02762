"""The smoother for recordings: heading from a pass with the field, and tilt from one without.

A backward pass is only right behind an optimal filter, and one that spares tilt is not. So the
field corrects everything in one pass, of which only the heading and the bias are kept.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from ..maths import so3
from .backward_pass import CHUNK, BackwardPass
from .job import Job
from .loop import Loop, Outputs
from .settings import MODELLED
from .state import State


class Smoother:
    def __init__(self, state: State) -> None:
        self._state, self._start = state, copy.deepcopy(state)
        state.model.spares_tilt = False
        self._pass = BackwardPass(state)
        self._done: list[tuple[Loop, Job, Outputs]] = []

    def forward(self, loop: Loop, job: Job, out: Outputs) -> None:
        self._pass.forward(loop, job, out)
        self._done.append((loop, job, out))

    def backward(self) -> None:
        """Replace what the forward pass wrote in its outputs."""
        self._pass.backward()
        if self._state.settings.mag_mode != MODELLED or not self._state.mag.tally.received:
            return
        level_pass, pairs = BackwardPass(self._start), []
        for loop, job, out in self._done:
            fieldless = job._replace(mag_key=job.mag_key[:0])
            pairs.append((out, Outputs.of(fieldless)))
            level_pass.forward(loop, fieldless, pairs[-1][1])
        level_pass.backward()
        for out, level in pairs:
            for start in range(0, len(out.t), CHUNK):
                _take_tilt(out, level, slice(start, start + CHUNK))


def _take_tilt(out: Outputs, level: Outputs, part: slice) -> None:
    """The vertical is the z axis of every world."""
    headed: Any = tuple(out.quaternion_xyzw[part].T)
    levelled: Any = tuple(level.quaternion_xyzw[part].T)
    _, _, z, w = so3.multiply(headed, so3.inverse(levelled))
    half = np.arctan2(z, w)
    twist: Any = 0.0, 0.0, np.sin(half), np.cos(half)
    out.quaternion_xyzw[part] = np.column_stack(so3.multiply(twist, levelled))
    c, s = np.cos(2.0 * half), np.sin(2.0 * half)
    turn = np.stack([c, -s, s, c], axis=1).reshape(-1, 2, 2)
    tilt = turn @ level.covariance[part].reshape(-1, 3, 3)[:, :2, :2] @ turn.transpose(0, 2, 1)
    covariance = out.covariance[part].reshape(-1, 3, 3)
    covariance[:, :2, :2] = 0.5 * (tilt + tilt.transpose(0, 2, 1))
    covariance[:, :2, 2] = covariance[:, 2, :2] = 0.0
