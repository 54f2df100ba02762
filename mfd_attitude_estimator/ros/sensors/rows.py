"""A message as the stamp, the frame and the numbers that the translator's rules take."""

from __future__ import annotations

import functools
from collections.abc import Callable
from operator import attrgetter
from typing import Any

from ...messages import px4
from ...messages.layouts import layout, split
from ...messages.topics import FIELD, VECTOR
from ...messages.translator import Row, Rule
from ..inputs import Handler, message_class
from ..wire import Reader
from .feed import Feed

_RAW = {FIELD: "12d", VECTOR: "3d"}  # frequent types, whose rows are all that follows the header


def handler(role: str, kind: str, rule: Rule, feed: Feed) -> Handler:
    if kind not in _RAW:
        return Handler(lambda message: rule(*row_reader(role, kind)(message)))
    reader = Reader(message_class(kind), _RAW[kind])

    def take(raw: bytes) -> None:
        fields = reader.read(raw)
        if fields is None:
            return feed.tell_damaged(kind)
        return rule(fields[0] + 1e-9 * fields[1], reader.frame, fields[2:])

    return Handler(take, raw=True)


@functools.cache
def row_reader(role: str, kind: str) -> Callable[[Any], tuple[float, str, Row]]:
    """Made at the first message, since its type is imported only when a publisher has it."""

    def has(name: str) -> bool:
        try:
            attrgetter(name)(example)
        except AttributeError:
            return False
        return True

    example, is_px4 = message_class(kind)(), px4.is_px4(kind)
    frame, names = layout(role, kind, has)
    places = [split(name) for name in names]
    getters = {field: attrgetter(field) for field, _ in places if field}
    frame_of = attrgetter(frame) if frame else lambda _: ""

    def read(message: Any) -> tuple[float, str, Row]:
        found: dict[str, Any] = {"": 0.0} | {field: get(message) for field, get in getters.items()}
        values = tuple([float(found[f] if k is None else found[f][k]) for f, k in places])
        if is_px4:
            return 1e-6 * message.timestamp, "", values
        stamp = message.header.stamp
        return stamp.sec + 1e-9 * stamp.nanosec, frame_of(message), values

    return read
