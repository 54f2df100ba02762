"""How the field changes in the gyro frame, where a clean one stands still however the body turns.

A step there is a motor or a magnet, since the gyro saw no turn, and is subtracted. A field that
then stands still for long enough is the usual one, and the old one was the disturbance. Sizes are
in units of the field's strength.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths.vectors import EYE, ZERO3, Mat3, Vec3, add, apply, blend, dot, norm, sub

ASTRAY_S = 30.0
_LASTING_S = 25.0
_TURNED_S = 1.0

_LEAST_STEP = 0.01
_STEP_RATIO = 30.0  # of a step's square to that of the usual change
_CALM = 0.025  # in a field that changes by more from update to update, no step can be told
_AWAY = 0.025  # nearer to the usual field than this, the filter closes the gap by itself
_SAME_SHAPE = 0.05
_SMOOTHING_S = 0.5


@dataclass(slots=True)
class FieldChange:
    count: int = 0
    previous: Vec3 = ZERO3
    restless: float = 1.0  # mean square of the change from one update to the next
    stepping: bool = False
    step: Vec3 = ZERO3  # the sum of the steps
    before_step: Vec3 = ZERO3
    attitude_before: Mat3 = EYE

    smooth: Vec3 = ZERO3
    anchor: Vec3 = ZERO3  # where that stood when it last moved
    steady_s: float = 0.0
    astray_s: float = 0.0
    turned_s: float = 0.0


def _forget_steps(change: FieldChange) -> None:
    change.step, change.stepping, change.count = ZERO3, False, 0


def begin(change: FieldChange, seen: Vec3) -> None:
    change.previous = change.smooth = change.anchor = seen
    _forget_steps(change)
    change.steady_s = change.turned_s = change.astray_s = 0.0


def follow_steps(change: FieldChange, seen: Vec3, gyro_from_body: Mat3) -> None:
    move = sub(seen, change.previous)
    square, change.previous = dot(move, move), seen
    change.count += 1
    # A motor takes a while to start, so a step goes on for as long as the change stays large.
    least = max(_STEP_RATIO * change.restless, _LEAST_STEP**2)
    is_large = square > (4.0 * change.restless if change.stepping else least)
    change.stepping = is_large and change.count > 5 and change.restless < _CALM**2
    if change.stepping:
        if change.step == ZERO3:
            change.before_step, change.attitude_before = sub(seen, move), gyro_from_body
        change.step = add(change.step, move)
        change.restless += 0.01 * min(square, 10.0 * change.restless)
        return
    change.restless += (square - change.restless) / min(change.count, 10)
    # A step is over when it has been taken back, or when the field has wandered off from it.
    size, noise = norm(change.step), 2.0 * math.sqrt(change.restless)
    wandered = norm(sub(sub(seen, change.step), change.before_step))
    if size < _LEAST_STEP + noise or wandered > 0.1 * size + noise:
        change.step = ZERO3


def doubt_step(change: FieldChange, iron_body: Vec3, gyro_from_body: Mat3) -> None:
    """Iron on the sensor looks like a step too, when a turn begins."""
    if change.step == ZERO3:
        return
    explained = sub(apply(gyro_from_body, iron_body), apply(change.attitude_before, iron_body))
    if norm(sub(change.step, explained)) < 0.7 * norm(change.step):
        _forget_steps(change)


def has_lasted(
    change: FieldChange, seen: Vec3, magnetic: Vec3, usual: Vec3, tilt_rad: float, span_s: float
) -> bool:
    """Whether to take this field for the usual one. `magnetic` is `seen` in the magnetic frame."""
    change.smooth = blend(change.smooth, seen, span_s / (_SMOOTHING_S + span_s))
    away, moved = norm(sub(magnetic, usual)), norm(sub(change.smooth, change.anchor))
    tolerance = 0.003 + 0.15 * away + 0.5 * math.sqrt(change.restless)
    if away < _AWAY + 2.0 * tilt_rad or moved > tolerance:
        change.anchor, change.steady_s = change.smooth, 0.0
    change.steady_s += span_s

    east, north, up = magnetic
    misshapen = math.hypot(math.hypot(east, north) - usual[1], up - usual[2])
    # Iron does not turn a field by over 45 degrees at once and leave its shape: the body turned.
    is_turned = misshapen < _SAME_SHAPE and abs(east) > north
    is_sudden = change.stepping or change.turned_s > 0.0
    change.turned_s = change.turned_s + span_s if is_turned and is_sudden else 0.0
    # A field of the usual shape that stays turned, yet never stands still, shows a wrong bias.
    is_astray = misshapen < 2.0 * _SAME_SHAPE and abs(east) > 0.2 * north
    change.astray_s = change.astray_s + span_s if is_astray else max(0.0, change.astray_s - span_s)
    return change.steady_s > _LASTING_S or change.astray_s > ASTRAY_S or change.turned_s > _TURNED_S
