"""Subscriptions that suit themselves to whoever publishes."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..errors import InputError

DEPTH = 4000  # a stall of four seconds at 1 kHz loses nothing
# Best-effort hears both kinds of publisher.
_STREAM = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Handler(NamedTuple):
    """What takes one type of message."""

    take: Callable[[Any], None]
    raw: bool = False  # it takes the bytes


def type_name(kind: Any) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def refuse_shared_names(node: Node, topics: Iterable[str], output_name: str) -> None:
    taken: dict[str, str] = {}
    for topic in topics:
        name = node.resolve_topic_name(topic)
        if name == output_name:
            raise InputError(
                f"{topic} and the output are both {name}, so the node would hear itself:"
                " move the output, as with -r imu/data:=imu/filtered"
            )
        if taken.setdefault(name, topic) != topic:
            raise InputError(f"{taken[name]} and {topic} are both {name}: give each its own topic")


class Input:
    """One topic. It takes the first type of `handlers`, until a publisher offers another."""

    def __init__(
        self, node: Node, topic: str, handlers: Mapping[Any, Handler], may_be_latched: bool = False
    ) -> None:
        self.name = node.resolve_topic_name(topic)
        self.accepted = {type_name(kind): kind for kind in handlers}
        self.foreign: list[str] = []  # the types that are published here, if none is accepted
        self._node, self._topic, self._handlers = node, topic, handlers
        self._may_be_latched = may_be_latched
        self._heard = False
        self._heard_at: float | None = None
        self._kind, self._latched = next(iter(handlers)), False
        self._subscription = self._subscribe()
        if self._subscription is None:
            raise InputError(f"{topic} cannot be read on {self.name}: check its remapping")

    @property
    def silence_s(self) -> float | None:
        """For how long `follow` has seen no message. None if there never was one."""
        return None if self._heard_at is None else time.monotonic() - self._heard_at

    def follow(self) -> None:
        """Call this a few times a second."""
        if self._subscription is None:
            self._subscription = self._subscribe()
        elif self._heard:
            self._heard, self._heard_at, self.foreign = False, time.monotonic(), []
        elif self._node.count_publishers(self.name):
            self._suit(self._node.get_publishers_info_by_topic(self._topic))
        else:
            self.foreign = []

    def _suit(self, publishers: list[Any]) -> None:
        usable = [each for each in publishers if each.topic_type in self.accepted]
        self.foreign = [] if usable else sorted({each.topic_type for each in publishers})
        if not usable:
            return
        kinds = [self.accepted[each.topic_type] for each in usable]
        kind = self._kind if self._kind in kinds else kinds[0]
        latched = self._may_be_latched and all(
            each.qos_profile.durability == LATCHED.durability
            and each.qos_profile.reliability == LATCHED.reliability
            for each in usable
        )
        if (kind, latched) != (self._kind, self._latched):
            # A process can hold a topic under one type only, and the executor lets go of the old
            # one after this callback. So the next call subscribes.
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._kind, self._latched = None, kind, latched

    def _subscribe(self) -> Any:
        """None while this process holds the topic under another type."""
        take, raw = self._handlers[self._kind]

        def receive(message: Any) -> None:
            self._heard = True
            take(message)

        qos = LATCHED if self._latched else _STREAM
        try:
            return self._node.create_subscription(self._kind, self._topic, receive, qos, raw=raw)
        except RuntimeError:  # its text varies with the distribution
            return None
