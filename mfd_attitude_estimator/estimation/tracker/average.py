"""A running mean."""

from __future__ import annotations

from typing import Any


class Average:
    """The plain mean at first, and later one that forgets over `memory_s`."""

    def __init__(self, memory_s: float) -> None:
        self.value: Any = 0.0
        self.age_s, self._memory_s = 0.0, memory_s

    def add(self, value: Any, span_s: float) -> Any:
        share = span_s / (min(self.age_s, self._memory_s) + span_s)
        self.value, self.age_s = self.value + (value - self.value) * share, self.age_s + span_s
        return self.value
