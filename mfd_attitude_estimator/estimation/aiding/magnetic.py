"""Heading from the magnetic field, which is never taken at its word.

A reading is the usual field, plus a bend by iron nearby, plus a field fixed to the sensor, all a
little late. Each is a state. The further readings stray from the usual field, the more bend and
noise they are granted, so there is no gate that could stay shut.
"""

from __future__ import annotations

import dataclasses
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
    outer,
    scale,
    sub,
    transpose,
)
from ..belief import (
    BEND,
    BIAS,
    FIELD,
    IRON,
    MAG_DELAY,
    UNKNOWN,
    Belief,
    loosen,
    loosen_along,
    note_axes,
    observe_sparing_tilt,
    restart,
    tilt_variance,
    turn,
)
from ..model import Model
from ..timeline import inbox
from ..timeline.history import History, attitude_at
from . import field_change
from .channel import Channel
from .field_change import ASTRAY_S, FieldChange
from .heading import add_heading

SPACING_S = 0.023  # closer readings add nothing, since their errors are shared; off the mains' beat
_FIRST_VARIANCE = 0.06  # rad^2, of a heading from one reading
_LEAST_HORIZONTAL = 0.03  # of the field: less shows no north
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
    proven_iron: Vec3 = ZERO3
    age_s: float = 0.0
    change: FieldChange = dataclasses.field(default_factory=FieldChange)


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


def _adopt(
    field: Magnetic, belief: Belief, magnetic_from_gyro: Mat3, iron: Vec3, model: Model
) -> None:
    """Take this field for the usual one. `iron` is in the readings' unit."""
    seen = sub(field.seen, apply(field.attitude, iron))
    field.per_unit = 1.0 / norm(seen) if norm(seen) > 0.0 else 0.0
    seen, x = scale(seen, field.per_unit), belief.mean
    east, north, up = apply(magnetic_from_gyro, seen)
    wrong_dip = up - field.expected[2] if field.expected[2] != 0.0 else 0.0
    restart(belief, BEND, 3, model.d0**2 + model.x1**2 + wrong_dip**2)
    restart(belief, FIELD, 2, 1.0)
    restart(belief, IRON, 3, model.h0**2)
    restart(belief, MAG_DELAY, 1, model.md0**2)
    x[FIELD], x[FIELD + 1] = math.hypot(east, north), up
    field.proven_iron = x[IRON], x[IRON + 1], x[IRON + 2] = scale(iron, field.per_unit)
    field.strayed, field.surprise, field.age_s = 0.0, ZERO3, 0.0
    field_change.begin(field.change, seen)


def _watch(field: Magnetic, belief: Belief, magnetic_from_gyro: Mat3, model: Model) -> bool:
    """Follow the field's changes. Returns whether it has become the usual one."""
    # Iron on the sensor is proven only by explaining the readings through a turn.
    turned_rad = norm(field.rate_rad_s) * field.span_s / (1.0 + field.strayed / model.calm**2)
    iron = dense.part(belief.mean, IRON)
    field.proven_iron = blend(field.proven_iron, iron, turned_rad / (model.prove + turned_rad))
    seen = sub(scale(field.seen, field.per_unit), apply(field.attitude, field.proven_iron))
    if field_change.follow_steps(field.change, seen, model):
        loosen(belief, BEND, 3, field.change.restless)
    magnetic, tilt_rad = apply(magnetic_from_gyro, seen), math.sqrt(tilt_variance(belief))
    return field_change.has_lasted(
        field.change, seen, magnetic, _usual(belief), tilt_rad, field.span_s, model
    )


def _usual(belief: Belief) -> Vec3:
    return 0.0, max(belief.mean[FIELD], _LEAST_HORIZONTAL), belief.mean[FIELD + 1]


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
    is_new = field.per_unit == 0.0
    if is_new:
        _adopt(field, belief, magnetic_from_gyro, ZERO3, model)
    elif _watch(field, belief, magnetic_from_gyro, model):
        if field.change.astray_s > ASTRAY_S and is_alone:
            up = apply(transpose(matmul(magnetic_from_gyro, field.attitude)), UP)
            loosen_along(belief, BIAS, outer(up, up), (channel.tally.innovation / ASTRAY_S) ** 2)
        iron = scale(field.proven_iron, 1.0 / field.per_unit)
        _adopt(field, belief, magnetic_from_gyro, iron, model)
        loosen(belief, 2, 1, UNKNOWN if is_alone else 0.0)
    if field.per_unit == 0.0:
        return
    attitude, usual = matmul(magnetic_from_gyro, field.attitude), _usual(belief)
    seen = apply(magnetic_from_gyro, sub(scale(field.seen, field.per_unit), field.change.step))
    seen = sub(seen, apply(attitude, dense.part(x, IRON)))
    seen = scale(seen, 1.0 / max(1.0, 0.1 * norm(seen)))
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
    stepped = dot(field.change.step, field.change.step)
    field.age_s += span_s
    field.strayed = max(strayed, field.strayed * model.mhold / (model.mhold + span_s))
    channel.tally.set_aside = max(field.strayed, stepped) > _DISTURBED**2
    residual = sub(residual, dense.part(x, BEND))
    field.surprise = blend(field.surprise, residual, span_s / (model.jtau + span_s))
    surprise = max(0.0, dot(field.surprise, field.surprise) - model.jfloor**2 - model.x2 * doubt)
    rate = apply(magnetic_from_gyro, field.rate_rad_s)
    loosen(belief, BEND, 3, model.dj**2 * surprise * span_s)
    loosen(
        belief,
        FIELD,
        2,
        (model.bwk**2 + model.bv**2 * strayed * (1.0 + model.bt / (1.0 + field.age_s)) ** 2)
        * span_s,
    )
    change = (
        model.hj**2 * surprise
        + model.hi**2 * field.strayed * (model.w0 + dot(rate, rate)) / (1.0 + dot(rate, rate))
        + model.hr**2 * dot(rate, rate)
    )
    loosen(belief, IRON, 3, change * span_s)

    h = belief.jacobian
    dense.set_block(h, 0, 0, matmul(hat(usual), so3.to_matrix(to_magnetic)))
    dense.set_block(h, 0, BEND, EYE)
    dense.set_block(h, 0, IRON, attitude)
    h[1, FIELD] = h[2, FIELD + 1] = 1.0
    h[0, MAG_DELAY], h[1, MAG_DELAY], h[2, MAG_DELAY] = cross(rate, usual)
    variance = (
        model.mn**2
        + model.mf**2 * field.strayed / (1.0 + model.sat * math.sqrt(field.strayed))
        + model.mj**2 * surprise
        + model.ms**2 * stepped
    ) / span_s
    trust = 1.0 / (1.0 + (field.strayed + stepped) / model.bs**2)
    up_body = scale(apply(transpose(attitude), UP), math.sqrt(trust))
    observe_sparing_tilt(
        belief, residual, (variance, model.dz * variance, model.dz * variance), up_body
    )
    note_axes(belief, ZERO3)
