"""Made-up element sets, and what independent libraries say of their orbits.

Skyfield gives the position and the frames, PyEphem the sun, and ppigrf the field, by IGRF.
"""

import datetime
from functools import cache

import numpy as np
import pytest
from motions import Motion
from scipy.spatial.transform import Rotation

EPOCH = datetime.datetime(2026, 3, 1, 12)
EPOCH_S = EPOCH.replace(tzinfo=datetime.timezone.utc).timestamp()


def tle(inclination_deg=97.5, node_deg=10.0, eccentricity=0.001, turns_a_day=15.1, drag="20000-3"):
    lines = (
        f"1 99999U 26001A   26060.50000000  .00004000  00000+0  {drag} 0  999",
        f"2 99999 {inclination_deg:8.4f} {node_deg:8.4f} {round(eccentricity * 1e7):07d}"
        f"  90.0000 200.0000 {turns_a_day:11.8f} 1234",
    )
    checksums = (sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines)
    return "\n".join(f"{line}{digit}" for line, digit in zip(lines, checksums, strict=True))


def surroundings(text, since_epoch_s):
    """In GCRF: the sun's direction, whether it shines, and the field in tesla."""
    api, ephem, ppigrf = map(pytest.importorskip, ("skyfield.api", "ephem", "ppigrf"))
    times = api.load.timescale().utc(*EPOCH.timetuple()[:5], since_epoch_s)
    position = api.EarthSatellite(*text.splitlines()).at(times)
    place = api.wgs84.geographic_position_of(position)
    where = place.longitude.degrees, place.latitude.degrees, place.elevation.km
    east, north, up = (1e-9 * each[0] for each in ppigrf.igrf(*where, EPOCH))
    field = np.einsum("jin,jn->ni", place.rotation_at(times), [north, east, up])

    sun, satellite, suns, is_lit = ephem.Sun(), ephem.readtle("x", *text.splitlines()), [], []
    for seconds in since_epoch_s:
        for body in (sun, satellite):
            body.compute(EPOCH + datetime.timedelta(seconds=float(seconds)), epoch=ephem.J2000)
        suns.append(Rotation.from_euler("yz", [-sun.a_dec, sun.a_ra]).apply([1, 0, 0]))
        is_lit.append(not satellite.eclipsed)
    return np.array(suns), np.array(is_lit), field


@cache
def cubesat(seconds, start_s=0):
    """It tumbles in the orbit of `tle()`, with the gyro of satellite.yaml. All is read at 1 Hz.

    Gives the motion and the sun sensor's readings.
    """
    rng, t = np.random.default_rng(0), np.arange(start_s, start_s + seconds, 1.0)
    suns, is_lit, field = surroundings(tle(), t)
    truth = Rotation.from_rotvec(np.outer(2.0 + 0.03 * t, [0.6, 0.0, 0.8]))
    truth *= Rotation.from_rotvec(np.outer(0.04 * t, [0.0, 0.8, -0.6]))
    rate = (truth[:-1].inv() * truth[1:]).as_rotvec()
    bias = rng.normal(0, 0.005, 3) + rng.normal(0, 1e-6, (len(t), 3)).cumsum(axis=0)
    gyro = rng.normal(np.r_[rate[:1], rate] * rng.normal(1, 0.003, 3) + bias, 5e-5)
    mag = rng.normal(truth.inv().apply(field), 3e-7)
    sun = rng.normal(truth.inv().apply(suns), 0.02) * is_lit[:, None]
    return Motion(EPOCH_S + t, gyro, None, mag, truth), sun
