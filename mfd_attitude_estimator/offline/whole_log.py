"""Findings that need a recording's figures, and that the node therefore does not make.

Each function takes the codes that were `told` already, so that no fault is told twice.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

from ..calibration.wording import field_unit
from ..diagnostics.windows import IMU_GAP_S, SENSOR_NAMES
from ..samples import Finding
from .survey import Dropout, Survey

Figures = dict[str, Any]
_BENT = 0.4  # the span of the middle 90% of the norms, over their median
_SHORTEST_S = 10.0  # three of the checks' windows
_SILENT_S, _SILENT_PERIODS = 2.0, 5.0
_NEARLY_ALL = 0.9
_MEANWHILE = {
    "gyro": "turns are lost",
    "accel": "tilt follows the gyro alone",
    "mag": "heading follows the gyro alone",
}


def unusable(survey: Survey, uses_accel: bool) -> Iterator[Finding]:
    """A driver that sends zeros, or bytes that are no readings."""
    gyro, accel = survey.norms["gyro"], survey.norms["accel"]
    if gyro.zero == accel.zero == gyro.count > 0 and uses_accel:
        cause = "every value of the gyro and the accelerometer is zero"
        yield Finding("imu_unusable", "error", cause, "check that the driver finds the sensor")
    elif accel.zero == accel.count > 0 and uses_accel:
        cause = "every acceleration is zero, so there is no gravity and tilt cannot be known"
        fix = "have the driver read the accelerometer; in orbit, pass -p accel_mode:=off"
        yield Finding("accel_unusable", "error", cause, fix)
    for sensor in ("gyro", "accel")[: 1 + uses_accel]:
        norms = survey.norms[sensor]
        if norms.absurd > 0.5 * norms.count:
            cause = f"the {SENSOR_NAMES[sensor]}'s values are absurdly large, in any unit"
            fix = "check the type and the byte order in which the driver reads them"
            yield Finding(f"{sensor}_unusable", "error", cause, fix)


def bent_field(mag: Figures, told: set[str]) -> Iterator[Finding]:
    low, median, high = (mag[f"norm_p{percent}"] for percent in (5, 50, 95))
    if not median or high - low < _BENT * median or "hard_iron" in told:
        return
    scale, unit = field_unit(median)
    cause = (
        f"the field's norm runs from {low * scale:.3g} to {high * scale:.3g} {unit}, where it"
        " should be steady: hard or soft iron on the robot, or iron nearby"
    )
    fix = "turn it about every axis in the open and run `mfd-attitude calibrate`; avoid motors"
    yield Finding("mag_bent", "warning", cause, fix)


def disturbed_field(longest: Dropout, figures: Figures, told: set[str]) -> Iterator[Finding]:
    """`longest` is the longest stretch without an undisturbed field."""
    seconds = longest.longest / (figures["streams"]["imu"]["rate_hz"] or float("inf"))
    if seconds > _SILENT_S and told.isdisjoint(("mag_axes", "stuck_mag", "mag_time_offset")):
        cause = (
            f"the field is disturbed for {seconds:.0f} s, as by a magnet, a motor or steel nearby,"
            " so heading relies on the gyro meanwhile"
        )
        fix = "keep the magnetometer away from these"
        yield Finding("mag_disturbed", "info", cause, fix, longest.start_s)


def dropout(sensor: str, longest: Dropout, figures: Figures, told: set[str]) -> Iterator[Finding]:
    stream = figures["streams"].get("mag" if sensor == "mag" else "imu")
    silent_s = figures["sensors"][sensor]["longest_silence_s"]
    explained = {"mag_clock", "mag_time_offset"} if sensor == "mag" else {"imu_unusable"}
    explained |= {f"{sensor}_unusable", f"{sensor}_marked_absent"}
    explained |= {"no_gravity", "weightless"} if sensor == "accel" else set()
    least_s = max(_SILENT_S, _SILENT_PERIODS / ((stream and stream["rate_hz"]) or 1.0))
    if silent_s >= least_s and told.isdisjoint(explained):
        cause = (
            f"the {SENSOR_NAMES[sensor]} gave nothing for {round(silent_s, 1):g} s, so"
            f" {_MEANWHILE[sensor]} meanwhile"
        )
        fix = "check its driver and its cable"
        yield Finding(f"{sensor}_stopped", "warning", cause, fix, longest.start_s)


def with_shared_gap(finding: Finding, figures: Figures) -> Finding:
    """A gap that every stream has is the recorder's, and not the IMU's."""
    if finding.code != "imu_gap" or len(figures["streams"]) < 2:
        return finding
    gap_s = figures["streams"]["imu"]["longest_step_s"]
    if any(each["longest_step_s"] < _NEARLY_ALL * gap_s for each in figures["streams"].values()):
        return finding
    cause = f"all sensors have a gap, of up to {gap_s:.2f} s, so the covariance was widened"
    return dataclasses.replace(finding, cause=cause, fix="check the recorder's load and its link")


def of_stamps(imu: Figures | None, told: set[str]) -> Iterator[Finding]:
    if not told.isdisjoint(("zero_stamps", "erratic_stamps", "no_time")):
        return  # the stamps say nothing of gaps or of the log's length
    seconds, rate_hz = (imu["duration_s"], imu["rate_hz"]) if imu else (0.0, None)
    if imu and imu["gaps"] and "imu_gap" not in told:
        cause = (
            f"the samples have short gaps ({imu['gaps']}, {imu['missing_s']:.2f} s in all, the"
            f" longest {imu['longest_step_s'] * 1e3:.0f} ms)"
        )
        is_much = imu["missing_s"] > 0.05 * seconds
        fix = "check the link, and the recorder's load and queue"
        t = imu["longest_step_t"]
        yield Finding("imu_short_gaps", "warning" if is_much else "info", cause, fix, t)
    unchecked = "to check the gyro's unit and the sensors' axes"
    if round(seconds, 1) < _SHORTEST_S:
        cause = f"the log lasts {seconds:.1f} s, which is too short {unchecked}"
        yield Finding("too_short", "info", cause, "record 20 s of turning about each axis")
    elif rate_hz and rate_hz * IMU_GAP_S < 1.0:
        cause = f"the log has {rate_hz:.2g} samples a second, which is too few {unchecked}"
        yield Finding("too_slow", "info", cause, "record at 10 Hz or more")
