"""A multirotor's velocity from its drag: the force across the thrust axis opposes the airspeed."""

from __future__ import annotations

import math

import numpy as np

from ...maths.rotations import cross, squares, unit
from ...maths.vectors import Array
from .. import tuning
from ..tracker.average import Average
from ..tracker.backlash import significant
from ..tracker.bank import Step, diagonal
from ..tracker.layout import ACCELERATION, MOTION, RESIDUAL, VELOCITY
from ..tracker.tracker import Tracker
from .base import Model
from .gravity import Gravity
from .velocity import turn_with_drift

_STEEPEST = 0.3  # the least upward part of the thrust axis that is believed
_LAG_S = 0.3  # of the drag behind the airspeed, at most


class Drag(Model):
    """velocity = wind - drag time * drag, where drag = f - a f_z / a_z for the thrust axis a."""

    def __init__(self, tracker: Tracker, gravity: Gravity) -> None:
        super().__init__(tracker)
        self._gravity, self._modes = gravity, np.flatnonzero(tracker.modes.mask("drag"))
        self._tilt = tracker.add_states(tuning.MOUNTING_RAD, 2, tuning.CALIBRATION_MEMORY_S)
        self._time = tracker.add_states(tuning.DRAG_TIME_SIGMA_S, 1, tuning.ACCEL_BIAS_MEMORY_S)
        self._axes = np.eye(3)  # two directions across the thrust axis, and that axis, in the body
        self._usual_force, self._rocking = Average(10), Average(10)
        self._last = np.zeros(3), np.eye(3)

    def restart(self) -> None:
        self._usual_force, self._rocking = Average(10), Average(10)
        self._last = self._means()
        tracker, interval = self.tracker, self.tracker.interval
        # Where it is named, it is likely flying if it vibrates or turns.
        unrest = interval.accel_walk / (interval.span_s * interval.period_s) + interval.rate_square
        flies = unrest / (unrest + tuning.ROCKING_RAD_S**2)
        sign = flies if tracker.settings.parameters.platform == "multirotor" else -0.5
        tracker.bank.weigh(sign * tuning.FIRST_DRAG_NATS * tracker.modes.mask("drag"))

    def _means(self) -> tuple[Array, Array]:
        """Of force and attitude. Thrust and lean change together, so the force is the weight."""
        interval, s = self.tracker.interval, self.tracker.settings
        weights = (np.sqrt(squares(interval.part_forces)) + 1e-9) @ interval.parts
        attitude = (weights @ interval.gyro_from_body.reshape(-1, 9)).reshape(3, 3) / weights.sum()
        usual = self._usual_force.add(unit(interval.mean_force @ attitude), interval.span_s)
        if s.parameters.imu_mounting_rpy_rad is not None:
            self._axes = s.base_axes.T
        elif self._usual_force.age_s < 1.5 or unit(usual) @ self._axes[2] < 0.8:
            side = unit(
                cross(usual, np.eye(3)[abs(usual).argmin()])
            )  # the states take it from here
            self._axes = np.array([side, cross(unit(usual), side), unit(usual)])
        return interval.mean_force, attitude

    def _drag(self, force: Array, attitude: Array) -> tuple[Array, Array]:
        """The level force that thrust does not explain, and its slopes by the axis's errors."""
        tracker = self.tracker
        axes, force = self._axes @ (tracker.level @ attitude).T, tracker.level @ force
        axis = axes[2] + tracker.bank.merged_mean[self._tilt] @ axes[:2]
        up = math.copysign(max(abs(axis[2]), _STEEPEST), axis[2])
        slopes = (axes[:2] - axes[:2, 2:] / up * axis) * (-force[2] / up)
        return (force - axis * force[2] / up)[:2], slopes.T[:2]

    def predict(self, step: Step) -> None:
        tracker, modes, interval = self.tracker, self._modes, self.tracker.interval
        mean, span_s = tracker.bank.merged_mean, interval.span_s
        before, slopes_before = self._drag(*self._last)
        self._last = self._means()
        drag, slopes = self._drag(*self._last)
        time_s = max(tuning.DRAG_TIME_S + mean[self._time.start], 1.0)
        change, velocity = drag - before, -time_s * drag
        lag = _LAG_S * (tracker.level[:2] @ interval.mean_force)
        white = tuning.DRAG_ERROR**2 * (velocity @ velocity + lag @ lag)
        white = (white + time_s**2 * interval.accel_walk / span_s) / span_s
        self._gravity.added_variance[modes] = white

        noise = (white + tuning.MOTIONS["drag"].vibration ** 2 / span_s) / tuning.DRAG_TIME_S**2
        rows = np.zeros((2, tracker.bank.size))
        rows[:, self._tilt] = time_s * (slopes - slopes_before)
        rows[:, self._time.start] = change * significant(
            change @ change, tuning.SIGNIFICANT * noise
        )
        step.transition[modes, RESIDUAL] += rows
        step.offset[modes, RESIDUAL] += time_s * change - rows @ mean
        turn_with_drift(step, modes, RESIDUAL, velocity + 0.5 * time_s * change)
        # The modelled motion is kept ready for the modes that take over after the flight.
        step.transition[modes, MOTION], step.offset[modes, VELOCITY] = 0.0, velocity
        variances = diagonal(step.noise)
        variances[modes, RESIDUAL] += tuning.WIND_WALK**2 * tracker.step_s
        variances[modes, VELOCITY] = tuning.MOTIONS["flying"].speed_m_s ** 2
        variances[modes, ACCELERATION] = tuning.MOTIONS["drag"].accel_m_s2 ** 2

    def correct(self) -> None:
        """Unless it is named, a multirotor is known by its rocking, with the force on one axis."""
        tracker = self.tracker
        rocking = self._rocking.add(min(tracker.rocking_square, 1.0), tracker.interval.span_s)
        if tracker.settings.parameters.platform != "multirotor":
            off_axis = (1.0 - squares(self._usual_force.value)) * 25
            calm = tuning.SLOW_RAD_S**2 / (rocking + 1e-9)
            tracker.charge(math.log1p(off_axis**4 + calm**4), "drag")
        else:
            tracker.charge(-tuning.PLATFORM_GAIN, "drag")
