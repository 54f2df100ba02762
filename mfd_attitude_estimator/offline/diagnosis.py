"""The node's diagnosis for a recording, with the figures that only a whole recording has."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.orbit_iron import Track
from ..calibration.wording import field_unit
from ..diagnostics import field_offset
from ..diagnostics.windows import IMU_GAP_S
from ..errors import InputError
from ..formats.options import ReadOptions
from ..parameters.estimator import axes_matrix
from ..samples import Block, Estimates, Finding, Flag, Source
from .advice import for_file
from .replay import Replay
from .survey import Survey, corrected

_LEVELS = ("error", "warning", "info")
_BENT = 0.4  # the span of the middle 90% of the norms, over their median
_SHORTEST_S = 10.0  # three of the checks' windows
_SILENT_S, _SILENT_PERIODS = 2.0, 5.0
# Findings that a time offset of the field can cause falsely.
_OF_OFFSET = ("mag_axes", "mag_axes_unsettled", "mag_disagrees", "hard_iron")


@dataclass(frozen=True)
class Diagnosis:
    findings: list[Finding]  # the gravest first
    notes: list[str]
    figures: dict[str, Any]  # streams, sensors and estimate

    @property
    def is_sound(self) -> bool:
        return all(finding.level == "info" for finding in self.findings)

    @property
    def is_judged(self) -> bool:
        return all(finding.code not in ("too_short", "too_slow") for finding in self.findings)

    def as_json(self) -> dict[str, Any]:
        findings = [
            vars(each) | {"setting": each.setting and dict([each.setting])}
            for each in self.findings
        ]
        return {"ok": self.is_sound, "findings": findings, "notes": self.notes, **self.figures}

    def rows(self) -> list[tuple[str, str]]:
        """The figures in words, under a label each."""
        streams, sensors = self.figures["streams"], self.figures["sensors"]
        rows = [(f"{name} stamps", _of_stream(stream)) for name, stream in streams.items()]
        rows += [(name, _of_sensor(name, sensor)) for name, sensor in sensors.items()]
        return [*rows, ("estimate", _of_estimate(self.figures["estimate"]))]


def _of_stream(stream: dict[str, Any]) -> str:
    rate = f"{stream['rate_hz']:.4g} Hz" if stream["rate_hz"] else "no known rate"
    parts = [
        f"{stream['samples']} samples in {stream['duration_s']:.1f} s, at {rate}",
        f"longest step {stream['longest_step_s'] * 1e3:.0f} ms",
    ]
    counted = ("gaps", "repeated_stamps", "backward_stamps", "leaps")
    return "; ".join(parts + [f"{n.replace('_', ' ')}: {stream[n]}" for n in counted if stream[n]])


def _of_sensor(name: str, sensor: dict[str, Any]) -> str:
    parts = [f"{sensor['unusable']} unusable"] * bool(sensor["unusable"])
    if sensor["norm_p50"] is not None:
        units = {"gyro": (1.0, "rad/s"), "accel": (1.0, "m/s^2")}
        scale, unit = units.get(name) or field_unit(sensor["norm_p50"])
        low, median, high, peak = (
            sensor[f"norm_{n}"] * scale for n in ("p5", "p50", "p95", "peak")
        )
        parts.insert(
            0, f"norm {median:.3g} {unit} (90% in {low:.3g} to {high:.3g}), peak {peak:.3g}"
        )
    if sensor.get("vibration_m_s2"):
        parts.append(f"vibration {sensor['vibration_m_s2']:.2g} m/s^2 RMS")
    return "; ".join(parts) or "all zero"


def _of_estimate(estimate: dict[str, Any]) -> str:
    bias = ", ".join(f"{rate:.4f}" for rate in estimate["gyro_bias_rad_s"])
    tilt, heading = (
        f"{math.degrees(sigma):.2g} deg" if sigma < 1.0 else "unknown"
        for sigma in (estimate["tilt_sigma_rad"], estimate["heading_sigma_rad"])
    )
    return (
        f"at rest {estimate['rest_share']:.0%} of the time, field disturbed"
        f" {estimate['mag_disturbed_share']:.0%}; at the end, gyro bias [{bias}] rad/s, sigma of"
        f" tilt {tilt}, of heading {heading}"
    )


class Examination:
    """Iterate as over a `Replay`. Then ask for the diagnosis. Every command finds the same."""

    def __init__(
        self, replay: Replay, options: ReadOptions | None = None, *, refuses: bool = False
    ) -> None:
        """With `refuses`, iterating stops with an `InputError` once the tilt is spoilt."""
        self._refuses = refuses
        self._options, self._offset_s = options or ReadOptions(), 0.0
        self._replay, self._survey, self._reference = replay, Survey(), Track()
        self._samples, self._flagged = 0, dict.fromkeys(Flag, 0)
        self._bias, self._covariance = np.zeros(3), np.eye(3)
        replay.estimator.inspector.thorough = True

    def __iter__(self) -> Iterator[tuple[Block, Estimates]]:
        for raw, found in self._replay:
            block = corrected(raw, self._replay.estimator.parameters)
            self._survey.add(block)
            if (reference := block.series.get(Source.MAG_REFERENCE)) is not None:
                self._reference.add(np.column_stack((reference.t, reference.values)))
            self._offset_s = self._offset_s or self._field_offset_s(block)
            if len(found.t):
                self._samples += len(found.t)
                for flag in Flag:
                    self._flagged[flag] += int(np.count_nonzero(found.flags & flag.value))
                self._bias, self._covariance = found.gyro_bias[-1], found.covariance[-1]
            self._refuse_if_spoilt()
            yield raw, found
        self._refuse_if_spoilt()

    def _refuse_if_spoilt(self) -> None:
        """A faulty magnetometer only gets a warning, since it does not affect the tilt."""
        recording = self._replay.recording
        for finding in self._replay.findings if self._refuses else ():
            if finding.level == "error" and "mag" not in finding.code.split("_"):
                line = str(for_file(finding, self._options))
                if finding.code == "no_gravity" and (own := recording.orientation_topic):
                    line += f", with --attitude-topic {own} to follow the sensor's own estimate"
                raise InputError(f"in {recording.path}, {line}; --force writes the result anyway")

    def _field_offset_s(self, block: Block) -> float:
        imu, mag = block.series[Source.IMU], block.series.get(Source.MAG)
        parameters = self._replay.estimator.parameters
        if mag is None or parameters.mag_mode == "off":
            return 0.0
        with np.errstate(all="ignore"):
            field = mag.values @ np.reshape(axes_matrix(parameters.mag_axes), (3, 3)).T
        return field_offset.field_offset_s(imu.t, imu.values[:, :3], mag.t, field) or 0.0

    def diagnosis(self) -> Diagnosis:
        variances = np.diagonal(self._covariance)
        figures = self._survey.figures()
        figures["estimate"] = {
            **{
                f"{f.name.lower()}_share": n / max(1, self._samples)
                for f, n in self._flagged.items()
            },
            "gyro_bias_rad_s": self._bias.tolist(),
            "tilt_sigma_rad": float(variances[:2].mean()) ** 0.5,
            "heading_sigma_rad": float(variances[2]) ** 0.5,
        }
        findings, streams = self._replay.findings, figures["streams"]
        told = {finding.code for finding in findings}
        if self._offset_s and not told & {"mag_clock", "mag_time_offset"}:
            findings = [finding for finding in findings if finding.code not in _OF_OFFSET]
            findings.append(field_offset.finding_of_offset(self._offset_s, is_mended=False))
        if self._replay.estimator.parameters.mag_mode != "off" and "mag" in figures["sensors"]:
            if not self._reference.has_moved:  # along an orbit, the field's norm doubles
                findings += _bent_field(figures["sensors"]["mag"], findings)
            findings += _dropout(figures["sensors"]["mag"], streams["mag"], findings)
        findings += _short_gaps(streams.get("imu"), findings) + _unjudged(streams.get("imu"))
        findings = [for_file(_of_all(finding, figures), self._options) for finding in findings]
        findings.sort(key=lambda finding: _LEVELS.index(finding.level))
        return Diagnosis(findings, list(self._replay.recording.notes), figures)


def _bent_field(mag: dict[str, Any], told: list[Finding]) -> list[Finding]:
    low, median, high = (mag[f"norm_p{percent}"] for percent in (5, 50, 95))
    if not median or high - low < _BENT * median or any(f.code == "hard_iron" for f in told):
        return []
    scale, unit = field_unit(median)
    cause = (
        f"the field's norm runs from {low * scale:.3g} to {high * scale:.3g} {unit}, where it"
        " should be steady: hard or soft iron on the robot, or iron nearby"
    )
    fix = "turn it about every axis in the open and run `mfd-attitude calibrate`; avoid motors"
    return [Finding("mag_bent", "warning", cause, fix)]


def _dropout(mag: dict[str, Any], stream: dict[str, Any], told: list[Finding]) -> list[Finding]:
    silent_s, period_s = mag["longest_silence_s"], 1.0 / (stream["rate_hz"] or 1.0)
    is_told = any(f.code in ("mag_stopped", "mag_clock", "mag_time_offset") for f in told)
    if is_told or silent_s < max(_SILENT_S, _SILENT_PERIODS * period_s):
        return []
    cause = f"the magnetometer drops out for {silent_s:.1f} s, so heading follows the gyro alone"
    return [Finding("mag_stopped", "warning", cause, "check its driver and its cable")]


def _of_all(finding: Finding, figures: dict[str, Any]) -> Finding:
    """A gap that every stream has is the recorder's, and not the IMU's."""
    if finding.code != "imu_gap" or len(figures["streams"]) < 2:
        return finding
    gap_s = figures["streams"]["imu"]["longest_step_s"]
    if any(stream["longest_step_s"] < 0.9 * gap_s for stream in figures["streams"].values()):
        return finding
    cause = f"all sensors have a gap, of up to {gap_s:.2f} s, so the covariance was widened"
    return dataclasses.replace(finding, cause=cause, fix="check the recorder's load and its link")


def _unjudged(imu: dict[str, Any] | None) -> list[Finding]:
    seconds, rate_hz = (imu["duration_s"], imu["rate_hz"]) if imu else (0.0, None)
    unchecked = "to check the gyro's unit and the sensors' axes"
    if seconds < _SHORTEST_S:
        cause = f"the log lasts {seconds:.1f} s, which is too short {unchecked}"
        return [Finding("too_short", "info", cause, "record 20 s of turning about each axis")]
    if rate_hz and rate_hz * IMU_GAP_S < 1.0:
        cause = f"the log has {rate_hz:.2g} samples a second, which is too few {unchecked}"
        return [Finding("too_slow", "info", cause, "record at 10 Hz or more")]
    return []


def _short_gaps(imu: dict[str, Any] | None, told: list[Finding]) -> list[Finding]:
    if not imu or not imu["gaps"] or any(finding.code == "imu_gap" for finding in told):
        return []
    cause = (
        f"the samples have short gaps ({imu['gaps']}, {imu['missing_s']:.2f} s in all, the"
        f" longest {imu['longest_step_s'] * 1e3:.0f} ms)"
    )
    is_much = imu["missing_s"] > 0.05 * imu["duration_s"]
    fix = "check the link, and the recorder's load and queue"
    return [Finding("imu_short_gaps", "warning" if is_much else "info", cause, fix)]
