"""Everything that the page draws, gathered block by block."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...formats.orientation import euler_of
from ...maths.so3 import IDENTITY, Quat
from ...maths.vectors import Array
from ...parameters.estimator import Parameters
from ...samples import Block, Estimates, Flag, Series, Source, UpdateLog
from ...sources import MEASUREMENTS
from .comparison import Comparison
from .leaps import Leaps
from .thinning import Envelope, Stride
from .timebase import Gaps, Timebase

ANGLES = ("roll", "pitch", "yaw")
SIGMAS_95 = 1.96
_ABSURD = 1e15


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
    return np.asarray(np.minimum(np.degrees(SIGMAS_95 * np.sqrt(np.abs(variances))), 180.0))


def _norms(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", vectors, vectors)))


class Track:
    """Named curves that share their samples' times, and so their gaps."""

    def __init__(self) -> None:
        self.gaps = Gaps()
        self._envelope: Envelope | None = None
        self._last_deg: dict[str, float] = {}

    def add(self, t: Array, curves: dict[str, Array], usable: Array | None = None) -> None:
        """Without `usable`, a sample with no finite value is left out."""
        values = np.array(list(curves.values()), dtype=float)
        values[~(np.abs(values) < _ABSURD)] = np.nan
        if usable is None:
            kept = ~np.isnan(values).all(axis=0)
            t, values = t[kept], values[:, kept]
        self._envelope = self._envelope or Envelope(*curves)
        self._envelope.add(t, *values)
        self.gaps.add(t if usable is None else t[usable])

    def unwrapped(self, angles_deg: dict[str, Array]) -> dict[str, Array]:
        """Thinning keeps extremes, which means something only if an angle goes on past 180 deg."""
        result = {}
        for name, angle in angles_deg.items():
            from_last = np.append(self._last_deg.get(name, angle[0]), angle)
            result[name] = np.unwrap(from_last, period=360.0)[1:]
            self._last_deg[name] = result[name][-1]
        return result

    @property
    def bucket_size(self) -> int:
        """Of this many samples, two are kept."""
        return self._envelope.bucket_size if self._envelope else 2

    def curves(self) -> dict[str, tuple[Array, Array]]:
        """Times and values by name, of those that have any."""
        curves = self._envelope.curves() if self._envelope else {}
        return {name: curve for name, curve in curves.items() if np.isfinite(curve[1]).any()}


class Curves:
    """Angles are in deg, in the parameters' frames. Readings and innovations are in SI units."""

    def __init__(
        self, parameters: Parameters, reference_frame: str | None, output_from_imu: Quat = IDENTITY
    ) -> None:
        self.leaps = Leaps(output_from_imu)
        self._stamps = Stride(2)  # an estimate's own time, and the page's
        self.timebase = Timebase()
        self.comparison = Comparison(parameters, reference_frame)
        self.poses = Stride(7)  # time, the three angles, and their bounds
        self.estimate, self.reference = Track(), Track()
        self.readings: dict[str, Track] = defaultdict(Track)  # by source
        self.innovations: dict[str, Track] = defaultdict(Track)  # by source
        self.health: dict[str, Track] = defaultdict(Track)  # by source
        self.probabilities: dict[str, Track] = defaultdict(Track)  # by question

    def add(self, block: Block, found: Estimates) -> None:
        if not len(found.t):
            return
        with np.errstate(all="ignore"):
            t = self.timebase.advance(found.t)
            self._add_estimate(block.series[Source.IMU].values, found, t)
            for aid in MEASUREMENTS:
                if series := block.series.get(aid.source):
                    self._add_readings(aid.name, aid.columns, series)
            if found.log is not None and len(found.log.t):
                self._add_log(found.log)
            if compared := self.comparison.add(block, found, t, self.timebase):
                t, *angles, tilt, heading = compared
                named = dict(zip((*ANGLES, "heading_error"), (*angles, heading), strict=True))
                self.reference.add(t, self.reference.unwrapped(named) | {"tilt_error": tilt})

    def time_of(self, stamp: float | None) -> float | None:
        """The page's time of a finding. None where it has none inside the recording."""
        stamps, times = self._stamps.rows().T
        if stamp is None or not np.isfinite(stamps).any():
            return None
        at = int(np.nanargmin(abs(stamps - stamp)))
        seconds = float(times[at] + stamp - stamps[at])
        is_inside = -1.0 < seconds < self.timebase.end_s + 1.0
        return min(max(seconds, 0.0), self.timebase.end_s) if is_inside else None

    def _add_estimate(self, imu: Array, found: Estimates, t: Array) -> None:
        euler = euler_of(found.quaternion_xyzw)
        angles, bounds = np.degrees(euler.T), bounds_deg(euler, found.covariance)
        gyro, accel = _norms(imu[:, :3]), _norms(imu[:, 3:])
        curves = self.estimate.unwrapped(dict(zip(ANGLES, angles, strict=True)))
        curves |= {f"{angle}_bound": bound for angle, bound in zip(ANGLES, bounds, strict=True)}
        curves |= {f"bias_{x}": bias for x, bias in zip("xyz", found.gyro_bias.T, strict=True)}
        curves |= {flag.name.lower(): found.flags & flag.value > 0 for flag in Flag}
        self.estimate.add(t, curves | {"gyro": gyro, "accel": accel}, usable=gyro < _ABSURD)
        self.poses.add(np.column_stack((t, angles.T, bounds.T)))
        self._stamps.add(np.column_stack((found.t, t)))
        self.leaps.add(t, found.quaternion_xyzw, imu[:, :3] - found.gyro_bias)

    def _add_readings(self, name: str, columns: tuple[str, ...], series: Series) -> None:
        curves = dict(zip(columns, series.values.T, strict=False))
        if name == "mag":
            norms = _norms(series.values)
            curves = {"norm": np.where(norms > 0.0, norms, np.nan)}
        self.readings[name].add(self.timebase.placed(series.t), curves)

    def _add_log(self, log: UpdateLog) -> None:
        t = self.timebase.placed(log.t)
        for name, sizes in log.innovations.items():
            self.innovations[name].add(t, {"innovation": sizes})
        for name, health in log.health.items():
            self.health[name].add(t, {"health": health})
        for question, hypotheses in log.probabilities.items():
            self.probabilities[question].add(t, hypotheses)
