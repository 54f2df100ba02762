"""Which topic fills each role."""

from __future__ import annotations

import itertools
import re

import numpy as np

from ...errors import InputError
from ..options import NONE, ReadOptions
from .bag import Bag
from .channels import FIELDS, Channel, channels_in
from .types import FIELD, types_of

# Aiding is taken only from where the node would hear it, since a type alone does not say that a
# vector is the sun or that a velocity is to be trusted.
_NODE_TOPICS = {
    "sun": "sun/vector",
    "sun_reference": "sun/reference",
    "mag_reference": "mag/reference",
    "attitude": "attitude/measured",
    "velocity": "velocity/measured",
    "heading": "heading/measured",
    "fix": "gps/fix",
}


def choose(bag: Bag, options: ReadOptions, notes: list[str]) -> dict[str, Channel]:
    imus = _named(bag, "gyro", options.imu_topic, "--imu-topic") or _every(bag, "gyro")
    if not imus:
        raise _no_imu(bag)
    imus.sort(key=lambda c: ("raw" not in str(c).lower(), c.topic.name != "/imu/data_raw", str(c)))
    gyro = next((c for c in imus if _is_filled(bag, c)), imus[0])
    if len(imus) > 1:
        others = ", ".join(str(c) for c in imus if c != gyro)
        notes.append(f"not used as the IMU: {others[:300]} (see --imu-topic)")
    chosen = {"gyro": gyro, "accel": _accelerometer(bag, gyro)}
    for role in ("mag", *_NODE_TOPICS, "reference"):
        name = getattr(options, f"{role}_topic")
        if name.lower() != NONE:
            option = f"--{role.replace('_', '-')}-topic"
            found = _named(bag, role, name, option) or _usual(bag, role, gyro)
            if found:
                chosen[role] = found[0]
    return chosen


def _every(bag: Bag, role: str) -> list[Channel]:
    return [channel for topic in bag.topics.values() for channel in channels_in(topic, role)]


def _named(bag: Bag, role: str, name: str, option: str) -> list[Channel]:
    if not name:
        return []
    topic = next((t for t in bag.topics.values() if t.name.strip("/") == name.strip("/")), None)
    if topic and (found := channels_in(topic, role)):
        return found
    if topic:
        types_of(topic)
    kinds = " or ".join(kind.rpartition("/")[2] for kind in FIELDS[role])
    there = ", ".join(sorted({channel.topic.name for channel in _every(bag, role)}))
    cause = f"is a {topic.type}, not {kinds}" if topic else f"has no messages in {bag.path}"
    fix = f"choose one of {there[:300]}" if there else f"leave it out, as the bag has no {kinds}"
    raise InputError(f"{option} {name[:80]} {cause}: {fix}")


def _no_imu(bag: Bag) -> InputError:
    if not bag.topics:
        state = "is corrupt, or cut off before its first message" if bag.cut_off else "is empty"
        return InputError(f"the bag {bag.path} {state}: record it again")
    there = ", ".join(f"{topic.name} ({topic.type})" for topic in bag.topics.values())
    fix = "record a sensor_msgs/Imu"
    if any(not topic.definition and "_msgs/" not in topic.type for topic in bag.topics.values()):
        fix += ", or record with `-s mcap`, which stores the layout of a driver's own type"
    return InputError(f"{bag.path} has no IMU topic, only {there[:300]}: {fix}")


def _is_filled(bag: Bag, channel: Channel) -> bool:
    values = np.nan_to_num(bag.first_values(channel).values)
    if channel.role == "reference":  # drivers without an orientation send zeros or the identity
        values = values[:, :3]
    return bool(values.any())


def _nearest_first(channels: list[Channel], imu: Channel) -> list[Channel]:
    def distance(channel: Channel) -> tuple[bool, int, int]:
        pairs = zip(channel.topic.name.split("/"), imu.topic.name.split("/"), strict=False)
        shared = list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))
        return channel.topic is not imu.topic, -len(shared), len(channel.topic.name)

    return sorted(channels, key=distance)


def _beside(bag: Bag, role: str, imu: Channel) -> list[Channel]:
    """The `Imu` topics of the same device, its own first."""
    depth = max(1, imu.topic.name.count("/") - (1 if role == "reference" else 2))
    device = imu.topic.name.split("/")[: depth + 1 if imu.topic.name.count("/") > 1 else 1]
    found = [c for c in _every(bag, role) if c.topic.name.split("/")[: len(device)] == device]
    return _nearest_first([channel for channel in found if channel.type == imu.type], imu)


def _accelerometer(bag: Bag, gyro: Channel) -> Channel:
    own = Channel("accel", gyro.topic, gyro.type, gyro.within)
    if _is_filled(bag, own):
        return own
    # Some cameras publish the two halves of their IMU on a topic each.
    halves = [c for c in _beside(bag, "accel", gyro) if "acc" in c.topic.name.lower()]
    return halves[0] if halves else own


def _usual(bag: Bag, role: str, imu: Channel) -> list[Channel]:
    if role == "reference":
        return [channel for channel in _beside(bag, role, imu) if _is_filled(bag, channel)]
    found = _nearest_first(_every(bag, role), imu)
    if role != "mag":
        return [c for c in found if f"/{c.topic.name}".endswith(f"/{_NODE_TOPICS[role]}")]
    return [
        channel
        for channel in found
        if not re.search(r"reference|bias", channel.topic.name)
        and (channel.type == FIELD or re.search(r"(^|[/_])mag(net|_|/|$)", channel.topic.name))
    ]
