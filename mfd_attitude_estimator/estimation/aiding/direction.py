"""A whole vector against its reference: the sun, or the field where no iron is near."""

from __future__ import annotations

import math

from ...maths import dense, so3
from ...maths.so3 import Quat
from ...maths.vectors import apply, cross, dot, norm, trace
from ..belief import Belief, add_vector
from ..settings import Settings
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from .channel import Channel
from .gate import admits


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
        angle = math.atan2(norm(cross(world, reference)), dot(world, reference))
        prior = dense.block(belief.covariance, 0, 0)
        across = trace(prior) - dot(reference, apply(prior, reference))
        if admits(
            channel, belief, angle, angle * angle / (across + 1.0 / kappa), 0, now_s, settings
        ):
            add_vector(belief, reference, seen, kappa)
