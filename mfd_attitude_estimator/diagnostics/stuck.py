"""Readings that repeat exactly: one axis for good, or a whole sensor while the others go on."""

from __future__ import annotations

import numpy as np

from ..maths.vectors import Array
from ..samples import Finding
from .turning import claimed_and_seen
from .windows import SENSOR_NAMES, WINDOW_S, Readings, Window

_ENOUGH, _MOST_KEPT = 60, 2000  # samples
_WINDOWS = 2
_HELD_S, _HELD_SAMPLES = 1.0, 8
_MOVING_RAD_S = 0.15
_FIX = "check that the driver reads every axis, then restart or replace the sensor"


def _is_alive(values: Array) -> bool:
    """Noisy, well above its resolution. A coarse or a simulated axis may rightly stay constant."""
    kinks = np.diff(values, 2)
    kinks = kinks[np.abs(kinks) > max(1e-6 * np.abs(values).max(), 1e-11)]
    if len(kinks) < _ENOUGH // 2:
        return False
    reversals = np.count_nonzero(kinks[1:] * kinks[:-1] < 0.0)
    sizes = np.abs(kinks)
    return bool(reversals > 0.25 * len(kinks) and np.median(sizes) > 3.5 * sizes.min())


def _since(windows: int) -> float:
    """The start of a run of windows, from that of its last."""
    return WINDOW_S * (1 - windows)


def is_frozen(xyz: Array) -> bool:
    return bool(xyz.shape[1] and xyz[0, 0] == xyz[0, -1] and not np.ptp(xyz, axis=1).any())


class Stuck:
    def __init__(self, sensor: str) -> None:
        self.holds = False
        self._sensor = sensor
        self._run = np.empty((3, 0))  # the last samples with an unchanged axis
        self._windows = 0

    def look(self, readings: Readings) -> Finding | None:
        xyz = readings.xyz
        if not xyz.size:
            return None
        if (xyz[:, 0] == xyz[:, -1]).any():
            self._run = np.concatenate((self._run, xyz), axis=1)[:, -_MOST_KEPT:]
            constant = (self._run == xyz[:, :1]).all(axis=1)
            if constant.any():
                self._windows += 1
                return self._finding(constant)
        self._run, self._windows, self.holds = xyz[:, :0], 0, False
        return None

    def _finding(self, constant: Array) -> Finding | None:
        if self._windows < _WINDOWS or self._run.shape[1] < _ENOUGH or constant.all():
            return None
        if not all(map(_is_alive, self._run[~constant])):
            return None
        self.holds = True
        axes = " and ".join(
            f"{'xyz'[i]} at {self._run[i, 0]:.3g}" for i in np.flatnonzero(constant)
        )
        cause = f"the {SENSOR_NAMES[self._sensor]} has a stuck axis: it keeps {axes}"
        return Finding(f"stuck_{self._sensor}", "error", cause, _FIX, _since(self._windows))


def _claims_turning(gyro: Array, vector: Array) -> bool:
    """Without the gyro's mean, which may be bias."""
    return claimed_and_seen(gyro - gyro.mean(axis=1)[:, None], vector)[0] > _MOVING_RAD_S


class FrozenField:
    def __init__(self) -> None:
        self._windows = 0

    def look(self, gyro: Array, mag: Array) -> Finding | None:
        if not is_frozen(mag):
            self._windows = 0
            return None
        self._windows += _claims_turning(gyro, mag)
        if self._windows < _WINDOWS:
            return None
        cause = "the magnetometer is stuck: it repeats one reading while the gyro turns"
        return Finding("stuck_mag", "error", cause, _FIX, _since(self._windows))


class FrozenAccel:
    """A simulator's acceleration may rightly be constant, and a coarse sensor's at rest."""

    def __init__(self) -> None:
        self.holds = False
        self._was_alive = False
        self._windows = self._moving = 0

    def look(self, accel: Readings, gyro: Array, on_grid: Array) -> Finding | None:
        if not is_frozen(accel.xyz):
            self.holds, self._windows, self._moving = False, 0, 0
            self._was_alive = self._was_alive or all(map(_is_alive, accel.xyz))
            return None
        self._windows += 1
        if self._was_alive:
            self._moving += not is_frozen(gyro) and abs(gyro).max() > _MOVING_RAD_S
        elif accel.xyz[:, 0].all():  # (0, 0, g) from the start is gravity that is not rotated
            self._moving += _claims_turning(gyro, on_grid)
        self.holds = self._moving > 0
        if self._moving < _WINDOWS - self._was_alive:
            return None
        cause = "the accelerometer is stuck: it repeats one reading while the gyro turns"
        return Finding("stuck_accel", "error", cause, _FIX, _since(self._windows))


class HeldGyro:
    """Axes of the gyro that hold one value for a second or more, while the IMU goes on.

    Many gyros round to zero at rest, and all clip. So the hold must begin with a leap, or be seen
    to miss a turn, or come from a gyro that is known to be noisy at rest.
    """

    def __init__(self) -> None:
        self._is_noisy_at_rest = self._has_changed = False
        self._missed = 0  # windows with turns, before the gyro first changed
        self._last: tuple[float, Readings] | None = None

    def look(self, start: float, window: Window, vectors: list[Array]) -> Finding | None:
        """`vectors` are those of gravity and the field, on the grid."""
        (t, xyz), last = window.gyro, self._last
        self._last = start, window.gyro
        if len(t) < _HELD_SAMPLES or is_frozen(window.accel.xyz):
            return None
        self._has_changed = self._has_changed or not is_frozen(xyz)
        if not self._is_noisy_at_rest and abs(xyz).max() < _MOVING_RAD_S:
            self._is_noisy_at_rest = all(map(_is_alive, xyz))
        if np.count_nonzero(xyz[:, 1:] == xyz[:, :-1]) < _HELD_SAMPLES // 2:
            return None
        misses_turn = is_frozen(xyz) and _show_turning(vectors)
        self._missed += misses_turn and not self._has_changed
        if self._missed > _WINDOWS:
            cause = "the gyro is stuck: it repeats one reading while the other sensors turn"
            return Finding("stuck_gyro", "error", cause, _FIX, _since(self._missed))
        if last and start - last[0] < 1.5 * WINDOW_S:
            t, xyz = np.append(last[1].t - WINDOW_S, t), np.hstack((last[1].xyz, xyz))
        holds = [_longest_hold(t, values) for values in xyz]
        held = {i: rows for i, rows in enumerate(holds) if rows}
        has_leapt = any(_begins_with_leap(xyz[i], rows.start) for i, rows in held.items())
        is_whole = len(held) == 3 and any(rows.start for rows in held.values())
        if not held or not (has_leapt or misses_turn or (is_whole and self._is_noisy_at_rest)):
            return None
        each = [f"{'xyz'[i]} at {xyz[i, rows.start] + 0.0:.3g}" for i, rows in held.items()]
        values = f"{', '.join(each[:-1])} and {each[-1]}" if len(each) > 1 else each[0]
        cause = f"the gyro stops measuring and holds {values} rad/s, so turns are lost meanwhile"
        since = float(t[max(rows.start for rows in held.values())])
        return Finding("gyro_frozen", "warning", cause, "check its bus and its driver", since)


def _show_turning(vectors: list[Array]) -> bool:
    seen = [claimed_and_seen(np.zeros_like(vector), vector)[1] for vector in vectors]
    return bool(seen) and min(seen) > _MOVING_RAD_S


def _longest_hold(t: Array, values: Array) -> slice | None:
    edges = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0.0)
    longest = int(np.diff(edges).argmax())
    first, end = edges[longest : longest + 2].tolist()
    is_long = end - first >= _HELD_SAMPLES and t[end - 1] - t[first] >= _HELD_S
    return slice(first, end) if is_long else None


def _begins_with_leap(values: Array, first: int) -> bool:
    """From readings that change at every sample, as a simulator's steps of rate do not."""
    steps = np.abs(np.diff(values[max(0, first - 30) : first + 1]))
    if len(steps) < _HELD_SAMPLES:
        return False
    usual = float(np.median(steps[:-1]))
    return bool(usual > 0.0 and steps[-1] > max(2.0 * _MOVING_RAD_S, 20.0 * usual))


def without_wild_holds(gyro: Array) -> Array:
    """(N, 3) in any unit, with zero where an axis holds a value far beyond its other readings."""
    with np.errstate(all="ignore"):
        is_held = np.diff(gyro, axis=0, prepend=np.nan) == 0.0
        is_held[:-1] |= is_held[1:]
        free = abs(gyro[~is_held & np.isfinite(gyro)])
        if len(free) < 0.5 * gyro.size:  # a simulator's or a coarse sensor's
            return gyro
        return np.where(is_held & (abs(gyro) > 2.0 * np.percentile(free, 99.9)), 0.0, gyro)
