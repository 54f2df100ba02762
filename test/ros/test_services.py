"""Calibration while the node runs."""

import numpy as np
import pytest
from robot import error_deg, vector3, xyz

# isort: split
from std_srvs.srv import Trigger

from mfd_attitude_estimator.parameters.files import read_parameter_file

HARD_IRON_T = np.array([40e-6, -35e-6, 28e-6])


def with_iron(messages):
    message = messages["imu/mag"]
    message.magnetic_field = vector3(xyz(message.magnetic_field) + HARD_IRON_T)


def test_hard_iron_is_calibrated_at_once_and_for_the_next_start(robot, tmp_path):
    saved = tmp_path / "new folder" / "calibration.yaml"
    robot.launch(calibration_file="/dev/null/calibration.yaml")
    early = robot.service(Trigger, "save_calibration")
    assert not early.success and "start_calibration" in early.message

    assert robot.service(Trigger, "start_calibration").success
    robot.move(0.5, edit=with_iron)
    assert not robot.service(Trigger, "save_calibration").success  # too little to go by
    for rate in np.r_[1.6 * np.eye(3), [[1, -1, 0.5], [-0.5, 1, 1]]]:
        robot.move(4, rate, edit=with_iron)
    robot.told("hard_iron")
    unwritable = robot.service(Trigger, "save_calibration")
    assert not unwritable.success and "cannot write" in unwritable.message

    users = tmp_path / "robot.yaml"
    users.write_text("# by hand")
    assert robot.set("calibration_file", str(users)).successful
    assert not robot.service(Trigger, "save_calibration").success
    assert users.read_text() == "# by hand"

    assert robot.set("calibration_file", str(saved)).successful
    answer = robot.service(Trigger, "save_calibration")
    assert answer.success and str(saved) in answer.message
    found = robot.parameter("mag_hard_iron_t").double_array_value
    assert list(found) == pytest.approx(HARD_IRON_T, abs=1e-6)
    assert error_deg(robot.move(3, (0, 0, 0.5), edit=with_iron), robot.attitude) < 2

    with type(robot)() as again:
        again.launch("--params-file", saved, calibration_file=saved)
        assert error_deg(again.move(1, edit=with_iron), again.attitude) < 2
        assert not again.process.lines_with("is unknown")
        again.service(Trigger, "start_calibration")
        again.move(7, bias=(0.01, 0, 0), edit=with_iron)
        assert again.service(Trigger, "save_calibration").success
    both = read_parameter_file(saved)
    assert both["mag_hard_iron_t"] == pytest.approx(HARD_IRON_T, abs=1e-6)
    assert both["initial_gyro_bias_rad_s"] == pytest.approx([0.01, 0, 0], abs=5e-4)
