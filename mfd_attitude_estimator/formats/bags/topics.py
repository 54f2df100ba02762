"""Which topic fills each role."""

from __future__ import annotations

import contextlib
import re

import numpy as np

from ...errors import InputError
from ...messages import px4
from ...messages.layouts import RECORDED_FIELDS as FIELDS
from ...messages.topics import NODE_TOPICS, distance, is_node_topic, likely_topics, remappings
from ...messages.translator import ABSENT
from ...sources import AIDS
from ..options import NONE, ReadOptions
from .bag import Bag
from .channels import Channel, channels_in
from .types import types_of


def choose(bag: Bag, options: ReadOptions, notes: list[str]) -> dict[str, Channel]:
    """The role "accel" is filled only by a topic other than the gyro's."""
    imus = _named(bag, "gyro", options.imu_topic, "--imu-topic") or [
        *_remapped(bag, "gyro", options),
        *_likely(bag, "gyro"),
    ]
    if not imus:
        raise _no_imu(bag)
    gyro = next((c for c in imus if _is_filled(bag, c)), imus[0])
    chosen = {"gyro": gyro}
    for role in ("accel", *(aid.name for aid in AIDS), "fix", "reference"):
        name = getattr(options, f"{role}_topic")
        if name.lower() == NONE:
            continue
        found = _named(bag, role, name, f"--{role.replace('_', '-')}-topic")
        if role == "yaw_rate" and not found:  # many robots leave the rate of their odometry at zero
            is_asked = options.use_odometry_yaw_rate and "velocity" in chosen
            found = channels_in(chosen["velocity"].topic, role) if is_asked else []
        elif not found:
            remapped = _nearest_first(_remapped(bag, role, options), gyro)
            found = _of_vehicle(remapped, gyro) or _of_vehicle(_usual(bag, role, gyro), gyro)
        if found and (role, str(found[0])) != ("accel", str(gyro)):
            chosen[role] = found[0]
    if "yaw_rate" not in chosen and not options.yaw_rate_topic and (wheels := _wheels(bag, gyro)):
        chosen["odometry_rate"] = wheels
    used = str(gyro), str(chosen.get("accel"))
    if others := [name for name in dict.fromkeys(map(str, imus)) if name not in used]:
        notes.append(f"not used as the IMU: {', '.join(others)[:300]} (see --imu-topic)")
    return chosen


def _wheels(bag: Bag, imu: Channel) -> Channel | None:
    """The likeliest odometry that can be read. A fused one holds the gyro, so it comes last."""
    found = _nearest_first(_every(bag, "odometry_rate"), imu)
    for channel in sorted(found, key=lambda c: bool(re.search("filter|fused|ekf", c.topic.name))):
        with contextlib.suppress(InputError):
            bag.first(channel)
            return channel
    return None


def _remapped(bag: Bag, role: str, options: ReadOptions) -> list[Channel]:
    rules = remappings(options.default_remappings)
    names = tuple(f"/{new.lstrip('~/')}" for old, new in rules if old == NODE_TOPICS.get(role))
    return [channel for channel in _every(bag, role) if f"/{channel.topic.name}".endswith(names)]


def _of_vehicle(channels: list[Channel], imu: Channel) -> list[Channel]:
    """PX4's messages go only with the IMU of the same autopilot, whose clock and axes they have."""
    folder = imu.topic.name.rpartition("/")[0] if px4.is_px4(imu.type) else None
    return [
        c for c in channels if not px4.is_px4(c.type) or c.topic.name.rpartition("/")[0] == folder
    ]


def _likely(bag: Bag, role: str, imu_topic: str = "") -> list[Channel]:
    channels = _every(bag, role)
    names = likely_topics(role, ((c.topic.name, c.type) for c in channels), imu_topic)
    return [channel for name in names for channel in channels if channel.topic.name == name]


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
    if any(topic.is_defined_by_files or not topic.definition for topic in bag.topics.values()):
        fix += ", or give the .msg files of a driver's own type that holds one, with --msg-path"
    return InputError(f"{bag.path} has no IMU topic, only {there[:300]}: {fix}")


def _is_filled(bag: Bag, channel: Channel, first: int = 0) -> bool:
    """Drivers without a reading send zeros, the identity as an orientation, or a mark."""
    values = np.nan_to_num(bag.first(channel).series.values)
    mark = 4 if channel.role == "reference" else first + 3
    return bool(values[values[:, mark] != ABSENT, first : first + 3].any())


def has_acceleration(bag: Bag, imu: Channel) -> bool:
    return _is_filled(bag, imu, first=4)


def _nearest_first(channels: list[Channel], imu: Channel) -> list[Channel]:
    return sorted(channels, key=lambda channel: distance(channel.topic.name, imu.topic.name))


def _beside(bag: Bag, role: str, imu: Channel) -> list[Channel]:
    """The `Imu` topics of the same device, its own first."""
    depth = max(1, imu.topic.name.count("/") - (1 if role == "reference" else 2))
    device = imu.topic.name.split("/")[: depth + 1 if imu.topic.name.count("/") > 1 else 1]
    found = [c for c in _every(bag, role) if c.topic.name.split("/")[: len(device)] == device]
    return _nearest_first([channel for channel in found if channel.type == imu.type], imu)


def _usual(bag: Bag, role: str, imu: Channel) -> list[Channel]:
    if role == "reference":
        return [channel for channel in _beside(bag, role, imu) if _is_filled(bag, channel)]
    if role == "mag":
        return _likely(bag, role, imu.topic.name)
    if role == "accel" and not has_acceleration(bag, imu):
        # Some cameras have a topic for each half of their IMU.
        halves = [c for c in _beside(bag, role, imu) if c in _likely(bag, role)]
        if halves := [half for half in halves if str(half) != str(imu)]:
            return halves
    # Aiding is taken only from where the node would hear it, since a type alone does not say that
    # a vector is the sun or that a velocity is to be trusted.
    found = _nearest_first(_every(bag, role), imu)
    return [c for c in found if is_node_topic(role, c.topic.name) or px4.is_px4(c.type)]
