"""What every source has: an inbox, a health, and the counts behind its status."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from ..samples import Status
from .imu.interval import is_noisy
from .timeline.inbox import Inbox, Samples
from .tracker.health import Health

_MEMORY_S = 5.0  # of the recent counts
_PROVEN_NOISY, _NOISE_SAMPLES = 5, 24  # intervals, and the samples looked at in each
_REPEATS = 3  # of a sample, that can show a freeze
_LASTING_S = 6.0  # a source that disagrees or is frozen for this long gets a finding
_MISSED_SAMPLES, _LONGEST_PATIENCE_S = 3, 30.0  # after either, a source is stale
_REJECTED_SHARE = 0.9


class Channel:
    def __init__(self) -> None:
        self.inbox, self.health = Inbox(), Health()
        self.received = self.skipped = 0
        self.dark = 0  # skipped, but no fault: a sun sensor sees nothing in eclipse
        self.heard_s = self.seen_s = -math.inf  # local time of the last sample, and of its update
        self.innovation, self.has_reference = 0.0, False  # the second: a sample was ever usable
        self.weight = 1.0  # the share of its last samples that was believed
        # When it first began to disagree, or to repeat itself, for long.
        self.disagreed_s: float | None = None
        self.frozen_s: float | None = None
        self._disagreement_s, self._frozen_s = 0.0, math.inf
        self._counted = self._counted_skipped = self._noisy = 0
        self._last = np.empty((0, 4))  # values
        self._recent = self._recent_rejected = self._recent_s = 0.0  # sums that fade

    def is_frozen(self, samples: Samples) -> bool:
        """Whether a source with noise has only repeated itself. Zero is rest, unless it leapt."""
        values = np.concatenate([self._last, samples.values])[-_NOISE_SAMPLES:]
        repeats = len(values) > _REPEATS and (values[-len(samples.t) - 1 :] == values[-1]).all()
        self._last = values[-_REPEATS:]
        self._noisy += not repeats and self._noisy < _PROVEN_NOISY and is_noisy(values)
        is_at_rest = not values[-1, :1].any() and self.health.probability > 0.5
        is_frozen = repeats and self._noisy == _PROVEN_NOISY and not is_at_rest
        self._frozen_s = min(self._frozen_s, samples.t[0]) if is_frozen else math.inf
        if self.frozen_s is None and samples.t[-1] - self._frozen_s > _LASTING_S:
            self.frozen_s = float(self._frozen_s)
        return bool(is_frozen)

    def count(self, now_s: float, span_s: float) -> None:
        """Bring the recent counts up to date, after an update."""
        new, skipped = self.received - self._counted, self.skipped - self._counted_skipped
        keep = _MEMORY_S / (_MEMORY_S + span_s)
        # The first sample starts the clock of the rate.
        self._recent_s = self._recent_s * keep + (span_s if self._counted or new > 1 else 0.0)
        self._recent = self._recent * keep + (new if self._counted else new - 1)
        rejected = (new - skipped) * (1.0 - self.weight)
        self._recent_rejected = self._recent_rejected * keep + skipped + rejected
        self._counted, self._counted_skipped = self.received, self.skipped
        if new > skipped:
            # It grows while the weight is below two thirds, and else shrinks.
            change_s = min(now_s - self.seen_s, _MEMORY_S) * (1.0 - 1.5 * self.weight)
            self._disagreement_s = max(self._disagreement_s + max(change_s, -span_s), 0.0)
            self.seen_s = now_s
            is_lasting = self._disagreement_s > _LASTING_S and self.has_reference
            if is_lasting and self.disagreed_s is None:
                self.disagreed_s = now_s - self._disagreement_s

    def status(self, now_s: float) -> Status:
        rate_hz = self._recent / self._recent_s if self._recent_s > 0.0 else 0.0
        share, age_s = (
            min(1.0, self._recent_rejected / max(self._recent, 1e-9)),
            now_s - self.heard_s,
        )
        patience_s = min(max(_MISSED_SAMPLES / (rate_hz or 1.0), 1.0), _LONGEST_PATIENCE_S)
        state: Literal["used", "rejected", "stale", "absent"] = "used"
        if not self.received:
            state = "absent"
        elif age_s > patience_s:
            state = "stale"
        elif self.weight < 0.5 or share > _REJECTED_SHARE or self.skipped == self.received:
            state = "rejected"
        counts = self.received, self.skipped
        return Status(state, *counts, share, rate_hz, age_s, self.innovation, self.weight)
