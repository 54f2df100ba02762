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

_FAR = 0.1  # of the field


class Smoother:
    def __init__(self, state: State) -> None:
        self._state, self._start = state, copy.deepcopy(state)
        self._done: list[tuple[Loop, Job, Outputs]] = []

    def keep(self, loop: Loop, job: Job, out: Outputs) -> None:
        """Hold on to a stretch that the filter has been through."""
        self._done.append((loop, job, out))

    def smooth(self) -> None:
        """Replace what the filter wrote in its outputs."""
        _run(self._with_hindsight(), self._done)
        if self._state.settings.mag_mode != MODELLED or not self._state.mag.tally.received:
            return
        jobs = [(loop, job._replace(mag_key=job.mag_key[:0])) for loop, job, _ in self._done]
        fieldless = [(loop, job, Outputs.of(job)) for loop, job in jobs]
        _run(self._start, fieldless)
        for (*_, out), (*_, level) in zip(self._done, fieldless, strict=True):
            for start in range(0, len(out.t), CHUNK):
                _take_tilt(out, level, slice(start, start + CHUNK))

    def _with_hindsight(self) -> State:
        """The start, with room for iron if it ever showed, or the field strayed far.

        The filter widens that prior on the way, which a backward pass cannot follow.
        """
        state = copy.deepcopy(self._start)
        model, magnetic = state.model, self._state.magnetic
        if magnetic.iron.was_widened or magnetic.most_strayed > _FAR**2:
            model.iron_sigma = max(model.iron_sigma, model.largest_iron_sigma)
        model.spares_tilt, model.largest_iron_sigma = False, 0.0
        return state


def _run(state: State, stretches: list[tuple[Loop, Job, Outputs]]) -> None:
    backward_pass = BackwardPass(state)
    for stretch in stretches:
        backward_pass.forward(*stretch)
    backward_pass.backward()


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
