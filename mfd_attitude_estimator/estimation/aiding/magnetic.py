"""Heading from the magnetic field, which is never taken at its word.

A reading is the usual field, with north a little bent, plus a field fixed to the sensor, all a
little late. Each is a state. The further readings stray from the usual field, the more noise they
are granted and the more those states give way, so there is no gate that could stay shut.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...maths import dense, so3
from ...maths.vectors import (
    UP,
    ZERO3,
    Mat3,
    Vec3,
    apply,
    cross,
    dot,
    hat,
    matmul,
    norm,
    outer,
    scale,
    sub,
    transpose,
)
from .. import belief as beliefs
from ..belief import (
    ATTITUDE,
    BEND,
    BIAS,
    FIELD,
    HEADING,
    IRON,
    MAG_DELAY,
    UNKNOWN,
    Belief,
    loosen,
    restart,
)
from ..model import Model
from . import field_change, iron, iron_fit
from .channel import Tally
from .field_change import ASTRAY_S, FieldChange
from .field_readings import FieldReadings
from .heading import add_heading
from .iron import Iron

_FIRST_VARIANCE = 0.06  # rad^2, of a heading from one reading
_LEAST_HORIZONTAL = 0.03  # of the field: less shows no north
_UNCHECKED_VARIANCE = 2e-3
_DISTURBED = 0.1
_HISTORY_S = 20.0
_SURPRISE_S = 0.3
_LEAST_TURN = 0.018
_YOUTH_S = 9.0
_CLEAN_SHARE = 0.12  # of a step: a field that has strayed less has been clean


@dataclass(slots=True)
class Magnetic:
    readings: FieldReadings = field(default_factory=FieldReadings)
    change: FieldChange = field(default_factory=FieldChange)
    iron: Iron = field(default_factory=Iron)
    per_unit: float = 0.0  # takes a reading to units of the field's strength; 0 before the first
    declination_rad: float = 0.0
    age_s: float = 0.0  # of the usual field
    strayed: float = 0.0  # squared distance from the usual strength and dip
    mean_strayed: float = 0.0
    most_strayed: float = 0.0  # the peak of that mean, for the smoother
    surprise: float = 0.0  # the eastward residual, smoothed


def _usual(belief: Belief) -> Vec3:
    return 0.0, max(belief.mean[FIELD], _LEAST_HORIZONTAL), belief.mean[FIELD + 1]


def _bounded(seen: Vec3) -> Vec3:
    """A corrupt reading counts as no more than ten times the usual field."""
    return scale(seen, 1.0 / max(1.0, 0.1 * norm(seen)))


def _adopt(mag: Magnetic, belief: Belief, from_gyro: Mat3, known_iron: Vec3, model: Model) -> None:
    """Take this field for the usual one. `known_iron` is in the readings' unit."""
    mean, x = mag.readings, belief.mean
    seen = sub(mean.seen, apply(mean.attitude, known_iron))
    mag.per_unit = 1.0 / norm(seen) if norm(seen) > 0.0 else 0.0
    seen = scale(seen, mag.per_unit)
    east, north, up = apply(from_gyro, seen)
    # A field with the wrong dip for its place is likely as wrong in its heading.
    wrong_dip = up - mean.expected[2] if mean.expected[2] != 0.0 else 0.0
    restart(belief, BEND, 1, model.bend_sigma**2 + wrong_dip**2)
    restart(belief, FIELD, 2, 1.0)
    restart(belief, MAG_DELAY, 1, model.mag_delay_sigma_s**2)
    x[FIELD], x[FIELD + 1] = math.hypot(east, north), up
    iron.begin(mag.iron, belief, scale(known_iron, mag.per_unit), model)
    mag.strayed = mag.mean_strayed = mag.surprise = mag.age_s = 0.0
    field_change.begin(mag.change, seen)


def _has_become_usual(mag: Magnetic, belief: Belief, from_gyro: Mat3) -> bool:
    mean = mag.readings
    iron.prove(mag.iron, belief, norm(mean.rate_rad_s) * mean.span_s, mag.strayed)
    seen = sub(scale(mean.seen, mag.per_unit), apply(mean.attitude, mag.iron.proven))
    field_change.follow_steps(mag.change, seen, mean.attitude)
    tilt_rad = math.sqrt(beliefs.tilt_variance(belief))
    return field_change.has_lasted(
        mag.change, seen, apply(from_gyro, seen), _usual(belief), tilt_rad, mean.span_s
    )


def _to_magnetic_north(mag: Magnetic, belief: Belief, is_alone: bool) -> Mat3:
    """A new declination turns a heading that came from the field alone."""
    declination = math.atan2(mag.readings.expected[0], mag.readings.expected[1])
    if declination != mag.declination_rad and is_alone and mag.per_unit > 0.0:
        beliefs.turn(belief, (0.0, 0.0, so3.wrap(mag.declination_rad - declination)))
    mag.declination_rad = declination
    return so3.to_matrix(so3.exp((0.0, 0.0, declination)))


def correct_heading(
    mag: Magnetic, tally: Tally, belief: Belief, is_alone: bool, now_s: float, model: Model
) -> None:
    """Fuse the gathered readings. `is_alone` says that nothing else gives a heading."""
    from_world = _to_magnetic_north(mag, belief, is_alone)
    from_gyro = matmul(from_world, so3.to_matrix(belief.world_from_gyro))
    from_body = matmul(from_gyro, mag.readings.attitude)
    is_first = mag.per_unit == 0.0
    if is_first:
        _adopt(mag, belief, from_gyro, ZERO3, model)
    elif _has_become_usual(mag, belief, from_gyro):
        if is_alone:
            loosen(belief, HEADING, 1, UNKNOWN)
            if mag.change.astray_s > ASTRAY_S:
                up = apply(transpose(from_body), UP)
                beliefs.loosen_along(
                    belief, BIAS, outer(up, up), (tally.innovation / ASTRAY_S) ** 2
                )
        _adopt(mag, belief, from_gyro, scale(mag.iron.proven, 1.0 / mag.per_unit), model)

    seen = apply(from_gyro, scale(mag.readings.seen, mag.per_unit))
    unknown = _bounded(sub(seen, apply(from_body, mag.iron.prior_mean)))
    iron_fit.follow(mag.iron.fit, unknown, from_body, mag.readings.span_s)
    field_change.doubt_step(mag.change, mag.iron.fit.shown, mag.readings.attitude)
    # Only in a field that has been clean is what came before a step the better guide.
    step = mag.change.step
    step = step if dot(step, step) * _CLEAN_SHARE**2 > mag.mean_strayed else ZERO3
    seen = sub(seen, apply(from_gyro, step))
    seen = _bounded(sub(seen, apply(from_body, dense.part(belief.mean, IRON))))
    angle = math.atan2(seen[0], seen[1])
    tally.innovation, tally.used_s = 0.0 if is_first else abs(angle), now_s
    tally.set_aside = math.hypot(seen[0], seen[1]) < _LEAST_HORIZONTAL
    if tally.set_aside:
        return
    p = belief.covariance
    if is_first and is_alone and angle * angle > 9.0 * p[HEADING, HEADING] + 0.01:
        loosen(belief, HEADING, 1, UNKNOWN)  # a given heading, which the first field contradicts
        if beliefs.tilt_variance(belief) > _UNCHECKED_VARIANCE:  # and the tilt that came with it
            loosen(belief, ATTITUDE, 2, UNKNOWN)
            mag.per_unit = 0.0
            return
    if p[HEADING, HEADING] > 2.0 * _FIRST_VARIANCE:
        add_heading(belief, angle, 1.0 / _FIRST_VARIANCE)
    else:
        _observe(
            mag,
            belief,
            seen,
            from_world,
            from_body,
            apply(from_gyro, mag.readings.rate_rad_s),
            model,
        )
        tally.set_aside = max(mag.strayed, dot(step, step)) > _DISTURBED**2


def _observe(
    mag: Magnetic,
    belief: Belief,
    seen: Vec3,
    from_world: Mat3,
    from_body: Mat3,
    rate: Vec3,
    model: Model,
) -> None:
    """Vectors are in the magnetic frame, to which the matrices turn."""
    span_s, usual, h = mag.readings.span_s, _usual(belief), belief.jacobian
    residual = sub(seen, (belief.mean[BEND], usual[1], usual[2]))
    mag.age_s += span_s
    mag.strayed = residual[1] ** 2 + residual[2] ** 2
    share = span_s / min(mag.age_s, _HISTORY_S + span_s)
    mag.mean_strayed += (min(mag.strayed, 0.1) - mag.mean_strayed) * share
    mag.most_strayed = max(mag.most_strayed, mag.mean_strayed)
    mag.surprise += (residual[0] - mag.surprise) * span_s / (_SURPRISE_S + span_s)
    # A turn counts only beyond what the heading's doubt and the field's usual wander explain.
    explained = float(belief.covariance[HEADING, HEADING]) * usual[1] ** 2 + 4.0 * mag.mean_strayed
    turned = max(0.0, mag.surprise**2 - explained - _LEAST_TURN**2)

    youth = 1.0 + _YOUTH_S / (1.0 + mag.age_s)  # the first field is no likelier than the next
    loosen(belief, FIELD, 2, (model.usual_growth * youth) ** 2 * mag.strayed * span_s)
    up_body = apply(transpose(from_body), UP)
    iron.widen_prior(mag.iron, belief, up_body, model)
    iron.give_way(mag.iron, belief, mag.strayed, span_s, model)
    dense.set_block(h, 0, 0, matmul(hat(usual), from_world))
    dense.set_block(h, 0, IRON, from_body)
    h[0, BEND] = h[1, FIELD] = h[2, FIELD + 1] = 1.0
    h[0, MAG_DELAY], h[1, MAG_DELAY], h[2, MAG_DELAY] = cross(rate, usual)
    density = model.field_noise**2 + model.field_growth**2 * (mag.strayed + 0.14 * mag.mean_strayed)
    variance = (density + model.turned_growth**2 * turned) / span_s
    if model.spares_tilt:
        beliefs.observe_sparing_tilt(belief, residual, (variance, variance, variance), up_body)
    else:
        beliefs.observe(belief, residual, (variance, variance, variance))
    beliefs.note_axes(belief, ZERO3)
