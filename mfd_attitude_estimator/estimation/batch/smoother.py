"""The smoother: later samples correct earlier estimates.

The filter runs twice. The first run shows which modes were true. The second weights them so, and
leaves a trace for a backward pass of each bank.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...maths import rotations
from ...maths.vectors import Vec3, norm, sub
from .. import tuning
from ..output import to_output
from ..pipeline import Pipeline
from ..settings import Settings
from ..solution import Moments, Nominal, Solution
from ..timeline.merge import Job
from . import rts
from .loop import Loop, Outputs
from .rts import Chances, Link

_SETTLED_S, _LARGE_BIAS_RAD_S = 40, 0.01


class _Knot(NamedTuple):
    """One update. The lists have an entry for the tracker and one for the compass."""

    time_s: float
    nominal: Nominal
    is_continued: bool
    is_tracking: bool
    has_gap: bool
    moments: list[Moments | None]
    links: list[Link | None]  # to the update before


class Smoother:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._runs: list[tuple[Settings, Job, Outputs]] = []
        self._chances: list[tuple[Chances | None, ...]] = []
        self._knots: list[_Knot] = []
        pipeline.listeners.append(self._note_chances)

    def keep(self, job: Job, out: Outputs) -> None:
        """A block that the filter has been through. `smooth` overwrites its outputs."""
        self._runs.append((self._pipeline.settings, job, out))

    def _note_chances(self) -> None:
        fusion = self._pipeline.fusion
        if fusion is None:
            return self._chances.append((None, None))
        span_s = fusion.tracker.interval.span_s
        banks = (
            (fusion.tracker.bank, fusion.tracker.modes.rates),
            (fusion.compass.bank, fusion.compass.rates),
        )
        self._chances.append(
            tuple(
                Chances(bank.probability, rates if bank.joint else None, span_s) if bank else None
                for bank, rates in banks
            )
        )

    def _note_knot(self) -> None:
        fusion = self._pipeline.fusion
        assert fusion is not None
        moments: list[Moments | None] = []
        links: list[Link | None] = []
        for bank, known, feedback in zip(
            (fusion.tracker.bank, fusion.compass.bank), self._hindsight[len(self._knots)],
            (fusion.tracker.feedback, np.empty(0)), strict=True,
        ):  # fmt: skip
            moments.append(rts.moments_of(bank, known) if bank else None)
            links.append(rts.link_of(bank, known, feedback) if bank else None)
        has_gap = fusion.tracker.interval.missed_rad > 0.0
        self._knots.append(
            _Knot(
                self._pipeline.clock.now_s,
                fusion.nominal,
                fusion.is_continued,
                fusion.start is None,
                has_gap,
                moments,
                links,
            )
        )

    def _run_again(self, listener: Callable[[], None], bias_rad_s: Vec3) -> list[Outputs]:
        outputs, last = [], None
        for settings, job, _ in self._runs:
            p = dataclasses.replace(settings.parameters, initial_gyro_bias_rad_s=bias_rad_s)
            if last is None:
                self._pipeline = Pipeline(Settings(p))
                self._pipeline.listeners.append(listener)
            elif settings is not last:
                self._pipeline.configure(Settings(p))
            loop, last = Loop(self._pipeline, job, keeps_gyro=True), settings
            loop.run()
            outputs.append(loop.out)
        return outputs

    def smooth(self) -> None:
        self._pipeline.listeners.remove(self._note_chances)
        if not self._chances or any(settings.is_plain for settings, _, _ in self._runs):
            return
        # A large bias bends the first seconds more than a linear pass can straighten.
        bias = given = self._runs[0][0].parameters.initial_gyro_bias_rad_s
        for _, _, out in self._runs:
            settled = out.gyro_bias[out.local_s < _SETTLED_S]
            bias = tuple(settled[-1].tolist()) if len(settled) else bias
        if _LARGE_BIAS_RAD_S < norm(sub(bias, given)) < 1.0 > norm(bias):
            self._chances, given = [], bias
            self._run_again(self._note_chances, given)
        with np.errstate(all="ignore"):
            by_bank = [rts.hindsight([each[k] for each in self._chances]) for k in range(2)]
            self._hindsight = list(zip(*by_bank, strict=True))
            outputs = self._run_again(self._note_knot, given)
            solutions = self._backward()
        for (settings, _, out), again in zip(self._runs, outputs, strict=True):
            self._write(solutions, again, out, settings)

    def _backward(self) -> list[Solution]:
        """A solution for each knot, from the last to the first."""
        solutions: list[Solution] = []
        later: _Knot | None = None
        for knot in reversed(self._knots):
            filtered = knot.nominal.solve(knot.moments[0], knot.moments[1]).spread
            if later and later.is_continued:
                for i, (own, link, known) in enumerate(
                    zip(knot.moments, later.links, later.moments, strict=True)
                ):
                    if own and link and known:
                        knot.moments[i] = rts.earlier(link, known, len(own.mean))
                knot = knot._replace(
                    nominal=knot.nominal.with_hindsight(later.nominal, later.moments, knot.moments)
                )
            assert knot.moments[0] is not None
            solution = knot.nominal.solve(knot.moments[0], knot.moments[1])
            # The models are rough, so hindsight is granted less than it claims.
            tilt = np.zeros((3, 3))
            tilt[:2, :2] = np.minimum(
                filtered[:2, :2].trace() / 2, tuning.MOUNTING_RAD**2
            ) * np.eye(2)
            solution = solution._replace(spread=solution.spread + tuning.SMOOTHED_FLOOR * tilt)
            solutions.append(solutions[-1] if later and not knot.is_tracking else solution)
            later = knot
        return solutions[::-1]

    def _write(self, solutions: list[Solution], again: Outputs, out: Outputs, s: Settings) -> None:
        """The correction is interpolated between updates, but never across a start or a gap."""
        knots_s = np.array([knot.time_s for knot in self._knots])
        after = knots_s.searchsorted(again.local_s).clip(max=len(knots_s) - 1)
        used = np.arange(max(after.min(initial=0) - 1, 0), after.max(initial=0) + 1)
        knots, solutions, after = (
            [self._knots[k] for k in used],
            [solutions[k] for k in used],
            after - used[0],
        )
        before, knots_s = np.maximum(after - 1, 0), knots_s[used]
        share = (again.local_s - knots_s[before]) / (knots_s[after] - knots_s[before] + 1e-300)
        is_smooth = np.array([knot.is_continued and not knot.has_gap for knot in knots])[after]
        share = np.where(is_smooth, share.clip(0.0, 1.0), share > 1.0 - 1e-9)[:, None]

        turn = rotations.to_matrix(s.output_world_from_enu)
        attitudes = rotations.multiply(
            s.output_world_from_enu, [x.world_from_gyro for x in solutions]
        )
        covariances = turn @ np.array([x.covariance() for x in solutions]) @ turn.T
        covariances = 0.5 * (covariances + covariances.transpose(0, 2, 1))
        biases = np.array([x.gyro_bias_rad_s for x in solutions])
        steps = rotations.log(
            rotations.multiply(np.roll(attitudes, -1, 0), rotations.inverse(attitudes))
        )
        corrections = rotations.multiply(
            rotations.exp(steps[before] * share * (after > before)[:, None]), attitudes[before]
        )
        world_from_imu = rotations.multiply(corrections, again.gyro_from_body)
        out.quaternion_xyzw[:] = rotations.unit(to_output(world_from_imu, again.rate_rad_s, s))
        out.gyro_bias[:] = biases[before] + share * (biases[after] - biases[before])
        out.covariance[:] = covariances[before] + share[:, None] * (
            covariances[after] - covariances[before]
        )
