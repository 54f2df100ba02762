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
from ...maths.vectors import Array, Vec3, norm, sub
from .. import tuning
from ..output import to_output
from ..pipeline import Pipeline
from ..settings import Settings
from ..solution import Moments, Nominal, Solution
from ..timeline.merge import Job
from . import rts
from .loop import Loop, Outputs
from .rts import Chances, Link

_SETTLED_S = 40.0  # by then the filter knows the bias
_LARGE_BIAS_RAD_S = 0.01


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
        self._chances: list[list[Chances | None]] = []
        self._knots: list[_Knot] = []
        pipeline.listeners.append(self._note_chances)

    def keep(self, job: Job, out: Outputs) -> None:
        """A block that the filter has been through. `smooth` overwrites its outputs."""
        self._runs.append((self._pipeline.settings, job, out))

    def _note_chances(self) -> None:
        chances: list[Chances | None] = [None, None]
        if fusion := self._pipeline.fusion:
            tracker, compass, span_s = (
                fusion.tracker,
                fusion.compass,
                fusion.tracker.interval.span_s,
            )
            chances[0] = rts.chances_of(tracker.bank, tracker.modes.rates, span_s)
            if compass.bank:
                chances[1] = rts.chances_of(compass.bank, compass.rates, span_s)
        self._chances.append(chances)

    def _note_knot(self) -> None:
        fusion, now_s = self._pipeline.fusion, self._pipeline.clock.now_s
        assert fusion is not None
        tracker, compass = fusion.tracker, fusion.compass.bank
        of_tracker, of_compass = self._hindsight[len(self._knots)]
        moments = [rts.moments_of(tracker.bank, of_tracker), None]
        links = [rts.link_of(tracker.bank, of_tracker, tracker.feedback), None]
        if compass:
            moments[1] = rts.moments_of(compass, of_compass)
            links[1] = rts.link_of(compass, of_compass, np.empty(0))
        flags = fusion.is_continued, fusion.start is None, tracker.interval.missed_rad > 0.0
        self._knots.append(_Knot(now_s, fusion.nominal, *flags, moments, links))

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
                for i, own in enumerate(knot.moments):
                    if own and (link := later.links[i]) and (known := later.moments[i]):
                        knot.moments[i] = rts.earlier(link, known, len(own.mean))
                nominal = knot.nominal.with_hindsight(later.nominal, later.moments, knot.moments)
                knot = knot._replace(nominal=nominal)
            assert knot.moments[0] is not None
            solution = knot.nominal.solve(knot.moments[0], knot.moments[1])
            # The models are rough, so hindsight is granted less than it claims.
            floor = tuning.SMOOTHED_FLOOR * min(
                filtered[:2, :2].trace() / 2, tuning.MOUNTING_RAD**2
            )
            solution = solution._replace(spread=solution.spread + np.diag([floor, floor, 0.0]))
            solutions.append(solutions[-1] if later and not knot.is_tracking else solution)
            later = knot
        return solutions[::-1]

    def _write(self, solutions: list[Solution], again: Outputs, out: Outputs, s: Settings) -> None:
        """The correction is interpolated between updates, but never across a start or a gap."""
        knots_s = np.array([knot.time_s for knot in self._knots])
        after = knots_s.searchsorted(again.local_s).clip(max=len(knots_s) - 1)
        first = max(after.min(initial=len(knots_s)) - 1, 0)
        used = slice(first, after.max(initial=first) + 1)
        knots, knots_s, solutions = self._knots[used], knots_s[used], solutions[used]
        before, after = np.maximum(after - first - 1, 0), after - first
        share = (again.local_s - knots_s[before]) / (knots_s[after] - knots_s[before] + 1e-300)
        is_smooth = np.array([knot.is_continued and not knot.has_gap for knot in knots])[after]
        share = np.where(is_smooth, share.clip(0.0, 1.0), share > 1.0 - 1e-9)[:, None]

        def between(values: Array) -> Array:
            return np.asarray(values[before] + share * (values[after] - values[before]))

        attitudes = np.array([x.world_from_gyro for x in solutions])
        steps = rotations.multiply(np.roll(attitudes, -1, 0), rotations.inverse(attitudes))
        turns = rotations.exp(rotations.log(steps)[before] * share * (after > before)[:, None])
        world_from_gyro = rotations.multiply(turns, attitudes[before])
        enu_from_imu = rotations.multiply(world_from_gyro, again.gyro_from_body)
        world_from_imu = rotations.multiply(s.output_world_from_enu, enu_from_imu)
        out.quaternion_xyzw[:] = rotations.unit(to_output(world_from_imu, again.rate_rad_s, s))
        out.gyro_bias[:] = between(np.array([x.gyro_bias_rad_s for x in solutions]))

        turn = rotations.to_matrix(s.output_world_from_enu)
        covariances = turn @ np.array([x.covariance() for x in solutions]) @ turn.T
        covariances = 0.5 * (covariances + covariances.transpose(0, 2, 1))
        out.covariance[:] = between(covariances.reshape(-1, 9)).reshape(-1, 3, 3)
