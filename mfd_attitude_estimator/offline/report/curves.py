"""Everything that the page draws, gathered block by block."""

from __future__ import annotations

import math

import numpy as np

from ...formats.orientation import euler_of
from ...maths.vectors import Array
from ...parameters.estimator import Parameters
from ...samples import Block, Estimates, Flag, Source
from ..survey import LEAP_S
from .comparison import Comparison, wrapped
from .thinning import Envelope, Stride

_ANGLES = ("roll", "pitch", "yaw")
_SIGMAS_95 = 1.96


def bounds_deg(euler_rad: Array, covariance: Array) -> Array:
    """(3, N): the 95% bounds of roll, pitch and yaw, from a covariance about the world's axes."""
    _, pitch, yaw = euler_rad.T
    cos_yaw, sin_yaw, secant, zero = np.cos(yaw), np.sin(yaw), 1.0 / np.cos(pitch), 0.0 * yaw
    tangent = np.sin(pitch) * secant
    jacobian = np.array(
        [
            [cos_yaw * secant, sin_yaw * secant, zero],
            [-sin_yaw, cos_yaw, zero],
            [cos_yaw * tangent, sin_yaw * tangent, zero + 1.0],
        ]
    )
    variances = np.einsum("ain,nij,ajn->an", jacobian, covariance, jacobian)
    return np.asarray(np.minimum(np.degrees(_SIGMAS_95 * np.sqrt(np.abs(variances))), 180.0))


def _norms(vectors: Array) -> Array:
    norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return np.where(norms < 1e15, norms, np.nan)


class Curves:
    def __init__(self, parameters: Parameters, reference_frame: str | None) -> None:
        self.comparison = Comparison(parameters, reference_frame)
        self.poses = Stride(8)  # time, the quaternion, and the three bounds
        self._estimate = Envelope(
            *(f"{angle}{part}" for part in ("", "_low", "_high", "_bound") for angle in _ANGLES),
            *(f"bias_{axis}" for axis in "xyz"),
            *("gyro", "accel"),
            *(flag.name.lower() for flag in Flag),
        )
        self._field = Envelope("field")
        self._reference = Envelope(*(f"{a}_logged" for a in _ANGLES), "tilt_error", "heading_error")
        self._stamp, self._clock_s, self._elapsed_s = math.nan, 0.0, 0.0
        self._centres: Array | None = None  # so that an angle near 180 deg does not flicker
        self._heading_centre = math.nan

    def _elapsed(self, t: Array) -> Array:
        """Seconds since the first sample, over the clock's jumps, and never running back."""
        steps = np.diff(t, prepend=self._stamp)
        clock = self._clock_s + np.where((steps > -1.0) & (steps <= LEAP_S), steps, 0.0).cumsum()
        elapsed = np.maximum.accumulate(np.maximum(clock, self._elapsed_s))
        self._stamp, self._clock_s, self._elapsed_s = t[-1], clock[-1], elapsed[-1]
        return np.asarray(elapsed)

    def add(self, block: Block, found: Estimates) -> None:
        if not len(found.t):
            return
        with np.errstate(all="ignore"):
            t = self._elapsed(found.t)
            self._add_estimate(block.series[Source.IMU].values, found, t)
            self._add_field(block, found, t)
            if compared := self.comparison.add(block, found, t):
                self._add_reference(*compared)

    def _centred(self, angles: Array) -> Array:
        if self._centres is None:
            self._centres = 180.0 * ((np.abs(angles) > 135.0).mean(axis=1, keepdims=True) > 0.8)
        return np.asarray(wrapped(angles - self._centres) + self._centres)

    def _add_estimate(self, imu: Array, found: Estimates, t: Array) -> None:
        euler = euler_of(found.quaternion_xyzw)
        angles, bounds = self._centred(np.degrees(euler.T)), bounds_deg(euler, found.covariance)
        self.poses.add(np.column_stack((t, found.quaternion_xyzw, bounds.T)))
        self._estimate.add(
            t,
            *np.vstack((angles, angles - bounds, angles + bounds, bounds)),
            *np.degrees(found.gyro_bias.T),
            *(np.degrees(_norms(imu[:, :3])), _norms(imu[:, 3:])),
            *(found.flags & flag.value > 0 for flag in Flag),
        )

    def _add_field(self, block: Block, found: Estimates, t: Array) -> None:
        mag = block.series.get(Source.MAG)
        if mag is None or not len(mag):
            return
        at = mag.t - found.t[-1] + t[-1]
        if not (t[0] - 1.0 < at.min() and at.max() < t[-1] + 1.0):  # on another clock
            at = np.linspace(t[0], t[-1], len(mag))
        norms = _norms(mag.values)
        self._field.add(np.maximum.accumulate(at)[norms > 0.0], norms[norms > 0.0])

    def _add_reference(self, t: Array, *curves: Array) -> None:
        *angles, tilt, heading = curves
        if math.isnan(self._heading_centre):
            self._heading_centre = float(np.angle(np.exp(1j * np.radians(heading)).sum(), deg=True))
        heading = wrapped(heading, self._heading_centre)
        self._reference.add(t, *self._centred(np.array(angles)), tilt, heading)

    def thinned(self) -> dict[str, tuple[Array, Array]]:
        """Times and values by name. A band or a flag holds its extreme across each bucket."""
        curves = self._field.curves() | self._reference.curves() | self._estimate.curves()
        edges = curves.pop("t")[1]
        edges[1:-1:2] = edges[2::2]
        widest = {
            f"{a}_{side}": 1 - 2 * (side == "low") for a in _ANGLES for side in ("low", "high")
        }
        for name, sign in (widest | {flag.name.lower(): 1 for flag in Flag}).items():
            curves[name] = edges, sign * (sign * curves[name][1]).reshape(-1, 2).max(1).repeat(2)
        t, heading = curves["heading_error"]
        if len(t):
            offset = wrapped(np.array(self.comparison.offset_deg), self._heading_centre)
            curves["heading_error"] = t, heading - offset
        return {name: curve for name, curve in curves.items() if np.isfinite(curve[1]).any()}
