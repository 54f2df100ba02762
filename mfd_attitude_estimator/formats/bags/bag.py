"""The files of one bag, as one."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator
from pathlib import Path

from ...samples import Series
from ..compression import Unpacked
from ..recording import corrupt
from .channels import Channel, decoded
from .mcap import McapFile
from .ros1 import Ros1File
from .sqlite import SqliteFile
from .storage import Batch, Storage, Topic

KINDS: tuple[type[McapFile | Ros1File | SqliteFile], ...] = (McapFile, Ros1File, SqliteFile)


class Bag:
    def __init__(self, path: Path, files: list[Unpacked]) -> None:
        self.path, self._files = path, files  # keeps the unpacked copies alive
        self.storages: list[Storage] = []
        self.cut_off: list[Path] = []
        self.topics: dict[str, Topic] = {}
        for file in files:
            kind = next((kind for kind in KINDS if file.head.startswith(kind.MAGIC)), None)
            if kind:
                self.storages.append(kind(file.path, file.shown))
            elif file.head.strip(b"\0"):
                raise corrupt(file.shown, "it does not begin as a bag does")
            if not kind or self.storages[-1].is_cut_off:
                self.cut_off.append(file.shown)
        for storage in self.storages:
            for name, topic in storage.topics.items():
                if topic.count:
                    known = self.topics.setdefault(name, dataclasses.replace(topic, count=0))
                    known.count += topic.count

    def batches(self, topics: Collection[str]) -> Iterator[Batch]:
        for storage in self.storages:
            yield from storage.batches(topics)

    def samples(self, channel: Channel) -> Iterator[tuple[Series, str]]:
        """One channel from its start, a batch at a time, with the name of its frame."""
        for batch in self.batches([channel.topic.name]):
            for _, messages in batch.messages:
                fields = decoded([channel], messages, self.path)
                yield channel.series(fields, messages.received_ns), channel.frame_id(fields)

    def first_values(self, channel: Channel) -> Series:
        for series, _ in self.samples(channel):
            if len(series):
                return series
        raise corrupt(self.path, f"no message on {channel.topic.name} can be decoded")
