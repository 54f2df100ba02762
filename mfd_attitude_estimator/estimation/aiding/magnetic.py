"""Heading from the magnetic field, which is never taken at its word.

A reading is the usual field, plus a bend by iron nearby, plus a field fixed to the sensor, all a
little late. Each is a state. The further readings stray from the usual field, the more bend and
noise they are granted, so there is no gate that could stay shut.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths import dense, so3
from ...maths.so3 import IDENTITY, Quat
from ...maths.vectors import (
    EYE,
    UP,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    blend,
    cross,
    dot,
    hat,
    mat_add_scaled,
    mat_scale,
    matmul,
    norm,
    scale,
    sub,
    transpose,
)
from ..belief import (
    BEND,
    FIELD,
    IRON,
    MAG_DELAY,
    UNKNOWN,
    Belief,
    loosen,
    note_axes,
    observe_sparing_tilt,
    restart,
    turn,
)
from ..model import Model
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from .channel import Channel
from .heading import add_heading

SPACING_S = 0.023  # closer readings add nothing, since their errors are shared; off the mains' beat
_FIRST_VARIANCE = 0.06  # rad^2, of a heading from one reading
_LEAST_HORIZONTAL = 0.03  # of the field: less shows no north
_NEW_FIELD_S = 30.0  # a field that stays the same for this long is the usual one
_NEW_HEADING_S = 1.0  # the same, for one that is usual but for being turned by more than iron would
_DISTURBED = 0.1


@dataclass(slots=True)
class Magnetic:
    next_s: float = -math.inf  # when a reading is next worth keeping
    per_unit: float = 0.0  # takes a reading to units of the field's strength; 0 before the first
    declination_rad: float = 0.0
    last_s: float = 0.0
    last_attitude: Quat = IDENTITY

    # The mean of this update's readings.
    span_s: float = 0.0
    reading: Vec3 = ZERO3  # in the body
    seen: Vec3 = ZERO3  # in the gyro frame
    attitude: Mat3 = EYE
    rate_rad_s: Vec3 = ZERO3  # in the gyro frame
    expected: Vec3 = ZERO3  # in the world, if known

    strayed: float = 0.0  # the recent peak of the squared distance from the usual field
    surprise: Vec3 = ZERO3  # the smoothed innovation
    smooth: Vec3 = ZERO3  # the smoothed field
    anchor: Vec3 = ZERO3  # where that stood when it last moved
    steady_s: float = 0.0
    turned_s: float = 0.0


def gather(
    field: Magnetic, channel: Channel, belief: Belief, history: History, now_s: float, newest: Quat
) -> bool:
    """Average the readings that are due, each turned by the attitude at its own time."""
    delay_s, count = belief.mean[MAG_DELAY], 0
    reading, seen, attitudes = ZERO3, ZERO3, ZERO33
    time_s, attitude = field.last_s, field.last_attitude
    while inbox.is_due(channel.inbox, now_s):
        time_s, body, field.expected = inbox.take(channel.inbox)
        attitude = attitude_at(history, time_s - delay_s, now_s, newest)
        r = so3.to_matrix(attitude)
        reading, seen = add(reading, body), add(seen, apply(r, body))
        attitudes = mat_add_scaled(attitudes, r, 1.0)
        count += 1
    if count == 0:
        return False
    span_s = max(time_s - field.last_s, SPACING_S)
    swept = so3.log(so3.multiply(attitude, so3.inverse(field.last_attitude)))
    field.span_s, field.rate_rad_s = min(span_s, 1.0), scale(swept, 1.0 / span_s)
    field.reading, field.seen = scale(reading, 1.0 / count), scale(seen, 1.0 / count)
    field.attitude = mat_scale(attitudes, 1.0 / count)
    field.last_s, field.last_attitude = time_s, attitude
    return True


def bend_kept(span_s: float, speed_m_s: float, model: Model) -> float:
    """The share of the bend that outlasts an interval. It belongs to a place, so moving ends it."""
    return 1.0 / (1.0 + span_s * (1.0 / model.dtau + model.dv * speed_m_s))


def loosen_bend(field: Magnetic, belief: Belief, kept: float, model: Model) -> None:
    if field.per_unit > 0.0:
        loosen(belief, BEND, 3, (model.d0**2 + model.df**2 * field.strayed) * (1.0 - kept * kept))


def _adopt(field: Magnetic, belief: Belief, seen: Vec3, model: Model) -> None:
    """Take this field for the usual one."""
    field.per_unit = 1.0 / norm(seen)
    north, up = math.hypot(seen[0], seen[1]) * field.per_unit, seen[2] * field.per_unit
    size = norm(field.expected)
    wrong_dip = up - field.expected[2] / size if field.expected[2] != 0.0 else 0.0
    restart(belief, BEND, 3, model.d0**2 + model.x1**2 + wrong_dip**2)
    restart(belief, FIELD, 2, 1.0)
    restart(belief, IRON, 3, model.h0**2)
    restart(belief, MAG_DELAY, 1, model.md0**2)
    belief.mean[FIELD], belief.mean[FIELD + 1] = north, up
    field.strayed = field.steady_s = field.turned_s = 0.0
    field.surprise, field.smooth, field.anchor = ZERO3, (0.0, north, up), (0.0, north, up)


def _has_lasted(field: Magnetic, seen: Vec3, usual: Vec3) -> bool:
    """Whether the field has stood still, away from the usual one, for long enough to be it."""
    span_s = field.span_s
    field.smooth = blend(field.smooth, seen, span_s / (1.0 + span_s))
    away = norm(sub(field.smooth, usual))
    if away < 0.04 or norm(sub(field.smooth, field.anchor)) > 0.02 + 0.3 * away:
        field.anchor, field.steady_s = field.smooth, 0.0
    field.steady_s += span_s
    misshapen = math.hypot(math.hypot(seen[0], seen[1]) - usual[1], seen[2] - usual[2])
    only_turned = misshapen < 0.06 and abs(seen[0]) > seen[1]
    field.turned_s = field.turned_s + span_s if only_turned else 0.0
    return field.steady_s > _NEW_FIELD_S or field.turned_s > _NEW_HEADING_S


def correct_heading(
    field: Magnetic, channel: Channel, belief: Belief, is_alone: bool, now_s: float, model: Model
) -> None:
    """Fuse what `gather` found. `is_alone` says that nothing else gives a heading."""
    x, p = belief.mean, belief.covariance
    declination = math.atan2(field.expected[0], field.expected[1])
    if declination != field.declination_rad:
        if is_alone and field.per_unit > 0.0:
            turn(belief, (0.0, 0.0, so3.wrap(field.declination_rad - declination)))
        field.declination_rad = declination
    to_magnetic = so3.exp((0.0, 0.0, declination))
    magnetic_from_gyro = so3.to_matrix(so3.multiply(to_magnetic, belief.world_from_gyro))
    attitude = matmul(magnetic_from_gyro, field.attitude)
    raw = apply(magnetic_from_gyro, field.seen)
    if not norm(raw) > 0.0:
        return
    is_new = field.per_unit == 0.0
    if is_new:
        _adopt(field, belief, raw, model)
    seen = sub(scale(raw, field.per_unit), apply(attitude, dense.part(x, IRON)))
    seen = scale(seen, 1.0 / max(1.0, 0.1 * norm(seen)))
    usual = (0.0, max(x[FIELD], _LEAST_HORIZONTAL), x[FIELD + 1])
    if not is_new and _has_lasted(field, seen, usual):
        _adopt(field, belief, raw, model)
        seen, usual, is_new = scale(raw, field.per_unit), field.smooth, True
        loosen(belief, 2, 1, UNKNOWN if is_alone else 0.0)
    angle = math.atan2(seen[0], seen[1])
    channel.tally.innovation, channel.tally.used_s = abs(angle), now_s
    if math.hypot(seen[0], seen[1]) < _LEAST_HORIZONTAL:
        channel.tally.set_aside = True
        return
    if is_new and is_alone and angle * angle > 9.0 * p[2, 2] + 0.01:
        loosen(belief, 2, 1, UNKNOWN)  # a given heading, which the first field contradicts
    if p[2, 2] > 2.0 * _FIRST_VARIANCE:
        add_heading(belief, angle, 1.0 / _FIRST_VARIANCE)
        return

    span_s, residual = field.span_s, sub(seen, usual)
    # A heading that is in doubt explains an eastward residual as well as iron does.
    doubt = 4.0 * float(p[2, 2]) * usual[1] ** 2
    strayed = residual[1] ** 2 + residual[2] ** 2
    strayed += model.e0**2 * max(0.0, residual[0] ** 2 - model.x2 * doubt)
    field.strayed = max(strayed, field.strayed * model.mhold / (model.mhold + span_s))
    channel.tally.set_aside = field.strayed > _DISTURBED**2
    residual = sub(residual, dense.part(x, BEND))
    field.surprise = blend(field.surprise, residual, span_s / (model.jtau + span_s))
    surprise = max(0.0, dot(field.surprise, field.surprise) - model.jfloor**2 - model.x2 * doubt)
    rate = apply(magnetic_from_gyro, field.rate_rad_s)
    loosen(belief, BEND, 3, model.dj**2 * surprise * span_s)
    loosen(belief, FIELD, 2, (model.bwk**2 + model.bv**2 * strayed) * span_s)
    change = model.hj**2 * surprise + model.hi**2 * field.strayed + model.hr**2 * dot(rate, rate)
    loosen(belief, IRON, 3, change * span_s)

    h = belief.jacobian
    dense.set_block(h, 0, 0, matmul(hat(usual), so3.to_matrix(to_magnetic)))
    dense.set_block(h, 0, BEND, EYE)
    dense.set_block(h, 0, IRON, attitude)
    h[1, FIELD] = h[2, FIELD + 1] = 1.0
    h[0, MAG_DELAY], h[1, MAG_DELAY], h[2, MAG_DELAY] = cross(rate, usual)
    variance = (model.mn**2 + model.mf**2 * field.strayed) / span_s
    up_body = apply(transpose(attitude), UP)
    observe_sparing_tilt(belief, residual, (variance, variance, variance), up_body)
    note_axes(belief, ZERO3)
