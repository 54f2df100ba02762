"""A gyro in deg/s, 57.3 times too small, or otherwise grossly out of scale."""

from __future__ import annotations

import math

from ..maths.vectors import Array
from ..samples import Finding
from .fixes import mended_by
from .turning import Fit, claimed_and_seen

DEGREES = math.degrees(1.0)
_OVERSTATED_WINDOWS = 4


def _finding(code: str, cause: str, scale: float) -> Finding:
    return mended_by(code, "error", cause, ("gyro_scale", scale), instead="correct the driver")


def _in_degrees(cause: str, gyro_scale: float) -> Finding:
    return _finding("gyro_in_deg_s", cause, gyro_scale / DEGREES)


def _shown_scale(fit: Fit, loosest: float, tightest: float) -> float | None:
    """The two usual faults need less proof than a scale that could be anything."""
    scale, misfit = float(fit.scale[fit.best]), fit.misfit[fit.best]
    if fit.misfit_unscaled.min() < 2.5 * misfit + 0.1 or (fit.best and misfit > 0.1):
        return None
    for usual in (1.0 / DEGREES, DEGREES):
        if 0.7 < scale / usual < 1.4 and misfit < loosest:
            return usual
    if misfit < tightest and fit.angle_rad > 3.0 and scale > 1e-6 and not 0.6 < scale < 1.6:
        return float(f"{scale:.2g}")
    return None


def from_fits(gravity: Fit | None, field: Fit | None, gyro_scale: float) -> Finding | None:
    if any(fit and fit.confirms_gyro for fit in (gravity, field)):
        return None
    scale = _shown_scale(field, 0.3, 0.1) if field else None
    if scale is None and gravity:
        # A car that leans on its springs, or a swinging arm, mimics a wrong scale at small angles.
        scale = _shown_scale(gravity, 0.2, 0.06 if gravity.steadiness < 0.8 else 0.0)
        if scale == DEGREES and gravity.steadiness > 0.96:
            return None
    if scale is None:
        return None
    if scale == 1.0 / DEGREES:
        return _in_degrees("the motion shows that the gyro is in deg/s, not rad/s", gyro_scale)
    if scale == DEGREES:
        cause = "the motion shows that the gyro is 57.3 times too small (converted to rad twice?)"
        return _finding("gyro_too_small", cause, gyro_scale * scale)
    cause = f"the motion shows that the gyro reads about {1.0 / scale:.2g} times the true rate"
    return _finding("gyro_scale", cause, gyro_scale * scale)


class Overstatement:
    """A gyro in deg/s where the motion is too slight, or too rough, for a fit."""

    def __init__(self, gyro_scale: float) -> None:
        self._gyro_scale = gyro_scale
        self._windows = 0

    @property
    def is_suspected(self) -> bool:
        return self._windows > 0

    def look(self, gyro: Array, accel: Array | None, mag: Array | None) -> Finding | None:
        vectors = [vector for vector in (mag, accel) if vector is not None]
        # Gravity alone stays put in the body through a banked turn, so it needs a larger excess.
        least_rad_s = 0.3 if len(vectors) == 2 else 5.0
        for vector in vectors:
            claimed, seen = claimed_and_seen(gyro, vector)
            if claimed < max(least_rad_s, 10.0 * seen):
                self._windows = 0
                return None
        self._windows += bool(vectors)
        if self._windows < _OVERSTATED_WINDOWS:
            return None
        cause = "the gyro reports far more turning than the other sensors show, as if in deg/s"
        return _in_degrees(cause, self._gyro_scale)
