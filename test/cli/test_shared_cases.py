"""Files of kinds that users have shown, each with its right result."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.cli.main import main


@pytest.fixture
def cases(shared):
    return shared.parent / "cases" / "more"


@pytest.mark.parametrize(
    ("name", "code", "tilt_deg"),
    [
        ("deg_s_at_rest.mcap", "gyro_unit_corrected", 0.2),
        ("deg_s_afloat.mcap", "gyro_unit_corrected", 1.0),
        ("rows_written_many_times.csv", "rows_repeated", 1.0),
        ("still_at_10_hz.csv", "no_magnetometer", 0.3),
        ("gyro_axes_stick.csv", "gyro_frozen", None),
        ("iron_one_turn.csv", None, 0.3),
        ("accel_offset.csv", "accel_offset", None),
    ],
)
def test_a_log_is_written_with_all_that_doctor_finds(cases, tmp_path, capsys, name, code, tilt_deg):
    main(["doctor", str(cases / name), "--json"])
    found = json.loads(capsys.readouterr().out)["findings"]
    assert found and (code is None or code in [finding["code"] for finding in found])
    assert main(["run", str(cases / name), "-o", str(tmp_path / "out.csv")]) == 0
    said = capsys.readouterr().err
    assert all(finding["cause"] in said for finding in found)
    if tilt_deg:
        up = errors(cases, name, tmp_path / "out.csv").apply([0.0, 0.0, 1.0])
        assert np.degrees(np.sqrt(np.mean(up[:, 0] ** 2 + up[:, 1] ** 2))) < tilt_deg


def errors(cases, name, output):
    """After the first tenth."""
    truth = np.loadtxt((cases / "truth" / name).with_suffix(".csv"), delimiter=",", skiprows=1)
    found = np.loadtxt(output, delimiter=",", skiprows=1)
    late = slice(len(truth) // 10, None)
    return Rotation.from_quat(truth[late, 1:]) * Rotation.from_quat(found[late, 1:5]).inv()


def test_a_rotation_vector_is_not_the_field(cases, tmp_path, capsys):
    name = "rotation_vector_as_field.csv"
    assert main(["run", str(cases / name), "-o", str(tmp_path / "out.csv")]) == 0
    assert "magnetometer: akm_chip.x" in capsys.readouterr().out
    assert np.degrees(errors(cases, name, tmp_path / "out.csv").magnitude()).max() < 5


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gyro_equals_accel.csv", "identical"),
        ("gyro_equals_accel_still.csv", "identical"),
        ("accel_garbage.mcap", "absurdly large"),
        ("all_zero.mcap", "every value"),
    ],
)
def test_a_log_is_refused_with_its_cause(cases, tmp_path, capsys, name, cause):
    assert main(["run", str(cases / name), "-o", str(tmp_path / "out.csv")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "code", "option"),
    [
        ("gyro_flipped_beside_odom.mcap", "gyro_against_odometry", ["--gyro-axes=x,y,-z"]),
        ("gyro_eighth_beside_odom.mcap", "gyro_scale_odometry", ["-p", "gyro_scale:=8.0"]),
    ],
)
def test_a_bags_odometry_shows_a_wrong_gyro_and_the_fix_mends_it(cases, capsys, name, code, option):
    assert main(["doctor", str(cases / name)]) == 1
    said = capsys.readouterr().out
    assert code in said and f"pass {' '.join(option)}" in said
    assert main(["doctor", str(cases / name), *option]) == 0


def test_a_knock_at_rest_is_mended_soon_and_covered_meanwhile(cases, tmp_path):
    name, out = "knocks_at_rest.mcap", tmp_path / "out.csv"
    assert main(["run", str(cases / name), "-o", str(out)]) == 0
    tilt_rad = np.hypot(*errors(cases, name, out).apply([0.0, 0.0, 1.0])[:, :2].T)
    rows = np.loadtxt(out, delimiter=",", skiprows=1)
    t, variances = (rows[:, 0] - rows[0, 0])[-len(tilt_rad) :], rows[-len(tilt_rad) :, [8, 11]]
    assert np.degrees(np.median(tilt_rad[t > 30])) < 1
    assert np.mean(tilt_rad**2 < 3 * variances.sum(axis=1)) > 0.9


@pytest.mark.parametrize("name", ["xio", "microstrain/tuas_aula_v1"])
def test_the_report_does_not_blame_the_gyro_for_a_magnet(shared, tmp_path, name):
    page = tmp_path / "report.html"
    assert main(["report", str(shared / "recordings" / name), "-o", str(page)]) == 0
    text = page.read_text()
    assert "check that the gyro" not in text
    assert "keep the magnetometer away" in text
