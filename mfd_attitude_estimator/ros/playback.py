"""How to play a bag to the estimator: which topics it reads, and which must move aside."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import yaml

from ..errors import InputError

_OUTPUTS = ("/imu/data", "/imu/gyro_bias", "/imu/fisher")
_ASIDE = "/recorded"
_NO_MAG = "imu/no_mag"  # a topic that nothing publishes


class Playback(NamedTuple):
    command: list[str]  # the player's
    imu_topic: str  # these two as they are played
    mag_topic: str
    summary: str


def plan_playback(bag: Path, imu_topic: str = "", mag_topic: str = "") -> Playback:
    """An empty topic is chosen from the bag's own list."""
    bag = bag.parent if bag.name == "metadata.yaml" else bag
    types = _topic_types(bag)
    imus = sorted(name for name, kind in types.items() if kind == "sensor_msgs/msg/Imu")
    mags = sorted(name for name, kind in types.items() if kind == "sensor_msgs/msg/MagneticField")
    vectors = [name for name, kind in types.items() if kind == "geometry_msgs/msg/Vector3Stamped"]
    if imu_topic:
        imu = _named("imu_topic", imu_topic, imus)
    elif imus:
        imu = max(imus, key=lambda name: "raw" in name)
    else:
        raise InputError(
            f"{bag} has no sensor_msgs/Imu topic: `mfd-attitude run` also reads a driver's own type"
        )
    if mag_topic == "none":
        mag = None
    elif mag_topic:
        mag = _named("mag_topic", mag_topic, mags + vectors)
    else:
        mags += [name for name in vectors if "mag" in name.lower()]
        mags = [name for name in mags if "reference" not in name and "bias" not in name]
        mag = max(mags, key=lambda name: len(os.path.commonpath([name, imu])), default=None)

    moved = {name: _ASIDE + name for name in _OUTPUTS if name in types}
    command = ["ros2", "bag", "play", str(bag), "--disable-keyboard-controls"]
    if "/clock" not in types:  # a simulation's bag brings its own
        command += ["--clock", "200"]
    if moved:
        command += ["--remap", *(f"{old}:={new}" for old, new in moved.items())]
    summary = f"IMU: {imu}; magnetometer: {mag or 'none'}"
    summary += "".join(f"; the bag's {old} is played as {new}" for old, new in moved.items())
    return Playback(command, moved.get(imu, imu), mag or _NO_MAG, summary)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _named(argument: str, topic: str, candidates: list[str]) -> str:
    if _absolute(topic) not in candidates:
        there = ", ".join(candidates) or "none"
        raise InputError(
            f"{argument} is {topic}, which is not such a topic of the bag: it has {there}"
        )
    return _absolute(topic)


def _topic_types(bag: Path) -> dict[str, str]:
    """The type of each topic that has messages."""
    if not bag.exists():
        raise InputError(f"there is no bag at {bag}: give its folder as bag:=PATH")
    metadata = (bag if bag.is_dir() else bag.parent) / "metadata.yaml"
    if bag.suffix == ".bag" and bag.is_file():
        raise InputError(f"ROS 2 cannot play the ROS 1 bag {bag}: use `mfd-attitude run`")
    try:
        information = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return {
            _absolute(entry["topic_metadata"]["name"]): entry["topic_metadata"]["type"]
            for entry in information["topics_with_message_count"]
            if entry["message_count"]
        }
    except (OSError, yaml.YAMLError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{metadata} is missing or damaged: run `ros2 bag reindex {metadata.parent}`,"
            " or use `mfd-attitude run`"
        ) from None
