"""A measured attitude, as from a star tracker or a camera (eq:MF_dmea)."""

from __future__ import annotations

from ...maths import dense, so3
from ...maths.concentration import parameter_of
from ...maths.so3 import Quat
from ...maths.vectors import (
    ZERO3,
    apply,
    congruence,
    dot,
    mat_add_scaled,
    matmul,
    norm,
    symmetric_inverse,
    transpose,
)
from ..belief import Belief, add_evidence
from ..settings import Settings
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from .channel import Channel
from .gate import admits


def correct(
    channel: Channel,
    belief: Belief,
    history: History,
    now_s: float,
    newest: Quat,
    settings: Settings,
) -> None:
    while inbox.is_due(channel.inbox, now_s):
        time_s, (x, y, z), (w, _, _) = inbox.take(channel.inbox)
        gyro_from_body = attitude_at(history, time_s, now_s, newest)
        estimate = so3.multiply(belief.world_from_gyro, gyro_from_body)
        error = so3.log(so3.multiply((x, y, z, w), so3.inverse(estimate)))
        measured = so3.to_matrix((x, y, z, w))
        noise = congruence(measured, symmetric_inverse(settings.tracker_information))
        spread = mat_add_scaled(dense.block(belief.covariance, 0, 0), noise, 1.0)
        distance_square = dot(error, apply(symmetric_inverse(spread), error))
        if admits(channel, belief, norm(error), distance_square, 0, now_s, settings):
            evidence = matmul(measured, parameter_of(settings.tracker_information))
            evidence = matmul(evidence, transpose(so3.to_matrix(gyro_from_body)))
            add_evidence(belief, evidence, 1.0, ZERO3)
