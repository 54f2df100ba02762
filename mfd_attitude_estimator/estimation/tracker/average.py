"""A running mean."""

from __future__ import annotations

from typing import Any

# Samples fall on round times, where jitter or rounding would decide a comparison with one.
OFF_GRID_S = 1e-4


class Average:
    """The plain mean at first, and later one that forgets over `memory_s`."""

    def __init__(self, memory_s: float) -> None:
        self.value: Any = 0.0
        self._summed_s, self._memory_s, self.age_s = 0.0, memory_s, 0.0

    def add(self, value: Any, span_s: float) -> Any:
        share = span_s / (min(self._summed_s, self._memory_s) + span_s)
        self.value = self.value + (value - self.value) * share
        self._summed_s += span_s
        self.age_s = self._summed_s + OFF_GRID_S
        return self.value
