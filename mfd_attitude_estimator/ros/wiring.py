"""Faults in how the node is connected, which the estimator cannot see."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from rclpy.node import Node

from ..diagnostics.fixes import mended_by
from ..messages import px4
from ..messages.topics import FIELDS, likely_topics
from ..samples import Finding
from .configuration import Configuration
from .names import INPUTS, OUTPUT, expected_roles, how_to_remap
from .output import Output
from .sensors import Sensors
from .transforms import TF_MESSAGE

_PATIENCE_S = 5.0  # drivers take a while to start, and DDS to find them
_MOST_TOPICS, _RELIST_S = 8, 1.5
_PLURALS = {"gyro": "IMUs", "accel": "accelerometers", "mag": "magnetometers"}
_LACKS = {"no_magnetometer": ("mag", "a field"), "no_gravity": ("accel", "an acceleration")}


class Wiring:
    def __init__(
        self, node: Node, configuration: Configuration, sensors: Sensors, output: Output
    ) -> None:
        self._node, self._configuration = node, configuration
        self._sensors, self._output = sensors, output
        self._imu, self._output_name = sensors.inputs["gyro"], output.names[OUTPUT]
        self._expected = expected_roles(configuration.node.expected_inputs)
        if configuration.given.tle:  # which gives both references
            self._expected = [role for role in self._expected if not role.endswith("_reference")]
        self._started = time.monotonic()
        self._unmounted_since: float | None = None
        self._topics: list[tuple[str, str]] = []
        self._listed_at = -math.inf
        self._hints: dict[str, list[str]] = {}

    def faults(self) -> list[Finding]:
        """Those that hold now."""
        return [*self._of_topics(), *self._of_senders(), *self._of_silence(), *self._of_frames()]

    def explained(self, finding: Finding) -> Finding:
        """The estimator's finding, with what the graph can add to it."""
        if finding.code not in _LACKS:
            return finding
        role, what = _LACKS[finding.code]
        if role not in self._hints:  # looked for once, since many robots have no magnetometer
            self._hints[role] = self._likely(role)
        if not (names := self._hints[role]):
            return finding
        fix = f"{what} is on {', '.join(names)}: remap it, with {how_to_remap(role, names[0])}"
        return replace(finding, fix=fix, setting=None)

    def _likely(self, role: str) -> list[str]:
        """The topics that others publish and that could be this input, the likeliest first."""
        if time.monotonic() - self._listed_at > _RELIST_S:  # a large graph is slow to list
            listed, self._listed_at = self._node.get_topic_names_and_types(), time.monotonic()
            self._topics = [(name, kind) for name, kinds in listed for kind in kinds]
        taken = {each.name for each in self._sensors.inputs.values()}
        return [
            name
            for name in likely_topics(role, self._topics, self._imu.name)
            if name not in taken
            and self._node.count_publishers(name) > (name in self._output.names.values())
        ][:_MOST_TOPICS]

    def _of_topics(self) -> Iterator[Finding]:
        for role, each in self._sensors.inputs.items():
            if each.foreign:
                cause = f"{each.name} is published as {', '.join(each.foreign)}, and is not read"
                fix = f"publish {' or '.join(each.accepted)}, or remap {INPUTS[role]}"
                if any(px4.is_px4(kind) and kind in FIELDS[role] for kind in each.foreign):
                    fix = "build px4_msgs for the autopilot's version, and source it"
                yield Finding(f"wrong_type_{INPUTS[role].replace('/', '_')}", "error", cause, fix)
        if self._node.count_publishers(self._output_name) > 1:
            cause = f"another node also publishes {self._output_name}, so subscribers get both"
            fix = f"move one of them, as with -r {OUTPUT}:=imu/filtered"
            yield Finding("output_shared", "warning", cause, fix)

    def _of_senders(self) -> Iterator[Finding]:
        self._output.is_doubted = False
        for role, each in self._sensors.inputs.items():
            if each.publisher is None or each.silence_s is None:
                continue
            code = f"two_{_PLURALS[role].lower()}"
            frames = self._sensors.translator.senders.get("imu" if role == "gyro" else role)
            cause = f"two {_PLURALS[role]} publish on {each.name}"
            fix = "give each its own topic, and its own estimator"
            if frames and frames.is_shared:
                yield Finding(code, "warning", f"{cause}, and only {frames.kept!r} is used", fix)
            elif each.publisher.is_shared:
                yield Finding(code, "warning", f"{cause}, and only the first is used", fix)
            elif each.publisher.is_mixed:
                self._output.is_doubted = True
                cause += ", which cannot be told apart, so the attitude counts as unknown"
                yield Finding(code, "error", cause, fix)

    def _of_silence(self) -> Iterator[Finding]:
        if time.monotonic() - self._started < _PATIENCE_S:
            return
        clock = self._node.get_clock()
        if clock.ros_time_is_active and not clock.now().nanoseconds:
            cause, instead = (
                "use_sim_time is set, but /clock is silent",
                "play the bag with --clock",
            )
            yield mended_by("no_clock", "warning", cause, ("use_sim_time", False), instead=instead)
        silence_s = self._imu.silence_s
        if silence_s is None:
            yield self._no_imu()
            return
        if silence_s > _PATIENCE_S:
            cause = f"the IMU on {self._imu.name} has stopped, and with it the output"
            yield Finding("imu_stopped", "error", cause, "check its driver and its cable")
        for role in self._expected:
            if role in self._sensors.inputs and not self._is_heard(role):
                yield self._missing(role)

    def _is_heard(self, role: str) -> bool:
        if role == "world_velocity" and self._configuration.estimator.status()[role].received:
            return True  # it may come from the fixes
        return self._sensors.inputs[role].silence_s is not None

    def _missing(self, role: str) -> Finding:
        name = self._sensors.inputs[role].name
        cause = f"no message has come on {name}, which this configuration expects"
        if others := self._likely(role):
            cause += f", but there is {', '.join(others)}"
            fix = f"remap it, with {how_to_remap(role, others[0])}"
            return Finding(f"{role}_elsewhere", "warning", cause, fix)
        fix = f"start its driver, or take {INPUTS[role]} out of expected_inputs"
        return Finding(f"{role}_missing", "warning", cause, fix)

    def _no_imu(self) -> Finding:
        cause = f"no IMU message has come on {self._imu.name}"
        if self._imu.overrides and self._node.count_publishers(self._imu.name):
            fix = "check that its qos_overrides suit the driver"
            return Finding("no_imu", "error", f"{cause}, which has a publisher", fix)
        if others := self._likely("gyro"):
            fix = f"remap it, with {how_to_remap('gyro', others[0])}"
            if others[0].endswith(self._imu.name):  # which moves the other inputs too
                namespace = others[0].removesuffix(self._imu.name)
                fix = f"give its namespace, with -r __ns:={namespace}, or namespace:={namespace}"
                fix += " in the launch"
            elif others[0] == self._output_name:
                fix += f", and move the output, with -r {OUTPUT}:=imu/filtered"
            there = ", ".join(others)
            # A code of its own, so that it is told even if the driver starts after the first.
            return Finding("imu_elsewhere", "error", f"{cause}, but Imu is on {there}", fix)
        if self._node.count_publishers(self._imu.name):
            return Finding("no_imu", "error", f"{cause}, which has a publisher", "check the driver")
        fix = "start the driver, with the same ROS_DOMAIN_ID"
        return Finding("no_imu", "error", f"{cause}, and no other Imu topic exists", fix)

    def _of_frames(self) -> Iterator[Finding]:
        settings, parameters = self._configuration.node, self._configuration.estimator.parameters
        if TF_MESSAGE is None and (settings.publish_tf or settings.mountings_from_tf):
            cause = "tf2_msgs is not installed, so the node runs without TF"
            fix = "install it to publish TF or to read /tf_static; mountings can be parameters"
            yield Finding("no_tf", "warning" if settings.publish_tf else "info", cause, fix)
        imu_frame = self._sensors.translator.mountings.frames.get("imu")
        if imu_frame is None:
            return
        if self._output.tf is not None and not self._output.tf.is_sound:
            cause = f"no TF can link {settings.fixed_frame!r} to the frame {self._output.frame!r}"
            fix = "give the IMU's messages a frame_id that differs from fixed_frame"
            yield Finding("tf_frames", "warning", cause, fix)
        unmounted = parameters.imu_mounting_rpy_rad is None and imu_frame != settings.base_frame
        if parameters.output_frame == "base" and unmounted:
            self._unmounted_since = self._unmounted_since or time.monotonic()
            if time.monotonic() - self._unmounted_since > _PATIENCE_S / 2:
                cause = f"the mounting of {imu_frame!r} in {settings.base_frame} is unknown"
                fix = "publish it on /tf_static, or set imu_mounting_rpy_rad"
                yield Finding("no_mounting", "warning", f"{cause}, so none is applied", fix)
