"""The figures of the diagnosis and of the comparison, in the page's names and units."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...calibration.wording import field_unit
from .comparison import Summary
from .curves import Curves
from .names import ANGLE_NAMES, capital, flags_in, has_sensor, noun, shown_unit
from .timebase import MOST_GAPS

UNKNOWN_DEG = 120.0  # a wider bound says nothing
_COUNTED = ("gaps", "repeated_stamps", "backward_stamps", "leaps")


def _digits(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def sensor_unit(name: str, figures: dict[str, Any]) -> tuple[float, str]:
    if name == "mag":
        return field_unit(figures["sensors"].get("mag", {}).get("norm_p50") or 1.0)
    return shown_unit({"gyro": "rad/s", "accel": "m/s^2"}.get(name, ""))


def rows(figures: dict[str, Any], curves: Curves) -> list[tuple[str, str]]:
    """A label and a text each. `figures` are those of `doctor`."""
    table = [(f"{capital(noun(n))} stamps", _stamps(s)) for n, s in figures["streams"].items()]
    if (count := curves.estimate.gaps.count) > MOST_GAPS:
        table.append(("Gaps", f"of {count}, the plots mark the {MOST_GAPS} longest"))
    for name, sensor in figures["sensors"].items():
        if has_sensor(name, figures):
            text = _norms(sensor, *sensor_unit(name, figures))
            table.append((f"{capital(noun(name))} norm", text))
    estimate = figures["estimate"]
    shares = (f"{text} {estimate[f'{flag}_share']:.0%}" for flag, text in flags_in(figures).items())
    bias = ", ".join(f"{math.degrees(rate):.3f}" for rate in estimate["gyro_bias_rad_s"])
    table += [("Share of the time", ", ".join(shares)), ("Gyro bias at the end", f"{bias} deg/s")]
    for last in curves.poses.rows()[-1:]:
        bounds = (
            f"{name} {_digits(bound)} deg" if bound < UNKNOWN_DEG else f"{name} unknown"
            for name, bound in zip(ANGLE_NAMES.values(), last[4:], strict=True)
        )
        table.append(("95% bound at the end", ", ".join(bounds)))
    return table


def _stamps(stream: dict[str, Any]) -> str:
    parts = [f"{stream['samples']} in {stream['duration_s']:.1f} s"]
    if stream["rate_hz"]:
        parts += [
            f"{stream['rate_hz']:.4g} Hz",
            f"longest step {_digits(stream['longest_step_s'])} s",
        ]
    return ", ".join(parts + [f"{n.replace('_', ' ')}: {stream[n]}" for n in _COUNTED if stream[n]])


def _norms(sensor: dict[str, Any], scale: float, unit: str) -> str:
    parts = []
    if sensor["norm_p50"] is not None:
        for label, key in (
            ("median", "p50"),
            ("5% under", "p5"),
            ("5% over", "p95"),
            ("peak",) * 2,
        ):
            parts.append(f"{label} {_digits(scale * sensor[f'norm_{key}'])} {unit}")
    if sensor.get("vibration_m_s2"):
        parts.append(f"vibration {_digits(sensor['vibration_m_s2'])} {unit} RMS")
    if sensor["unusable"]:
        parts.append(f"unusable: {sensor['unusable']}")
    return ", ".join(parts) or "all zero"


def tilt_error(summary: Summary) -> str:
    peak, first = summary.tilt_peak, summary.first_tilt_peak
    text = (
        f"{summary.tilt_rms_deg:.2f} deg RMS (root mean square), with a peak of {peak.deg:.2f} deg"
        f" at {peak.t:.2f} s."
    )
    if not summary.from_s:
        return text
    text = f"After the first {summary.from_s:g} s: {text}"
    return text + f" Before: {first.deg:.2f} deg at {first.t:.2f} s." * (first.deg > peak.deg)


def heading_error(summary: Summary, world_frame: str) -> str:
    side = "clockwise" if (summary.offset_deg > 0.0) == (world_frame == "ned") else "anticlockwise"
    return (
        f"{summary.heading_rms_deg:.2f} deg RMS about a mean of {abs(summary.offset_deg):.1f} deg"
        f" {side}, which is left out, since a log's zero is often arbitrary. The log's world is"
        f" taken as {summary.world.upper()}."
    )
