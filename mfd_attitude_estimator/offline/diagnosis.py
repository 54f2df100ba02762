"""The node's diagnosis for a recording, with the figures that only a whole recording has."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.wording import field_unit
from ..samples import Block, Estimates, Finding, Flag
from .replay import Replay
from .survey import Survey, corrected

_LEVELS = ("error", "warning", "info")
_BENT = 0.4  # the span of the middle 90% of the norms, over their median


@dataclass(frozen=True)
class Diagnosis:
    findings: list[Finding]  # the gravest first
    notes: list[str]
    figures: dict[str, Any]  # streams, sensors and estimate

    @property
    def is_sound(self) -> bool:
        return all(finding.level == "info" for finding in self.findings)

    def as_json(self) -> dict[str, Any]:
        findings = [dataclasses.asdict(finding) for finding in self.findings]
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
    """Iterate as over a `Replay`, with the blocks corrected. Then ask for the diagnosis."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self._survey = replay, Survey()
        self._samples, self._flagged = 0, dict.fromkeys(Flag, 0)
        self._bias, self._covariance = np.zeros(3), np.eye(3)
        replay.estimator.inspector.thorough = True

    def __iter__(self) -> Iterator[tuple[Block, Estimates]]:
        for raw, found in self._replay:
            block = corrected(raw, self._replay.estimator.parameters)
            self._survey.add(block)
            if len(found.t):
                self._samples += len(found.t)
                for flag in Flag:
                    self._flagged[flag] += int(np.count_nonzero(found.flags & flag.value))
                self._bias, self._covariance = found.gyro_bias[-1], found.covariance[-1]
            yield block, found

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
        findings = self._replay.findings
        if self._replay.estimator.parameters.mag_mode != "off" and "mag" in figures["sensors"]:
            findings += _bent_field(figures["sensors"]["mag"], findings)
        findings += _short_gaps(figures["streams"].get("imu"), findings)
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


def _short_gaps(imu: dict[str, Any] | None, told: list[Finding]) -> list[Finding]:
    if not imu or not imu["gaps"] or any(finding.code == "imu_gap" for finding in told):
        return []
    cause = (
        f"the IMU's samples have short gaps ({imu['gaps']}, {imu['missing_s']:.2f} s in all, the"
        f" longest {imu['longest_step_s'] * 1e3:.0f} ms)"
    )
    is_much = imu["missing_s"] > 0.05 * imu["duration_s"]
    fix = "check the link, and the recorder's load and queue"
    return [Finding("imu_short_gaps", "warning" if is_much else "info", cause, fix)]
