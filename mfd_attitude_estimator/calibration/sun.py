"""Where the sun is, and whether the Earth hides it.

These are the Astronomical Almanac's low-precision formulas, good to 0.02 degrees in this century:
far finer than a sun sensor. They need no library, so the node has them with apt's packages alone.
Refraction is left out; it is 0.5 degrees at the horizon, and 0.1 at 10 degrees above it.
"""

from __future__ import annotations

import math

from ..maths.vectors import Vec3

J2000_UNIX_S = 946728000.0
EARTH_RADIUS_M = 6371e3


def sidereal_angle_rad(unix_time_s: float) -> float:
    """How far Greenwich is east of the equinox."""
    return math.radians(280.46061837 + 360.98564736629 * (unix_time_s - J2000_UNIX_S) / 86400.0)


def sun_direction_of_date(unix_time_s: float) -> Vec3:
    """In the equator's frame, with x towards the equinox of that date."""
    days = (unix_time_s - J2000_UNIX_S) / 86400.0
    anomaly = math.radians(357.528 + 0.9856003 * days)
    centre_deg = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2.0 * anomaly)
    ecliptic_longitude = math.radians(280.460 + 0.9856474 * days + centre_deg)
    obliquity = math.radians(23.439 - 4e-7 * days)
    x, along = math.cos(ecliptic_longitude), math.sin(ecliptic_longitude)
    return x, along * math.cos(obliquity), along * math.sin(obliquity)


def sun_direction_enu(latitude_deg: float, longitude_deg: float, unix_time_s: float) -> Vec3:
    """The unit vector towards the sun, also where it is below the horizon."""
    x, y, z = sun_direction_of_date(unix_time_s)
    sidereal = sidereal_angle_rad(unix_time_s) + math.radians(longitude_deg)
    outward = x * math.cos(sidereal) + y * math.sin(sidereal)
    east = y * math.cos(sidereal) - x * math.sin(sidereal)
    sin_lat, cos_lat = math.sin(math.radians(latitude_deg)), math.cos(math.radians(latitude_deg))
    return east, z * cos_lat - outward * sin_lat, z * sin_lat + outward * cos_lat


def sun_is_visible(direction_enu: Vec3, altitude_m: float) -> bool:
    """False at night and in the Earth's shadow. From a height, the horizon lies below level."""
    east, north, up = direction_enu
    dip = math.acos(EARTH_RADIUS_M / (EARTH_RADIUS_M + max(altitude_m, 0.0)))
    return math.atan2(up, math.hypot(east, north)) > -dip
