"""A measured velocity. It takes the place of "about zero", and so holds tilt through turns."""

from __future__ import annotations

import math

from ...maths import so3
from ...maths.so3 import Quat
from ...maths.vectors import Vec3
from ..belief import VELOCITY, Belief, loosen
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from .channel import Channel, is_fresh
from .tilt import observe_velocity

FASTEST_M_S = 1e4
_SHARED_S = 0.1  # readings closer than this share their error
_GATE = 25.0


def correct(
    channel: Channel,
    sigma_m_s: float,
    force_m_s2: Vec3,
    belief: Belief,
    history: History,
    now_s: float,
    newest: Quat,
) -> None:
    """`force_m_s2` is in the world. It carries each reading from its own time to now."""
    east = north = 0.0
    count = 0
    while inbox.is_due(channel.inbox, now_s):
        time_s, body, _ = inbox.take(channel.inbox)
        attitude = so3.multiply(belief.world_from_gyro, attitude_at(history, time_s, now_s, newest))
        x, y, _ = so3.rotate(attitude, body)
        east += x + force_m_s2[0] * (now_s - time_s)
        north += y + force_m_s2[1] * (now_s - time_s)
        count += 1
    if count == 0:
        return
    tally, p = channel.tally, belief.covariance
    east, north = east / count - belief.mean[VELOCITY], north / count - belief.mean[VELOCITY + 1]
    variance = sigma_m_s**2 * _SHARED_S / min(max(now_s - tally.used_s, 1e-3), _SHARED_S)
    square = east * east + north * north
    tally.innovation = math.sqrt(square)
    spread = variance + float(p[VELOCITY, VELOCITY])
    tally.set_aside = is_fresh(tally, now_s) and square > _GATE * spread
    if tally.set_aside or not is_fresh(tally, now_s):  # a first reading, or a wheel that slips:
        loosen(belief, VELOCITY, 2, 1e3 * square)  # it moves the velocity, and not the tilt
    observe_velocity(belief, east, north, variance)
    tally.used_s = now_s
