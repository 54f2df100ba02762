"""`estimate()`: its arguments, checked and handed on as one block."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...diagnostics.field_offset import field_offset_s, finding_of_offset
from ...errors import InputError
from ...maths.vectors import Array
from ...parameters.estimator import Parameters
from ...samples import Estimates, Series, Source
from ...sources import BY_NAME, Aid
from ..estimator import Estimator
from .blocks import estimates_of

_log = logging.getLogger(__name__)
Stamped = Sequence[ArrayLike]  # stamps and values, and perhaps the sensor's mounting


def estimate(
    t: ArrayLike,
    gyro: ArrayLike,
    accel: ArrayLike | None,
    mag: ArrayLike | None = None,
    mag_t: ArrayLike | None = None,
    smooth: bool = False,
    *,
    parameters: Parameters | None = None,
    **aiding: Stamped | None,
) -> Estimates:
    """The attitude at each of N IMU samples.

    `t` is (N,) in seconds. `gyro` is (N, 3) in rad/s, each row the mean over the interval that ends
    at its stamp, and `accel` is (N, 3) in m/s^2. `mag` is (M, 3) in tesla or any other unit, taken
    at `mag_t`, or at `t` if that is not given. With `smooth`, later samples correct earlier
    estimates. What seems wrong with the input is logged, and kept in `findings`.

    Each other aid is a pair of M stamps and their values: `velocity`, `yaw_rate`,
    `world_velocity`, `heading`, `attitude`, `sun`, `sun_reference` and `mag_reference`. `sun`
    and `attitude` take a third item where several sensors share them: each sample's mounting, as
    roll, pitch and yaw in the base frame, (M, 3).
    """
    stamps = _array("t", t)
    rates = _rows("gyro", gyro, stamps, "t", 3)
    forces = np.zeros_like(rates) if accel is None else _rows("accel", accel, stamps, "t", 3)
    others, told = {}, []
    for name, given in aiding.items():
        if name not in BY_NAME:
            raise TypeError(f"estimate() got an unexpected keyword argument {name!r}")
        if given is not None:
            others[BY_NAME[name].source] = _series(BY_NAME[name], given)
    if mag is not None:
        mag_stamps = stamps if mag_t is None else _array("mag_t", mag_t)
        field = _rows("mag", mag, mag_stamps, "t (or give mag_t)" if mag_t is None else "mag_t", 3)
        offset_s = None if mag_t is None else field_offset_s(stamps, rates, mag_stamps, field)
        if offset_s is not None:
            mag_stamps, told = mag_stamps - offset_s, [finding_of_offset(offset_s, True)]
        others[Source.MAG] = Series(mag_stamps, field)
    elif mag_t is not None:
        raise InputError("mag_t is given without mag: give both, or neither")
    (result,) = estimates_of(
        Estimator(parameters), [(Series(stamps, rates), forces, others)], smooth
    )
    result = dataclasses.replace(result, findings=(*told, *result.findings))
    for finding in result.findings:
        expected = finding.level == "info" or (finding.code == "no_magnetometer" and mag is None)
        _log.log(logging.INFO if expected else logging.WARNING, "%s", finding)
    return result


def _floats(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError
        return np.asarray(array, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers: convert it to floats") from None


def _array(name: str, values: ArrayLike) -> Array:
    array = _floats(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}: give one stamp a sample, (N,)")
    return array


def _rows(name: str, values: ArrayLike, stamps: Array, clock: str, width: int) -> Array:
    array = _floats(name, values)
    if array.size == len(stamps) == 0 or (width == 1 and array.shape == stamps.shape):
        return array.reshape(len(stamps), width)
    if array.shape != (len(stamps), width):
        wanted = f"({len(stamps)}, {width}), a row" if width > 1 else f"({len(stamps)},), a value"
        raise InputError(f"{name} has shape {array.shape}: give {wanted} for each stamp of {clock}")
    return array


def _series(aid: Aid, given: Stamped) -> Series:
    may_mount = aid.source in (Source.SUN, Source.ATTITUDE)
    if not isinstance(given, tuple | list) or not 2 <= len(given) <= 2 + may_mount:
        raise InputError(f"{aid.name} is not a pair: give (stamps, values)")
    stamps = _array(f"the first item of {aid.name}", given[0])
    series = Series(stamps, _rows(aid.name, given[1], stamps, "its first item", len(aid.columns)))
    if len(given) == 3:
        name = f"the mounting of {aid.name}"
        mounting = _floats(name, given[2])
        if mounting.shape == (3,):
            mounting = np.tile(mounting, (len(stamps), 1))
        series.mounting_rpy_rad = _rows(name, mounting, stamps, aid.name, 3)
        if not np.all(np.nan_to_num(mounting) == np.nan_to_num(mounting[:1])):
            return series[np.argsort(stamps, kind="stable")]  # they may come sensor by sensor
    return series
