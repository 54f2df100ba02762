"""How the field changes in the gyro frame, where a clean one stands still however the body turns.

A step there is a motor or a magnet, since the gyro saw no turn, and is subtracted. A field that
then stands still for long enough is the usual one, and the old one was the disturbance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths.vectors import ZERO3, Vec3, add, blend, dot, norm, sub
from ..model import Model

LASTING_S = 25.0
ASTRAY_S = 30.0
_TURNED_S = (
    1.0  # the same, for a field that is the usual one, suddenly turned further than iron would
)
_LEAST_STEP = 0.02  # of the field's strength
_STEP_RATIO = 25.0  # of a step's square to that of the usual change


@dataclass(slots=True)
class FieldChange:
    previous: Vec3 = ZERO3
    restless: float = 1.0  # mean square of the change from one update to the next
    count: int = 0
    step: Vec3 = ZERO3  # the sum of the steps
    before_step: Vec3 = ZERO3
    stepping: bool = False

    smooth: Vec3 = ZERO3
    anchor: Vec3 = ZERO3  # where that stood when it last moved
    steady_s: float = 0.0
    astray_s: float = 0.0
    turned_s: float = 0.0


def begin(change: FieldChange, seen: Vec3) -> None:
    change.previous = change.smooth = change.anchor = seen
    change.step, change.stepping, change.count = ZERO3, False, 0
    change.steady_s = change.turned_s = change.astray_s = 0.0


def follow_steps(change: FieldChange, seen: Vec3, model: Model) -> bool:
    """Returns whether `step` has just changed."""
    move = sub(seen, change.previous)
    square, change.previous = dot(move, move), seen
    change.count += 1
    # An update's mean may straddle a step, or a motor take a while to start: it goes on while large.
    least = (
        4.0 * change.restless
        if change.stepping
        else max(model.ratio * change.restless, _LEAST_STEP**2)
    )
    change.stepping = change.count > 5 and square > least and change.restless < model.rmax**2
    if change.stepping:
        if change.step == ZERO3:
            change.before_step = sub(seen, move)
        change.step = add(change.step, move)
        change.restless += 0.01 * min(square, 100.0 * change.restless)
        return True
    change.restless += (square - change.restless) / min(change.count, 10)
    size = norm(change.step)
    # A step is over when it has been taken back, or when the field has wandered off from it.
    if size > 0.0 and (
        size < _LEAST_STEP
        or norm(sub(sub(seen, change.step), change.before_step))
        > model.wander * size + 2.0 * math.sqrt(change.restless)
    ):
        change.step = ZERO3
    return False


def has_lasted(
    change: FieldChange,
    seen: Vec3,
    magnetic: Vec3,
    usual: Vec3,
    tilt_rad: float,
    span_s: float,
    model: Model,
) -> bool:
    """Whether to take this field for the usual one. `magnetic` is `seen` in the magnetic frame."""
    east, north, up = magnetic
    misshapen = math.hypot(math.hypot(east, north) - usual[1], up - usual[2])
    only_turned = misshapen < model.shape and abs(east) > north
    is_sudden = change.stepping or change.turned_s > 0.0
    change.turned_s = change.turned_s + span_s if only_turned and is_sudden else 0.0

    change.smooth = blend(change.smooth, seen, span_s / (model.smooth + span_s))
    away = norm(sub(magnetic, usual))
    moved = norm(sub(change.smooth, change.anchor))
    if away < model.away + 2.0 * tilt_rad or moved > model.still + model.loose * away:
        change.anchor, change.steady_s = change.smooth, 0.0
    change.steady_s += span_s
    # A usual field that stays turned without standing still shows that the gyro's bias is wrong.
    is_astray = misshapen < 2.0 * model.shape and abs(east) > 0.2 * north
    change.astray_s = change.astray_s + span_s if is_astray else max(0.0, change.astray_s - span_s)
    return change.steady_s > LASTING_S or change.astray_s > ASTRAY_S or change.turned_s > _TURNED_S
