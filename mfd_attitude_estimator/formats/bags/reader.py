"""A bag as a recording."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...samples import Finding, Series
from ..compression import Unpacked
from ..conversion import Readings, convert
from ..options import ReadOptions
from ..recording import Recording, cut_off
from ..settling import Settled
from ..stretches import ROWS, Stretch, joined, taken
from ..units import units_of
from . import placement, topics
from .bag import Bag
from .channels import Channel, decoded


def read_bag(recording: Recording, files: list[Unpacked], options: ReadOptions) -> None:
    bag = Bag(recording.path, files)
    remarks: list[str] = []
    channels = topics.choose(bag, options, remarks)
    for path in bag.cut_off:
        recording.tell(cut_off(path))
    recording.samples_hint = channels["gyro"].topic.count
    recording.frame_id = next(bag.samples(channels["gyro"]))[1] or recording.frame_id
    placement.add_mountings(recording, bag, channels, options, remarks)
    if fix := channels.pop("fix", None):
        placement.add_position(recording, bag, fix, remarks)
    if "reference" in channels:
        recording.orientation_topic = channels["reference"].topic.name
    stated = {
        role: Settled(next(iter(units_of(role).values())), "") for role in ("gyro", "accel", "mag")
    }
    origins = {role: str(channel) for role, channel in channels.items()}
    readings = Readings(
        lambda: _stretches(recording, bag, channels), origins, stated, as_the_node=True
    )
    convert(recording, readings, options)
    recording.notes += remarks


def _stretches(recording: Recording, bag: Bag, channels: dict[str, Channel]) -> Iterator[Stretch]:
    """Samples in the order in which the bag would play them."""
    by_topic = defaultdict(list)
    for channel in channels.values():
        by_topic[channel.topic.name].append(channel)
    waiting: dict[str, list[Series]] = defaultdict(list)
    fresh = 0
    for batch in bag.batches(by_topic):
        if fresh >= ROWS:
            now_s = batch.first_ns * 1e-9  # more of this instant may follow, unless time stands
            yield from list(_due(waiting, now_s - 1e-6)) or _due(waiting, now_s)
            fresh = 0
        for name, messages in batch.messages:
            fields = decoded(by_topic[name], messages, bag.path)
            if not fields.good.all():
                recording.tell(_undecodable(bag.path, name))
            for channel in by_topic[name]:
                waiting[channel.role].append(channel.series(fields, messages.received_ns))
                fresh += len(messages.start) * (channel.role == "gyro")
    yield from _due(waiting, np.inf)


def _due(waiting: dict[str, list[Series]], until_s: float) -> Iterator[Stretch]:
    """Take out what was received by then, unless no gyro sample was."""
    stretch, later = {}, {}
    for role, parts in waiting.items():
        series = joined(parts)
        assert series.arrival is not None
        order = np.argsort(series.arrival, kind="stable")
        count = int(np.count_nonzero(series.arrival <= until_s))
        later[role] = [taken(series, order[count:])]
        if count:
            is_sorted = (np.diff(order) > 0).all()
            stretch[role] = taken(series, slice(count) if is_sorted else order[:count])
    if "gyro" in stretch:
        waiting.update(later)
        yield stretch


def _undecodable(path: Path, topic: str) -> Finding:
    return Finding(
        "messages_damaged",
        "warning",
        f"some messages on {topic} in {path.name} cannot be decoded, and were left out",
        "check the disk that recorded it",
    )
