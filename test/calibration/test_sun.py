import datetime
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfd_attitude_estimator.calibration.sun import sun_direction_enu, sun_is_visible


def direction(azimuth_rad, elevation_rad):
    level = math.cos(elevation_rad)
    return level * math.sin(azimuth_rad), level * math.cos(azimuth_rad), math.sin(elevation_rad)


@given(st.floats(-89.9, 89.9), st.floats(-180, 360), st.integers(946684800, 4102444800))
def test_the_direction_is_pyephems_through_this_century(latitude, longitude, unix_time):
    ephem = pytest.importorskip("ephem")
    place = ephem.Observer()
    place.lat, place.lon, place.pressure = math.radians(latitude), math.radians(longitude), 0
    place.date = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=unix_time)
    sun = ephem.Sun(place)
    ours = sun_direction_enu(latitude, longitude, unix_time)
    assert np.linalg.norm(ours) == pytest.approx(1.0, abs=1e-12)
    assert math.degrees(math.dist(ours, direction(sun.az, sun.alt))) < 0.02


@pytest.mark.parametrize(
    ("latitude", "moment", "visible"),
    [
        (51.5, "2026-03-20T12:00", True),
        (51.5, "2026-03-20T00:00", False),
        (78.0, "2026-06-21T00:00", True),  # the midnight sun
        (78.0, "2026-12-21T12:00", False),  # the polar night
    ],
)
@pytest.mark.parametrize("altitude_m", [-400.0, 0.0, 2000.0])
def test_day_and_night_on_the_ground(latitude, moment, visible, altitude_m):
    unix_time = datetime.datetime.fromisoformat(moment + "+00:00").timestamp()
    assert sun_is_visible(sun_direction_enu(latitude, 0.0, unix_time), altitude_m) is visible


@given(st.floats(1e5, 4e7), st.floats(0, 6.28), st.floats(-1.57, 1.57))
def test_an_orbit_is_dark_exactly_inside_the_cylinder_behind_the_earth(altitude, az, elevation):
    sun, position = np.array(direction(az, elevation)), np.array([0, 0, 6371e3 + altitude])
    in_shadow = position @ sun < 0 and np.linalg.norm(np.cross(position, sun)) < 6371e3
    assert sun_is_visible(tuple(sun), altitude) != in_shadow
