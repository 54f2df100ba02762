"""What the numbers of a log say about their own units and frames."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..diagnostics import accel_unit, gyro_scale
from ..maths import so3
from ..maths.vectors import Array
from ..samples import Series
from .stretches import at_stamps

_WINDOW_S = 0.2  # long enough to average vibration out, short enough to follow a hand


def period_of(t: Array) -> float:
    """The usual step between stamps, also where they come in bursts. 0 if they stand still."""
    t = t[np.isfinite(t)]
    span = max(1, min(len(t) // 4, 200))
    return float(np.median(t[span:] - t[:-span])) / span if len(t) > 1 else 0.0


def _smoothed(values: Array, width: int) -> Array:
    total = np.cumsum(values, axis=0)
    return np.asarray((total[width:] - total[:-width]) / width)


def _usable(values: Array) -> Array:
    size = abs(values).max(axis=1)
    return np.asarray((size > 1e-30) & (size < 1e12))


def finite(values: Array) -> Array:
    return np.asarray(values[(abs(values) < 1e12).all(axis=1)])


def typical_norm(values: Array) -> float | None:
    values = values[_usable(values)]
    return float(np.median(np.linalg.norm(values, axis=1))) if len(values) else None


def gravity_size(accel: Series) -> float | None:
    """What gravity reads, in the readings' unit, if they hold it."""
    period_s = period_of(accel.t if accel.arrival is None else accel.arrival)
    return accel_unit.size_in(accel.values[_usable(accel.values)], period_s)


class Turning(NamedTuple):
    scale: float  # turns the gyro's readings into rad/s
    agreement: float  # the share of the vector's motion that the gyro then explains
    claimed_rad_s: float = 0.0  # how fast the vector would turn, were the readings in rad/s
    seen_rad_s: float = 0.0


def turning(gyro: Series, vector: Series | None, period_s: float, offset: bool) -> Turning:
    """Fit the gyro's scale s to a vector that is fixed in the world: dv/dt = -s w x (v - offset).

    The integrated form is linear in s however large the turn. Its constant takes up the bias.
    """
    values = at_stamps(vector, gyro)
    good = _usable(values) & (abs(gyro.values) < 1e12).all(axis=1)
    width = int(np.clip(round(_WINDOW_S / period_s), 2, 400)) if period_s > 0 else 0
    if not width or good.sum() < 8 * width:
        return Turning(1.0, 0.0)
    rate, values = gyro.values[good][1:], values[good]

    size = float(np.median(np.linalg.norm(values, axis=1)))

    def steps(path: Array) -> Array:
        smooth = _smoothed(path, width)
        return np.asarray((smooth[2 * width :] - smooth[: -2 * width])[:: max(1, width // 4)])

    def change(path: Array) -> Array:
        return np.asarray((found := steps(path)) - found.mean(axis=0)).ravel()

    def speed(path: Array) -> float:
        return float(np.sqrt(3 * np.mean(steps(path) ** 2))) / (size * 2 * width * period_s)

    swept = np.cross((values[1:] + values[:-1]) / 2, rate)
    paths = [swept, *(np.cross(rate, axis) for axis in np.eye(3) if offset)]
    causes = np.column_stack([change(np.cumsum(path, axis=0) * period_s) for path in paths])
    seen = change(values[1:])
    if offset:  # what an offset alone explains says nothing of the scale
        both = np.column_stack([causes[:, 0], seen])
        both -= causes[:, 1:] @ np.linalg.lstsq(causes[:, 1:], both, rcond=None)[0]
        cause, seen = both.T
    else:
        cause = causes[:, 0]
    speeds = speed(np.cumsum(swept, axis=0) * period_s), speed(values[1:])
    along, power = float(cause @ seen), float(cause @ cause)
    if abs(seen).max() < 0.03 * size or not power * (seen @ seen) > 0:
        return Turning(1.0, 0.0, *speeds)
    return Turning(along / power, along**2 / (power * float(seen @ seen)), *speeds)


def ignores_tilting(gyro: Series, accel: Series, period_s: float) -> bool:
    """Whether gravity stays put through tilting that it would show even were the gyro in deg/s."""
    values = at_stamps(accel, gyro)
    good = _usable(values) & (abs(gyro.values) < 1e12).all(axis=1)
    if not period_s > 0 or good.sum() < 16:
        return False
    return gyro_scale.ignores_tilting([(gyro.values[good].T, values[good].T)], period_s)


def fixed_vector(reference: Series) -> Series:
    """An oblique vector of the world, as an orientation says that the sensor sees it."""
    with np.errstate(all="ignore"):
        q = reference.values / np.linalg.norm(reference.values, axis=1, keepdims=True)
        seen = so3.rotate(so3.inverse(tuple(q.T)), (0.6, 0.0, 0.8))
    return Series(reference.t, np.column_stack(seen))


def world_of(reference: Series, accel: Series, mag: Series | None) -> tuple[float, str | None]:
    """How well an orientation keeps gravity vertical (a mean cosine), and in which world."""

    def in_world(series: Series) -> Array:
        values = at_stamps(series, reference)
        good = _usable(values) & _usable(reference.values)
        q = reference.values[good]
        q = q / np.linalg.norm(q, axis=1, keepdims=True)
        world = np.array(so3.rotate(tuple(q.T), tuple(values[good].T)))
        return np.asarray(world.sum(axis=1) / (np.linalg.norm(world, axis=0).sum() + 1e-300))

    up = float(in_world(accel)[2])
    if abs(up) < 0.7:
        return abs(up), None
    if up < 0:
        return -up, "ned"
    x, y, _ = in_world(mag) if mag is not None else (0.0, 0.0, 0.0)
    return up, "enu" if y > 2 * abs(x) else "nwu" if x > 2 * abs(y) else None
