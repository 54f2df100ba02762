"""The log and /diagnostics: how each sensor is doing, and what is wrong."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..estimation.estimator import Estimator
from ..samples import Estimate, Finding, Status

_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_LEVELS = {"info": _OK, "warning": _WARN, "error": _ERROR}
_STALE_S = 2.0


def _overtaken(statuses: Mapping[str, Status]) -> set[str]:
    """The estimator keeps its findings for good, but these end once their sensor is at work."""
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
    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator = node, estimator
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._told: dict[str, Finding] = {}

    def tell(self, findings: list[Finding]) -> bool:
        """Log each finding the first time that it is seen. Whether any was new."""
        log, before = self._node.get_logger(), len(self._told)
        for finding in findings:
            if finding.code not in self._told:
                # rclpy allows one severity to a line of source.
                line = f"{finding} [{finding.code}]"
                if finding.level == "error":
                    log.error(line)
                elif finding.level == "warning":
                    log.warning(line)
                else:
                    log.info(line)
            self._told[finding.code] = finding
        return len(self._told) > before

    def publish(
        self, findings: list[Finding], latest: Estimate | None, imu_silence_s: float | None
    ) -> None:
        """A finding that was given before and is not among these is shown as resolved."""
        self.tell(findings)
        if not self._publisher.get_subscription_count():
            return
        message = DiagnosticArray(status=[self._attitude(latest)])
        message.header.stamp = self._node.get_clock().now().to_msg()
        statuses = self._estimator.status()
        for source, status in statuses.items():
            if status.received or source in ("imu", "mag"):
                message.status.append(self._source(source, status, imu_silence_s or 0.0))
        holding = {finding.code for finding in findings} - _overtaken(statuses)
        for code, finding in self._told.items():
            if code in holding:
                values = {"cause": finding.cause, "fix": finding.fix}
                entry = self._entry(code, _LEVELS[finding.level], str(finding), values)
            else:  # an aggregator would show an entry that vanishes as stale
                entry = self._entry(code, _OK, "resolved", {})
            message.status.append(entry)
        self._publisher.publish(message)

    def _attitude(self, latest: Estimate | None) -> Any:
        if latest is None:
            return self._entry("estimate", _OK, "waiting for the IMU", {})
        x, y, z = latest.covariance.diagonal().tolist()
        tilt_deg, heading_deg = math.degrees(math.sqrt(x + y)), math.degrees(math.sqrt(z))
        values: dict[str, Any] = {"tilt_sigma_deg": tilt_deg, "heading_sigma_deg": heading_deg}
        for axis, bias in zip("xyz", latest.gyro_bias, strict=True):
            values[f"gyro_bias_{axis}_rad_s"] = bias
        values["at_rest"] = self._estimator.at_rest
        summary = f"tilt +-{tilt_deg:.2f} deg, heading +-{heading_deg:.1f} deg"
        return self._entry("estimate", _OK, summary, values)

    def _source(self, source: str, status: Status, imu_silence_s: float) -> Any:
        # The estimator's time is the IMU's, and stands still when the IMU stops.
        stopped = status.received > 0 and imu_silence_s > _STALE_S
        state = "stale" if stopped else status.state
        values = {
            "rate_hz": 0.0 if stopped else status.rate_hz,
            "age_s": status.age_s + imu_silence_s,
            "received": status.received,
            "skipped": status.skipped,
            "rejected_share": status.rejected_share,
            "innovation_m_s" if source == "velocity" else "innovation_rad": status.innovation,
        }
        failing = state == "stale" or (state == "rejected" and status.rejected_share > 0.5)
        return self._entry(source, _WARN if failing else _OK, state, values)

    def _entry(self, name: str, level: Any, summary: str, values: Mapping[str, Any]) -> Any:
        pairs = [
            KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
            for key, value in values.items()
        ]
        return DiagnosticStatus(
            level=level,
            name=f"{self._name}: {name}",
            message=summary,
            hardware_id=self._name,
            values=pairs,
        )
