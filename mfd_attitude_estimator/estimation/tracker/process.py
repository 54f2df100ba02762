"""The step that the IMU's readings and errors give. The sources add their own parts to it."""

from __future__ import annotations

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths.vectors import Array
from .. import tuning
from .bank import Step, changes_of, diagonal
from .layout import ATTITUDE, BIAS, CALIBRATION, HEADING, SIZE, TILT
from .tracker import Tracker


class Process:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self._jump_variance = 0.0  # (rad/s)^2: of the bias about the vertical

    def restart(self) -> None:
        interval = self.tracker.interval
        self._last_span_s, self._vibration = interval.span_s, interval.gyro_vibration

    def step(self) -> Step:
        tracker, span_s = self.tracker, self.tracker.interval.span_s
        tracker.linearize()
        tracker.step_s, self._last_span_s = 0.5 * (self._last_span_s + span_s), span_s
        # Each constant returns to its prior.
        kept = np.exp(-span_s / tracker.memory_s)
        step = tracker.bank.new_step(kept, tracker.sigma**2 * (1.0 - kept**2))
        step.offset[:, CALIBRATION] = ((kept[:SIZE] - 1.0) * tracker.nominal)[CALIBRATION]
        step.transition[:, ATTITUDE] += tracker.jacobians.turn
        tracker.attitude_noise = self._attitude_noise()
        self._integrate(step, self._mix())
        if tracker.settings.gyro_bias_walk > 0.0:
            self._move_bias(step)
        return step

    def _mix(self) -> Array:
        """Find where each mode comes from. Returns the variance of a glitch, where one begins."""
        tracker, modes, interval = self.tracker, self.tracker.modes, self.tracker.interval
        # A gyro's errors are part of its readings, so calm readings hide no glitch.
        activity = tracker.rocking_square + interval.gyro_walk / interval.span_s**2
        chance = min(activity / tuning.ROCKING_RAD_S**2 + tuning.CALM_GLITCH, 1.0)
        rates = modes.rates * np.where(modes.into_glitch, chance, 1.0)
        tracker.changes = changes_of(rates, interval.span_s)
        flows = tracker.bank.probability[:, None] * tracker.changes + 1e-300
        tracker.inflows = flows / flows.sum(axis=0)
        return np.asarray((tracker.inflows * modes.into_glitch).sum(axis=0) * tuning.GLITCH_RAD**2)

    def _attitude_noise(self) -> Array:
        """rad^2/s, by mode. Only a gyro whose readings are noisy, and which rocks, can be poor."""
        interval, s, rocking = (
            self.tracker.interval,
            self.tracker.settings,
            self.tracker.rocking_square,
        )
        jitter = interval.gyro_walk / interval.span_s
        white = interval.white_walk(interval.rate) / interval.span_s
        noise = max(s.gyro_noise_density**2, white) + tuning.GYRO_JITTER**2 * jitter
        if s.parameters.gyro_scale_sigma > 0.0:
            noise += tuning.TURNING_NOISE**2 * interval.rate_square
        roughness = rocking / (rocking + tuning.ROCKING_RAD_S**2 * 0.64)
        roughness *= (jitter / (jitter + tuning.POOR_JITTER**2)) ** 2
        return np.asarray(noise + self.tracker.modes.fault.noise**2 * roughness)

    def _integrate(self, step: Step, glitch: Array) -> None:
        """The velocities, and the noise of the attitude, which leaks gravity into them."""
        tracker, interval, j = self.tracker, self.tracker.interval, self.tracker.jacobians
        span_s, copies = interval.span_s, np.zeros((tracker.bank.size, 2))
        for states in tracker.velocities:
            copies[states] = np.eye(2)
            step.transition[:, states] += j.velocity
            step.offset[:, states] = tracker.level[:2] @ interval.mean_force * span_s
        spread, both = (
            np.eye(len(copies), 3) + copies @ j.leak * (span_s * 2 / 3),
            copies @ copies.T,
        )
        shape = spread @ spread.T + both * (j.leak[0, 1] * span_s) ** 2 / 45
        turn = tracker.attitude_noise * span_s + interval.missed_rad**2 + glitch
        given = tracker.settings.parameters.accel_noise_density**2 * span_s
        velocity = max(given, interval.white_walk(interval.force))
        velocity += tuning.ACCEL_JITTER**2 * interval.accel_walk
        velocity += G_M_S2 * (span_s - interval.felt_s) ** 3 / span_s
        step.noise[...] += turn[:, None, None] * shape + both * velocity
        # A glitch must not explain a heading that jumps, so the tilt must show it first.
        step.noise[:, HEADING, HEADING] += tracker.glitch_variance - glitch

    def _move_bias(self, step: Step) -> None:
        tracker, interval, modes = self.tracker, self.tracker.interval, self.tracker.modes
        up, rocking = tracker.up_body, tracker.rocking_square
        walk = (modes.fault.walk * tracker.settings.gyro_bias_walk) ** 2 * interval.span_s
        # A gyro rectifies vibration, so its bias may move when that passes its recent peak.
        vibration = interval.gyro_vibration
        rise = max(vibration - 2.0 * self._vibration, 0.0)
        self._vibration *= 1 - interval.span_s / tuning.ACCEL_BIAS_MEMORY_S
        self._vibration = max(vibration, self._vibration)
        walk += (tuning.RECTIFICATION * rise) ** 2 / (
            1.0 + (4 * rocking / tuning.ROCKING_RAD_S**2) ** 2
        )
        diagonal(step.noise)[:, BIAS] += walk[:, None]
        # In the mode "jump", a small level rate may be a step of the bias at the interval's start.
        bias, level = tracker.bank.covariance[:, BIAS, BIAS], np.eye(3) - np.outer(up, up)
        wanted = min(tuning.JUMP_SHARE * rocking, tuning.JUMP_RAD_S**2)
        wanted /= 1.0 + (rocking / (2 * tuning.SLOW_RAD_S) ** 2) ** 2
        jump = modes.mask("jump") * np.maximum(wanted - (bias * level).sum(axis=(1, 2)) / 2, 0.0)
        effect = step.transition[0, :, BIAS] @ level
        step.noise[...] += jump[:, None, None] * (effect @ effect.T)
        step.noise[:, BIAS, BIAS] += self._jump_variance * np.outer(up, up)

    def follow(self) -> None:
        """After a correction: a fault about the level axes is likely about the vertical too."""
        tracker, up = self.tracker, self.tracker.up_body
        tilt, bias = tracker.feedback[TILT], tracker.feedback[BIAS]
        tracker.glitch_variance = tracker.probability("glitch") * float(4 * tilt @ tilt)
        jump = 2.0 * tracker.probability("jump") * float(bias @ bias - (up @ bias) ** 2)
        room = tuning.JUMP_RAD_S**2 - tracker.vertical_bias_variance
        self._jump_variance = max(min(jump, room), 0.0)
