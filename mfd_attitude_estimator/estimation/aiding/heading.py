"""Heading alone, as from two GNSS antennas."""

from __future__ import annotations

import math

from ...maths import so3
from ...maths.so3 import Quat
from ...maths.vectors import ZERO3, matmul
from ..belief import Belief, add_evidence
from ..settings import Settings
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from .channel import Channel
from .gate import admits


def add_heading(belief: Belief, turn_rad: float, kappa: float) -> None:
    """The von Mises likelihood of a turn about the vertical, which says nothing of tilt."""
    c, s = math.cos(turn_rad), math.sin(turn_rad)
    relative = (c, -s, 0.0, s, c, 0.0, 0.0, 0.0, -1.0)
    evidence = matmul(relative, so3.to_matrix(belief.world_from_gyro))
    add_evidence(belief, evidence, 0.5 * kappa, ZERO3)


def correct(
    channel: Channel,
    belief: Belief,
    history: History,
    now_s: float,
    newest: Quat,
    settings: Settings,
) -> None:
    while inbox.is_due(channel.inbox, now_s):
        time_s, forward, (sigma_rad, _, _) = inbox.take(channel.inbox)
        attitude = so3.multiply(belief.world_from_gyro, attitude_at(history, time_s, now_s, newest))
        x, y, _ = so3.rotate(so3.multiply(attitude, settings.imu_from_base), (1.0, 0.0, 0.0))
        level = x * x + y * y  # pointing up, the base has no heading
        if level < 0.03:
            continue
        angle = so3.wrap(math.atan2(forward[1], forward[0]) - math.atan2(y, x))
        variance = sigma_rad**2 / level
        spread = variance + float(belief.covariance[2, 2])
        if admits(channel, belief, abs(angle), angle * angle / spread, 2, now_s, settings):
            add_heading(belief, angle, 1.0 / variance)
