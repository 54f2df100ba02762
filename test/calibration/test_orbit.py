"""A satellite from its TLE."""

import pickle

import numpy as np
import pytest
from orbits import SATELLITE
from scipy.spatial.transform import Rotation
from tles import EPOCH_S, cubesat, surroundings, tle

from mfd_attitude_estimator import Estimator, InputError, Parameters, estimate
from mfd_attitude_estimator.calibration import orbit
from mfd_attitude_estimator.calibration.collector import Collector
from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.estimation.references import References
from mfd_attitude_estimator.parameters.files import read_parameter_file

pytest.importorskip("sgp4")
pytest.importorskip("pygeomag")

TLE = tle()
FIRST, SECOND = TLE.splitlines()


def apart_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.sum(a * b, axis=1)))


@pytest.mark.parametrize(
    "text",
    [TLE, tle(51.6, 200.0, turns_a_day=15.5), tle(90.0), tle(20.0, 300.0, 0.15, 11.0)],
    ids=["sun-synchronous", "inclined", "polar", "eccentric"],
)
def test_the_references_are_those_of_independent_libraries(text):
    seconds = 2 * 86400 + np.arange(0, 8000, 13.7)
    suns, is_lit, fields = surroundings(text, seconds)
    our_suns, our_fields = (
        np.array([reference(text, EPOCH_S + t) for t in seconds])
        for reference in (orbit.sun_gcrf, orbit.field_gcrf_t)
    )
    assert 0.5 < is_lit.mean() < 0.9
    assert (our_suns.any(axis=1) != is_lit).mean() < 0.01
    assert apart_deg(our_suns, suns)[our_suns.any(axis=1)].max() < 0.03
    assert apart_deg(our_fields, fields).max() < 0.2
    sizes = [np.linalg.norm(each, axis=1) for each in (our_fields, fields)]
    np.testing.assert_allclose(*sizes, rtol=0.005)


@pytest.mark.parametrize(
    "text", [f"MY SAT 1\r\n{FIRST}\r\n{SECOND}\r\n", f"{FIRST} {SECOND}", rf"{FIRST}\n{SECOND}"]
)
def test_the_lines_may_be_joined_in_any_way(text):
    assert Parameters(tle=text).accel_mode == "off"
    assert orbit.field_gcrf_t(text, EPOCH_S) == orbit.field_gcrf_t(TLE, EPOCH_S)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("my_satellite.tle", "no well-formed line 1"),
        (FIRST, "no well-formed line 2"),
        (TLE[:-3], "no well-formed line 2"),
        (" ".join(TLE.split()), "no well-formed line 1"),
        (TLE.replace("97.5000", "97.6000"), "wrong checksum in line 2"),
        (TLE.replace("2 99999", "2 99989").replace("97.5000", "97.6000"), "two different"),
        (f"{TLE}\n{TLE}", "2 element sets"),
        (tle(turns_a_day=25.0), "no orbit"),
        (tle(turns_a_day=0.0), "no orbit"),
    ],
)
def test_a_malformed_tle_gets_one_line(text, words):
    with pytest.raises(InputError, match=f"^parameter tle .*{words}.*: .*$"):
        Parameters(tle=text)


def codes_after(references, *stamps):
    for stamp in stamps:
        references.field(stamp), references.sun(stamp)
    return {finding.code: str(finding) for finding in references.findings(10.0)}


def test_stamps_that_do_not_suit_the_tle_are_told():
    def codes(*stamps, **settings):
        return codes_after(References(Parameters(**{"tle": TLE} | settings)), *stamps)

    assert codes(EPOCH_S + 5 * 86400) == {}
    assert "21 days before" in codes(EPOCH_S + 21 * 86400)["tle_stale"]
    assert "30 days after" in codes(EPOCH_S - 30 * 86400)["tle_stale"]
    assert "not Unix time" in codes(12.0)["no_orbit"]
    assert codes(12.0, date="2026-03-02T00:00") == {}
    assert codes(np.nan, 1e300, EPOCH_S + 1e8, EPOCH_S) == {}
    assert "not in orbit" in codes(EPOCH_S + 6e6, tle=tle(drag="50000-1"))["no_orbit"]
    assert set(codes(EPOCH_S, tle=tle(1.0, turns_a_day=1.0027))) == {"no_orbit_field"}


def test_references_that_are_given_win():
    references = References(Parameters(tle=TLE))
    assert references.field_moves
    references.tell_field((0.0, 2.0, 0.0))
    references.tell_sun((3.0, 0.0, 0.0))
    assert (references.field(EPOCH_S), references.sun(EPOCH_S)) == ((0, 1, 0), (1, 0, 0))
    assert not references.field_moves


def errors_deg(quaternions, truth):
    return np.degrees((Rotation.from_quat(quaternions) * truth.inv()).magnitude())


def streamed(estimator, m, sun):
    for t, gyro, field, seen in zip(m.t, m.gyro, m.mag, sun, strict=True):
        estimator.add_mag(t, field)
        estimator.add_sun(t, seen)
        yield estimator.add_imu(t, gyro).quaternion_xyzw


def test_a_tumbling_cubesat_over_an_orbit():
    m, sun = cubesat(5750)
    assert 0.3 < 1 - sun.any(axis=1).mean() < 0.4
    parameters = Parameters(**read_parameter_file(SATELLITE), tle=TLE)
    result = estimate(m.t, m.gyro, None, m.mag, sun=(m.t, sun), parameters=parameters)
    errors = errors_deg(result.quaternion_xyzw, m.truth)
    assert np.sqrt(np.mean(errors**2)) < 0.6
    assert [finding.code for finding in result.findings if finding.level != "info"] == []


def test_a_command_takes_the_tle_and_tells_of_an_old_one(tmp_path, capsys):
    m, sun = cubesat(300)
    log, output = tmp_path / "pass.csv", tmp_path / "attitude.csv"
    header = "t,gx,gy,gz,mx,my,mz,sun_x,sun_y,sun_z"
    np.savetxt(log, np.c_[m.t, m.gyro, m.mag, sun], "%.12g", ",", header=header, comments="")
    arguments = ["run", log, "-o", output, "--params", SATELLITE, "-p", f"tle:={TLE}"]
    assert main(list(map(str, arguments))) == 0
    quaternions = np.loadtxt(output, delimiter=",", skiprows=1)[:, 1:5]
    assert errors_deg(quaternions, m.truth)[-100:].max() < 1
    assert "epoch" not in capsys.readouterr().err
    main([*map(str, arguments), "-p", "date:=2026-04-01T12:00"])
    assert "31 days before the stamps" in capsys.readouterr().err


@pytest.mark.parametrize("world_frame", ["enu", "ned"])
def test_the_tle_alone_is_enough_and_the_world_is_gcrf(world_frame):
    m, sun = cubesat(60)
    estimator = pickle.loads(pickle.dumps(Estimator(Parameters(tle=TLE, world_frame=world_frame))))
    assert errors_deg(list(streamed(estimator, m, sun)), m.truth)[-1] < 2


def test_the_iron_is_calibrated_against_the_orbits_field():
    (m, _), iron = cubesat(5750), np.array([8e-6, -5e-6, 12e-6])
    collector = Collector(Parameters(tle=TLE))
    for t, gyro, field in zip(m.t[::10], m.gyro[::10], m.mag[::10], strict=True):
        collector.add_imu(t, gyro, None)
        collector.add_mag(t, field + iron)
    assert collector.result("iron").settings["mag_hard_iron_t"] == pytest.approx(iron, abs=3e-7)
