"""Faults in how the node is connected, which the estimator cannot see."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from rclpy.node import Node

from ..samples import Finding
from . import output
from .configuration import Configuration
from .sensors import Sensors
from .transforms import TF_MESSAGE

_PATIENCE_S = 5.0  # drivers take a while to start, and DDS to find them
_MOST_TOPICS = 8


class Wiring:
    def __init__(
        self, node: Node, configuration: Configuration, sensors: Sensors, out: output.Output
    ) -> None:
        self._node, self._configuration = node, configuration
        self._sensors, self._output = sensors, out
        self._imu = sensors.inputs["imu/data_raw"]
        self._output_name = out.name
        self._started = time.monotonic()
        self._unmounted_since: float | None = None

    def faults(self) -> list[Finding]:
        """Those that hold now."""
        return [*self._of_topics(), *self._of_silence(), *self._of_frames()]

    def explained(self, finding: Finding) -> Finding:
        """The estimator's finding, with what the graph can add to it."""
        if finding.code != "no_magnetometer" or not self._other_fields:
            return finding
        there, first = ", ".join(self._other_fields), self._other_fields[0]
        return replace(finding, fix=f"a field is on {there}: remap it, as with -r imu/mag:={first}")

    @cached_property
    def _other_fields(self) -> list[str]:
        """Looked for once: many robots have no magnetometer, and a large graph is slow to list."""
        ours = self._node.resolve_topic_name("imu/mag")
        return [name for name in self._published("sensor_msgs/msg/MagneticField") if name != ours]

    def _published(self, kind: str) -> list[str]:
        """The topics of a type that somebody else publishes."""
        return [
            name
            for name, kinds in sorted(self._node.get_topic_names_and_types())
            if kind in kinds and self._node.count_publishers(name) > (name == self._output_name)
        ][:_MOST_TOPICS]

    def _of_topics(self) -> Iterator[Finding]:
        for topic, each in self._sensors.inputs.items():
            if each.foreign:
                cause = f"{each.name} is published as {', '.join(each.foreign)}, and is not read"
                fix = f"publish {' or '.join(each.accepted)}, or remap {topic}"
                yield Finding(f"wrong_type_{topic.replace('/', '_')}", "error", cause, fix)
        if self._node.count_publishers(self._output_name) > 1:
            cause = f"another node also publishes {self._output_name}, so its readers get a mixture"
            fix = f"move one of them, as with -r {output.TOPIC}:=imu/filtered"
            yield Finding("output_shared", "warning", cause, fix)

    def _of_silence(self) -> Iterator[Finding]:
        if time.monotonic() - self._started < _PATIENCE_S:
            return
        clock = self._node.get_clock()
        if clock.ros_time_is_active and not clock.now().nanoseconds:
            fix = "play the bag with --clock, or set use_sim_time to false"
            yield Finding("no_clock", "warning", "use_sim_time is set, but /clock is silent", fix)
        silence_s = self._imu.silence_s
        if silence_s is None:
            yield self._no_imu()
        elif silence_s > _PATIENCE_S:
            cause = f"the IMU on {self._imu.name} has stopped, and with it the output"
            yield Finding("imu_stopped", "error", cause, "check its driver and its cable")

    def _no_imu(self) -> Finding:
        cause = f"no IMU message has come on {self._imu.name}"
        others = [n for n in self._published("sensor_msgs/msg/Imu") if n != self._imu.name]
        if others:
            fix = f"remap it, as with -r imu/data_raw:={max(others, key=lambda n: 'raw' in n)}"
            if others == [self._output_name]:
                fix += f" -r {output.TOPIC}:=imu/filtered"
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
        imu_frame = self._sensors.mountings.frames.get("imu")
        if imu_frame is None:
            return
        if settings.publish_tf and not self._output.tf_is_sound:
            cause = f"no TF can link {settings.fixed_frame!r} to the frame {self._output.frame!r}"
            fix = "give the IMU's messages a frame_id that differs from fixed_frame"
            yield Finding("tf_frames", "warning", cause, fix)
        unmounted = parameters.imu_mounting_rpy_rad is None and imu_frame != settings.base_frame
        if parameters.output_frame == "base" and unmounted:
            self._unmounted_since = self._unmounted_since or time.monotonic()
            if time.monotonic() - self._unmounted_since > _PATIENCE_S / 2:
                cause = f"nothing tells how {imu_frame!r} sits in {settings.base_frame}"
                fix = "publish it on /tf_static, or set imu_mounting_rpy_rad"
                yield Finding("no_mounting", "warning", f"{cause}, so they count as aligned", fix)
