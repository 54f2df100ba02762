"""The mean of the magnetometer's readings since the last update."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths import so3
from ...maths.so3 import IDENTITY, Quat
from ...maths.vectors import (
    EYE,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    mat_add_scaled,
    mat_scale,
    scale,
)
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from ..timeline.inbox import Inbox

SPACING_S = 0.043  # closer readings add nothing, since their errors are shared


@dataclass(slots=True)
class FieldReadings:
    next_s: float = -math.inf  # when a reading is next worth keeping
    last_s: float = 0.0
    last_attitude: Quat = IDENTITY

    span_s: float = 0.0
    body: Vec3 = ZERO3
    seen: Vec3 = ZERO3  # in the gyro frame
    attitude: Mat3 = EYE  # the gyro frame from the body
    rate_rad_s: Vec3 = ZERO3  # in the gyro frame
    expected: Vec3 = ZERO3  # a unit vector in the world; level where only north is known


def gather(
    mean: FieldReadings,
    waiting: Inbox,
    delay_s: float,
    history: History,
    now_s: float,
    newest: Quat,
) -> bool:
    """Average the readings that are due, if any, each turned by the attitude at its own time."""
    body, seen, attitudes, count = ZERO3, ZERO3, ZERO33, 0
    time_s, attitude = mean.last_s, mean.last_attitude
    while inbox.is_due(waiting, now_s):
        time_s, reading, mean.expected = inbox.take(waiting)
        attitude = attitude_at(history, time_s - delay_s, now_s, newest)
        r = so3.to_matrix(attitude)
        body, seen = add(body, reading), add(seen, apply(r, reading))
        attitudes = mat_add_scaled(attitudes, r, 1.0)
        count += 1
    if count == 0:
        return False
    span_s = max(time_s - mean.last_s, SPACING_S)
    swept = so3.log(so3.multiply(attitude, so3.inverse(mean.last_attitude)))
    mean.span_s, mean.rate_rad_s = min(span_s, 1.0), scale(swept, 1.0 / span_s)
    mean.body, mean.seen = scale(body, 1.0 / count), scale(seen, 1.0 / count)
    mean.attitude = mat_scale(attitudes, 1.0 / count)
    mean.last_s, mean.last_attitude = time_s, attitude
    return True
