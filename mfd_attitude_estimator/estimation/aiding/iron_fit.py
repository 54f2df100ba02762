"""Whether iron on the sensor explains how the field's horizontal and vertical parts vary.

Neither part depends on the heading, so this running regression stays right when the filter is not.
Sizes are in units of the field's strength.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths.vectors import (
    EYE,
    UP,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add_scaled,
    apply,
    dot,
    mat_add_scaled,
    mat_scale,
    outer,
    scale,
    sub,
    symmetric_inverse,
    transpose,
)

_MEMORY_S = 30.0
_RIDGE = 0.01  # rad^2: a smaller turn shows no iron
_CONVINCING = 0.7  # of the variance


@dataclass(slots=True)
class IronFit:
    shown: Vec3 = ZERO3  # the iron, or zero if the fit is unconvincing
    weight_s: float = 0.0
    # The means of the two parts, and of their directions in the body.
    north: float = 0.0
    up: float = 0.0
    north_body: Vec3 = ZERO3
    up_body: Vec3 = ZERO3
    # The normal equations, about those means.
    normal: Mat3 = ZERO33
    moment: Vec3 = ZERO3
    variance: float = 0.0


def follow(fit: IronFit, seen: Vec3, from_body: Mat3, span_s: float) -> None:
    """`seen` is in a level frame, to which `from_body` turns."""
    fit.weight_s = min(fit.weight_s, _MEMORY_S) + span_s
    share = span_s / fit.weight_s
    level, to_body = math.hypot(seen[0], seen[1]), transpose(from_body)
    north_body = apply(to_body, scale((seen[0], seen[1], 0.0), 1.0 / (level + 1e-9)))
    a, b = sub(north_body, fit.north_body), sub(apply(to_body, UP), fit.up_body)
    north, up = level - fit.north, seen[2] - fit.up
    fit.north, fit.north_body = fit.north + share * north, add_scaled(fit.north_body, a, share)
    fit.up, fit.up_body = fit.up + share * up, add_scaled(fit.up_body, b, share)

    normal = mat_add_scaled(mat_add_scaled(fit.normal, outer(a, a), share), outer(b, b), share)
    moment = add_scaled(add_scaled(fit.moment, a, share * north), b, share * up)
    fit.normal, fit.moment = mat_scale(normal, 1.0 - share), scale(moment, 1.0 - share)
    fit.variance = (fit.variance + share * (north * north + up * up)) * (1.0 - share)
    iron = apply(symmetric_inverse(mat_add_scaled(fit.normal, EYE, _RIDGE)), fit.moment)
    convinces = dot(iron, fit.moment) > _CONVINCING * fit.variance
    fit.shown = iron if convinces else ZERO3
