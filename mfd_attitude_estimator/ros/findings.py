"""What the node has found wrong. Each finding is logged once."""

from __future__ import annotations

from dataclasses import replace

from rclpy.node import Node

from ..diagnostics.fixes import value_text
from ..samples import Finding


class Findings:
    def __init__(self, node: Node) -> None:
        self.told: dict[str, Finding] = {}  # the latest of each code
        self.lasting: dict[str, Finding] = {}  # those that hold until the node restarts
        self._node, self._log = node, node.get_logger()

    def _worded(self, finding: Finding) -> Finding:
        """With the command that sets its parameter."""
        if finding.setting is None or not self._node.has_parameter(finding.setting[0]):
            return finding
        name, value = finding.setting[0], value_text(finding.setting[1])
        if self._node.describe_parameter(name).read_only:
            return replace(finding, fix=f"{finding.fix} (start with -p {name}:={value})")
        command = f"ros2 param set {self._node.get_fully_qualified_name()} {name} {value}"
        return replace(finding, fix=f"{finding.fix} ({command})")

    def tell(self, finding: Finding) -> None:
        finding = self._worded(finding)
        if finding.code not in self.told:
            # rclpy allows one severity to a line of source.
            line = f"{finding} [{finding.code}]"
            if finding.level == "error":
                self._log.error(line)
            elif finding.level == "warning":
                self._log.warning(line)
            else:
                self._log.info(line)
        self.told[finding.code] = finding

    def keep(self, finding: Finding) -> None:
        self.tell(self.lasting.setdefault(finding.code, finding))

    def warn(self, code: str, cause: str, fix: str) -> None:
        self.keep(Finding(code, "warning", cause, fix))
