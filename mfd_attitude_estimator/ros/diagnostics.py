"""/diagnostics: how the estimate and each sensor are doing, and what is wrong."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..diagnostics.fixes import value_text
from ..samples import Finding, Status
from ..sources import BY_NAME
from . import qos
from .configuration import Configuration
from .output import Output

_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_LEVELS = {"info": _OK, "warning": _WARN, "error": _ERROR}
_STALE_S = 2.0


def _overtaken(statuses: Mapping[str, Status]) -> set[str]:
    """The estimator never drops a finding, but these are resolved once their sensor works."""
    mag, codes = statuses["mag"].state, set()
    if mag != "absent":
        codes.add("no_magnetometer")
    if mag != "stale":
        codes.add("mag_stopped")
    if mag == "used":
        codes.add("no_mag_reference")
    if statuses["sun"].state == "used":
        codes |= {"no_sun_reference", "sun_hidden"}
    return codes


class Diagnostics:
    def __init__(self, node: Node, configuration: Configuration, output: Output) -> None:
        self._node, self._configuration, self._output = node, configuration, output
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._publisher = qos.publisher(node, DiagnosticArray, "/diagnostics", 10)

    def publish(self, findings: list[Finding], imu_silence_s: float | None) -> None:
        """A finding that was logged before and is not among these is shown as resolved."""
        if not self._publisher.get_subscription_count():
            return
        statuses = self._configuration.estimator.status()
        holding = {finding.code for finding in findings} - _overtaken(statuses)
        death = _death(statuses["imu"], imu_silence_s, holding)
        message = DiagnosticArray(status=[self._attitude(death, "imu_frozen" in holding)])
        message.header.stamp = self._node.get_clock().now().to_msg()
        for source, status in statuses.items():
            if status.received or source in ("imu", "mag"):
                message.status.append(self._source(source, status, imu_silence_s or 0.0))
        for code, finding in self._configuration.findings.told.items():
            if code in holding:
                values = {"cause": finding.cause, "fix": finding.fix}
                if finding.setting and self._node.has_parameter(name := finding.setting[0]):
                    values |= {"parameter": name, "value": value_text(finding.setting[1])}
                entry = self._entry(code, _LEVELS[finding.level], str(finding), values)
            else:  # an aggregator would show an entry that vanishes as stale
                entry = self._entry(code, _OK, "resolved", {})
            message.status.append(entry)
        self._publisher.publish(message)

    def _attitude(self, death: str, has_frozen: bool) -> Any:
        latest, settings = self._configuration.latest, self._configuration.node
        if latest is None:
            return self._entry("estimate", _ERROR if death else _OK, death or "waiting for the IMU")
        x, y, z = self._output.covariance_about_world[::4]
        tilt_rad, heading_rad = math.sqrt(x + y), math.sqrt(z)
        tilt_deg, heading_deg = math.degrees(tilt_rad), math.degrees(heading_rad)
        values: dict[str, Any] = {"tilt_sigma_deg": tilt_deg, "heading_sigma_deg": heading_deg}
        for axis, bias in zip("xyz", latest.gyro_bias, strict=True):
            values[f"gyro_bias_{axis}_rad_s"] = bias
        values["at_rest"] = self._configuration.estimator.at_rest
        level, summary = _OK, f"tilt +-{tilt_deg:.2f} deg, heading +-{heading_deg:.1f} deg"
        sigmas = {"tilt_warning_rad": tilt_rad, "heading_warning_rad": heading_rad}
        if passed := [name for name, sigma in sigmas.items() if sigma > getattr(settings, name)]:
            level, summary = _WARN, f"{summary}: above {' and '.join(passed)}"
        # That finding outlasts the fault, but the uncertainty does not.
        if has_frozen and "tilt_warning_rad" in passed:
            death = death or "the IMU's readings are frozen"
        return self._entry("estimate", _ERROR if death else level, death or summary, values)

    def _source(self, source: str, status: Status, imu_silence_s: float) -> Any:
        # The estimator's time is the IMU's, and stands still when the IMU stops.
        stopped = status.received > 0 and imu_silence_s > _STALE_S
        state: str = "stale" if stopped else status.state
        if source == "mag" and not self._configuration.uses_magnetometer:
            state = "off"
        unit = BY_NAME[source].innovation_unit if source in BY_NAME else "rad"
        values = {
            "rate_hz": 0.0 if stopped else status.rate_hz,
            "age_s": status.age_s + imu_silence_s,
            "received": status.received,
            "skipped": status.skipped,
            "rejected_share": status.rejected_share,
            "health": status.health,
            f"innovation_{unit.replace('/', '_').lower()}": status.innovation,
        }
        failing = state == "stale" or (state == "rejected" and status.rejected_share > 0.5)
        return self._entry(source, _WARN if failing else _OK, state, values)

    def _entry(
        self, name: str, level: Any, summary: str, values: Mapping[str, Any] | None = None
    ) -> Any:
        pairs = [
            KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
            for key, value in (values or {}).items()
        ]
        return DiagnosticStatus(
            level=level,
            name=f"{self._name}: {name}",
            message=summary,
            hardware_id=self._name,
            values=pairs,
        )


def _death(imu: Status, silence_s: float | None, codes: set[str]) -> str:
    """Why the IMU counts as dead. Empty while it lives."""
    if silence_s is None:
        return "no IMU message has come" if codes & {"no_imu", "imu_elsewhere"} else ""
    if silence_s > _STALE_S:
        return f"the IMU has been silent for {silence_s:.0f} s"
    is_useless = imu.state == "rejected" and imu.rejected_share > 0.9
    return "the IMU's readings are unusable" if is_useless else ""
