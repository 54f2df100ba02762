"""Two publishers on one topic. The first is kept, where rclpy can tell them apart."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from ..messages.senders import Moment, OneSender

_MOST_LOST = 100  # messages in a row, of one publisher
_LEASE_S = 25.0  # DDS lists a publisher that has died for up to 20 s
_STARTING_S = 2.0  # from a publisher's first message until the graph surely lists it


class OnePublisher(OneSender):
    """Kilted gives each message's publisher, Jazzy its count of messages, and Humble neither."""

    RESUMING_S = -math.inf  # a new publisher is no sensor that merely paused

    def __init__(self, count: Callable[[], int]) -> None:
        """`count` gives the number of publishers in the graph."""
        super().__init__()
        self.is_blind = True
        self.is_mixed = False  # two are heard, and cannot be told apart
        self.on_takeover: Callable[[], None] = lambda: None
        self._count, self._number, self._listed = count, -math.inf, 0
        self._silent_at = self._restarted_at = -math.inf

    def admits(self, info: dict[str, Any]) -> bool:
        sender, number = info.get("publisher_gid"), info.get("publication_sequence_number")
        if sender is None:
            if number is None:
                return True
            sender = self.kept if 0 < number - self._number <= _MOST_LOST else object()
        self.is_blind = False
        verdict = self.judge(sender, Moment(0.0, time.monotonic()))
        if verdict in ("other", "unsure"):  # a driver that has restarted is alone
            return verdict == "unsure" and self._count() < 2
        self._number = number or 0
        if verdict == "replaces" and self._count() > 1:
            self.on_takeover()
        return True

    def follow(self, now_s: float, is_heard: bool) -> None:
        """Call this a few times a second, saying whether a message has come since the last call."""
        if is_heard and self.current == self.kept:
            self.heard_at = now_s
        elif not is_heard and self.heard_at > -math.inf:
            self._silent_at = now_s
        listed = self._count() if self.is_blind else 0
        # A publisher that appears after a silence replaces one that is dead, but still listed.
        if listed > self._listed and now_s - self._silent_at < _STARTING_S:
            self._restarted_at = now_s
        self._listed = listed
        self.is_mixed = listed > 1 and now_s - self._restarted_at > _LEASE_S
