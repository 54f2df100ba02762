"""The files of one bag, as one."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator
from pathlib import Path

from ..compression import Unpacked
from ..recording import corrupt
from .channels import Channel, Rows, decoded
from .definitions import MessageFiles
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

    def rows(self, channel: Channel) -> Iterator[Rows]:
        """One channel from its start, a batch at a time."""
        for batch in self.batches([channel.topic.name]):
            for _, messages in batch.messages:
                yield channel.rows(decoded([channel], messages, self.path), messages.received_ns)

    def first(self, channel: Channel) -> Rows:
        for rows in self.rows(channel):
            if len(rows.series):
                return rows
        raise corrupt(self.path, f"no message on {channel.topic.name} can be decoded")

    def define_types(self, files: MessageFiles) -> None:
        """Give a definition to each topic of a type that neither the bag nor ROS describes."""
        for topic in self.topics.values():
            if not topic.definition and (definition := files.definition(topic.type)):
                topic.definition, topic.is_defined_by_files = definition, True
