"""How to play a bag to the estimator: which topics it reads, and which must move aside."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import yaml

from ..errors import InputError
from ..messages.topics import FIELDS, likely_topics
from .names import ARGUMENTS, OUTPUTS

_ASIDE = "/recorded"
_CHOSEN = ("gyro", "mag")  # the other inputs are read where they are named


class Playback(NamedTuple):
    command: list[str]  # the player's
    topics: dict[str, str]  # by the launch argument, as they are played
    summary: str


def plan_playback(bag: Path, given: Mapping[str, str]) -> Playback:
    """`given` has the launch arguments. The IMU and the field are chosen where it names none."""
    bag = bag.parent if bag.name == "metadata.yaml" else bag
    types = _topic_types(bag)
    chosen: dict[str, str] = {}
    for role, argument in ARGUMENTS.items():
        if wanted := given.get(argument):
            chosen[role] = "" if wanted == "none" else _named(role, wanted, types)
        elif role in _CHOSEN:
            chosen[role] = next(
                iter(likely_topics(role, types.items(), chosen.get("gyro", ""))), ""
            )
    if not chosen["gyro"]:
        raise InputError(
            f"{bag} has no sensor_msgs/Imu topic: `mfd-attitude run` also reads a driver's own type"
        )

    moved = {f"/{topic}": f"{_ASIDE}/{topic}" for topic in OUTPUTS if f"/{topic}" in types}
    command = ["ros2", "bag", "play", str(bag), "--disable-keyboard-controls"]
    if "/clock" not in types:  # a simulation's bag brings its own
        command += ["--clock", "200"]
    if moved:
        command += ["--remap", *(f"{old}:={new}" for old, new in moved.items())]
    summary = f"IMU: {chosen['gyro']}; magnetometer: {chosen['mag'] or 'none'}"
    summary += "".join(f"; the bag's {old} is played as {new}" for old, new in moved.items())
    # An input that is left out gets a topic that nothing publishes.
    topics = {ARGUMENTS[k]: moved.get(name, name) or f"imu/no_{k}" for k, name in chosen.items()}
    return Playback(command, topics, summary)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _named(role: str, topic: str, types: Mapping[str, str]) -> str:
    fitting = sorted(name for name, kind in types.items() if kind in FIELDS[role])
    if _absolute(topic) not in fitting:
        raise InputError(
            f"{ARGUMENTS[role]} is {topic}, which is not such a topic of the bag: it has"
            f" {', '.join(fitting) or 'none'}"
        )
    return _absolute(topic)


def _topic_types(bag: Path) -> dict[str, str]:
    """The type of each topic that has messages."""
    if not bag.exists():
        raise InputError(f"there is no bag at {bag}: give its folder or its file as bag:=PATH")
    if not bag.is_dir():
        return _of_file(bag)
    metadata = bag / "metadata.yaml"
    try:
        information = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return {
            _absolute(entry["topic_metadata"]["name"]): entry["topic_metadata"]["type"]
            for entry in information["topics_with_message_count"]
            if entry["message_count"]
        }
    except (OSError, yaml.YAMLError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{metadata} is missing or damaged: name the bag's .mcap or .db3 file, run"
            f" `ros2 bag reindex {bag}`, or use `mfd-attitude run`"
        ) from None


def _of_file(path: Path) -> dict[str, str]:
    from ..formats.bags.bag import Bag
    from ..formats.compression import Unpacked

    if path.suffix == ".bag":
        raise InputError(f"ROS 2 cannot play the ROS 1 bag {path}: use `mfd-attitude run`")
    if path.suffix not in (".mcap", ".db3"):
        raise InputError(f"{path} is not a .mcap or .db3 file: give one, or the bag's folder")
    topics = Bag(path, [Unpacked(path)]).topics
    return {_absolute(name): topic.type for name, topic in topics.items()}
