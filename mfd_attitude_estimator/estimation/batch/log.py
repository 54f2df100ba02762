"""What the estimator made of each update, for the report."""

from __future__ import annotations

import math

import numpy as np

from ...maths.vectors import Array
from ...samples import UpdateLog
from ...sources import MEASUREMENTS
from ..compass import MODES
from ..pipeline import Pipeline


class Logger:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._rows: list[tuple[float, Array, Array, list[tuple[float, float]]]] = []
        self._channels = [pipeline.aids.channels[aid.source] for aid in MEASUREMENTS]

    def __call__(self) -> None:
        fusion, now_s = self._pipeline.fusion, self._pipeline.clock.now_s
        if fusion and fusion.start is None:
            field = fusion.compass.bank.probability if fusion.compass.bank else np.zeros(len(MODES))
            sources = [
                (channel.innovation if channel.seen_s == now_s else math.nan, channel.weight)
                for channel in self._channels
            ]
            self._rows.append(
                (self._pipeline.clock.label, fusion.tracker.bank.probability, field, sources)
            )

    def take(self) -> UpdateLog:
        """The updates since the last call."""
        rows, self._rows, fusion = self._rows, [], self._pipeline.fusion
        if not (rows and fusion):
            return UpdateLog(np.empty(0), {}, {})
        t, inertial, field, sources = map(np.array, zip(*rows, strict=True))
        motions, faults = zip(*fusion.tracker.modes.names, strict=True)
        probabilities = {"motion": _by_name(motions, inertial), "gyro": _by_name(faults, inertial)}
        if field.any():
            names = tuple(size if kind == MODES[0][0] else kind for kind, size in MODES)
            probabilities["field"] = _by_name(names, field)
        heard = {aid.name: k for k, aid in enumerate(MEASUREMENTS) if self._channels[k].received}
        innovations, health = (
            {name: sources[:, k, i] for name, k in heard.items()} for i in (0, 1)
        )
        return UpdateLog(t, innovations, probabilities, health)


def _by_name(names: tuple[str, ...], probabilities: Array) -> dict[str, Array]:
    return {name: probabilities @ (np.array(names) == name) for name in dict.fromkeys(names)}
