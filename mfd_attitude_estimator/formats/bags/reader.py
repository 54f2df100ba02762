"""A bag as a recording."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...maths.frame_tree import FrameTree
from ...messages import px4
from ...messages.learning import PLACE
from ...samples import Finding, Series
from ..compression import Unpacked
from ..conversion import Readings, convert
from ..options import NONE, ReadOptions
from ..recording import Change, Recording, cut_off
from ..settling import Settled
from ..stretches import ROWS, Stretch, joined
from ..units import units_of
from . import topics
from .bag import Bag
from .channels import Channel, Rows, decoded
from .definitions import MessageFiles
from .player import Player
from .transforms import static_tree


def read_bag(recording: Recording, files: list[Unpacked], options: ReadOptions) -> None:
    bag = Bag(recording.path, files)
    bag.define_types(MessageFiles(files[0].shown.parent, options.msg_path))
    remarks: list[str] = []
    channels = topics.choose(bag, options, remarks)
    for path in bag.cut_off:
        recording.tell(cut_off(path))
    gyro, origins = channels["gyro"], _origins(bag, channels, options)
    recording.samples_hint, recording.velocity_is_enu = gyro.topic.count, True
    _, frames, index = bag.first(gyro)
    recording.frame_id = frames[index[0]] or recording.frame_id
    if px4.is_px4(gyro.type):
        recording.frame_id = options.base_frame
        remarks.append("PX4's messages are turned to forward-left-up, as by the node")
    if "reference" in channels:
        recording.orientation_topic = channels["reference"].topic.name
    tree = static_tree(bag) if options.mountings_from_tf else FrameTree()
    remarks += _look_ahead(recording, bag, channels, tree, options)
    stated = {
        role: Settled(next(iter(units_of(role).values())), "") for role in ("gyro", "accel", "mag")
    }
    gyro_scale = 0.0  # until `convert` has settled the unit

    def stretches() -> Iterator[Stretch]:
        player = Player(recording, channels, tree, options, gyro_scale)
        return filter(None, map(player.play, _in_order(recording, bag, channels)))

    convert(recording, Readings(stretches, origins, stated, as_the_node=True), options)
    if options.gyro_axes == options.accel_axes == "":
        unit = options.unit("gyro")
        gyro_scale = options.gyro_scale * (unit.factor if unit else recording.gyro_scale)
    recording.notes += remarks


def _origins(bag: Bag, channels: dict[str, Channel], options: ReadOptions) -> dict[str, str]:
    gyro = channels["gyro"]
    origins = {"gyro": str(gyro), "accel": str(gyro)}
    origins |= {role: str(channel) for role, channel in channels.items() if role != "fix"}
    if options.accel_topic.lower() == NONE:
        del origins["accel"]
    elif not options.accel_topic and topics.has_acceleration(bag, gyro):
        origins["accel"] = str(gyro)
    if "fix" in channels and options.world_velocity_topic.lower() != NONE:
        origins.setdefault("world_velocity", f"successive fixes on {channels['fix']}")
    return origins


def _look_ahead(
    recording: Recording,
    bag: Bag,
    channels: dict[str, Channel],
    tree: FrameTree,
    options: ReadOptions,
) -> list[str]:
    """Find the mountings and the first position, for what takes the recording as a whole."""
    scratch, remarks = Recording(recording.path, []), list[str]()
    player = Player(scratch, channels, tree, options)
    for role in ("gyro", "mag", "velocity", "yaw_rate", "world_velocity", "fix"):
        if (channel := channels.get(role)) is None:
            continue
        gives_place = role == "fix" or channel.type in px4.GNSS
        for series, frames, index in bag.rows(channel):
            count = len(series) if gives_place else min(1, len(series))
            for k in range(count):
                player.play({role: Rows(series[k : k + 1], frames, index[k : k + 1])})
                if PLACE[0] in player.learnt:
                    break
            if PLACE[0] in player.learnt or (count and not gives_place):
                break
        faults = [each for each in scratch.findings if each.code.endswith("velocity_frame")]
        if faults and getattr(options, f"{role}_topic") and len(bag.first(channel).frames) == 1:
            raise InputError(f"on {channel} in {bag.path}, {faults[0]}")
        scratch.findings.clear()
        if gives_place and PLACE[0] in player.learnt and not remarks:
            latitude, longitude = (player.learnt[name] for name in PLACE[:2])
            remarks.append(f"position: {latitude:.3f}, {longitude:.3f}, the first fix on {channel}")
    recording.settings |= {name: x for name, x in player.learnt.items() if x is not None}
    if remarks:  # the node knows it only from that fix on
        recording.changes[-np.inf] = Change(dict.fromkeys(PLACE))
    if from_tf := sorted(recording.settings.keys() - set(PLACE)):
        remarks.insert(0, f"from /tf_static, unless given: {', '.join(from_tf)}")
    return remarks


def _in_order(
    recording: Recording, bag: Bag, channels: dict[str, Channel]
) -> Iterator[dict[str, Rows]]:
    """Rows in the order in which the bag would play them, a stretch at a time."""
    by_topic = defaultdict(list)
    for channel in channels.values():
        by_topic[channel.topic.name].append(channel)
    waiting: dict[str, list[Rows]] = defaultdict(list)
    fresh = 0
    for batch in bag.batches(by_topic):
        if fresh >= ROWS:
            now_s = batch.first_ns * 1e-9  # more of this instant may follow, unless time stands
            yield from list(_due(waiting, now_s - 1e-6)) or _due(waiting, now_s)
            fresh = 0
        for name, messages in batch.messages:
            fields = decoded(by_topic[name], messages, bag.path)
            if not fields.good.all() and by_topic[name][0].role != "odometry_rate":
                recording.tell(_undecodable(bag.path, name))
            for channel in by_topic[name]:
                waiting[channel.role].append(channel.rows(fields, messages.received_ns))
                fresh += len(messages.start) * (channel.role == "gyro")
    yield from _due(waiting, np.inf)


def _due(waiting: dict[str, list[Rows]], until_s: float) -> Iterator[dict[str, Rows]]:
    """Take out what was received by then, unless no gyro sample was."""
    due, later = {}, {}
    for role, parts in waiting.items():
        series, frames, index = _joined(parts)
        assert series.arrival is not None
        order = np.argsort(series.arrival, kind="stable")
        count = int(np.count_nonzero(series.arrival <= until_s))
        later[role] = [Rows(series[order[count:]], frames, index[order[count:]])]
        if count:
            first = slice(count) if (np.diff(order) > 0).all() else order[:count]
            due[role] = Rows(series[first], frames, index[first])
    if "gyro" in due:
        waiting.update(later)
        yield due


def _joined(parts: list[Rows]) -> Rows:
    numbers: dict[str, int] = {}
    indexes = [
        np.array([numbers.setdefault(frame, len(numbers)) for frame in frames], int)[index]
        for series, frames, index in parts
        if len(series)
    ]
    series: Series = joined([part.series for part in parts])
    return Rows(series, list(numbers), np.concatenate([np.empty(0, int), *indexes]))


def _undecodable(path: Path, topic: str) -> Finding:
    return Finding(
        "messages_damaged",
        "warning",
        f"some messages on {topic} in {path.name} cannot be decoded, and were left out",
        "check the disk that recorded it",
    )
