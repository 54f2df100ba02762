"""Numbers that were misread on their way: signed counts as unsigned, one sensor for another."""

from __future__ import annotations

import numpy as np

from ..maths.vectors import Array
from ..samples import Finding
from .accel_unit import G_M_S2
from .windows import SENSOR_NAMES, Readings

_FINEST = 200.0  # a sensor has at least this many counts in its range
_MANY_WRAPS = 20
_GRAVITY_SIZES: tuple[float, ...] = (G_M_S2, 1.0, 1e3)  # in m/s^2, g and mg


def wraps_of(xyz: Array) -> Array:
    """How often each axis of (3, N) wraps between 0 and the largest value."""
    tops, steps = xyz.max(axis=1), np.abs(np.diff(xyz))
    small = steps[(steps > 0.0) & (steps < 0.5 * tops[:, None])]
    if not len(small) or small.min() * _FINEST > tops.max():
        return np.zeros(3, int)
    slack = min(5.0 * float(np.percentile(small, 90)), 0.2 * tops.max())
    return np.asarray((steps > tops.max() - slack).sum(axis=1))


def looks_unsigned(wraps: Array) -> bool:
    """One axis may rightly step between 0 and one value. Two do not, nor one all the time."""
    return bool((np.count_nonzero(wraps) > 1 and wraps.sum() > 2) or wraps.sum() > _MANY_WRAPS)


def unsigned_finding(sensor: str) -> Finding:
    cause = (
        f"no reading of the {SENSOR_NAMES[sensor]} is ever negative, and they wrap around at zero:"
        " signed counts were read as unsigned"
    )
    fix = "read them as signed integers (of 16 bits: take 65536 from each count above 32767)"
    return Finding(f"unsigned_{sensor}", "error", cause, fix)


class Unsigned:
    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._wraps = np.zeros(3, int)
        self._has_sign = False

    def look(self, readings: Readings) -> Finding | None:
        if self._has_sign or len(readings.t) < 3:
            return None
        self._has_sign = bool(readings.xyz.min() < 0.0)
        if self._has_sign:
            return None
        self._wraps += wraps_of(readings.xyz)
        return unsigned_finding(self._sensor) if looks_unsigned(self._wraps) else None


def holds_gravity(gyro: Array, accel: Array) -> bool:
    """Whether the gyro's readings look like gravity, and the accelerometer's do not. (3, N)"""
    size, spread = _length_of(gyro)
    sizes, turns = _GRAVITY_SIZES, np.linalg.norm(gyro.std(axis=1)) > 0.1 * size + 3.0 * spread
    if turns:  # so it is neither a steady spin nor a bias in deg/s
        sizes += tuple(np.radians(sizes))
    if not (spread < 0.15 * size and any(abs(size / usual - 1.0) < 0.05 for usual in sizes)):
        return False
    size, spread = _length_of(accel)
    is_shaken = not turns and np.linalg.norm(accel.mean(axis=1)) > 0.6 * size
    is_steady = spread < 0.1 * size or is_shaken
    return not (0.7 * G_M_S2 < size < 2.5 * G_M_S2 or (is_steady and size > 0.6))


def _length_of(xyz: Array) -> tuple[float, float]:
    lengths = np.sqrt((xyz * xyz).sum(axis=0))
    return float(lengths.mean()), float(lengths.std())


def copied(gyro: Array, accel: Array) -> Finding | None:
    """Two triples, (3, N), that are one sensor's, but for their rounding and their units."""
    if gyro.shape != accel.shape or gyro.shape[1] < 3 or not (power := np.vdot(accel, accel)):
        return None
    rest = gyro - accel * (np.vdot(gyro, accel) / power)
    is_alike = np.mean(rest**2) < 0.05 * (gyro - gyro[:, :1]).var(axis=1).mean()
    if not (is_alike or np.array_equal(gyro, accel)):
        return None
    cause = "the gyro's and the accelerometer's triples are identical, so one sensor is missing"
    fix = "have the logger write each sensor's own readings, and record it again"
    return Finding("gyro_equals_accel", "error", cause, fix)


def swapped(gyro: Readings, accel: Readings) -> Finding | None:
    """For the first window only: later, a rocket that coasts may spin at any rate."""
    if not (len(gyro.t) and len(accel.t) and holds_gravity(gyro.xyz, accel.xyz)):
        return None
    cause = "the gyro's columns hold gravity, and the accelerometer's do not: they are swapped"
    fix = "swap the two in the driver (for a table, name --gyro-columns and --accel-columns)"
    return Finding("gyro_accel_swapped", "error", cause, fix)
