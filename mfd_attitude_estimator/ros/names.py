"""The node's topics, and the launch arguments that move them. This needs no ROS."""

from __future__ import annotations

import re

from ..errors import InputError
from ..messages import topics

OUTPUT = "imu/data"
OUTPUTS = (OUTPUT, "imu/gyro_bias", "imu/fisher", "imu/rpy", "imu/pose", "imu/markers")
# The rate of turn comes in the velocity's messages.
INPUTS = {role: topic for role, topic in topics.NODE_TOPICS.items() if role != "yaw_rate"}
ARGUMENTS = {role: "imu_topic" if role == "gyro" else f"{role}_topic" for role in INPUTS}

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.A)


def remappings(text: str) -> dict[str, list[str]]:
    """The parameter default_remappings. An input may have several names."""
    found: dict[str, list[str]] = {}
    for topic, name in topics.remappings(text):
        rule = f"{topic}:={name}" if name else topic
        if topic not in (*INPUTS.values(), *OUTPUTS) or not _TOPIC.fullmatch(name):
            raise InputError(
                f"parameter default_remappings has {rule[:80]!r}: give one of the node's topics"
                " and its new name, as in imu/data_raw:=/my/imu"
            )
        found.setdefault(topic, []).append(name)
    return found


def expected_roles(text: str) -> list[str]:
    """The parameter expected_inputs."""
    roles = {topic: role for role, topic in INPUTS.items()}
    expected = text.replace(",", " ").split()
    for topic in expected:
        if topic not in roles:
            raise InputError(
                f"parameter expected_inputs has {topic[:80]!r}: give any of {', '.join(roles)}"
            )
    return [roles[topic] for topic in expected]


def how_to_remap(role: str, name: str) -> str:
    return f"-r {INPUTS[role]}:={name}, or {ARGUMENTS[role]}:={name} in the launch"
