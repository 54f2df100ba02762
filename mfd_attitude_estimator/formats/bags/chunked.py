"""Files of records in chunks, as mcap and ROS 1 bags are.

Opening one lists its chunks from the front, so it needs no index at the end, which a power loss
leaves unwritten. Messages are then found through each chunk's own index, without a loop over them.
It is written here for that salvage, and for speed: it finds an mcap's messages about 30 times as
fast as rosbags, and those of a ROS 1 bag 3 to 25 times as fast.
"""

from __future__ import annotations

import struct
import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ..compression import inflated
from ..recording import corrupt
from .storage import Batch, Messages, Topic

MAX_CHUNK_BYTES = 1 << 29
_RUN = 1 << 22  # records outside any chunk are read in runs of this many bytes


@dataclass
class Chunk:
    offset: int
    size: int
    compression: str = ""
    raw_size: int = 0
    crc: int = 0
    first_ns: int = 0
    counts: Counter[int] = field(default_factory=Counter)  # messages of each channel
    index_at: dict[int, int] = field(default_factory=dict)  # where each channel's index lies


def gather(buffer: bytes, at: Array, dtype: str, count: int = 1) -> Array:
    """The `count` values that lie at each of these byte offsets, aligned or not."""
    width = np.dtype(dtype).itemsize * count
    everywhere = np.ndarray(max(0, len(buffer) - width + 1), f"V{width}", buffer, strides=(1,))
    values = everywhere[at].view(dtype)
    return values if count == 1 else values.reshape(-1, count)


class ChunkedFile(ABC):
    MAGIC: bytes
    INDEX_ENTRY: np.dtype[np.void]  # has a field "offset"

    def __init__(self, path: Path, shown: Path) -> None:
        self.path, self._file, self._size = shown, path, path.stat().st_size
        self.is_cut_off = False
        self.channels: dict[int, Topic] = {}
        self.chunks: list[Chunk] = []
        self.topics: dict[str, Topic] = {}
        with self._opened() as file:
            self._data_end = self._end_of_data(file)
            self._list_chunks(file)
            if self.is_cut_off and self.chunks:
                self.chunks[-1].index_at.clear()  # some of its indexes may be lost
            for chunk in self.chunks:
                if not chunk.index_at or not chunk.counts.keys() <= self.channels.keys():
                    self._survey(chunk, self._content(file, chunk))
        self.chunks.sort(key=lambda chunk: chunk.first_ns)
        for key, topic in self.channels.items():
            count = sum(chunk.counts[key] for chunk in self.chunks)
            self.topics.setdefault(topic.name, topic).count += count

    @abstractmethod
    def _top_record(self, file: BinaryIO, offset: int) -> int:
        """Take in the record at the file's position, and give its length. EOFError: it is cut."""

    @abstractmethod
    def _walk(self, content: bytes) -> dict[int, list[int]]:
        """Take in the definitions among whole records, and give each channel's message offsets."""

    @abstractmethod
    def _messages(self, content: bytes, records: Array) -> Messages:
        """The messages in the records at these offsets."""

    @abstractmethod
    def _was_closed(self, file: BinaryIO) -> bool:
        """Whether the recorder finished the file."""

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        try:
            with self._file.open("rb") as file:
                yield file
        except InputError:
            raise
        except (struct.error, ValueError, LookupError, OverflowError) as error:
            raise corrupt(self.path, "a record is malformed") from error

    def _end_of_data(self, file: BinaryIO) -> int:
        """After a power loss, a file may end in zeros that were never written."""
        for start in reversed(range(0, self._size, 1 << 20)):
            file.seek(start)
            if written := len(file.read(1 << 20).rstrip(b"\0")):
                return start + written
        return 0

    def _list_chunks(self, file: BinaryIO) -> None:
        self.is_cut_off = not self._was_closed(file)
        offset = len(self.MAGIC)
        try:
            while offset < self._size:
                file.seek(offset)
                offset += self._top_record(file, offset)
        except EOFError:
            if not self.is_cut_off:
                raise corrupt(self.path, f"the record at byte {offset} has no end") from None

    def _read(self, file: BinaryIO, size: int) -> bytes:
        if size > self._size - file.tell():
            raise EOFError
        self._check_size(size)
        return file.read(size)

    def _check_size(self, size: int) -> None:
        if size > MAX_CHUNK_BYTES:
            raise InputError(
                f"{self.path} has a chunk of {size >> 20} MiB, over the limit of"
                f" {MAX_CHUNK_BYTES >> 20}: it is corrupt, or needs rewriting in smaller chunks"
            )

    def _add_chunk(self, chunk: Chunk) -> None:
        self._check_size(max(chunk.size, chunk.raw_size))
        self.chunks.append(chunk)
        if chunk.offset + chunk.size > self._size:
            raise EOFError

    def _add_loose_message(self, offset: int, length: int) -> None:
        if offset + length > self._size:
            raise EOFError
        last = self.chunks[-1] if self.chunks else None
        if last and not last.raw_size and last.offset + last.size == offset < last.offset + _RUN:
            last.size += length
        else:
            self._add_chunk(Chunk(offset, length))

    def _add_index(self, channel: int, offset: int, size: int) -> None:
        if offset + size > self._size:
            raise EOFError
        if size:
            self.chunks[-1].counts[channel] = size // self.INDEX_ENTRY.itemsize
            self.chunks[-1].index_at[channel] = offset

    def _content(self, file: BinaryIO, chunk: Chunk) -> bytes:
        file.seek(chunk.offset)
        content = file.read(chunk.size)
        may_be_partial = self.is_cut_off and chunk.offset + chunk.size >= self._data_end
        if chunk.compression:
            content = content[: self._data_end - chunk.offset] if may_be_partial else content
            content = inflated(content, chunk.compression, chunk.raw_size, self.path)
        wrong_size = chunk.raw_size and len(content) != chunk.raw_size
        if not may_be_partial and (wrong_size or (chunk.crc and zlib.crc32(content) != chunk.crc)):
            raise corrupt(self.path, f"the chunk at byte {chunk.offset} fails its check")
        return content

    def _survey(self, chunk: Chunk, content: bytes) -> None:
        found = self._walk(content)
        chunk.counts = Counter({key: len(offsets) for key, offsets in found.items()})
        times = (self._messages(content, np.array(at)).received_ns.min() for at in found.values())
        chunk.first_ns = int(min(times, default=0))

    def batches(self, topics: Collection[str]) -> Iterator[Batch]:
        wanted = {key for key, topic in self.channels.items() if topic.name in topics}
        with self._opened() as file:
            for chunk in self.chunks:
                if keys := sorted(wanted & chunk.counts.keys()):
                    yield Batch(chunk.first_ns, list(self._messages_of(file, chunk, keys)))

    def _messages_of(
        self, file: BinaryIO, chunk: Chunk, keys: list[int]
    ) -> Iterator[tuple[str, Messages]]:
        content = self._content(file, chunk)
        walked = {} if chunk.index_at else self._walk(content)
        for key in keys:
            if chunk.index_at:
                file.seek(chunk.index_at[key])
                index = file.read(chunk.counts[key] * self.INDEX_ENTRY.itemsize)
                records = np.frombuffer(index, self.INDEX_ENTRY)["offset"].astype(np.int64)
            else:
                records = np.array(walked[key])
            messages = self._messages(content, records)
            if (messages.size < 0).any() or (messages.size > len(content) - messages.start).any():
                raise corrupt(self.path, f"a message overruns the chunk at byte {chunk.offset}")
            yield self.channels[key].name, messages
