"""What a recording's stamps and readings look like, before any repair. It streams."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..diagnostics.accel_unit import LARGEST_READING
from ..diagnostics.vibration import level_m_s2
from ..maths.vectors import Array
from ..parameters.estimator import Parameters
from ..samples import Block, Series, Source

LEAP_S = 1e3
_ABSURD = 1e15
_GAP_PERIODS = 4.0
_BINS_A_DECADE, _DECADES = 1000, 15


def corrected(block: Block, parameters: Parameters) -> Block:
    """After the user's scales and calibration, so that a mended fault no longer shows."""
    series = dict(block.series)
    scales = np.repeat([parameters.gyro_scale, parameters.accel_scale or 1.0], 3)
    with np.errstate(all="ignore"):
        series[Source.IMU] = replace(series[Source.IMU], values=series[Source.IMU].values * scales)
        if (mag := series.get(Source.MAG)) is not None:
            soft = np.reshape(parameters.mag_soft_iron, (3, 3))
            field = (mag.values - parameters.mag_hard_iron_t) @ soft.T
            series[Source.MAG] = replace(mag, values=field * np.any(mag.values, 1, keepdims=True))
    return Block(series, block.reference)


class _Histogram:
    """Percentiles of positive numbers, to 0.2%."""

    def __init__(self) -> None:
        self._counts = np.zeros(2 * _DECADES * _BINS_A_DECADE, np.int64)

    def add(self, values: Array) -> None:
        values = values[(values > 1.01 / _ABSURD) & (values < 0.99 * _ABSURD)]
        bins = np.rint((np.log10(values) + _DECADES) * _BINS_A_DECADE).astype(int)
        self._counts += np.bincount(bins, minlength=len(self._counts))

    def percentile(self, percent: float) -> float | None:
        below = self._counts.cumsum()
        if not below[-1]:
            return None
        return float(
            10.0 ** (below.searchsorted(percent / 100 * below[-1]) / _BINS_A_DECADE - _DECADES)
        )


class _Stamps:
    def __init__(self) -> None:
        self._last = math.nan
        self._samples = self._steps = self._gaps = self._repeated = self._backward = self._leaps = 0
        self._seconds = self._gap_seconds = self._longest_s = self._longest_at_s = 0.0

    def pause(self) -> None:
        """The step to the next sample is no gap."""
        self._last = math.nan

    def add(self, series: Series) -> None:
        t = series.t if series.t.any() or series.arrival is None else series.arrival
        self._samples += len(t)
        t = t[np.abs(t) < _ABSURD]
        steps = np.diff(t, prepend=self._last)
        self._last = t[-1] if len(t) else self._last
        self._repeated += int((steps == 0.0).sum())
        self._backward += int((steps < 0.0).sum())
        self._leaps += int((steps > LEAP_S).sum())
        is_usual = (steps > -1.0) & (steps <= LEAP_S)
        t, steps = t[is_usual], steps[is_usual]
        if not len(steps):
            return
        # The 95th percentile is the period of bursts too.
        gaps = steps[steps > max(_GAP_PERIODS * np.median(steps), 1.5 * np.percentile(steps, 95))]
        self._steps += len(steps)
        self._seconds += float(steps.sum())
        self._gaps += len(gaps)
        self._gap_seconds += float(gaps.sum())
        if steps[at := steps.argmax()] > self._longest_s:
            self._longest_s, self._longest_at_s = float(steps[at]), float(t[at] - steps[at])

    @property
    def rate_hz(self) -> float | None:
        seconds = self._seconds - self._gap_seconds
        return (self._steps - self._gaps) / seconds if seconds > 1e-9 else None

    def figures(self) -> dict[str, Any]:
        return {
            "samples": self._samples,
            "duration_s": self._seconds,
            "rate_hz": self.rate_hz,
            "gaps": self._gaps,
            "missing_s": self._gap_seconds,
            "longest_step_s": self._longest_s,
            "longest_step_t": self._longest_at_s,
            "repeated_stamps": self._repeated,
            "backward_stamps": self._backward,
            "leaps": self._leaps,
        }


class Norms:
    def __init__(self, *, zero_is_valid: bool = False) -> None:
        self._zero_is_valid = zero_is_valid
        self._histogram = _Histogram()
        self._unusable, self._peak = 0, 0.0
        self.count = self.zero = self.absurd = 0

    def add(self, vectors: Array) -> Array:
        """Returns which are usable."""
        norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        self.count += len(norms)
        self.zero += int(np.count_nonzero(norms == 0.0))
        self.absurd += int(np.count_nonzero(norms > 10.0 * LARGEST_READING))
        usable = (norms < _ABSURD) & ((norms > 0.0) | self._zero_is_valid)
        self._unusable += len(norms) - int(usable.sum())
        self._peak = max(self._peak, float(norms.max(initial=0.0, where=usable)))
        self._histogram.add(norms)
        return np.asarray(usable)

    def figures(self) -> dict[str, Any]:
        spread = {f"norm_p{p}": self._histogram.percentile(p) for p in (5, 50, 95)}
        return {"unusable": self._unusable, **spread, "norm_peak": self._peak}


class Dropout:
    """The longest stretch in which the IMU's messages went on and a sensor gave nothing usable."""

    def __init__(self) -> None:
        self.longest = 0  # IMU samples
        self.start_s = 0.0  # of that stretch, on the clock of the estimates
        self._since, self._since_s = 0, math.nan  # of the stretch that goes on

    def add(self, t: Array, is_present: Array) -> None:
        """For each IMU sample, its time and whether the sensor gave a reading with it."""
        if not len(t):
            return
        ends = np.append(np.flatnonzero(is_present), len(t))
        lengths = np.diff(ends, prepend=-1) - 1
        starts_s = t[np.minimum(ends - lengths, len(t) - 1)]
        if self._since:
            lengths[0], starts_s[0] = lengths[0] + self._since, self._since_s
        if lengths[at := int(lengths.argmax())] > self.longest:
            self.longest, self.start_s = int(lengths[at]), float(starts_s[at])
        self._since, self._since_s = int(lengths[-1]), float(starts_s[-1])


def _with_field(imu: Series, mag: Series | None) -> Array:
    """Which IMU samples have a usable field beside them. All, where the stamps do not say."""
    is_present = np.zeros(len(imu), bool)
    if not mag:
        return is_present
    mag = mag[np.flatnonzero(np.isfinite(mag.values).all(axis=1) & mag.values.any(axis=1))]
    imu_t, mag_t = imu.t, mag.t
    if imu.arrival is not None and mag.arrival is not None:
        imu_t, mag_t = imu.arrival, mag.arrival
    places, steps = imu_t.searchsorted(mag_t), np.diff(imu_t)
    is_merged = len(steps) and steps.min() > -1.0 and np.median(steps) > 0.0
    if len(mag) and not (is_merged and places.min() < len(imu) and places.max() > 0):
        return ~is_present
    is_present[np.minimum(places, len(imu) - 1)] = True
    return is_present


class Survey:
    def __init__(self) -> None:
        self._stamps: dict[Source, _Stamps] = {}
        self.norms = {"gyro": Norms(zero_is_valid=True), "accel": Norms(), "mag": Norms()}
        self.dropouts = {sensor: Dropout() for sensor in self.norms}
        self._vibration = _Histogram()

    def pause(self) -> None:
        """The recording stops here on purpose, as between two flights."""
        for stamps in self._stamps.values():
            stamps.pause()

    def add(self, block: Block, t: Array) -> None:
        """`t` has the time of each IMU sample's estimate."""
        imu, mag = block.series[Source.IMU], block.series.get(Source.MAG)
        with np.errstate(all="ignore"):
            for source, series in block.series.items():
                if len(series):
                    self._stamps.setdefault(source, _Stamps()).add(series)
            if mag is not None:
                self.norms["mag"].add(mag.values)
            if not len(imu):
                return
            self.dropouts["mag"].add(t, _with_field(imu, mag))
            self.dropouts["gyro"].add(t, self.norms["gyro"].add(imu.values[:, :3]))
            self.dropouts["accel"].add(t, usable := self.norms["accel"].add(imu.values[:, 3:]))
            accel = imu.values[:, 3:] if usable.all() else imu.values[usable, 3:]
            if len(accel) and (rate_hz := self._stamps[Source.IMU].rate_hz):
                parts = np.array_split(accel, 1 + int(len(accel) / max(10.0 * rate_hz, 100.0)))
                self._vibration.add(np.array([level_m_s2(part.T, rate_hz) for part in parts]))

    def figures(self) -> dict[str, Any]:
        """`streams` by source, and `sensors` in the units of the samples."""
        streams = {source.name.lower(): s.figures() for source, s in sorted(self._stamps.items())}
        rate_hz = streams.get("imu", {}).get("rate_hz") or math.inf
        sensors = {
            name: norms.figures() | {"longest_silence_s": self.dropouts[name].longest / rate_hz}
            for name, norms in self.norms.items()
            if name != "mag" or name in streams
        }
        sensors["accel"]["vibration_m_s2"] = self._vibration.percentile(90)
        return {"streams": streams, "sensors": sensors}
