"""A whole vector against its reference: the sun, or the field where no iron is near."""

from __future__ import annotations

import math

from ...maths import dense, so3
from ...maths.so3 import Quat
from ...maths.vectors import Vec3, apply, cross, dot, norm, trace, unit
from ..belief import Belief, add_vector
from ..settings import Settings
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from .channel import Channel
from .gate import admits

_DIP_READINGS = 500


def _with_dip(channel: Channel, north: Vec3, seen_up: float) -> Vec3:
    """A field whose dip nobody gave has the mean dip of its first readings."""
    if channel.dip_count < _DIP_READINGS:
        channel.dip_count += 1
        channel.dip_up += (seen_up - channel.dip_up) / channel.dip_count
    level = math.sqrt(max(0.0, 1.0 - channel.dip_up**2))
    return north[0] * level, north[1] * level, channel.dip_up


def correct(
    channel: Channel,
    kappa: float,
    belief: Belief,
    history: History,
    now_s: float,
    newest: Quat,
    settings: Settings,
) -> None:
    while inbox.is_due(channel.inbox, now_s):
        time_s, body, reference = inbox.take(channel.inbox)
        seen = so3.rotate(attitude_at(history, time_s, now_s, newest), body)
        world = so3.rotate(belief.world_from_gyro, seen)
        if channel.learns_dip and reference[2] == 0.0:
            reference = _with_dip(channel, reference, unit(world)[2])
        angle = math.atan2(norm(cross(world, reference)), dot(world, reference))
        prior = dense.block(belief.covariance, 0, 0)
        across = trace(prior) - dot(reference, apply(prior, reference))
        if admits(
            channel, belief, angle, angle * angle / (across + 1.0 / kappa), 0, now_s, settings
        ):
            add_vector(belief, reference, seen, kappa)
