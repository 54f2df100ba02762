"""Faults of the sensors in a file: refused with their cause, and mended by the named fix."""

import json
import re

import numpy as np
import pytest
from motions import GRAVITY, SIX_SIDES, Motion, circles, poses, rest, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.cli.main import main

MOTION = tumble(20, rest_s=2, rate_hz=50)
SIX_AXES = MOTION.but(mag=None)
STILL = rest(8).but(mag=None)
ROCKING = tumble(20, size=0.6, rate_hz=50).but(mag=None)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(name, motion, *options):
        motion.write_csv(tmp_path / "log.csv")
        status = main([name, "log.csv", *(("-o", "out.csv") if name == "run" else ()), *options])
        return status, capsys.readouterr()

    return call


@pytest.fixture
def doctor(command):
    def call(motion, *options):
        status, said = command("doctor", motion, "--json", *options)
        return status, {finding["code"]: finding for finding in json.loads(said.out)["findings"]}

    return call


def written():
    rows = np.genfromtxt("out.csv", delimiter=",", names=True)
    return rows, Rotation.from_quat(np.column_stack([rows[f"q{axis}"] for axis in "xyzw"]))


def tilt_deg(truth, found):
    return np.degrees(np.arccos((truth * found.inv()).apply([0, 0, 1.0])[:, 2].clip(-1, 1)))


def rows_of(motion, keep):
    return Motion(motion.t[keep], motion.gyro[keep], motion.accel[keep], motion.mag[keep])


FAULTS = {
    "no gravity": SIX_AXES.but(accel=0.85 * np.sin(np.outer(MOTION.t, [2, 1.5, 2.6]) + np.r_[:3])),
    "gravity stays put": ROCKING.but(accel=ROCKING.truth.apply(ROCKING.accel)),
    "contradict each other": SIX_AXES.but(gyro=MOTION.truth.apply(MOTION.gyro)),
    "ever negative": SIX_AXES.but(gyro=MOTION.gyro % 8.73, accel=MOTION.accel % 39.2),
    "triples are identical": SIX_AXES.but(gyro=MOTION.accel),
    "are identical": STILL.but(gyro=STILL.accel, accel=STILL.accel.round(2)),
    "absurdly large": SIX_AXES.but(accel=1e22 * MOTION.accel),
    "gyro's values are absurdly": SIX_AXES.but(gyro=1e20 * (MOTION.gyro % 1e-3)),
    "every value": SIX_AXES.but(gyro=0 * MOTION.gyro, accel=0 * MOTION.accel),
    "every acceleration is zero": SIX_AXES.but(accel=0 * MOTION.accel),
    "gyro is stuck": SIX_AXES.but(gyro=0 * MOTION.gyro),
    "accelerometer is stuck": SIX_AXES.but(
        accel=MOTION.accel[np.arange(len(MOTION.t)).clip(0, 400)]
    ),
    "gyro's columns hold gravity": MOTION.but(gyro=MOTION.accel, accel=MOTION.gyro),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_spoilt_log_is_refused_with_its_cause_unless_forced(command, tmp_path, cause):
    status, said = command("run", FAULTS[cause])
    (line,) = said.err.splitlines()
    assert (status, cause in line, (tmp_path / "out.csv").exists()) == (2, True, False)
    assert command("run", FAULTS[cause], "--force")[0] == 0


def test_a_still_log_in_degrees_is_not_taken_for_one_whose_gravity_stays_put(command):
    slight = tumble(20, size=0.02, rate_hz=50).but(mag=None)
    status, said = command("run", slight.but(gyro=np.degrees(slight.gyro + 0.02)))
    assert (status, "in deg/s" in said.out) == (0, True)


@pytest.mark.parametrize("given", [[], ["--gyro-axes=y,x,z", "--mag-axes=-x,y,z"]])
def test_the_named_axes_make_the_result_right(command, given):
    wrong = MOTION.but(gyro=MOTION.gyro * [1, -1, 1], mag=MOTION.mag[:, [0, 2, 1]] * [1, -1, 1])
    named = re.findall(r"--\w+-axes=[-xyz,]+", command("run", wrong, *given)[1].err)
    assert named == ["--gyro-axes=x,-y,z", "--mag-axes=x,z,-y"]
    assert command("run", wrong, *named)[0] == 0
    assert np.degrees((MOTION.truth * written()[1].inv()).magnitude())[100:].max() < 2


def test_a_rocket_is_written_and_the_gyro_carries_its_tilt(command):
    pad = rest(30)
    pitch = 0.1 + 0.025 * np.maximum(pad.t - 8, 0)
    truth = Rotation.from_rotvec(np.outer(pitch, [0, 1, 0]))
    force = np.outer(np.where(pad.t < 10, 40.0, -2.0), [0, 0, 1])
    force[pad.t < 5] = truth[0].inv().apply(GRAVITY)
    gyro = pad.gyro + np.outer(0.025 * (pad.t > 8), [0, 1, 0])
    assert command("run", Motion(pad.t, gyro, force + pad.accel - GRAVITY, None))[0] == 0
    assert tilt_deg(truth, written()[1]).max() < 2


def test_a_six_axis_log_is_sound_and_no_fix_speaks_of_topics(command, doctor):
    status, found = doctor(SIX_AXES)
    assert (status, list(found)) == (0, ["no_magnetometer"])
    said = str(found) + command("run", SIX_AXES)[1].err
    assert not re.search("topic|publish|imu/", said)


def test_a_log_too_short_or_too_slow_to_judge_says_so(command, doctor):
    assert list(doctor(rest(4))[1]) == ["too_short"]
    assert command("doctor", rest(4))[1].out.endswith("too little to judge\n")
    still = rest(200)
    slow = rows_of(still, np.cumsum(np.random.default_rng(0).integers(65, 360, 70)))
    found = doctor(slow, "--time-unit=s")[1]
    assert "too_slow" in found
    assert not [code for code in found if code.startswith("mag_")]


@pytest.mark.parametrize(("start_s", "end_s"), [(0, 6), (8, 13), (15, 99)])
def test_a_magnetometer_that_drops_out_is_told(doctor, start_s, end_s):
    is_out = (MOTION.t > start_s) & (MOTION.t < end_s)
    status, found = doctor(MOTION.but(mag=np.where(is_out[:, None], np.nan, MOTION.mag)))
    assert (status, "mag_stopped" in found) == (1, True)
    assert found["mag_stopped"]["t"] == pytest.approx(start_s, abs=0.1)


def test_run_tells_of_a_magnetometer_that_has_come_back(command):
    is_out = (MOTION.t > 6) & (MOTION.t < 14)
    _, said = command("run", MOTION.but(mag=np.where(is_out[:, None], np.nan, MOTION.mag)))
    assert "gave nothing for 8 s" in said.err


@pytest.mark.parametrize("gap_s", [3, 15])
def test_a_gap_in_all_sensors_is_blamed_on_none(doctor, gap_s):
    still = rest(30)
    _, found = doctor(rows_of(still, (still.t < 8) | (still.t > 8 + gap_s)))
    assert list(found) == ["imu_gap"]
    assert "all sensors" in found["imu_gap"]["cause"]


def test_a_late_field_is_told_with_the_shift_that_mends_it(doctor):
    late = MOTION.but(mag=MOTION.mag[np.maximum(np.arange(len(MOTION.t)) - 60, 0)])
    _, found = doctor(late)
    assert [code for code in found if code.startswith(("mag", "hard"))] == ["mag_time_offset"]
    shift_s = float(re.search(r"subtract ([\d.]+) s", found["mag_time_offset"]["fix"])[1])
    assert shift_s == pytest.approx(1.2, abs=0.03)


def during(motion, start_s, end_s):
    return ((motion.t >= start_s) & (motion.t < end_s))[:, None]


@pytest.mark.parametrize(
    ("motion", "reading", "code"),
    [
        (MOTION, 0.0, "gyro_frozen"),
        (SIX_AXES, 0.0, "gyro_frozen"),
        (circles(20).but(mag=None), 0.0, "gyro_frozen"),
        (rest(22), 0.0, "gyro_frozen"),
        (tumble(120, rate_hz=50), np.nan, "gyro_stopped"),
    ],
)
def test_a_gyro_that_is_dead_for_ten_seconds_is_told_with_its_time(doctor, motion, reading, code):
    status, found = doctor(motion.but(gyro=np.where(during(motion, 7, 17), reading, motion.gyro)))
    assert (status, found[code]["t"]) == (1, pytest.approx(7, abs=0.1))
    assert all(finding["level"] != "error" for finding in found.values())


@pytest.mark.parametrize("motion", [SIX_AXES, circles(20, rest_s=5).but(mag=None)])
def test_two_seconds_of_wild_values_change_no_unit(command, motion):
    wild = np.where(during(motion, 9, 11) & [False, True, True], [0.0, 34.0, -20.0], motion.gyro)
    status, said = command("run", motion.but(gyro=wild))
    assert (status, "in rad/s" in said.out) == (0, True)
    assert "holds y at 34 and z at -20" in said.err


def test_run_prints_every_finding_of_doctor(command, doctor):
    bent = MOTION.but(mag=MOTION.mag * (1 + 0.5 * np.sin(MOTION.t))[:, None])
    found, said = doctor(bent)[1], command("run", bent)[1].err
    assert "mag_bent" in found
    assert [code for code, finding in found.items() if finding["cause"] not in said] == []


def test_an_accelerometers_offset_points_to_the_calibration(doctor):
    sides = poses(SIX_SIDES)
    assert doctor(sides)[0] == 0
    offset = sides.but(accel=sides.accel + np.array([-0.1, 0.3, 0.25]))
    assert "calibrate --only accel" in doctor(offset)[1]["accel_offset"]["fix"]
    assert doctor(offset, "-p", "accel_offset_m_s2:=[-0.1,0.3,0.25]")[0] == 0


def test_a_late_field_is_timed_through_its_mounting(doctor):
    mounting = Rotation.from_euler("xyz", [0.0, 0.0, 2.0])
    field, given = mounting.inv().apply(MOTION.mag), "mag_mounting_rpy_rad:=[0,0,2]"
    assert doctor(MOTION.but(mag=field), "-p", given) == (0, {})
    late = MOTION.but(mag=field[np.maximum(np.arange(len(field)) - 60, 0)])
    fix = doctor(late, "-p", given)[1]["mag_time_offset"]["fix"]
    assert float(re.search(r"subtract ([\d.]+) s", fix)[1]) == pytest.approx(1.2, abs=0.03)
