"""Tilt from the accelerometer: the integrated velocity keeps to what each mode expects.

An error of tilt leaks gravity into the integral without bound, and no real motion does. The mean
over an interval filters out vibration that one sample would alias.
"""

from __future__ import annotations

import math

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths.rotations import apply, squares
from ...maths.vectors import Array
from .. import tuning
from ..tracker.average import Average
from ..tracker.backlash import significant
from ..tracker.bank import Measurement, Step
from ..tracker.layout import BIAS, MOTION, RESIDUAL, TILT, UNKNOWN, VELOCITY
from ..tracker.tracker import Tracker
from .base import Model

_BOTH = slice(RESIDUAL.start, MOTION.stop)
_SPREAD = np.concatenate([-np.eye(2, 4), np.eye(4)])  # what the velocity gains, the residual loses


class Gravity(Model):
    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        self.trust = 1.0  # that the tilt is not lost
        self.added_variance = np.zeros(len(tracker.modes.names))  # (m/s)^2, by other models
        self._lift, self._lift_variance = Average(60), Average(10)  # of the upward force
        self._yaw_rad = 0.0  # over the second half of the last interval

    def predict(self, step: Step) -> None:
        tracker = self.tracker
        # A velocity follows a turn, but not each wobble of the heading.
        half_rad = 0.5 * tracker.yaw_rate_rad_s * tracker.interval.span_s
        pending_rad = self._yaw_rad + half_rad
        yaw_rad = pending_rad * float(significant(pending_rad**2, tuning.PLAY_RAD**2))
        self._yaw_rad = pending_rad - yaw_rad + half_rad
        modes = np.flatnonzero(1.0 - tracker.modes.mask("wheeled", "drag"))
        set_motion(step, tracker, modes, 0.0, yaw_rad)
        self._shed_speed(step)
        self.added_variance = np.zeros(len(tracker.modes.names))
        unmodelled = tracker.measured_change * (1.0 - tracker.modes.mask("drag")) + UNKNOWN * (
            not tracker.shows_tilt
        )
        step.noise[:, RESIDUAL, RESIDUAL] += unmodelled[:, None, None] * np.eye(2)

    def _shed_speed(self, step: Step) -> None:
        """A swing may be about any steady velocity, so a mode drops what its own cannot be."""
        tracker, motion = self.tracker, self.tracker.modes.motion
        velocity = tracker.inflows.T @ tracker.bank.mean[:, VELOCITY]
        excess = significant(squares(velocity), tuning.SIGNIFICANT * motion.speed_m_s**2)
        dropped = velocity * (excess * (1.0 - motion.turns))[:, None]
        step.offset[...] -= apply(step.transition[:, :, VELOCITY], dropped)

    def measurement(self) -> Measurement:
        """The residual velocity's mean over the interval = 0 + vibration."""
        tracker, interval = self.tracker, self.tracker.interval
        span_s = interval.span_s
        # The state is of the interval's end, by when the velocity has gained this on its mean.
        gained = tracker.level[:2] @ (
            (interval.dt * (1 - interval.age_s / span_s)) @ interval.force
        )
        variance = tracker.modes.motion.vibration**2 / span_s + self.added_variance
        # An IMU beside the axis of a fast turn is flung around it.
        flung_per_m = min(float(squares(interval.mean_rate)) * span_s / 2, 2 / span_s)
        variance += (tuning.OFF_AXIS_M * flung_per_m) ** 2
        # Rest is so exact that the linearisation's error counts, far from the nominal state.
        mean = tracker.bank.mean
        apart = squares(mean[:, TILT]) + squares(mean[:, BIAS]) * span_s**2
        variance += (0.5 * G_M_S2 * span_s * apart) ** 2 * tracker.modes.mask("still")
        jacobian = tracker.jacobians.velocity_before(RESIDUAL, 0.5 * span_s)
        return Measurement(
            gained,
            jacobian,
            variance[:, None, None] * np.eye(2),
            None,
            tracker.about_vertical(),
        )

    def correct(self) -> None:
        tracker = self.tracker
        if tracker.shows_tilt:
            tracker.weigh(tracker.fuse(self.measurement(), self.trust))
            tracker.weigh(self._lift_likelihood())
        # Only vehicles accelerate for long. Their force keeps to one axis, and a car hardly rocks.
        rocking = math.log1p(tracker.rocking_square / tuning.ROCKING_RAD_S**2)
        swinging = math.log1p(tracker.interval.swing_square / tuning.SWINGING_RAD_S**2)
        tracker.charge(tuning.ROCKING_COST * rocking, "driving", "pushed")
        tracker.charge(tuning.PUSH_COST, "pushed")
        vehicles = "driving", "pushed", "manoeuvring", "swaying", "aerobatic", "drag", "wheeled"
        tracker.charge(tuning.SWINGING_COST * swinging, *vehicles)

    def _lift_likelihood(self) -> Array:
        """A level push leaves the upward force as it was, and an error of tilt lessens it."""
        tracker, interval = self.tracker, self.tracker.interval
        (x, y, z), tilts = tracker.level @ interval.mean_force, tracker.bank.mean[:, TILT]
        lifts = z * (1.0 - 0.5 * squares(tilts)) + tilts @ (y, -x)
        lift, usual = tracker.bank.weights() @ lifts, self._lift.value if self._lift.age_s else z
        variance = (
            self._lift_variance.value
            + interval.accel_walk / interval.span_s**2
            + tuning.LIFT_M_S2**2
        )
        variance += 1.0 / (self._lift.age_s + 1e-3) ** 3
        self._lift.add(lift, interval.span_s)
        self._lift_variance.add(
            min((lift - usual) ** 2, tuning.SIGNIFICANT * variance), interval.span_s
        )
        return np.asarray(-3.0 * np.log1p((lifts - usual) ** 2 / (3 * variance)))


def set_motion(
    step: Step, tracker: Tracker, modes: Array, before_rad: float, after_rad: float
) -> None:
    """The step of these modes' velocity, while the body's x axis goes between two bearings."""
    transition, noise = tracker.modes.dynamics(tracker.step_s)
    index, turns = tracker.modes.motion_index[modes], tracker.modes.motion.turns[modes]
    before, after = _axes(before_rad), _axes(after_rad)
    # Along the body and across it: (v, a) by the dynamics, and their direction by the turn.
    turned = np.where(turns[:, None, None, None], after[:, :, None], before[:, :, None])
    f = transition[index].reshape(-1, 2, 4).transpose(0, 2, 1) @ (turned * before[:, None]).reshape(
        -1, 2, 4
    )
    q = noise[index].reshape(-1, 2, 4).transpose(0, 2, 1) @ (
        after[:, :, None] * after[:, None]
    ).reshape(2, 4)
    f, q = (x.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4) for x in (f, q))
    step.transition[modes, _BOTH, MOTION] = _SPREAD @ f
    step.transition[modes, RESIDUAL, VELOCITY] += np.eye(2)
    step.noise[modes, _BOTH, _BOTH] += _SPREAD @ q @ _SPREAD.T


def _axes(bearing_rad: float) -> Array:
    """Forward and left, as rows."""
    c, s = math.cos(bearing_rad), math.sin(bearing_rad)
    return np.array([[c, s], [-s, c]])
