"""The nodes' names, topics, services, parameters, diagnostics and codes, over DDS."""

import shutil

import generated_messages
import numpy as np
import pytest
import yaml
from robot import Robot, error_deg, imu, rpy, stamped, values_of, vector, vector3, xyz

# isort: split
from geometry_msgs.msg import (
    PointStamped,
    PoseWithCovarianceStamped,
    QuaternionStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, MagneticField, NavSatFix
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

INPUTS = {
    "imu/mag": MagneticField,
    "sun/vector": Vector3Stamped,
    "attitude/measured": QuaternionStamped,
    "velocity/measured": Odometry,
    "heading/measured": QuaternionStamped,
    "sun/reference": Vector3Stamped,
    "mag/reference": MagneticField,
}
OUTPUTS = {
    "imu/data": "sensor_msgs/msg/Imu",
    "imu/gyro_bias": "geometry_msgs/msg/Vector3Stamped",
    "imu/fisher": "std_msgs/msg/Float64MultiArray",
    "diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
RPY = "geometry_msgs/msg/Vector3Stamped"
VIEWS = {
    "imu/rpy": RPY,
    "imu/pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "imu/markers": "visualization_msgs/msg/MarkerArray",
}


@pytest.fixture
def robot():
    with Robot() as robot:
        yield robot


@pytest.fixture
def alone():
    with Robot() as robot:
        yield robot


def assert_told(robot, codes):
    for code in codes.split():
        robot.until(lambda code=code: robot.process.lines_with(f"[{code}]"), code)


def assert_publishes(robot, topics):
    def published():
        return dict(robot.node.get_publisher_names_and_types_by_node(robot.name, "/"))

    robot.until(lambda: {f"/{topic}" for topic in topics} <= set(published()), "the outputs")
    assert {topic: published()[f"/{topic}"][0] for topic in topics} == topics


def assert_parameters(robot, entries, given):
    """Each is declared, is as live as it was, and has the value given, or else its default."""
    names = list(entries)
    assert set(names) <= set(robot.service(ListParameters, "list_parameters").result.names)
    described = robot.service(DescribeParameters, "describe_parameters", names=names).descriptors
    assert [d.name for d in described if d.read_only and entries[d.name].get("live")] == []
    expected = {name: entry.get("default") for name, entry in entries.items()} | given
    expected = {name: value for name, value in expected.items() if value is not None}
    values = robot.service(GetParameters, "get_parameters", names=list(expected)).values
    for (name, wanted), value in zip(expected.items(), values, strict=True):
        kind = Parameter.Type(value.type).name.lower()
        found = getattr(value, f"{kind}_value")
        assert (list(found) if "array" in kind else found) == pytest.approx(wanted), name


def test_the_estimator_with_the_released_files(robot, data, declared):
    files = data / "config" / "estimator.yaml", data / "calibration.yaml"
    arguments = [part for file in files for part in ("--params-file", file)]
    robot.launch(*arguments, inputs=INPUTS | {"gps/fix": NavSatFix})
    assert robot.name == "attitude_estimator"
    assert_publishes(robot, OUTPUTS)
    given = {}
    for file in files:
        given |= yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
    assert_parameters(robot, declared["library"] | declared["node"], given)

    def aided(messages):
        level = stamped(QuaternionStamped(), robot.t)
        level.quaternion.w = 1.0
        field = messages["imu/mag"].magnetic_field
        field.x, field.y, field.z = 1.1 * field.x + 35e-6, field.y - 40e-6, 0.9 * field.z + 28e-6
        messages |= dict.fromkeys(["attitude/measured", "heading/measured"], level)
        messages |= dict.fromkeys(["sun/reference", "sun/vector"], vector(robot.t, (1, 0, 0)))
        messages["velocity/measured"] = stamped(Odometry(child_frame_id="base_link"), robot.t)

    assert error_deg(robot.move(1.5, bias=0.02, edit=aided), robot.attitude) < 2
    report = robot.report()
    biases = {f"gyro_bias_{axis}_rad_s" for axis in "xyz"}
    state = {"tilt_sigma_deg", "heading_sigma_deg", "at_rest", *biases}
    assert state <= set(values_of(report["estimate"]))
    for source in ("mag", "sun", "attitude", "velocity", "heading"):
        innovation = "innovation_m_s" if source == "velocity" else "innovation_rad"
        keys = {"rate_hz", "age_s", "received", "skipped", "rejected_share", innovation}
        assert keys <= set(values_of(report[source]))
        assert report[source].name == f"attitude_estimator: {source}"
    assert report["imu"].message in ("used", "stale")

    assert robot.set("yaw_offset_rad", 0.1).successful
    assert robot.service(SetBool, "hold_bias", data=True).success
    assert robot.service(Trigger, "reset").success
    assert not robot.service(Trigger, "save_calibration").success  # none was started
    assert robot.service(Trigger, "start_calibration").success


def test_the_files_that_a_node_stored_and_its_later_topics(robot, data, declared, settings_in):
    (robot.home / ".ros").mkdir()
    for file in data.glob("0493fc0/attitude_calibration*.yaml"):
        shutil.copy(file, robot.home / ".ros")
    inputs = {
        "imu/mag": MagneticField,
        "velocity/measured": Odometry,
        "gps/velocity": TwistStamped,
        "attitude_estimator/set_heading": Float64,
    }
    angles = robot.listen(Vector3Stamped, "imu/rpy")
    poses = robot.listen(PoseWithCovarianceStamped, "imu/pose")
    given = {"keep_gyro_bias": True, "imu_mounting_rpy_rad": [0.0, 0.0, 0.0]}
    file = "config/ground_robot.yaml"
    robot.launch("--params-file", data / "0493fc0" / file, inputs=inputs, **given)
    assert_publishes(robot, OUTPUTS | VIEWS)
    for name in (file, "attitude_calibration.yaml", "attitude_calibration.gyro_bias.yaml"):
        given |= settings_in(name)
    assert_parameters(robot, declared["library"] | declared["node"], given)

    def miscalibrated(messages):
        sample, field = messages["imu/data_raw"], messages["imu/mag"]
        felt = xyz(sample.linear_acceleration) / [1.02, 0.99, 1.0] + [0.3, -0.2, 0.1]
        sample.linear_acceleration = vector3(felt)
        iron = xyz(field.magnetic_field) * [1.1, 1.0, 0.9] + [35e-6, -40e-6, 28e-6]
        field.magnetic_field = vector3(iron)
        messages["velocity/measured"] = stamped(Odometry(child_frame_id="base_link"), robot.t)
        messages["gps/velocity"] = stamped(TwistStamped(), robot.t, "map")

    output = robot.move(1.5, bias=0.02, edit=miscalibrated)
    assert error_deg(output, robot.attitude) < 1
    assert output.header.frame_id == "base_link"
    assert np.abs(xyz(output.angular_velocity)).max() < 0.005  # the stored bias is removed
    assert {"velocity", "yaw_rate", "world_velocity"} <= set(report := robot.report())
    assert "innovation_rad_s" in values_of(report["yaw_rate"])

    assert robot.service(SetBool, "use_magnetometer", data=False).success
    robot.send("attitude_estimator/set_heading", Float64(data=np.radians(90)))

    def has_turned():
        return error_deg(robot.move(0.1, bias=0.02, edit=miscalibrated), rpy(0, 0, 90)) < 2

    robot.until(has_turned, "the heading that was set")
    robot.until(lambda: angles and abs(angles[-1].vector.z - np.pi / 2) < 0.05, "imu/rpy")
    assert robot.until(lambda: poses, "imu/pose")[-1].header.frame_id == "odom"
    assert robot.report()["mag"].message == "off"


@pytest.mark.parametrize("name", ["mavros", "realsense"])
def test_a_stored_configuration_names_its_drivers_topics(robot, data, settings_in, name):
    file = f"config/{name}.yaml"
    robot.names = dict(pair.split(":=") for pair in settings_in(file)["default_remappings"].split())
    kinds = {"imu/mag": MagneticField, "gps/fix": NavSatFix, "gps/velocity": TwistStamped}
    inputs = {topic: kinds.get(topic, Imu) for topic in robot.names}
    robot.launch("--params-file", data / "0493fc0" / file, inputs=inputs)
    robot.attitude = rpy(20, -10, 0)

    def apart(messages):
        if "imu/accel" in inputs:
            sample = messages.pop("imu/data_raw")
            messages["imu/accel"] = imu(robot.t, accel=xyz(sample.linear_acceleration))
            messages["imu/data_raw"] = imu(robot.t, xyz(sample.angular_velocity), (0, 0, 0))

    assert error_deg(robot.move(2.5, edit=apart), robot.attitude) < 3


def test_the_other_types_of_input_and_the_codes_of_the_node(robot, alone):
    alone.process = alone.start("estimator", use_sim_time=True)  # both then wait at once
    inputs = dict.fromkeys(["imu/mag", "mag/reference"], Vector3Stamped)
    inputs |= {"velocity/measured": TwistStamped, "heading/measured": Imu}
    robot.publisher(PointStamped, "sun/vector")
    robot.publisher(Imu, "imu/data")
    robot.launch(inputs=inputs, output_frame="base")
    absent = imu(robot.t)
    absent.angular_velocity_covariance[0] = absent.linear_acceleration_covariance[0] = -1
    robot.send("imu/data_raw", absent)
    robot.publishers["imu/data_raw"].publish(serialize_message(absent)[:40])
    robot.send("velocity/measured", stamped(TwistStamped(), robot.t, "odom"))
    codes = (
        "gyro_marked_absent accel_marked_absent damaged_message velocity_frame output_shared"
        " wrong_type_sun_vector no_mounting imu_stopped"
    )
    assert_told(robot, codes)
    assert {"cause", "fix"} <= set(values_of(robot.report()["damaged_message"]))
    assert_told(alone, "no_imu no_clock")
    alone.publisher(Imu, "camera/imu")
    assert_told(alone, "imu_elsewhere")


def test_tf(robot):
    messages, env = generated_messages.load("tf2_msgs")
    heard = robot.listen(messages.TFMessage, "/tf")
    robot.launch(env=env, publish_tf=True, fixed_frame="map")
    robot.move(0.1)
    (link,) = robot.until(lambda: heard, "a transform")[0].transforms
    assert (link.header.frame_id, link.child_frame_id) == ("map", "imu_link")
    assert robot.node.count_subscribers("/tf_static")
    robot.send("imu/data_raw", imu(robot.t + 0.01, frame="map"))
    assert_told(robot, "tf_frames")


@pytest.mark.parametrize(
    ("module", "name", "debug"),
    [
        ("imu_filter_madgwick_node", "imu_filter_madgwick", {"imu/rpy/raw": RPY}),
        (
            "complementary_filter_node",
            "ComplementaryFilterROS",
            {"imu/steady_state": "std_msgs/msg/Bool"},
        ),
    ],
)
def test_the_imu_tools_nodes(robot, declared, module, name, debug):
    given = {"use_mag": True, "publish_debug_topics": True}
    inputs = INPUTS | {"velocity/measured": TwistWithCovarianceStamped}
    robot.launch(module=module, inputs=inputs, **given)
    assert robot.name == name
    assert_publishes(robot, OUTPUTS | debug | {"imu/rpy/filtered": RPY})
    own_file = {
        "calibration_file": f"~/.ros/attitude_calibration.{name}.yaml"
    }  # not the estimator's
    assert_parameters(robot, declared["node"] | declared[module], given | own_file)


def test_the_pendulum(robot, data, declared):
    robot.name, file = "pendulum", data / "config" / "pendulum_demo.yaml"
    robot.start("pendulum", "--params-file", file, speed=2.0)
    robot.until(lambda: robot.node.count_subscribers("/imu/data"), "the pendulum")
    given = yaml.safe_load(file.read_text())["pendulum"]["ros__parameters"] | {"speed": 2.0}
    assert_parameters(robot, declared["pendulum"], given)
    topics = {
        "imu/data_raw": "sensor_msgs/msg/Imu",
        "imu/mag": "sensor_msgs/msg/MagneticField",
        "sun/vector": "geometry_msgs/msg/Vector3Stamped",
        "sun/reference": "geometry_msgs/msg/Vector3Stamped",
        "pendulum/attitude": "geometry_msgs/msg/QuaternionStamped",
        "pendulum/error_deg": "std_msgs/msg/Float64",
        "pendulum/nees": "std_msgs/msg/Float64",
        "pendulum/markers": "visualization_msgs/msg/MarkerArray",
        "clock": "rosgraph_msgs/msg/Clock",
    }
    assert_publishes(robot, topics)
