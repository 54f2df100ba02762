"""The bank with which the tracker starts, and what it keeps from before."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...diagnostics.accel_unit import G_M_S2
from ...maths.rotations import squares
from ...maths.so3 import Quat
from ...maths.vectors import Array
from .. import tuning
from . import layout
from .bank import Bank, diagonal
from .layout import ATTITUDE, BIAS, HEADING, TILT
from .tracker import Tracker


class Prior:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker
        self._earlier_biases = deque([tracker.nominal[BIAS].copy()], 4)
        self._kept: Bank | None = None  # with the calibration
        self._motion_shares: Array = np.zeros(len(tracker.modes.motions))

    def remember(self) -> None:
        """The kind of motion outlasts a restart, and so does the bias from before the loss."""
        tracker = self.tracker
        self._motion_shares = np.bincount(tracker.modes.motion_index, tracker.bank.probability)
        self._earlier_biases.append(tracker.nominal[BIAS].copy())

    def forget(self, keeps_calibration: bool, keeps_bias: bool) -> None:
        """Prepare for `restart`. A bias that is kept without the rest counts only as a guess."""
        tracker, given = self.tracker, self.tracker.settings.parameters.initial_gyro_bias_rad_s
        self._kept = tracker.bank if keeps_calibration else None
        if not keeps_calibration:
            bias = self._earlier_biases[0] if keeps_bias else given
            bias = tracker.nominal[BIAS] if tracker.holds_bias else bias
            tracker.nominal = np.zeros(layout.SIZE)
            tracker.nominal[BIAS] = bias
        if not keeps_bias:
            self._motion_shares = 0.0 * self._motion_shares

    def restart(self, world_from_gyro: Quat, covariance: Array, was_given: bool) -> None:
        """From this attitude, with every mode open."""
        tracker, modes, interval = self.tracker, self.tracker.modes, self.tracker.interval
        tracker.heading_rad = 0.0
        tracker.set_level(world_from_gyro)
        shares = modes.fault.share + was_given * tuning.WRONG_START_SHARE * modes.mask("glitch")
        shares = shares * (self._motion_shares[modes.motion_index] + 0.01)
        tracker.bank = bank = Bank(shares, np.diag(tracker.sigma**2))
        variances = diagonal(bank.covariance)
        # A level acceleration a makes the force stronger than gravity, and leans it by a / g.
        lean = min(max(interval.mean_force @ interval.mean_force / G_M_S2**2 - 1.0, 0.0), 1.0)
        if self._kept is None:
            self._open_bias(lean)
        else:
            kept = np.flatnonzero(tracker.is_constant[: self._kept.size])
            bank.mean[:, kept] = self._kept.merged_mean[kept]
            bank.covariance[:, kept[:, None], kept] = self._kept.merged_covariance[kept][:, kept]
        bank.covariance[:, ATTITUDE, ATTITUDE] = covariance
        variances[:, TILT] += modes.mask("glitch")[:, None] * tuning.GLITCH_RAD**2
        if tracker.settings.models_motion:
            leans = modes.mask("aerobatic", "swaying", "drag") * (not was_given)
            variances[:, TILT] += 0.5 * lean * leans[:, None]
            variances[:, layout.RESIDUAL] = (
                4 * modes.motion.vibration[:, None] ** 2 / tuning.START_S
            )
            variances[:, layout.VELOCITY] = modes.motion.first_speed_m_s[:, None] ** 2
            variances[:, layout.ACCELERATION] = modes.motion.accel_m_s2[:, None] ** 2
            variances[:, layout.ACCEL_DELAY] += (self._kept is None) * (
                0.5 * interval.period_s
            ) ** 2
            bank.weigh(-tuning.FIRST_PUSH_NATS * modes.mask("pushed"))
        bank.merge()
        tracker.linearize()
        # A given heading is of the interval's start, and the gyro's errors have turned it since.
        since = np.eye(bank.size)
        since[HEADING] += tracker.jacobians.turn[HEADING] * tracker.settings.has_gravity
        bank.covariance = since @ bank.covariance @ since.T
        bank.merge()

    def _open_bias(self, lean: float) -> None:
        """A steady rate beside a steady force as strong as gravity may be a very large bias.

        That is seldom all about the vertical, so the level rate gives its size.
        """
        tracker, modes, interval = self.tracker, self.tracker.modes, self.tracker.interval
        sigma = tracker.settings.parameters.gyro_bias_sigma_rad_s
        level_square = float(squares(tracker.level[TILT] @ interval.mean_rate)) + 1e-12
        noise = tuning.SIGNIFICANT * interval.gyro_vibration**2 + (0.5 * tuning.REST_RAD_S) ** 2
        unsteady = interval.rate_scatter * interval.span_s / noise
        unsteady += (lean / tuning.ROCKING_RAD_S) ** 2 + 4 * interval.swing_square / level_square
        large = modes.mask("jump") * modes.mask("still") * (sigma > 0.0) / (1.0 + unsteady**4)
        variances = (modes.fault.bias * sigma) ** 2 + 5 * level_square * large
        diagonal(tracker.bank.covariance)[:, BIAS] = variances[:, None]
        tracker.bank.weigh(np.log1p(3 * large))
