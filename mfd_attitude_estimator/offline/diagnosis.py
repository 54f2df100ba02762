"""The node's diagnosis for a recording, with the figures that only a whole recording has."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.orbit_iron import Track
from ..calibration.wording import field_unit
from ..diagnostics import field_offset
from ..errors import InputError
from ..estimation.frames import field_correction
from ..formats.options import ReadOptions
from ..samples import Block, Estimates, Finding, Flag, Series, Source
from . import whole_log
from .advice import for_file
from .replay import Replay
from .survey import Dropout, Survey, corrected

_LEVELS = ("error", "warning", "info")
# Findings that a time offset of the field can cause falsely.
_OF_OFFSET = ("mag_axes", "mag_axes_unsettled", "mag_disagrees", "mag_disturbed", "hard_iron")
# A finding, and those that only follow from it.
_OF_GARBAGE = ("no_gravity", "imu_skipped", "imu_frozen", "attitude_lost", "gyro_saturated")
_SYMPTOMS = {
    **dict.fromkeys(("imu_unusable", "gyro_unusable", "accel_unusable"), _OF_GARBAGE),
    **dict.fromkeys(("gyro_equals_accel", "gyro_accel_swapped"), _OF_GARBAGE),
    **dict.fromkeys(("gyro_against_odometry", "gyro_scale_odometry"), ("yaw_rate_disagrees",)),
    "gyro_frozen": ("gyro_saturated",),
    "stuck_mag": ("mag_frozen",),
}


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
        return [*rows, ("estimate", _of_estimate(self.figures["estimate"], "mag" in sensors))]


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


def _of_estimate(estimate: dict[str, Any], has_field: bool) -> str:
    bias = ", ".join(f"{rate:.4f}" for rate in estimate["gyro_bias_rad_s"])
    tilt, heading = (
        f"{math.degrees(sigma):.2g} deg" if sigma < 1.0 else "unknown"
        for sigma in (estimate["tilt_sigma_rad"], estimate["heading_sigma_rad"])
    )
    field = f", field disturbed {estimate['mag_disturbed_share']:.0%}" * has_field
    return (
        f"at rest {estimate['rest_share']:.0%} of the time{field}; at the end, gyro bias [{bias}]"
        f" rad/s, sigma of tilt {tilt}, of heading {heading}"
    )


class Examination:
    """Iterate as over a `Replay`. Then ask for the diagnosis. Every command finds the same."""

    def __init__(
        self, replay: Replay, options: ReadOptions | None = None, *, refuses: bool = False
    ) -> None:
        """With `refuses`, iterating stops with an `InputError` once the tilt is spoilt."""
        self._refuses = refuses
        self._options, self._offset_s = options or ReadOptions(), 0.0
        self.replay, self._survey, self._reference = replay, Survey(), Track()
        self._samples, self._flagged = 0, dict.fromkeys(Flag, 0)
        self._bias, self._covariance = np.zeros(3), np.eye(3)
        self.start_s = 0.0  # of the first estimate
        self._disturbed = Dropout()
        replay.estimator.inspector.thorough = True

    def __iter__(self) -> Iterator[tuple[Block, Estimates]]:
        estimator = self.replay.estimator
        for raw, found in self.replay:
            if estimator is not self.replay.estimator:
                estimator = self.replay.estimator
                self._survey.pause()
            block = corrected(raw, estimator.parameters)
            self._survey.add(block, found.t)
            self._disturbed.add(found.t, found.flags & Flag.MAG_DISTURBED.value == 0)
            if (reference := block.series.get(Source.MAG_REFERENCE)) is not None:
                self._reference.add(np.column_stack((reference.t, reference.values)))
            self._offset_s = self._offset_s or self._field_offset_s(
                block, raw.series.get(Source.MAG)
            )
            if len(found.t):
                self.start_s = self.start_s if self._samples else float(found.t[0])
                self._samples += len(found.t)
                for flag in Flag:
                    self._flagged[flag] += int(np.count_nonzero(found.flags & flag.value))
                self._bias, self._covariance = found.gyro_bias[-1], found.covariance[-1]
            self._refuse_if_spoilt()
            yield raw, found
        self._refuse_if_spoilt()

    def _findings(self) -> list[Finding]:
        """Those so far, with a cause in place of its symptoms."""
        uses_accel = self.replay.estimator.parameters.accel_mode != "off"
        findings = [*whole_log.unusable(self._survey, uses_accel), *self.replay.findings]
        symptoms = {code for finding in findings for code in _SYMPTOMS.get(finding.code, ())}
        return [finding for finding in findings if finding.code not in symptoms]

    def _refuse_if_spoilt(self) -> None:
        """A faulty magnetometer only gets a warning, since it does not affect the tilt."""
        recording = self.replay.recording
        for finding in self._findings() if self._refuses else ():
            if finding.level == "error" and "mag" not in finding.code.split("_"):
                line = str(for_file(finding, self._options))
                if finding.code == "no_gravity" and (own := recording.orientation_topic):
                    line += f", with --attitude-topic {own} to follow the sensor's own estimate"
                raise InputError(f"in {recording.path}, {line}; --force writes the result anyway")

    def _field_offset_s(self, block: Block, mag: Series | None) -> float:
        """`block` is corrected, and `mag` is as it was recorded."""
        imu, parameters = block.series[Source.IMU], self.replay.estimator.parameters
        if mag is None or parameters.mag_mode == "off":
            return 0.0
        correction = np.reshape(field_correction(parameters), (3, 3))
        with np.errstate(all="ignore"):
            field = (mag.values - parameters.mag_hard_iron_t) @ correction.T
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
        findings, parameters = self._findings(), self.replay.estimator.parameters
        told = {finding.code for finding in findings}
        if self._offset_s and not told & {"mag_clock", "mag_time_offset"}:
            findings = [finding for finding in findings if finding.code not in _OF_OFFSET]
            findings.append(field_offset.finding_of_offset(self._offset_s, is_mended=False))
            told.add("mag_time_offset")
        sensors = ["gyro", *["accel"] * (parameters.accel_mode != "off")]
        if parameters.mag_mode != "off" and "mag" in figures["sensors"]:
            sensors.append("mag")
            if not self._reference.has_moved:  # along an orbit, the field's norm doubles
                findings += whole_log.bent_field(figures["sensors"]["mag"], told)
            findings += whole_log.disturbed_field(self._disturbed, figures, told)
        for sensor in sensors:
            findings += whole_log.dropout(sensor, self._survey.dropouts[sensor], figures, told)
        findings += whole_log.of_stamps(figures["streams"].get("imu"), told)
        # Of two with one code, the later is of the whole recording, and says more.
        findings = [
            for_file(whole_log.with_shared_gap(finding, figures), self._options)
            for finding in {finding.code: finding for finding in findings}.values()
        ]
        findings.sort(key=lambda finding: _LEVELS.index(finding.level))
        return Diagnosis(findings, list(self.replay.recording.notes), figures)
