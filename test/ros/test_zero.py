"""The service that takes the robot as level, and its yaw as 0."""

import numpy as np
import pytest
from robot import (
    CONFIG,
    LATCHED,
    LEVEL,
    Robot,
    covariance_of,
    error_deg,
    rpy,
    transform,
    vector,
    xyz,
)

# isort: split
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import MagneticField
from std_srvs.srv import Trigger

from mfd_attitude_estimator.parameters.files import read_parameter_file

INDOOR = "--params-file", CONFIG / "indoor_robot.yaml"


def test_it_levels_a_robot_at_rest_and_the_next_start_is_level_too(robot):
    robot.launch(*INDOOR, inputs={})
    robot.attitude = crooked = rpy(3, -2, 0)
    robot.move(2, crooked.inv().apply([0, 0, 0.5]))
    refusal = robot.service(Trigger, "zero")
    assert not refusal.success and "hold it still" in refusal.message
    assert not robot.service(Trigger, "save_calibration").success

    assert error_deg(robot.move(5), LEVEL) > 50
    reply = robot.service(Trigger, "zero")
    assert reply.success and "from 0.00 and 0.00 deg to" in reply.message
    assert "tf_static" not in reply.message and "prefers" not in reply.message
    assert error_deg(robot.move(0.01), LEVEL) < 0.1
    assert error_deg(last := robot.move(3), LEVEL) < 0.1
    assert covariance_of(last)[2, 2] < 0.1**2

    assert robot.service(Trigger, "save_calibration").success
    stored = read_parameter_file(robot.home / ".ros" / "attitude_calibration.yaml")
    assert stored == {"imu_mounting_rpy_rad": pytest.approx(np.radians([3, -2, 0]), abs=2e-3)}
    with Robot() as again:
        again.launch(*INDOOR, inputs={}, env={"HOME": str(robot.home)})
        again.attitude = crooked
        assert error_deg(again.move(1), LEVEL) < 0.2


@pytest.mark.parametrize("placed_by", ["tf", "parameters", "tf_without_the_imu"])
def test_the_compass_stays_with_the_imu_and_the_replies_name_what_competes(robot, tf, placed_by):
    imu, compass = rpy(0, 0, 0 if placed_by == "tf_without_the_imu" else 90), rpy(0, 20, -40)
    links = [transform("base_link", "compass", compass), transform("base_link", "imu_link", imu)]
    names, given = ("imu_mounting_rpy_rad", "mag_mounting_rpy_rad"), {}
    if placed_by == "parameters":
        given = {n: r.as_euler("xyz").tolist() for n, r in zip(names, (imu, compass), strict=True)}
    else:
        static = robot.publisher(tf[0], "/tf_static", LATCHED)
        static.publish(tf[0](transforms=links if placed_by == "tf" else links[:1]))
    robot.launch(env=tf[1], output_frame="base", **given)
    robot.attitude = rpy(4, 3, 0) * imu

    def from_compass(messages):
        field = (compass.inv() * imu).apply(xyz(messages["imu/mag"].magnetic_field))
        messages["imu/mag"] = vector(robot.t, field, "compass", MagneticField)

    robot.move(5, edit=from_compass)
    replies = [robot.service(Trigger, name) for name in ("zero", "save_calibration")]
    for reply in replies:
        assert reply.success
        assert ("overrules /tf_static" in reply.message) == (not given)
        assert ("the next start prefers" in reply.message) == bool(given)
    stored = read_parameter_file(robot.home / ".ros" / "attitude_calibration.yaml")
    assert stored.keys() == set(names[: 1 if placed_by == "tf" else 2])
    assert stored[names[0]][2] == pytest.approx(imu.as_euler("xyz")[2])
    if placed_by != "tf":
        new_imu, new_compass = (Rotation.from_euler("xyz", stored[name]) for name in names)
        assert (new_imu.inv() * new_compass).approx_equal(imu.inv() * compass, atol=1e-9)
    assert error_deg(robot.move(3, edit=from_compass), LEVEL) < 0.3
