"""A gyro in deg/s, 57.3 times too small, or otherwise grossly out of scale."""

from __future__ import annotations

import math

import numpy as np

from ..maths.vectors import Array
from ..samples import Finding
from .accel_unit import G_M_S2
from .fixes import mended_by
from .hard_iron import is_too_strong
from .turning import Fit, claimed_and_seen
from .windows import STEP_S

DEGREES = math.degrees(1.0)
_OVERSTATED_WINDOWS = 4
_TILT_SPAN_S = 0.4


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
    if field and scale != 1.0 / DEGREES and is_too_strong(field.size):
        scale = None  # a magnet that moves nearby turns the field as a wrong scale would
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


def white_noise(values: Array) -> float:
    """The standard deviation on the quietest axis of (3, N), little moved by smooth motion."""
    return float(np.median(np.abs(np.diff(values, 3)), axis=1).min()) / 3.0


def ignores_tilting(pieces: list[tuple[Array, Array]], period_s: float) -> bool:
    """Whether gravity stays put through tilting that it would show even were the gyro in deg/s.

    Each piece is an unbroken run of the gyro and the accelerometer, (3, N), at that period.
    """
    width, changes = int(np.clip(round(_TILT_SPAN_S / period_s), 1, 1000)), []
    for gyro, accel in pieces:
        up = accel.mean(axis=1)
        paths = np.array([np.cross(up, gyro, axis=0).cumsum(axis=1) * period_s, accel])
        means = paths[..., : gyro.shape[1] // width * width].reshape(2, 3, -1, width).mean(axis=3)
        # Second differences are blind to a bias, and to its drift.
        changes.append(
            (means[..., 4:] - 2.0 * means[..., 2:-2] + means[..., :-4]) / np.hypot.reduce(up)
        )
    claimed, seen = np.concatenate(changes, axis=2).reshape(2, -1)
    # The gyro's noise alone also claims some tilting.
    wander_rad = white_noise(pieces[0][0]) * math.sqrt(_TILT_SPAN_S * max(period_s, 0.1))
    power = float(claimed @ claimed)
    if len(claimed) < 18 or not power > len(claimed) * max(0.03, 3.0 * wander_rad) ** 2:
        return False
    scale, sigma = float(claimed @ seen) / power, float(seen.std()) / power**0.5
    return bool(abs(scale) + 3.0 * sigma < 0.6 / DEGREES)


class Unmoved:
    """A gyro in deg/s on a body that rests or barely sways, where its bias looks like a spin."""

    def __init__(self, gyro_scale: float) -> None:
        self._gyro_scale = gyro_scale
        self._pieces: list[tuple[Array, Array]] = []

    def look(self, gyro: Array, accel: Array, readings: Array) -> Finding | None:
        """Take a window of both on the grid, and the gyro's own readings, each (3, N)."""
        up = accel.mean(axis=1)
        size = float(np.linalg.norm(up))
        claimed, seen = claimed_and_seen(gyro, accel) if abs(gyro).max() > 0.1 else (0.0, 0.0)
        # A real turn about a leaning axis would add to gravity's size: cos(lean) = g / size.
        lean2 = max(0.0, 1.0 - (G_M_S2 / (1.03 * size)) ** 2) if size else 1.0
        noise = white_noise(readings) if claimed > 0.1 else 0.0
        is_loud = noise > max(0.03, 0.5 * float(accel.std(axis=1).max()))  # and no vibration
        is_impossible = claimed**2 > 0.3**2 + 2.0 * lean2 * 3.0 * np.mean(gyro**2)
        is_unmoved = abs(size / G_M_S2 - 1.0) < 0.1 and claimed > 15.0 * seen
        if not (is_unmoved and (is_loud or (is_impossible and noise > 0.004))):
            self._pieces = []
            return None
        self._pieces = [*self._pieces[-7:], (gyro, accel)]
        if len(self._pieces) < 3 or ignores_tilting(self._pieces, STEP_S):
            return None
        rate = float(np.linalg.norm(gyro, axis=0).mean())
        cause = (
            f"the gyro reads {rate:.2g} while gravity shows the sensor to be nearly still, so it is"
            " in deg/s, not rad/s"
        )
        return _in_degrees(cause, self._gyro_scale)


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
