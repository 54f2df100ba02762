"""Subscriptions that adapt to the publisher's message type and durability."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.subscription import Subscription

from ..errors import InputError
from . import qos
from .publishers import OnePublisher

_GIVES_INFO = hasattr(Subscription, "CallbackType")  # of each message: not in Humble
_WITH_INFO = inspect.signature(lambda message, info: None)  # how a callback asks rclpy for it


class Handler(NamedTuple):
    """What takes one type of message."""

    take: Callable[[Any], None]
    raw: bool = False  # it takes the bytes


def message_class(type_name: str) -> Any:
    """Imported when it is first needed, which keeps the start short."""
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def refuse_shared_names(
    inputs: Iterable[tuple[str, str]], outputs: Iterable[tuple[str, str]]
) -> None:
    """Both hold pairs of a topic and its name after remapping."""
    published, taken = {name: topic for topic, name in outputs}, dict[str, str]()
    for topic, name in inputs:
        if name in published:
            raise InputError(
                f"{topic} and the output are both {name}, so the node would hear itself:"
                f" move the output, as with -r {published[name]}:=imu/filtered"
            )
        if taken.setdefault(name, topic) != topic:
            raise InputError(f"{taken[name]} and {topic} are both {name}: give each its own topic")


class Input:
    """It takes the first of `topics` and of `handlers`' types, until a publisher offers another."""

    def __init__(
        self,
        node: Node,
        topics: list[str],
        handlers: Mapping[str, Handler],
        may_be_latched: bool = False,
        one_publisher: bool = False,
    ) -> None:
        self._node, self._topics, self._handlers = node, topics, handlers
        self._use(topics[0])
        self.accepted = [kind for kind in handlers if importlib.util.find_spec(kind.split("/")[0])]
        self.foreign: list[str] = []  # the types that are published here, if none is accepted
        self.publisher = OnePublisher(self._count) if one_publisher else None
        self._may_be_latched = may_be_latched
        self._heard = False
        self._heard_at: float | None = None
        self._kind, self._latched = self.accepted[0], False
        self._subscription = self._subscribe()
        if self._subscription is None:
            raise InputError(f"{topics[0]} cannot be read on {self.name}: check its remapping")

    def _use(self, topic: str) -> None:
        self._topic, self.name = topic, self._node.resolve_topic_name(topic)
        self.overrides = qos.overrides(self._node, self.name, "subscription")

    def _count(self, topic: str = "") -> int:
        name = self._node.resolve_topic_name(topic) if topic else self.name
        return int(self._node.count_publishers(name))

    @property
    def silence_s(self) -> float | None:
        """For how long `follow` has seen no message. None if there never was one."""
        return None if self._heard_at is None else time.monotonic() - self._heard_at

    def follow(self) -> None:
        """Call this a few times a second."""
        if self.publisher:
            self.publisher.follow(time.monotonic(), self._heard)
        if self._subscription is None:
            self._subscription = self._subscribe()
        elif self._heard:
            self._heard, self._heard_at, self.foreign = False, time.monotonic(), []
        elif self._count():
            self._suit(self._node.get_publishers_info_by_topic(self._topic))
        elif other := next((t for t in self._topics if t != self._topic and self._count(t)), None):
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
            self._use(other)
        else:
            self.foreign = []

    def _suit(self, publishers: list[Any]) -> None:
        usable = [each for each in publishers if each.topic_type in self.accepted]
        self.foreign = [] if usable else sorted({each.topic_type for each in publishers})
        if not usable:
            return
        kinds = [each.topic_type for each in usable]
        kind, lasting = self._kind if self._kind in kinds else kinds[0], qos.latched()
        latched = self._may_be_latched and all(
            each.qos_profile.durability == lasting.durability
            and each.qos_profile.reliability == lasting.reliability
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
        publisher: Any = self.publisher

        def receive(message: Any) -> None:
            self._heard = True
            take(message)

        def receive_from_one(message: Any, info: Any = None) -> None:
            self._heard = True
            if info is None:  # the events executor passes the two as one pair
                message, info = message
            if info.get("publisher_gid") == publisher.current or publisher.admits(info):
                take(message)

        receive_from_one.__signature__ = _WITH_INFO  # type: ignore[attr-defined]
        try:
            return self._node.create_subscription(
                message_class(self._kind),
                self._topic,
                receive_from_one if publisher and _GIVES_INFO else receive,
                qos.latched() if self._latched else qos.stream(),
                qos_overriding_options=self.overrides,
                raw=raw,
            )
        except RuntimeError:  # its text varies with the distribution
            return None
        except (ImportError, AttributeError):  # a version of the package without this message
            self.accepted.remove(self._kind)
            self._kind = self.accepted[0]
            return None
