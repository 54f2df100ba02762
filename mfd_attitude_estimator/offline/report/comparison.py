"""The estimate against the orientation that the log itself carries."""

from __future__ import annotations

import math

import numpy as np

from ...estimation import frames
from ...formats.orientation import euler_of
from ...maths import so3
from ...maths.so3 import Quat
from ...maths.vectors import Array
from ...parameters.estimator import Parameters
from ...samples import Block, Estimates, Source

_FARTHEST_S = 0.25  # between the estimates on either side of a reference
_SETTLING_S = 2.0
_DEGREES = np.arange(-180.0, 180.0, 0.01) + 0.005


def wrapped(degrees: Array, centre: float = 0.0) -> Array:
    return np.asarray((degrees - centre + 180.0) % 360.0 + centre - 180.0)


def _product(a: Array | Quat, b: Array | Quat) -> Array:
    """Of quaternions in rows."""
    return np.array(so3.multiply(tuple(np.transpose(a)), tuple(np.transpose(b)))).T


def _errors(reference: Array, estimate: Array) -> tuple[Array, Array]:
    """Of tilt and of heading, in deg."""
    x, y, z, w = _product(estimate, reference * (-1.0, -1.0, -1.0, 1.0)).T
    tilt = 2.0 * np.degrees(np.arctan2(np.hypot(x, y), np.hypot(z, w)))
    return tilt, wrapped(2.0 * np.degrees(np.arctan2(z, w)))


def _paired(block: Block, found: Estimates, elapsed: Array) -> tuple[Array, Array, Array]:
    """The elapsed times of the usable references, those, and the estimates then."""
    assert block.reference is not None
    t, reference = block.reference.t, block.reference.values
    usable = np.abs(np.linalg.norm(reference, axis=1) - 1.0) < 0.1
    if np.array_equal(t, block.series[Source.IMU].t):
        return elapsed[usable], reference[usable], found.quaternion_xyzw[usable]
    after = found.t.searchsorted(t).clip(0, len(found.t) - 1)
    before = np.maximum(after - 1, 0)
    span = found.t[after] - found.t[before]
    part = (t - found.t[before]) / np.maximum(span, 1e-9)
    usable &= (span < _FARTHEST_S) & (part >= 0.0) & (part <= 1.0)
    before, after, part = before[usable], after[usable], part[usable]
    first, second = found.quaternion_xyzw[before], found.quaternion_xyzw[after]
    signed = np.copysign(part, (first * second).sum(axis=1))
    between = first * (1.0 - part[:, None]) + second * signed[:, None]
    return elapsed[before] + part * span[usable], reference[usable], between


class Comparison:
    def __init__(self, parameters: Parameters, reference_frame: str | None) -> None:
        self._parameters, self._frame = parameters, reference_frame
        self._headings = np.zeros(len(_DEGREES))  # a histogram, as their centre is not yet known
        self._tilt2 = 0.0

    def _in_our_frames(self, reference: Array, frame: str) -> Array:
        ours, theirs = (frames.WORLD_FROM_ENU[f] for f in (self._parameters.world_frame, frame))
        body = frames.imu_from_output(self._parameters)
        return _product(so3.multiply(ours, so3.inverse(theirs)), _product(reference, body))

    def add(self, block: Block, found: Estimates, elapsed: Array) -> tuple[Array, ...] | None:
        """Times; then in deg, the reference's three angles, and the errors of tilt and heading."""
        if block.reference is None:
            return None
        t, logged, estimate = _paired(block, found, elapsed)
        if not len(t):
            return None
        if self._frame is None:  # all that can be told is whether its z is up or down
            tilt, _ = _errors(self._in_our_frames(logged, "enu"), estimate)
            self._frame = "enu" if np.median(tilt) < 90.0 else "ned"
        reference = self._in_our_frames(logged, self._frame)
        tilt, heading = _errors(reference, estimate)
        settled = t >= _SETTLING_S
        self._tilt2 += float((tilt[settled] ** 2).sum())
        self._headings += np.histogram(heading[settled], len(_DEGREES), (-180.0, 180.0))[0]
        return t, *np.degrees(euler_of(reference)).T, tilt, heading

    @property
    def offset_deg(self) -> float:
        """The mean difference of heading. A log's own zero is often arbitrary."""
        return float(np.angle(self._headings @ np.exp(1j * np.radians(_DEGREES)), deg=True))

    def in_words(self) -> str | None:
        if not (count := self._headings.sum()):
            return None
        heading = math.sqrt(self._headings @ wrapped(_DEGREES - self.offset_deg) ** 2 / count)
        tilt = math.sqrt(self._tilt2 / count)
        return (
            f"after the first {_SETTLING_S:g} s, tilt differs by {tilt:.2f}"
            f" deg RMS; heading by a steady {self.offset_deg:.1f} deg, and {heading:.2f} deg RMS"
            f" about that (its world is taken as {self._frame})"
        )
