"""Trials and situations made ready to be run thousands of times, by the compiled loop."""

from typing import NamedTuple

import numpy as np
from mfd_attitude_estimator.compiler.records import pack
from mfd_attitude_estimator.estimation.state import new_state
from scipy.spatial.transform import Slerp

from mfd_attitude_estimator import Parameters, compiler
from mfd_attitude_estimator.estimation.batch import loop
from mfd_attitude_estimator.estimation.references import References
from mfd_attitude_estimator.estimation.settings import settings_of
from mfd_attitude_estimator.estimation.timeline.merge import Planner
from mfd_attitude_estimator.samples import Series, Source
from mfd_attitude_estimator.sim.scoring import Errors, rms

_SCORED_SAMPLES = 700  # of each case: errors change slowly, so more would add only time


class Figures(NamedTuple):
    """Errors are in degrees."""

    tilt: float  # RMS
    total: float
    worst_tilt: float
    worst_heading: float
    tilt_inside: float  # the share inside the 95% bound, with a soft edge that a search can follow
    heading_inside: float
    tilt_sigma: float  # as the covariance states it
    heading_sigma: float


def _thinned(rows):
    return rows[:: max(1, len(rows) // _SCORED_SAMPLES)]


class Case:
    def __init__(self, stamps, gyro, accel, field, parameters, rows, truth):
        """`truth` is the attitude at the samples `rows`. `field` is a `Series`, or None."""
        others = {} if field is None else {Source.MAG: field}
        self.job = Planner(References(parameters)).plan(Series(stamps, gyro), accel, others)
        self.parameters, self.rows, self.truth = parameters, rows, truth
        self.outputs = loop.Outputs.of(self.job)

    @classmethod
    def of_trial(cls, trial, with_field, platform):
        rows = np.searchsorted(trial.t, _thinned(trial.truth_t)).clip(max=len(trial.t) - 1)
        times, first = np.unique(trial.truth_t, return_index=True)
        truth = Slerp(times, trial.truth[first])(trial.t[rows].clip(times[0], times[-1]))
        field = Series(trial.mag_t, trial.mag) if with_field else None
        return cls(
            trial.t, trial.gyro, trial.accel, field, Parameters(platform=platform), rows, truth
        )

    @classmethod
    def of_situation(cls, situation, with_field):
        r = situation.readings
        rows = _thinned(np.flatnonzero(r.t >= situation.limits.from_s))
        field = Series(r.stamps, r.mag) if with_field else None
        return cls(
            r.stamps, r.gyro, r.accel, field, Parameters(**r.parameters), rows, r.truth[rows]
        )


class Candidate:
    """Runs cases with one tuning."""

    def __init__(self, tuning):
        self._tuning, self._starts = tuning, {}

    def _fresh_state(self, parameters):
        """Building and packing a state takes longer than a short trial, so its bytes are kept."""
        if parameters not in self._starts:
            state = pack(new_state(settings_of(parameters), self._tuning))
            self._starts[parameters] = state, bytes(state.data)
        state, start = self._starts[parameters]
        state.data[:] = start
        return state

    def figures(self, case):
        out = case.outputs
        loop.run_whole(
            compiler.compiled(loop.run), self._fresh_state(case.parameters), case.job, out
        )
        errors = Errors.between(case.truth, out.quaternion_xyzw[case.rows])
        p = out.covariance[case.rows].reshape(-1, 3, 3)
        return Figures(
            rms(errors.tilt_deg),
            rms(errors.total_deg),
            errors.tilt_deg.max(),
            errors.heading_deg.max(),
            *(np.mean(1 / (1 + ratio**6)) for ratio in errors.against_bound(p)),
            *(np.degrees(np.sqrt(x).mean()) for x in (p[:, 0, 0] + p[:, 1, 1], p[:, 2, 2])),
        )
