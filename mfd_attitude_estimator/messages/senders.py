"""Two sensors on one topic. The first is kept, since a mixture would corrupt the estimate."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

_SILENCE_S = 1.0  # after which the other sensor takes over
_SHARED_S = 3.0
_NOBODY = object()


class Moment(NamedTuple):
    t: float
    arrival: float

    def since(self, earlier: Moment) -> float:
        """By the stamps, which a bag gives alike at any speed, unless they stand still."""
        return abs(self.t - earlier.t) or abs(self.arrival - earlier.arrival)


class OneSender:
    """A sender is a frame's name, or whatever identifies a publisher."""

    RESUMING_S = 0.1  # after a pause, in which the first may yet be heard again

    def __init__(self) -> None:
        self.current: Any = _NOBODY  # a message from this one need only set `heard_at`
        self.kept: Any = _NOBODY
        self.heard_at = -math.inf  # the arrival of the kept sender's last message
        self.returns = 0  # how often the kept sender has followed another
        self._others_since: Moment | None = None
        self._returned_at = -math.inf

    @property
    def is_shared(self) -> bool:
        """Whether two senders have recently alternated, for more than one stray message."""
        return self.returns > 1 and self.heard_at - self._returned_at < _SHARED_S

    def judge(self, sender: Any, now: Moment) -> Literal["kept", "unsure", "other", "replaces"]:
        """A new sender is "unsure" until it is clear whether the kept one has stopped."""
        verdict: Literal["kept", "replaces"] = "kept"
        if self.kept is not _NOBODY and sender != self.kept:
            self.current, self._others_since = _NOBODY, self._others_since or now
            has_returned = self.heard_at - self._returned_at < _SHARED_S
            is_free = self._others_since.arrival - self.heard_at > _SILENCE_S and not has_returned
            if now.since(self._others_since) <= (self.RESUMING_S if is_free else _SILENCE_S):
                return "other" if has_returned else "unsure"
            verdict, self._returned_at = "replaces", -math.inf
        elif self._others_since:
            self.returns, self._returned_at = self.returns + 1, now.arrival
        self.current = self.kept = sender
        self.heard_at, self._others_since = now.arrival, None
        return verdict
