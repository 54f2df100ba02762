"""Ready configurations on the vehicles that they are for."""

import generated_messages
import numpy as np
import pytest
import yaml
from formats.synthetic import Messages, store, write_bag
from robot import (
    BEST_EFFORT,
    CONFIG,
    GRAVITY,
    Robot,
    covariance_of,
    error_deg,
    rotation_of,
    rpy,
    stamped,
    tilt_error_deg,
    values_of,
    vector3,
    xyz,
)

# isort: split
from geometry_msgs.msg import TwistStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix, Temperature

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.parameters.files import read_parameter_file


def test_the_indoor_robots_yaw_counts_from_the_start_and_its_twin_fuses_it(robot):
    twin = yaml.safe_load((CONFIG / "robot_localization_indoor.yaml").read_text())
    twin = twin["/**"]["ros__parameters"]
    robot.launch(
        "--params-file", CONFIG / "indoor_robot.yaml", inputs={twin["odom0"]: Odometry},
        imu_mounting_rpy_rad=(0.0, 0.0, 0.0),
    )  # fmt: skip

    def drive(seconds, rate):
        def wheels(messages):
            message = stamped(Odometry(child_frame_id="base_link"), robot.t, "odom")
            message.twist.twist.angular.z = rate and robot.rng.normal(1.02 * rate, 0.005)
            messages[twin["odom0"]] = message

        return robot.move(seconds, (0, 0, rate), bias=(0.01, -0.01, 0.005), edit=wheels)

    drive(5, 0.0)
    drive(5, 0.4)
    last = drive(3, 0.0)
    assert twin["imu0"] == "imu/data" and twin["imu0_config"][5]
    assert last.header.frame_id == twin["base_link_frame"]
    assert error_deg(last, robot.attitude) < 0.5
    # robot_localization adds 0.06 rad^2 a second to its own, so this gives a gain near 1.
    assert covariance_of(last)[2, 2] < 0.06 / twin["frequency"]
    assert not robot.process.lines_with("WARN") + robot.process.lines_with("ERROR")
    assert robot.process.lines_with("it runs the tracker, with FNF-R as its rival")
    assert float(values_of(robot.report()["velocity"])["health"]) > 0.9


def rover():
    """It stands, drives at 1 m/s, and reverses. Its RTK fixes come at 5 Hz."""
    t, make, noise = np.arange(3500) / 50, Messages(), np.random.default_rng(0).normal
    speed = np.interp(t, [3, 5, 50, 54], [0, 1, 1, -1])
    rate = 0.1 * speed * np.sin(0.2 * t)
    yaw = 2.5 + np.cumsum(rate) / 50
    velocity = speed[:, None] * np.column_stack([np.cos(yaw), np.sin(yaw)])
    place = cumulative_trapezoid(velocity, t, axis=0, initial=0) + noise(0, 0.015, (len(t), 2))
    accel = noise(np.column_stack([np.gradient(speed, t), speed * rate, 0 * t]) + GRAVITY, 0.05)
    gyro = noise(np.outer(rate, [0, 0, 1]), 1e-3) + np.array([0.004, -0.003, 0.005])
    messages = []
    for k, (east, north) in enumerate(place / [55804, 111421]):
        if k % 10 == 0:
            messages.append(("/gps/fix", t[k], make.fix(t[k], 60 + north, 10 + east)))
        messages.append(("/imu/data_raw", t[k], make.imu(t[k], gyro[k], accel[k])))
    return messages, Rotation.from_rotvec(np.outer(yaw, [0, 0, 1]))


def test_a_rovers_fixes_give_its_heading_in_the_node_and_from_a_bag(robot, tmp_path):
    messages, truth = rover()
    robot.launch(inputs={"gps/fix": NavSatFix}, platform="wheeled")
    for topic, _, message in messages:
        robot.send(topic[1:], bytes(store().serialize_cdr(message, message.__msgtype__)))
    robot.answered()
    live = Rotation.concatenate([rotation_of(each.orientation) for each in robot.outputs])
    bag, out = write_bag(tmp_path / "bag", messages), tmp_path / "out.csv"
    assert main(["run", str(bag), "-o", str(out), "-p", "platform:=wheeled"]) == 0
    replayed = Rotation.from_quat(np.loadtxt(out, delimiter=",", skiprows=1)[:, 1:5])
    for found in (live, replayed):
        errors_deg = np.degrees((found * truth.inv()).as_rotvec()[30 * 50 :, 2])
        assert np.sqrt(np.mean(errors_deg**2)) < 1.5


@pytest.mark.parametrize("is_px4", [False, True])
def test_a_planes_airspeed_gives_the_vertical_in_a_turn(robot, is_px4):
    files, kind, env = ["--params-file", CONFIG / "fixed_wing.yaml"], TwistStamped, {}
    if is_px4:
        px4, env = generated_messages.load("px4_msgs")
        kind, robot.names["airspeed/measured"] = (
            px4.AirspeedValidated,
            "fmu/out/airspeed_validated_v1",
        )
        files = ["--params-file", CONFIG / "px4.yaml", "-r", "imu/data_raw:=imu/own", *files]
        robot.names["imu/data_raw"] = "imu/own"
    robot.launch(*files, env=env, inputs={"airspeed/measured": kind}, qos=BEST_EFFORT)

    def pitot(messages):
        speed = robot.rng.normal(20, 0.3)
        if is_px4:
            message = kind(timestamp=round(1e6 * robot.t), true_airspeed_m_s=speed)
            message.airspeed_source = 1
        else:
            message = stamped(kind(), robot.t, "base_link")
            message.twist.linear = vector3((speed, 0, 0))
        if robot.sent % 5 == 0:
            messages["airspeed/measured"] = message

    def fly(seconds, roll_rate):
        """Each turn is level and coordinated."""
        for _ in range(round(50 * seconds)):
            roll = robot.attitude.as_euler("xyz")[0] + 0.01 * roll_rate
            up = np.array([0, np.sin(roll), np.cos(roll)])
            rate = -GRAVITY[2] * np.tan(roll) / 20 * up + [roll_rate, 0, 0]
            last = robot.move(0.02, rate, accel=GRAVITY / np.cos(roll), edit=pitot)
        return last

    fly(4, 0.0)
    fly(2, 0.25)
    assert tilt_error_deg(fly(15, 0.0), robot.attitude) < 1
    assert tilt_error_deg(robot.outputs[-1], rpy(0, 0, 0)) > 25
    assert robot.report()["airspeed"].message == "used"


def test_the_bias_is_stored_with_its_slope_and_holds_at_another_temperature(robot):
    def warm(robot, seconds, from_c, kelvin_s):
        for k in range(10 * seconds):
            celsius = from_c + 0.1 * k * kelvin_s
            robot.send("imu/temperature", stamped(Temperature(temperature=celsius), robot.t))
            robot.move(0.1, bias=(0, 0, 0.01 + 3e-4 * (celsius - 20)))

    settings = {"mag_mode": "off", "keep_gyro_bias": True, "env": {"HOME": str(robot.home)}}
    file = robot.home / ".ros" / "attitude_calibration.gyro_bias.yaml"
    robot.launch(inputs={"imu/temperature": Temperature}, **settings)
    warm(robot, 40, 20.0, 0.25)
    assert robot.report()["temperature"].message == "used"
    assert robot.process.stop() == 0
    stored = read_parameter_file(file)
    assert stored["gyro_bias_slope_rad_s_k"] == pytest.approx([0, 0, 3e-4], abs=6e-5)
    assert stored["gyro_bias_temperature_c"] == pytest.approx(30, abs=0.5)

    with Robot() as cold:
        biases = cold.listen(Vector3Stamped, "imu/gyro_bias")
        cold.launch(inputs={"imu/temperature": Temperature}, **settings)
        for _ in range(20):  # in a turn, where nothing else shows this bias
            cold.send("imu/temperature", stamped(Temperature(temperature=10.0), cold.t))
            cold.move(0.1, (0, 0, 0.5), bias=(0, 0, 0.007))
        assert xyz(biases[-1].vector)[2] == pytest.approx(0.007, abs=1.5e-3)
    with Robot() as without:
        without.launch(inputs={}, **settings)
        without.move(5, bias=(0, 0, 0.007))
    later = read_parameter_file(file)
    assert "gyro_bias_temperature_c" not in later
    assert later["gyro_bias_slope_rad_s_k"] == pytest.approx([0, 0, 3e-4], abs=6e-5)
