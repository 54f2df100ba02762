"""A recording through the estimator."""

from __future__ import annotations

import dataclasses
import itertools
import math
import os
import shutil
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, require
from ..estimation.batch import estimate_blocks
from ..estimation.estimator import Estimator
from ..estimation.frames import WORLD_FROM_ENU
from ..formats.recording import Recording
from ..formats.stretches import along_axes
from ..maths import so3
from ..maths.so3 import as_quat
from ..maths.vectors import Vec3, as_vec3
from ..messages.learning import in_force, next_start
from ..parameters.estimator import Parameters
from ..samples import Block, Estimate, Estimates, Finding, Series, Source

_REFERENCES = (Source.SUN_REFERENCE, Source.MAG_REFERENCE)
_SMOOTHING_BYTES = 400  # for each sample: its readings, its estimate and the smoother's share


def progress_bar(total: int, unit: str) -> Any:
    """Shown only on a terminal, also on one that does not tell its size."""
    columns, lines = shutil.get_terminal_size()
    return require("tqdm", "the progress bar").tqdm(
        total=total, unit=f" {unit}", unit_scale=total > 999, leave=False, disable=None,
        ncols=(columns or 80) - 1, nrows=lines or 24,
    )  # fmt: skip


class _Part(NamedTuple):
    run: int  # each has an estimator of its own
    settings: dict[str, Any]  # learnt just before the block
    block: Block


class Replay:
    """Iterate once, for each block and its estimates. It streams, unless it smooths."""

    def __init__(
        self,
        recording: Recording,
        parameters: Parameters | None = None,
        *,
        smooth: bool = False,
        progress: bool = False,
    ) -> None:
        if smooth:
            _check_memory(recording)
        self.recording, self._smooth, self._progress = recording, smooth, progress
        self._given, self._learnt = parameters or Parameters(), dict(recording.settings)
        self._start: dict[str, Any] = {}  # where an earlier estimator left off
        self._references: dict[Source, Vec3] = {}  # the latest
        self._earlier: list[Finding] = []  # what such estimators found
        self.estimator = Estimator(self._parameters())

    def _parameters(self) -> Parameters:
        return dataclasses.replace(in_force(self._given, self._learnt), **self._start)

    @property
    def findings(self) -> list[Finding]:
        """What is wrong with the file and with its samples, so far."""
        found: dict[str, Finding] = {}
        for finding in (*self.recording.findings, *self._earlier, *self.estimator.findings):
            found.setdefault(finding.code, finding)
        return list(found.values())

    def __iter__(self) -> Iterator[tuple[Block, Estimates]]:
        last: Estimate | None = None
        for _, run in itertools.groupby(self._parts(), lambda part: part.run):
            first = next(run)
            self._restart(first, last)
            for block, found in self._estimates(itertools.chain([first], run)):
                if len(found.t):
                    q, bias = as_quat(found.quaternion_xyzw[-1]), as_vec3(found.gyro_bias[-1])
                    last = Estimate(float(found.t[-1]), q, found.covariance[-1], bias)
                yield block, found

    def _estimates(self, run: Iterator[_Part]) -> Iterator[tuple[Block, Estimates]]:
        waiting: deque[Block] = deque()

        def blocks() -> Iterator[Block]:
            for part in run:
                self._learnt |= part.settings
                if part.settings and (new := self._parameters()) != self.estimator.parameters:
                    self.estimator.reconfigure(new)
                for source in filter(part.block.series.get, _REFERENCES):
                    self._references[source] = as_vec3(part.block.series[source].values[-1])
                waiting.append(self._in_world(part.block))
                yield waiting[-1]

        for found in estimate_blocks(self.estimator, blocks(), smooth=self._smooth):
            yield waiting.popleft(), found

    def _restart(self, first: _Part, last: Estimate | None) -> None:
        self._learnt |= first.settings
        old = self.estimator
        if last is not None:
            t = float(first.block.series[Source.IMU].t[0])
            self._start = next_start(old.parameters, last, self._parameters(), t)
        self._earlier += old.findings
        self.estimator = Estimator(self._parameters())
        self.estimator.inspector.thorough = old.inspector.thorough
        for source, vector in self._references.items():  # a latched one comes only once
            getattr(self.estimator, f"set_{source.name.lower()}")(vector)

    def _parts(self) -> Iterator[_Part]:
        """The blocks, each cut where the log changes a parameter or begins again."""
        run, done_s, known = 0, -math.inf, dict(self._learnt)
        # A smoother may use a later fix from the start, as it uses any later sample.
        unknown = None if self._smooth else self.recording.changes.get(-math.inf)
        settings = unknown.settings if unknown else {}
        for block in self._counted() if self._progress else self.recording.blocks():
            for at_s in sorted(each for each in self.recording.changes if each > done_s):
                change = self.recording.changes[at_s]
                before, after = _cut(block, at_s, change.restart == "imu")
                if not len(after.series[Source.IMU]):
                    break
                done_s, known = at_s, known | settings
                if change.restart or any(known.get(n) != v for n, v in change.settings.items()):
                    if len(before.series[Source.IMU]):
                        yield _Part(run, settings, before)
                        block, settings = after, {}
                    run, settings = run + bool(change.restart), settings | change.settings
            yield _Part(run, settings, block)
            known, settings = known | settings, {}

    def _in_world(self, block: Block) -> Block:
        """Receivers give their velocity east-north-up, and the estimator takes it in its world."""
        velocity = block.series.get(Source.WORLD_VELOCITY)
        if velocity is None or not self.recording.velocity_is_enu:
            return block
        turn = so3.to_matrix(WORLD_FROM_ENU[self.estimator.parameters.world_frame])
        velocity = along_axes(velocity, np.reshape(turn, (3, 3)).round())
        return dataclasses.replace(block, series=block.series | {Source.WORLD_VELOCITY: velocity})

    def _counted(self) -> Iterator[Block]:
        with progress_bar(self.recording.samples_hint, "samples") as bar:
            for block in self.recording.blocks():
                yield block
                bar.update(len(block.series[Source.IMU]))


def _check_memory(recording: Recording) -> None:
    needed = recording.samples_hint * _SMOOTHING_BYTES
    if needed > (memory := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
        raise InputError(
            f"smoothing {recording.path} needs about {needed / 1e9:.0f} GB, and this machine has"
            f" {memory / 1e9:.0f}: leave out --smooth, or split the recording"
        )


def _cut(block: Block, at_s: float, is_by_imu: bool) -> tuple[Block, Block]:
    """What came before a change, and the rest. At one instant, the IMU's sample comes last."""

    def halves(series: Series) -> tuple[Series, Series]:
        t = series.t if series.arrival is None else series.arrival
        is_later = t > at_s if is_by_imu and series is not block.series[Source.IMU] else t >= at_s
        count = int(np.argmax(is_later)) if is_later.any() else len(series)
        return series[:count], series[count:]

    parts = Block(), Block()
    for source, series in block.series.items():
        for part, half in zip(parts, halves(series), strict=True):
            if len(half) or source == Source.IMU:
                part.series[source] = half
    if block.reference is not None:
        parts[0].reference, parts[1].reference = (x or None for x in halves(block.reference))
    return parts
