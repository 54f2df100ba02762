"""`mfd-attitude run`, from the command line to the file."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from formats.synthetic import (
    START_S,
    Messages,
    cells,
    data_file,
    motion,
    read,
    saved,
    store,
    table_text,
    write_bag,
)
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation
from transforms3d.euler import quat2euler

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.estimation.batch import estimate
from mfd_attitude_estimator.formats.bags import reader
from mfd_attitude_estimator.parameters.estimator import Parameters

m = motion()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "log.csv", table_text())

    def run(*words, status=0):
        assert main(["run", *map(str, words)]) == status
        return capsys.readouterr()

    return run


def rows(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def error_deg(quaternions, truth):
    return np.degrees(
        (Rotation.from_quat(quaternions) * Rotation.from_quat(truth).inv()).magnitude()
    )


@pytest.mark.parametrize("smooth", [False, True])
def test_csv_holds_what_estimate_gives(run, tmp_path, monkeypatch, smooth):
    monkeypatch.setattr(reader, "ROWS", 500)
    long = motion(5000)
    bag = write_bag(tmp_path / "bag", Messages().usual(long))
    saved(tmp_path / "p.yaml", "node:\n  ros__parameters: {filter: fnf_l, yaw_offset_rad: 1.0}")
    options = "--params", "p.yaml", "-p", "yaw_offset_rad:=0", *["--smooth"] * smooth
    said = run(bag, "-o", "out.csv", *options)
    assert "gyro: /imu/data_raw" in said.out
    assert "magnetometer: /imu/mag" in said.out
    assert (tmp_path / "out.csv").read_text().startswith("t,qx,qy,qz,qw,roll_deg,pitch_deg,yaw_deg")
    log, found = read(bag), rows("out.csv")
    assert len(log.blocks) > 1
    readings = log.imu.t, long.gyro, long.accel, long.mag
    wanted = estimate(*readings, smooth=smooth, parameters=Parameters(filter="fnf_l"))
    np.testing.assert_array_equal(found[:, 0], wanted.t)
    np.testing.assert_allclose(found[:, 1:5], wanted.quaternion_xyzw, atol=1e-9)
    angles = np.degrees([quat2euler(np.roll(q, 1)) for q in found[:, 1:5]])
    np.testing.assert_allclose(found[:, 5:8], angles, atol=1e-5)
    np.testing.assert_allclose(
        found[:, 8:14], wanted.covariance[(..., *np.triu_indices(3))], rtol=1e-6
    )
    np.testing.assert_allclose(found[:, 14:], wanted.gyro_bias, atol=1e-9)
    assert error_deg(found[500:, 1:5], long.quaternion[500:]).max() < 2


def test_tum(run):
    run("log.csv", "-o", "out.csv")
    run("log.csv", "-o", "out.tum")
    np.testing.assert_array_equal(
        np.loadtxt("out.tum"), np.insert(rows("out.csv")[:, :5], [1] * 3, 0, 1)
    )


@pytest.mark.parametrize("name", ["out", "out.mcap", "out.db3"])
def test_bag(run, tmp_path, name):
    bag = write_bag(tmp_path / "bag")
    run(bag, "-o", "out.csv")
    run(bag, "-o", name)
    with AnyReader([tmp_path / name], default_typestore=store()) as written:
        assert [connection.topic for connection in written.connections] == ["/imu/data"]
        messages = [written.deserialize(raw, c.msgtype) for c, _, raw in written.messages()]
    last, wanted = messages[-1], rows("out.csv")[-1]
    assert (len(messages), last.header.frame_id) == (400, "imu_link")
    assert (last.header.stamp.sec, round(last.header.stamp.nanosec, -3)) == (
        START_S + 3,
        99 * 10**7,
    )
    assert [getattr(last.orientation, axis) for axis in "xyzw"] == pytest.approx(wanted[1:5])
    assert last.orientation_covariance[[0, 1, 2, 4, 5, 8]] == pytest.approx(wanted[8:14])
    assert (last.angular_velocity.y, last.linear_acceleration.z) == (m.gyro[-1, 1], m.accel[-1, 2])


def test_a_bag_follows_the_nodes_settings(run, tmp_path):
    settings = "output_frame:=base", "imu_mounting_rpy_rad:=[0,0,3.14159265]", "base_frame:=hull"
    words = [word for one in (*settings, "remove_gravity_vector:=true") for word in ("-p", one)]
    run("log.csv", "-o", "out.mcap", *words)
    log = read(tmp_path / "out.mcap", gyro_unit="rad/s")
    assert log.recording.frame_id == "hull"
    np.testing.assert_allclose(log.imu.values[:, :3], m.gyro * [-1, -1, 1], atol=1e-6)
    assert abs(log.imu.values[200:, 3:]).max() < 0.3


def test_a_scale_in_the_parameters_converts_only_once(run, tmp_path):
    saved(tmp_path / "deg.csv", table_text(rows=cells(gyro=np.degrees(1))))
    run("log.csv", "-o", "a.csv")
    run("deg.csv", "-o", "b.csv", "-p", f"gyro_scale:={np.radians(1)}")
    np.testing.assert_allclose(rows("a.csv")[:, :5], rows("b.csv")[:, :5], atol=1e-6)


def test_missing_gravity_is_one_line_and_no_file_unless_forced(run, tmp_path):
    saved(tmp_path / "log.csv", table_text(rows=cells(accel=0.003)))
    said = run("log.csv", "-o", "out.csv", status=2)
    assert (said.out, said.err.count("\n")) == ("", 1)
    assert "gravity" in said.err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]
    assert "gravity" in run("log.csv", "-o", "out.csv", "--force").err
    assert len(rows("out.csv")) == 400


def test_damage_late_in_a_file_leaves_the_old_output(run, tmp_path):
    saved(tmp_path / "log.csv", table_text(rows=cells() * 100) + "1" * 200_000)
    saved(tmp_path / "out.csv", "old")
    run("log.csv", "-o", "out.csv", status=2)
    assert (tmp_path / "out.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_no_input_is_replaced(run, tmp_path):
    bag = write_bag(tmp_path / "bag")
    for source, target in (
        ("log.csv", "log.csv"),
        (bag, data_file(bag)),
        (bag, bag),
        ("log.csv", "."),
    ):
        assert run(source, "-o", target, status=2).err.count("\n") == 1
    run(bag, "-o", bag / "out.mcap", status=2)
    assert (tmp_path / "log.csv").read_text() == table_text()
    assert len(list(bag.iterdir())) == 2


@pytest.mark.parametrize("jobs", [1, 2])
def test_many_inputs_of_which_one_is_bad(run, tmp_path, jobs):
    inputs = [saved(tmp_path / name / "imu.csv", table_text()) for name in "ab"]
    said = run(saved(tmp_path / "bad.csv", ""), *inputs, "-o", "out", "--jobs", jobs, status=2)
    assert "bad.csv is empty" in said.err
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a_imu.csv", "b_imu.csv"]
    run("log.csv", "-o", "one.csv")
    np.testing.assert_allclose(rows("out/b_imu.csv"), rows("one.csv"), atol=1e-9)
    assert "give a folder" in run(*inputs, "-o", "both.csv", status=2).err


def test_a_folder_of_recordings(run, tmp_path):
    saved(tmp_path / "logs" / "walk" / "Inertial.csv", table_text())
    write_bag(tmp_path / "logs" / "drive")
    run("logs", "-o", "out", "--format", "tum")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["drive.tum", "walk.tum"]


def test_a_terminal_shows_progress(run):
    ours, terminal = os.openpty()
    command = [sys.executable, "-m", "mfd_attitude_estimator", "run", "log.csv", "-o", "out.csv"]
    package = {"PYTHONPATH": str(Path(reader.__file__).parents[3])}
    subprocess.run(command, stderr=terminal, env=os.environ | package, check=True)
    os.close(terminal)
    with open(ours, "rb", buffering=0) as screen:
        assert b"0%|" in screen.read(4096)


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    saved(tmp_path / "30°.csv", table_text())
    command = [sys.executable, "-m", "mfd_attitude_estimator", "run", "30°.csv", "-o", "20°.csv"]
    env = os.environ | {"PYTHONPATH": str(Path(reader.__file__).parents[3])}
    said = subprocess.check_output(command, cwd=tmp_path, env=env | {"PYTHONIOENCODING": "ascii"})
    assert rb"20\xb0.csv" in said


def test_help_loads_no_reader():
    code = (
        "import sys; from mfd_attitude_estimator.cli import run;"
        "print({'rosbags', 'numba', 'scipy', 'yaml', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
