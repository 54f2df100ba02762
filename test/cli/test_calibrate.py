import numpy as np
import pytest
from motions import rest, tumble

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.formats.opening import open_recording
from mfd_attitude_estimator.parameters.files import read_parameter_file
from mfd_attitude_estimator.samples import Source

HARD_T = np.array([35e-6, -40e-6, 28e-6])


@pytest.fixture
def sweep(tmp_path):
    motion = tumble(30, rest_s=10)
    faulty = motion.but(mag=motion.mag + HARD_T, gyro=motion.gyro + 0.02)
    return str(faulty.write_csv(tmp_path / "sweep.csv"))


def test_the_file_mends_what_the_doctor_found_and_keeps_the_users_settings(sweep, tmp_path, capsys):
    mine, output = tmp_path / "robot.yaml", tmp_path / "calibrated.yaml"
    mine.write_text(
        "/**:\n  ros__parameters:\n    world_frame: ned\n    publish_tf: true\n"
        "    mag_hard_iron_t: [0.0, 0.0, 0.00001]\n"
    )
    assert main(["doctor", sweep]) == 1
    assert main(["calibrate", sweep, "--params", str(mine), "-o", str(output)]) == 0
    shown = capsys.readouterr().out
    assert all(word in shown for word in ("coverage", "spread", "Allan deviation", "##"))
    values = read_parameter_file(output, with_node=True)
    assert (values["world_frame"], values["publish_tf"]) == ("ned", True)
    np.testing.assert_allclose(values["mag_hard_iron_t"], HARD_T, atol=0.3e-6)
    np.testing.assert_allclose(values["initial_gyro_bias_rad_s"], 0.02, atol=3e-4)
    assert main(["doctor", sweep, "--params", str(output)]) == 0


def test_a_refusal_is_one_line_and_writes_nothing(tmp_path, capsys):
    still, output = rest().write_csv(tmp_path / "still.csv"), tmp_path / "out.yaml"
    assert main(["calibrate", str(still), "--only", "iron", "-o", str(output)]) == 2
    captured = capsys.readouterr()
    assert captured.err.splitlines()[-1].startswith("error: no iron calibration")
    assert not captured.out
    assert list(tmp_path.iterdir()) == [still]


def test_an_input_is_never_replaced(sweep, tmp_path):
    mine = tmp_path / "robot.yaml"
    mine.write_text("world_frame: ned\n")
    assert main(["calibrate", sweep, "-o", sweep]) == 2
    assert main(["calibrate", sweep, "--params", str(mine), "-o", str(mine)]) == 2
    assert mine.read_text() == "world_frame: ned\n"


@pytest.mark.parametrize(("name", "planar"), [("microstrain/magsweep", False), ("car", True)])
def test_real_sweeps_narrow_the_norm(shared, tmp_path, capsys, name, planar):
    path, output = shared / "recordings" / name, tmp_path / "out.yaml"
    assert main(["calibrate", str(path), "-o", str(output)]) == 0
    assert ("one axis only" in capsys.readouterr().out) == planar
    values = read_parameter_file(output)
    raw = np.vstack([block.series[Source.MAG].values for block in open_recording(path).blocks()])
    mended = (raw - values["mag_hard_iron_t"]) @ np.reshape(values["mag_soft_iron"], (3, 3)).T
    before, after = (np.linalg.norm(field, axis=1) for field in (raw, mended))
    assert after.std() / after.mean() < 0.25 * before.std() / before.mean()
