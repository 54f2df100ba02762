"""Tables supply every source of aiding, and columns that were asked for are used or refused."""

import numpy as np
import pytest
from formats.synthetic import HEADER, cells, motion, read, saved, table_text

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.sources import AIDS

M = motion()
VALUES = {1: 0.5 * M.gyro[:, :1], 3: 2e-5 + M.mag, 4: M.quaternion}


def text_of(names, values, t=M.t):
    return table_text(f"t,{names}", np.column_stack([t, values]).astype(str))


def beside_imu(path, names, values):
    rows = [[*row, *map(str, more)] for row, more in zip(cells(), values, strict=True)]
    return saved(path, table_text(f"{HEADER},{names}", rows))


@pytest.mark.parametrize("aid", AIDS, ids=lambda aid: aid.name)
def test_every_aid_from_the_same_table_or_its_own_file(tmp_path, aid):
    values = VALUES[len(aid.columns)]
    names = ",".join(f"c{i}" for i in range(5, 5 + len(aid.columns)))
    sun = {"sun_columns": "ax,ay,az", "accel_columns": "none"} if "sun_" in aid.name else {}
    option = f"{aid.name}_columns"
    saved(tmp_path / "b" / "walk_extra.csv", text_of(names, values[::10], M.t[::10]))
    saved(tmp_path / "b" / "other.csv", text_of(names, values[::20], M.t[::20]))
    own = saved(tmp_path / "b" / "walk.csv", table_text())
    for path, text, step in (
        (beside_imu(tmp_path / "a.csv", names, values), names, 1),
        (own, names, 10),
        (own, f"other.csv:{names}", 20),
    ):
        log = read(path, **{option: text}, **sun)
        series = getattr(log, aid.name)
        np.testing.assert_allclose(series.t, M.t[::step])
        np.testing.assert_allclose(series.values[:, : len(aid.columns)], values[::step])
    assert tmp_path / "b" / "other.csv" in log.recording.files


@pytest.mark.parametrize(
    ("role", "names", "cells", "options", "expected"),
    [
        ("velocity", "speed (km/h)", [36], {}, [10, 0, 0]),
        ("velocity", "speed", [250], {"velocity_unit": "mm/s"}, [0.25, 0, 0]),
        ("world_velocity", "vn,ve,vd", [1, 2, 3], {}, [2, 1, -3]),
        ("world_velocity", "VelNorth,VelEast", [1, 2], {"world_frame": "nwu"}, [1, -2, np.nan]),
        (
            "world_velocity",
            "v_enu_x,v_enu_y,v_enu_z",
            [1, 2, 3],
            {"world_frame": "ned"},
            [2, 1, -3],
        ),
        ("world_velocity", "vx,vy,vz", [1, 2, 3], {"world_frame": "ned"}, [1, 2, 3]),
        ("yaw_rate", "turn [deg/s]", [2], {}, [np.radians(2)]),
        ("heading", "yaw_deg", [2], {}, [np.radians(2), 0]),
        ("heading", "yaw", [90], {}, [np.pi / 2, 0]),
        ("heading", "bearing", [30], {}, [np.pi / 3, 0]),
        (
            "heading",
            "hdg",
            [3],
            {"heading_unit": "compass", "world_frame": "nwu"},
            [-np.pi / 60, 0],
        ),
        ("attitude", "st_w,st_x,st_y,st_z", [0.8, 0.6, 0, 0], {}, [0.6, 0, 0, 0.8]),
        ("mag_reference", "igrf_n,igrf_e,igrf_d", [2e4, 0, 4e4], {}, [0, 2e-5, -4e-5]),
    ],
)
def test_units_and_frames(tmp_path, role, names, cells, options, expected):
    path = beside_imu(tmp_path / "a.csv", names, [cells] * 400)
    log = read(path, **{f"{role}_columns": names}, **options)
    np.testing.assert_allclose(getattr(log, role).values[0], expected, atol=1e-12)


def test_only_names_that_state_their_frame_need_no_option(tmp_path):
    for name in ("sun", "sun_reference", "world_velocity", "velocity"):
        saved(tmp_path / f"{name}.csv", text_of("x,y,z", M.accel + len(name)))
    path = beside_imu(tmp_path / "imu.csv", "heading", VALUES[1])
    log = read(tmp_path)
    for name in ("sun", "sun_reference", "world_velocity"):
        np.testing.assert_allclose(getattr(log, name).values, M.accel + len(name))
    assert (log.heading, log.velocity) == (None, None)
    assert "not used: heading (see --heading-columns)" in log.notes
    log = read(path, velocity_columns="x,y,z", world_velocity_columns="none")
    np.testing.assert_allclose(log.velocity.values, M.accel + len("velocity"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "not all in"),
        ({"odom": text_of("v", VALUES[1], M.t + 1000)}, "do not overlap"),
        ({"odom": text_of("v", VALUES[1], M.t + 5)}, "no numbers while the gyro runs"),
        ({"odom": text_of("v,u", np.column_stack([["n/a"] * 400, M.t]))}, "holds no numbers"),
        ({"odom": text_of("v", VALUES[1]).replace("t,", "k,")}, "has no time"),
        (dict.fromkeys(("left", "right"), text_of("v", VALUES[1])), "left.csv:v"),
    ],
)
def test_columns_that_were_asked_for_are_never_dropped(tmp_path, files, message):
    for name, text in files.items():
        saved(tmp_path / f"{name}.csv", text)
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path / "imu.csv", table_text()), velocity_columns="v")


def test_a_velocity_in_the_world_is_not_taken_for_the_base_frames(tmp_path):
    with pytest.raises(InputError, match="--world-velocity-columns"):
        read(beside_imu(tmp_path / "a.csv", "vn,ve,vd", M.gyro), velocity_columns="vn,ve,vd")


def test_an_array_with_its_own_times(tmp_path):
    imu = {"t": M.t, "gyro": M.gyro, "accel": M.accel}
    np.savez(tmp_path / "a.npz", **imu, gps_t=M.t / 2, gps_ned=M.gyro)
    velocity = read(tmp_path / "a.npz", world_velocity_columns="gps_ned").world_velocity
    np.testing.assert_allclose(velocity.t, M.t / 2)
    np.testing.assert_allclose(velocity.values, M.gyro[:, [1, 0, 2]] * [1, 1, -1])


def test_one_rate_is_not_given_to_a_slower_file(tmp_path):
    saved(tmp_path / "odom.csv", text_of("v", VALUES[1][::10], M.t[::10]))
    with pytest.raises(InputError, match="same rate"):
        read(saved(tmp_path / "imu.csv", table_text()), velocity_columns="v", rate=100)


def test_a_sun_sensor_without_a_reference_writes_no_file(tmp_path, capsys):
    path, out = beside_imu(tmp_path / "a.csv", "s1,s2,s3", M.accel), tmp_path / "out" / "b.csv"
    out.parent.mkdir()
    command = ["run", str(path), "-o", str(out), "--sun-columns", "s1,s2,s3"]
    assert main(command) == 2
    assert "--sun-reference-columns" in capsys.readouterr().err
    assert main([*command, "-p", "latitude_deg:=48", "-p", "longitude_deg:=11"]) == 2  # no date
    assert main([*command[:4], "--mag-columns", "mx,my,mz", "--accel-columns", "none"]) == 2
    assert "--mag-reference-columns" in capsys.readouterr().err
    assert not out.exists()
    assert main([*command, "-p", "sun_reference:=[0,0,1]"]) == 0
    with pytest.raises(InputError, match="needs the sun sensor"):
        read(path, sun_reference_columns="s1,s2,s3")


def test_a_gnss_file_gives_a_drive_its_heading(tmp_path):
    t = np.arange(1000) / 50
    speed, yaw, zero = 8 + 3 * np.sin(t), 2.0 + 0.15 * t, 0 * t
    imu = np.column_stack([zero, zero, zero + 0.15, 3 * np.cos(t), 0.15 * speed, zero + 9.81])
    imu += np.random.default_rng(0).normal(size=imu.shape) * np.repeat([1e-3, 0.02], 3)
    north_east = 3.6 * speed[:, None] * np.column_stack([np.sin(yaw), np.cos(yaw)])
    saved(tmp_path / "gps.csv", text_of("vn (km/h),ve (km/h)", north_east[::10], t[::10]))
    path, out = saved(tmp_path / "imu.csv", text_of(HEADER[2:-9], imu, t)), tmp_path / "out.csv"
    assert main(["run", str(path), "-o", str(out), "--world-velocity-columns", "vn,ve"]) == 0
    last = np.genfromtxt(out, delimiter=",", names=True)[-1]
    assert last["yaw_deg"] == pytest.approx(np.degrees(yaw[-1]) - 360, abs=2)


@pytest.mark.parametrize(
    ("name", "cell", "role", "expected"),
    [
        ("airspeed (knots)", 36, "airspeed", 18.52),
        ("true_airspeed_m_s", 18, "airspeed", 18),
        ("airspeed_setpoint", 18, "airspeed", None),
        ("Temperature (\N{DEGREE SIGN}C)", 31.5, "temperature", 31.5),
        ("gyro_temp", -5, "temperature", -5),
        ("temp", 2900, "temperature", None),
        ("motor_temperature", 60, "temperature", None),
    ],
)
def test_a_plainly_named_column_needs_no_option(tmp_path, name, cell, role, expected):
    path = beside_imu(tmp_path / "a.csv", name, [[cell]] * len(M.t))
    series = getattr(read(path), role)
    assert (series and series.values[0, 0]) == (expected and pytest.approx(expected))
    assert getattr(read(path, **{f"{role}_columns": "none"}), role) is None
