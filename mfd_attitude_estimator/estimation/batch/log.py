"""What the estimator made of each update, for the report."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...maths.vectors import Array
from ...samples import UpdateLog
from ...sources import MEASUREMENTS
from ..compass import MODES
from ..pipeline import Pipeline

_FIELDS = tuple(size if kind == MODES[0][0] else kind for kind, size in MODES)
_Modes = tuple[tuple[str, str], ...]


class Logger:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._rows: list[tuple[float, Array, list[tuple[float, float]]]] = []
        self._modes: list[tuple[_Modes, Array]] = []  # a new source can add some
        self._channels = [pipeline.aids.channels[aid.source] for aid in MEASUREMENTS]

    def __call__(self) -> None:
        fusion, clock = self._pipeline.fusion, self._pipeline.clock
        if fusion and fusion.start is None:
            field = fusion.compass.bank.probability if fusion.compass.bank else np.zeros(len(MODES))
            sources = [
                (channel.innovation if channel.seen_s == clock.now_s else math.nan, channel.weight)
                for channel in self._channels
            ]
            self._rows.append((clock.label, field, sources))
            self._modes.append((tuple(fusion.tracker.modes.names), fusion.tracker.bank.probability))

    def take(self) -> UpdateLog:
        """The updates since the last call."""
        rows, modes, self._rows, self._modes = self._rows, self._modes, [], []
        if not rows:
            return UpdateLog(np.empty(0), {}, {})
        t, field, sources = map(np.array, zip(*rows, strict=True))
        probabilities = {"motion": _by_name(modes, 0), "gyro": _by_name(modes, 1)}
        if field.any():
            probabilities["field"] = {name: field @ (np.array(_FIELDS) == name) for name in _FIELDS}
        heard = {aid.name: k for k, aid in enumerate(MEASUREMENTS) if self._channels[k].received}
        innovations = {name: sources[:, k, 0] for name, k in heard.items()}
        health = {name: sources[:, k, 1] for name, k in heard.items()}
        return UpdateLog(t, innovations, probabilities, health)


def _by_name(updates: list[tuple[_Modes, Array]], part: int) -> dict[str, Array]:
    """The probability of each motion, or of each fault."""
    names = list(dict.fromkeys(mode[part] for modes in dict(updates) for mode in modes))
    index = functools.cache(lambda modes: [names.index(mode[part]) for mode in modes])
    sums = [np.bincount(index(modes), chances, len(names)) for modes, chances in updates]
    return dict(zip(names, np.transpose(sums), strict=True))
