"""The sun and the Earth's field as a satellite meets them, in GCRF, from its TLE.

SGP4 works in the equator and equinox of the date, which precession turns into GCRF. Nutation, polar
motion and the difference between UT1 and UTC are left out: together they are under 0.01 degrees.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from ..errors import InputError
from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import ZERO3, Vec3, blend, dot, norm, scale, unit
from ..parameters.tle import satellite_of
from .magnetic_model import expected_field_enu_t
from .sun import EARTH_RADIUS_M, J2000_UNIX_S, sidereal_angle_rad, sun_direction_of_date

_STEP_S = 10.0  # between exact values. A straight line between them errs by about 0.01 degrees
_DAY_S = 86400.0
STALE_S = 14 * _DAY_S  # from the epoch: by then drag can have moved a low orbit by a degree
_UNIX_EPOCH_JD = 2440587.5
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999e-3  # WGS 84


class NotInOrbitError(InputError):
    """SGP4 has no position, as long after the epoch of a low orbit."""


def epoch_unix_s(tle: str) -> float:
    satellite = satellite_of(tle)
    return float(satellite.jdsatepoch - _UNIX_EPOCH_JD + satellite.jdsatepochF) * _DAY_S


def field_gcrf_t(tle: str, unix_s: float) -> Vec3:
    return _interpolated(_field, tle, unix_s)


def sun_gcrf(tle: str, unix_s: float) -> Vec3:
    """A unit vector, or zero while the Earth hides the sun's centre."""
    sun, position = _interpolated(_sun, tle, unix_s), _interpolated(_position, tle, unix_s)
    sunward = dot(position, sun)
    is_dark = sunward < 0.0 and dot(position, position) - sunward * sunward < EARTH_RADIUS_M**2
    return ZERO3 if is_dark else unit(sun)


def _interpolated(exact: Callable[[str, float], Vec3], tle: str, unix_s: float) -> Vec3:
    step, share = divmod(unix_s / _STEP_S, 1.0)
    return blend(exact(tle, step * _STEP_S), exact(tle, (step + 1.0) * _STEP_S), share)


def _about_z(angle_rad: float) -> Quat:
    return so3.exp((0.0, 0.0, angle_rad))


def _gcrf_from_date(unix_s: float) -> Quat:
    """The precession of IAU 1976."""
    centuries = (unix_s - J2000_UNIX_S) / (36525.0 * _DAY_S)
    zeta, theta, z = (
        math.radians((rate + change * centuries) * centuries / 3600.0)
        for rate, change in ((2306.2181, 0.30188), (2004.3109, -0.42665), (2306.2181, 1.09468))
    )
    return so3.multiply(so3.multiply(_about_z(-zeta), so3.exp((0.0, theta, 0.0))), _about_z(-z))


def _position_of_date_m(tle: str, unix_s: float) -> Vec3:
    days, fraction = divmod(unix_s / _DAY_S, 1.0)
    error, position_km, _ = satellite_of(tle).sgp4(_UNIX_EPOCH_JD + days, fraction)
    if error or not math.isfinite(norm(position_km)):
        raise NotInOrbitError("by the tle the satellite is not in orbit at the time of the stamps")
    return scale(position_km, 1e3)


@functools.lru_cache(maxsize=16)
def _position(tle: str, unix_s: float) -> Vec3:
    return so3.rotate(_gcrf_from_date(unix_s), _position_of_date_m(tle, unix_s))


@functools.lru_cache(maxsize=16)
def _sun(_tle: str, unix_s: float) -> Vec3:
    return so3.rotate(_gcrf_from_date(unix_s), sun_direction_of_date(unix_s))


@functools.lru_cache(maxsize=16)
def _field(tle: str, unix_s: float) -> Vec3:
    x, y, z = _position_of_date_m(tle, unix_s)
    right_ascension, (latitude, altitude_m) = math.atan2(y, x), _geodetic(math.hypot(x, y), z)
    longitude = so3.wrap(right_ascension - sidereal_angle_rad(unix_s))
    enu = expected_field_enu_t(math.degrees(latitude), math.degrees(longitude), altitude_m, unix_s)
    tipped = so3.exp((math.pi / 2 - latitude, 0.0, 0.0))
    date_from_enu = so3.multiply(_about_z(right_ascension + math.pi / 2), tipped)
    return so3.rotate(so3.multiply(_gcrf_from_date(unix_s), date_from_enu), enu)


def _geodetic(from_axis_m: float, z_m: float) -> tuple[float, float]:
    """The latitude in rad and the height above the ellipsoid. Each round gains two digits."""
    lift_m = 0.0
    for _ in range(4):
        latitude = math.atan2(z_m + lift_m, from_axis_m)
        normal_m = _EQUATOR_M / math.sqrt(1.0 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
        lift_m = _ECCENTRICITY_SQUARED * normal_m * math.sin(latitude)
    return latitude, math.hypot(from_axis_m, z_m + lift_m) - normal_m
