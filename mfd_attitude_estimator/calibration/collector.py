"""Gathers what a calibration needs from a stream, in bounded memory. For the node and for files."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..maths.vectors import Array
from ..parameters.declaration import declarations
from ..parameters.estimator import Parameters, unix_time_of
from ..samples import Block, Source
from . import accelerometer, iron, orbit, orbit_iron, wording
from .accelerometer import G_M_S2
from .noise import Noise, Rest
from .segments import Segment, Segmenter

_FLUSH_ROWS = 1000
_MOST_SEGMENTS = 120
_OTHER_CLOCK_S = 1.0


@dataclass(frozen=True)
class Calibration:
    settings: dict[str, Any]  # of `Parameters`
    summary: list[str]
    details: list[str]  # the map of coverage and the Allan deviations


class _Kept(NamedTuple):
    movement: float
    pose: tuple[int, ...]  # roughly, where gravity points
    segment: Segment


def _keep(kept: list[_Kept], segment: Segment) -> None:
    """When full, drop the segment with the least motion in the commonest pose."""
    if movement := iron.movement(segment):
        up = np.nan_to_num(segment.accel[: segment.steps].mean(axis=0))
        pose = tuple(np.rint(1.3 * up / (np.linalg.norm(up) + 1e-30)).astype(int).tolist())
        kept.append(_Kept(movement, pose, segment))
    if len(kept) > _MOST_SEGMENTS:
        commonest = Counter(k.pose for k in kept).most_common(1)[0][0]
        del kept[min((k.movement, i) for i, k in enumerate(kept) if k.pose == commonest)[1]]


class Collector:
    """Takes raw readings, which may be any floats. `parameters` says how to scale and turn them."""

    def __init__(self, parameters: Parameters | None = None) -> None:
        self._parameters = parameters or Parameters()
        self._imu: list[tuple[float, ...]] = []
        self._mag: list[tuple[float, ...]] = []
        self._reference: list[tuple[float, ...]] = []
        self._field_track, self._reference_track = orbit_iron.Track(), orbit_iron.Track()
        self._now = np.nan
        self._accel_scale = self._parameters.accel_scale
        self._has_field = False
        self._segmenter, self._rest = Segmenter(), Rest()
        self._kept: list[_Kept] = []

    def add_imu(self, t: float, gyro: Sequence[float], accel: Sequence[float] | None) -> None:
        self._now = float(t)
        self._imu.append((t, *gyro, *((0.0, 0.0, 0.0) if accel is None else accel)))
        if len(self._imu) >= _FLUSH_ROWS:
            self._flush()

    def add_mag(self, t: float, field: Sequence[float]) -> None:
        on_imu_clock = t if abs(float(t) - self._now) < _OTHER_CLOCK_S else self._now
        self._mag.append((t or self._now, *field, on_imu_clock))
        if len(self._mag) >= _FLUSH_ROWS:
            self._flush()

    def add_mag_reference(self, t: float, field_world: Sequence[float]) -> None:
        self._reference.append((t or self._now, *field_world))
        if len(self._reference) >= _FLUSH_ROWS:
            self._flush()

    def add_block(self, block: Block) -> None:
        imu, mag = block.series[Source.IMU], block.series.get(Source.MAG)
        t, mag_t, field = imu.t, np.empty(0), np.empty((0, 3))
        if mag is not None and len(mag):
            mag_t, field = mag.t, mag.values
            self._field_track.add(np.column_stack((mag_t, field)))
        with np.errstate(all="ignore"):
            if imu.arrival is not None and len(imu):
                lag = np.median(imu.arrival - t)
                if not np.median(np.diff(t, prepend=-np.inf)) > 0.0:  # zero stamps, or bursts
                    t, lag = imu.arrival, 0.0
                if mag is not None and mag.arrival is not None and len(mag):
                    by_arrival = mag.arrival - lag
                    if not abs(np.median(by_arrival - mag_t)) < _OTHER_CLOCK_S:
                        mag_t = by_arrival
        if (reference := block.series.get(Source.MAG_REFERENCE)) is not None and len(reference):
            self._reference_track.add(np.column_stack((reference.t, reference.values)))
        self._add(np.column_stack((t, imu.values)), np.column_stack((mag_t, field)))

    def _flush(self) -> None:
        imu, mag = np.array(self._imu, float), np.array(self._mag, float).reshape(-1, 5)
        self._field_track.add(mag[:, :4])  # by its own stamps, as the reference is
        self._reference_track.add(np.array(self._reference, float).reshape(-1, 4))
        self._imu, self._mag, self._reference = [], [], []
        self._add(imu.reshape(-1, 7), mag[:, (4, 1, 2, 3)])

    def _add(self, imu: Array, mag: Array) -> None:
        self._has_field |= bool(len(mag))
        with np.errstate(all="ignore"):
            sizes = np.linalg.norm(imu[:, 4:], axis=1)
            if self._accel_scale is None and (sizes > 0.0).any():
                self._accel_scale = G_M_S2 if 0.7 < np.median(sizes[sizes > 0.0]) < 2.0 else 1.0
            imu[:, 1:4] *= self._parameters.gyro_scale
            imu[:, 4:] *= self._accel_scale or 1.0
            for segment in self._segmenter.add(imu, mag):
                self._rest.add(segment)
                _keep(self._kept, segment)

    def result(self, only: str | None = None) -> Calibration:
        """All that the data supports, or `only` "iron", "noise" or "accel". It keeps the data."""
        self._flush()
        rest, kept = self._rest.copy(), list(self._kept)
        parts: dict[str, tuple[str, Callable[[], Calibration]]] = {
            "iron": ("iron calibration", lambda: self._iron(kept, rest)),
            "noise": ("bias or noise", lambda: _of_noise(rest.fit())),
            "accel": ("accelerometer calibration", lambda: _of_accelerometer(rest)),
        }
        if self._parameters.accel_mode == "off" and not only:
            del parts["accel"]
        settings: dict[str, Any] = {}
        summary, details, refusals = [], [], []
        with np.errstate(all="ignore"):
            for segment in self._segmenter.unfinished():
                rest.add(segment)
                _keep(kept, segment)
            for noun, find in [parts[only]] if only else parts.values():
                try:
                    part = find()
                except InputError as refusal:
                    refusals.append(f"no {noun}, as {refusal}")
                else:
                    settings |= part.settings
                    summary += part.summary
                    details += part.details
        if not settings:
            raise InputError("; ".join(refusals))
        dataclasses.replace(self._parameters, **settings)  # refuses what the node would
        return Calibration(settings, summary + refusals, details)

    def _iron(self, kept: list[_Kept], rest: Rest) -> Calibration:
        if not self._has_field:
            raise InputError("there is no magnetometer: record its topic or columns too")
        parameters, references = self._parameters, self._reference_track
        if parameters.tle and not len(references.rows):
            references = _along_orbit(parameters, self._field_track.rows[:, 0])
        if references.has_moved:  # the other fit assumes a constant field
            old = np.array(parameters.mag_hard_iron_t), np.reshape(parameters.mag_soft_iron, (3, 3))
            in_orbit = orbit_iron.fit(self._field_track, references, *old)
            return Calibration(_iron_settings(in_orbit), wording.of_orbit_iron(in_orbit), [])
        try:
            bias = rest.fit().gyro_bias
        except InputError:
            bias = np.array(parameters.initial_gyro_bias_rad_s)
        found = iron.fit([k.segment for k in kept], parameters, bias)
        summary, details = wording.of_iron(found), wording.coverage_map(found)
        return Calibration(_iron_settings(found), summary, details)


def _along_orbit(parameters: Parameters, stamps: Array) -> orbit_iron.Track:
    start_s, track = unix_time_of(parameters.date), orbit_iron.Track()
    unix_s = stamps if start_s is None else start_s + stamps - stamps[:1]
    is_near = np.abs(unix_s - orbit.epoch_unix_s(parameters.tle)) < orbit.STALE_S
    if not is_near.any():
        raise InputError("the tle is weeks from the field's stamps: give one of their week")
    fields = [orbit.field_gcrf_t(parameters.tle, each) for each in unix_s[is_near].tolist()]
    track.add(np.column_stack((stamps[is_near], fields)))
    return track


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.6g}") + 0.0 for value in values.ravel())


def _iron_settings(found: iron.Iron | orbit_iron.OrbitIron) -> dict[str, Any]:
    return {"mag_hard_iron_t": _rounded(found.hard), "mag_soft_iron": _rounded(found.soft)}


def _of_accelerometer(rest: Rest) -> Calibration:
    found = accelerometer.fit(rest.accelerations())
    settings = {
        "accel_offset_m_s2": _rounded(found.offset_m_s2.round(4)),
        "accel_axis_scale": _rounded(found.scale.round(5)),
    }
    return Calibration(settings, wording.of_accelerometer(found), [])


def _of_noise(noise: Noise) -> Calibration:
    settings: dict[str, Any] = {"initial_gyro_bias_rad_s": _rounded(noise.gyro_bias.round(7))}
    declared = dict(declarations(Parameters))
    for name, value in (
        ("gyro_noise_density", noise.gyro_density),
        ("accel_noise_density", noise.accel_density),
        ("gyro_bias_walk", noise.gyro_bias_walk),
    ):
        # A simulated sensor may have no noise at all, and then the default stays.
        if value and declared[name].low < value < declared[name].high:
            settings[name] = float(f"{value:.3g}")
    return Calibration(settings, wording.of_noise(noise), wording.allan_table(noise))
