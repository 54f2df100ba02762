"""The node's interface, over DDS."""

import math
import os
import signal
import struct
import time

import numpy as np
import pytest
from robot import (
    BEST_EFFORT,
    CONFIG,
    GRAVITY,
    LEVEL,
    covariance_of,
    error_deg,
    imu,
    rotation_of,
    rpy,
    set_quaternion,
    tilt_error_deg,
    values_of,
    vector,
    xyz,
)

# isort: split
from geometry_msgs.msg import Vector3Stamped
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool, Trigger

from mfd_attitude_estimator.parameters.declaration import declarations
from mfd_attitude_estimator.parameters.estimator import Parameters
from mfd_attitude_estimator.parameters.node import NodeParameters


@pytest.mark.parametrize("name", ["fnf_r", "fnf_l"])
def test_each_input_is_answered_with_its_stamp_its_readings_and_the_attitude(robot, name):
    robot.launch("--params-file", CONFIG / "estimator.yaml", filter=name, qos=BEST_EFFORT)
    robot.attitude, inputs = rpy(170, 40, -120), []

    def mislead(messages):
        message = messages["imu/data_raw"]
        set_quaternion(message.orientation, rpy(10, 20, 30))
        message.orientation_covariance = np.diag([1e-9] * 3).ravel()
        message.angular_velocity_covariance = np.arange(9.0)
        message.linear_acceleration_covariance = np.arange(9.0, 18.0)
        inputs.append(message)

    start = robot.attitude
    last = robot.move(3, (0.3, -0.2, 0.5), edit=mislead)
    assert tilt_error_deg(robot.outputs[0], start) < 2
    assert error_deg(last, robot.attitude) < 1.5
    for given, answer in zip(inputs, robot.outputs, strict=True):
        assert np.linalg.eigvalsh(covariance_of(answer)).min() > 0
        given.orientation = answer.orientation
        given.orientation_covariance = answer.orientation_covariance
        assert answer == given
    (publisher,) = robot.node.get_publishers_info_by_topic("/imu/data")
    assert publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert not robot.node.count_publishers("/tf")

    report = robot.report()
    assert all(entry.level == entry.OK for entry in report.values())
    for source in ("imu", "mag"):
        values = values_of(report[source])
        assert (report[source].message, values["received"]) == ("used", "300")
        assert float(values["rate_hz"]) == pytest.approx(100, rel=0.05)
        assert {"age_s", "rejected_share", "innovation_rad"} <= values.keys()
    values, variances = values_of(report["estimate"]), np.diag(covariance_of(last))
    assert float(values["heading_sigma_deg"]) == pytest.approx(
        np.degrees(variances[2] ** 0.5), 1e-4
    )
    tilt_deg = np.degrees(variances[:2].sum() ** 0.5)
    assert float(values["tilt_sigma_deg"]) == pytest.approx(tilt_deg, 1e-4)
    assert robot.process.stop() == 0
    assert not robot.process.lines_with("WARN") + robot.process.lines_with("ERROR")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_repeated_signal_amid_a_stream_ends_it_cleanly(robot, number):
    robot.launch()
    for k in range(1000):
        robot.publishers["imu/data_raw"].publish(imu(robot.t + 0.01 * k))
        if k % 200 == 199:
            robot.process.popen.send_signal(number)
    assert robot.process.stop(number) == 0
    assert all("[INFO]" in line for line in robot.process.log.splitlines())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-p", "filter:=kalman"], "filter is 'kalman': give one of fnf_r, fnf_l"),
        (["-p", "qos_overrides./imu/mag.subscription.depth:=deep"], "give a whole number"),
        (["-r", "imu/data_raw:=/imu/data"], "would hear itself"),
        (["-r", "attitude/measured:=imu/pose"], "-r imu/pose:="),
        (["-r", "imu/mag:=imu/data_raw"], "give each its own topic"),
    ],
)
def test_a_bad_start_is_refused_in_one_line(robot, arguments, words):
    process = robot.start("estimator", *arguments)
    assert process.popen.wait(30) == 2
    (line,) = process.log.splitlines()
    assert words in line


def test_a_list_that_ros_cannot_parse_is_explained(robot):
    process = robot.start("estimator", "-p", "mag_reference:=[0,0.2,-0.4]")
    assert process.popen.wait(30) == 2
    assert "decimal point" in process.log.splitlines()[-1]
    assert "Traceback" not in process.log


def test_parameters_are_described_checked_and_changed_while_it_runs(robot):
    robot.launch(inputs={}, mag_mode="off", gyro_scale=1, fitler="fnf_l", accel_scale="null")
    assert robot.process.lines_with("fitler is unknown, and ignored: did you mean filter?")
    assert robot.parameter("mag_mode").string_value == "off"
    assert robot.parameter("gyro_scale").double_value == 1.0
    declared = dict([*declarations(Parameters), *declarations(NodeParameters)])
    found = robot.service(DescribeParameters, "describe_parameters", names=list(declared))
    described = dict(zip(declared, found.descriptors, strict=True))
    assert all(described[name].description == declared[name].description for name in declared)
    assert described["update_period_s"].floating_point_range[0].to_value == 2.0

    assert error_deg(robot.move(1), LEVEL) < 1
    for name, value in [
        ("yaw_offset_rad", 100.0),
        ("yaw_offset_rad", 100),
        ("yaw_offset_rad", math.nan),
        ("yaw_offset_rad", "east"),
        ("yaw_offset_rad", None),
        ("mag_axes", "x,x,z"),
        ("mag_reference", [1.0, 2.0]),
        ("remove_gyro_bias", "maybe"),
        ("filter", "fnf_l"),
    ]:
        result = robot.set(name, value)
        assert not result.successful
        assert name in result.reason and "\n" not in result.reason
    assert error_deg(robot.move(0.2), LEVEL) < 1
    assert robot.set("yaw_offset_rad", 1).successful
    assert error_deg(robot.move(0.2), rpy(0, 0, math.degrees(1))) < 1
    for name, value in [("latitude_deg", 48.0), ("longitude_deg", 11.0), ("filter", "fnf_r")]:
        assert robot.set(name, value).successful
    assert robot.set("remove_gravity_vector", True).successful
    assert np.linalg.norm(xyz(robot.move(0.2).linear_acceleration)) < 0.15


def test_unusable_readings_are_skipped_and_counted(robot):
    robot.launch()
    robot.move(1)
    nan, inf = math.nan, math.inf
    for gyro, accel in [((nan, 0, 0), GRAVITY), ((0, 0, 0), (0, inf, 9)), ((0, 0, 0), (0, 0, 0))]:
        robot.t += 0.01
        robot.send("imu/data_raw", imu(robot.t, gyro, accel))
    for field in [(0, 0, 0), (nan, nan, nan)]:
        robot.send("imu/mag", vector(robot.t, field, kind=MagneticField))
    robot.move(1)
    assert max(error_deg(message, LEVEL) for message in robot.outputs[50:]) < 1
    report = robot.report()
    assert [values_of(report[source])["skipped"] for source in ("imu", "mag")] == ["3", "2"]


def test_a_reading_that_is_marked_absent_is_not_used(robot):
    robot.launch()
    robot.move(1)

    def spoil(messages):
        messages["imu/data_raw"] = message = imu(robot.t, accel=(9.81, 0, 0))
        message.linear_acceleration_covariance[0] = -1

    def spoil_gyro(messages):
        messages["imu/data_raw"] = imu(robot.t, gyro=(0, 0, 5))
        messages["imu/data_raw"].angular_velocity_covariance[0] = -1

    last = robot.move(3, edit=spoil)
    assert error_deg(last, LEVEL) < 1
    assert last.linear_acceleration_covariance[0] == -1
    assert error_deg(robot.move(0.1, edit=spoil_gyro), LEVEL) < 1
    assert "-1" in robot.told("accel_marked_absent").message


def test_other_byte_orders_are_read_and_damaged_bytes_are_told(robot):
    robot.launch(inputs={})
    whole = serialize_message(imu(1.0))
    robot.publishers["imu/data_raw"].publish(whole[:100])
    robot.told("damaged_message")
    doubles = [0.0] * 37
    doubles[26] = 9.81
    robot.send("imu/data_raw", b"\0\0\0\0" + struct.pack(">iII4s37d", 7, 9, 4, b"imu", *doubles))
    answer = robot.answered()
    assert (answer.header.stamp.sec, answer.header.frame_id) == (7, "imu")
    assert tilt_error_deg(answer, rpy(90, 0, 0)) < 0.1


def test_the_bias_and_the_distribution_are_published_and_the_services_act(robot):
    biases = robot.listen(Vector3Stamped, "imu/gyro_bias")
    fishers = robot.listen(Float64MultiArray, "imu/fisher")
    robot.launch(initial_gyro_bias_rad_s=(0.001, 0.002, 0.003))
    robot.attitude, bias = rpy(20, -30, 100), np.array([0.02, -0.01, 0.015])

    assert robot.service(SetBool, "hold_bias", data=True).success
    robot.move(3, bias=bias)
    assert xyz(biases[-1].vector) == pytest.approx([0.001, 0.002, 0.003], abs=1e-9)
    assert robot.service(SetBool, "hold_bias", data=False).success
    last = robot.move(8, bias=bias)
    assert xyz(biases[-1].vector) == pytest.approx(bias, abs=1e-3)
    assert float(values_of(robot.report()["estimate"])["gyro_bias_x_rad_s"]) == pytest.approx(
        0.02, abs=1e-3
    )

    assert [dimension.size for dimension in fishers[-1].layout.dim] == [3, 3]
    u, s, vt = np.linalg.svd(np.reshape(fishers[-1].data, (3, 3)))
    u[:, 2], s[2] = (sign := np.linalg.det(u @ vt)) * u[:, 2], sign * s[2]
    assert u @ vt == pytest.approx(rotation_of(last.orientation).as_matrix(), abs=2e-3)
    variances = np.sort(1 / (s.sum() - s))
    assert variances == pytest.approx(np.linalg.eigvalsh(covariance_of(last)), rel=0.1)

    assert robot.service(Trigger, "reset").success
    robot.attitude = rpy(180, 0, 0)
    assert tilt_error_deg(robot.move(0.02), robot.attitude) < 1


def test_a_namespace_moves_every_topic_but_the_diagnostics(robot):
    robot.start("estimator", "-r", "__ns:=/left")
    outputs, publisher = (
        robot.listen(Imu, "/left/imu/data"),
        robot.publisher(Imu, "/left/imu/data_raw"),
    )
    robot.until(lambda: publisher.publish(imu(1.0)) or outputs, "an output")
    assert robot.report()["imu"].name == "left/attitude_estimator: imu"


def test_a_burst_waits_in_the_queue_and_nothing_is_lost(robot):
    robot.launch(inputs={})
    burst = [serialize_message(imu(robot.t + 0.001 * k)) for k in range(1500)]
    for k, message in enumerate(burst):
        robot.publishers["imu/data_raw"].publish(message)
        if k % 20 == 0:
            time.sleep(0.001)  # for the receiving thread of DDS, whose own buffer is small
    robot.sent = len(burst)
    assert robot.answered().header.stamp.nanosec == 499_000_000


def without(folder, *modules):
    """An environment in which these cannot be imported."""
    blocker = f"import sys\nsys.modules.update(dict.fromkeys({modules!r}))\n"
    (folder / "sitecustomize.py").write_text(blocker)
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))}


def test_it_runs_on_what_apt_gives_humble(robot, tmp_path):
    optional = ("numba", "scipy", "rosbags", "plotly", "matplotlib", "pygeomag", "tqdm")
    env = without(tmp_path, *optional, "rclpy.experimental.events_executor")
    robot.launch(env=env, inputs={"imu/mag": Vector3Stamped}, latitude_deg=48, longitude_deg=11)
    assert error_deg(robot.move(4), LEVEL) < 1
    assert ".install pygeomag" in robot.told("no_magnetic_model").message
    assert robot.process.stop() == 0


def test_without_ros_it_says_how_to_get_it(robot, tmp_path):
    process = robot.start("estimator", env=without(tmp_path, "rclpy"))
    assert process.popen.wait(30) == 2
    (line,) = process.log.splitlines()
    assert "needs rclpy" in line and "pip install" in line
