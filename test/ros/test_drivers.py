"""Inputs as RealSense, PX4, MAVROS and pose trackers send them, with the ready configurations."""

import generated_messages
import numpy as np
import pytest
from robot import (
    BEST_EFFORT,
    CONFIG,
    FIELD,
    GRAVITY,
    LATCHED,
    LEVEL,
    covariance_of,
    error_deg,
    imu,
    rpy,
    set_quaternion,
    stamped,
    tilt_error_deg,
    transform,
    values_of,
    vector3,
    xyz,
)

# isort: split
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, MagneticField, NavSatFix

OPTICAL, FRD = rpy(-90, 0, -90), rpy(180, 0, 0)


def test_realsense_sends_the_gyro_and_a_slower_accelerometer_apart(robot, tf):
    kind, env = tf
    gyro_frame, accel_frame = "camera_gyro_optical_frame", "camera_accel_optical_frame"
    static = robot.publisher(kind, "/tf_static", LATCHED)
    links = [transform("camera_link", frame, OPTICAL) for frame in (gyro_frame, accel_frame)]
    robot.names = {
        "imu/data_raw": "camera/camera/gyro/sample",
        "imu/accel": "camera/camera/accel/sample",
    }
    arguments = "--params-file", CONFIG / "realsense.yaml"
    robot.launch(*arguments, env=env, inputs={"imu/accel": Imu}, qos=BEST_EFFORT)
    robot.attitude = rpy(20, -10, 0) * OPTICAL

    def apart(messages):
        both = messages.pop("imu/data_raw")
        if robot.sent % 3 == 2:
            messages["imu/accel"] = imu(
                robot.t, accel=xyz(both.linear_acceleration), frame=accel_frame
            )
        messages["imu/data_raw"] = imu(robot.t, xyz(both.angular_velocity), (0, 0, 0), gyro_frame)

    robot.move(0.5, edit=apart)
    static.publish(kind(transforms=links))  # the heading still counts from 0 if TF comes late
    robot.until(lambda: robot.process.lines_with("from /tf_static"))
    robot.move(0.5, edit=apart)
    last = robot.move(2, (0.5, -0.8, 0.3), edit=apart)
    camera = robot.attitude * OPTICAL.inv()
    assert last.header.frame_id == "camera_link"
    assert error_deg(last, camera) < 1
    assert xyz(last.linear_acceleration) == pytest.approx(camera.inv().apply(GRAVITY), abs=0.1)
    assert robot.report()["estimate"].message.count("warning") == 0
    assert not robot.process.lines_with("WARN") + robot.process.lines_with("ERROR")

    silent = robot.move(0.5, accel=(0, 0, 0), edit=lambda m: (apart(m), m.pop("imu/accel", None)))
    assert not xyz(silent.linear_acceleration).any()  # an old reading is not held for good


def test_px4_is_read_in_its_own_messages_and_axes(robot):
    px4, env = generated_messages.load("px4_msgs")
    robot.names = {
        "imu/data_raw": "fmu/out/sensor_combined",
        "imu/mag": "fmu/out/vehicle_magnetometer",
        "gps/velocity": "fmu/out/vehicle_gps_position",
    }
    inputs = {
        "imu/data_raw": px4.SensorCombined,
        "imu/mag": px4.VehicleMagnetometer,
        "gps/velocity": px4.SensorGps,
    }
    arguments = (
        "--params-file",
        CONFIG / "px4.yaml",
        "-p",
        "platform:=generic",  # this motion is not a rotor's
    )
    robot.launch(*arguments, env=env, inputs=inputs, qos=BEST_EFFORT, declination_rad=0.0)
    attitude, rate = rpy(10, -15, 120), np.array([0.0, 0.0, 0.3])

    step, velocity = Rotation.from_rotvec(0.01 * rate), np.zeros(3)  # east, north, up

    def frd(values):
        return FRD.apply(values).astype(np.float32)

    for k in range(800):
        now, attitude = round(1e6 * robot.t) + 10_000 * k, attitude * step
        push = np.array([2.0, -1.0, 0.5]) * (k > 550)
        velocity += 0.01 * push
        accel, field = attitude.inv().apply([GRAVITY + push, FIELD])
        if k % 10 == 0:
            mag = px4.VehicleMagnetometer(timestamp_sample=now, magnetometer_ga=frd(1e4 * field))
            robot.send("imu/mag", mag)
            gps = px4.SensorGps(timestamp=now, fix_type=3, vel_ned_valid=True, latitude_deg=47.4)
            gps.vel_e_m_s, gps.vel_n_m_s, gps.vel_d_m_s = (velocity * [1, 1, -1]).tolist()
            robot.send("gps/velocity", gps)
        combined = px4.SensorCombined(timestamp=now, gyro_rad=frd(rate))
        combined.accelerometer_m_s2 = frd(accel)
        robot.send("imu/data_raw", combined)
    last = robot.answered()
    assert error_deg(last, attitude) < 2
    assert (last.header.frame_id, last.header.stamp.nanosec) == ("base_link", 990_000_000)
    assert xyz(last.linear_acceleration) == pytest.approx(accel, abs=1e-4)
    assert robot.process.lines_with("the position is 47.40")
    assert robot.report()["world_velocity"].message == "used"


def test_mavros_is_found_unless_remapped_and_a_missing_aid_is_told_with_its_likely_topic(robot):
    robot.names = {"imu/data_raw": "my/imu", "imu/mag": "mavros/imu/mag"}
    robot.names["gps/fix"] = "mavros/global_position/raw/fix"
    robot.publisher(TwistStamped, "ublox/fix_velocity"), robot.publisher(TwistStamped, "cmd_vel")
    arguments = "--params-file", CONFIG / "mavros.yaml", "-r", "imu/data_raw:=my/imu"
    inputs = {"imu/mag": MagneticField, "gps/fix": NavSatFix}
    robot.launch(*arguments, inputs=inputs, qos=BEST_EFFORT)
    assert robot.node.count_subscribers("/mavros/global_position/raw/gps_vel")
    robot.attitude = rpy(0, 0, 120)

    def with_unknown_noise(messages):
        messages["imu/mag"].magnetic_field_covariance[0] = -1

    assert error_deg(robot.move(1, edit=with_unknown_noise), robot.attitude) < 1
    told = robot.told("world_velocity_elsewhere").message
    assert "world_velocity_topic:=/ublox/fix_velocity" in told and "cmd_vel" not in told


@pytest.mark.parametrize("kind", [PoseStamped, PoseWithCovarianceStamped, Odometry])
def test_a_pose_is_a_measured_attitude_of_the_robot_or_of_its_child_frame(robot, tf, kind):
    mounting, camera, base = (
        rpy(180, 0, 90),
        OPTICAL if kind is Odometry else LEVEL,
        rpy(5, 30, 140),
    )
    static = robot.publisher(tf[0], "/tf_static", LATCHED)
    links = transform("base_link", "imu_link", mounting), transform("base_link", "camera", camera)
    static.publish(tf[0](transforms=links))
    robot.launch(env=tf[1], inputs={"attitude/measured": kind}, use_message_covariance=True)
    robot.until(static.get_subscription_count)
    robot.spin(0.1)
    robot.attitude = base * mounting

    def tracked(messages):
        if robot.sent % 10 == 5:
            messages["attitude/measured"] = message = stamped(kind(), robot.t, "map")
            set_quaternion(getattr(message.pose, "pose", message.pose).orientation, base * camera)
            if kind is not PoseStamped:
                message.pose.covariance = np.diag([9, 9, 9, 1e-6, 1e-6, 0.1**2]).ravel()
            if kind is Odometry:
                message.child_frame_id = "camera"

    last = robot.move(1, edit=tracked)
    assert error_deg(last, robot.attitude) < 1
    if kind is not PoseStamped:  # its covariance is about the world's axes
        x, y, z = np.sqrt(covariance_of(last).diagonal())
        assert max(x, y) < 0.01 and 0.02 < z < 0.1


def test_of_two_imus_on_one_topic_only_the_first_is_used(robot):
    second = robot.publisher(Imu, "imu/data_raw")
    robot.launch(inputs={})
    robot.until(second.get_subscription_count)
    robot.move(0.5)
    sideways = {"gyro": (1, 0, 0), "accel": (9.81, 0, 0)}
    robot.move(1, edit=lambda _: second.publish(imu(robot.t - 0.005, **sideways)))
    assert "only the first" in robot.told("two_imus").message
    assert max(tilt_error_deg(message, LEVEL) for message in robot.outputs) < 1

    # Through one publisher, as from a bag, the frames tell them apart.
    relay = robot.publishers["imu/data_raw"]
    robot.sent += 1  # the first of the new frame counts as a renaming
    robot.move(1, edit=lambda _: relay.publish(imu(robot.t - 0.005, **sideways, frame="other")))
    report = robot.report()
    assert "only 'imu_link'" in report["two_imus"].message
    assert tilt_error_deg(robot.outputs[-1], LEVEL) < 1
    assert values_of(report["imu"])["received"] == "251"


def bias_of(robot):
    values = values_of(robot.report()["estimate"])
    return [float(values[f"gyro_bias_{axis}_rad_s"]) for axis in "xyz"]


@pytest.mark.parametrize("is_restart", [False, True])
def test_another_publisher_learns_its_own_bias_unless_the_driver_restarted(robot, is_restart):
    stored = {"initial_gyro_bias_rad_s": (0.02,) * 3, "gyro_bias_sigma_rad_s": 0.001}
    robot.launch(inputs={}, initial_yaw_rad=1.0, **stored).move(3, bias=0.02)
    if is_restart:
        robot.node.destroy_publisher(robot.publishers["imu/data_raw"])
    robot.publishers["imu/data_raw"] = second = robot.publisher(Imu, "imu/data_raw")
    robot.until(second.get_subscription_count)
    robot.spin(1.5)
    bias = 0.02 if is_restart else -0.01
    assert error_deg(robot.move(6, bias=bias), rpy(0, 0, np.degrees(1.0))) < 2
    assert bias_of(robot) == pytest.approx([bias] * 3, abs=2e-3)
    assert len(robot.process.lines_with("[imu_replaced]")) == (not is_restart)
    assert not robot.process.lines_with("[two_imus]")


def test_an_imu_in_a_vehicles_namespace_is_told_with_that_namespace(robot):
    robot.publisher(Imu, "uav_1/imu/data_raw")
    robot.process = robot.start("estimator")
    assert "namespace:=/uav_1 " in robot.told("imu_elsewhere").message


def test_a_fix_that_is_a_parameter_comes_with_its_command(robot):
    robot.launch(inputs={})
    for k in range(24):
        rate = np.sin([0.5 * k + 1, 0.35 * k, 0.2 * k])

        def in_degrees(messages, rate=rate):
            messages["imu/data_raw"].angular_velocity = vector3(np.degrees(rate))

        robot.move(0.5, rate, edit=in_degrees)
    entry = robot.told("gyro_in_deg_s")
    values = values_of(entry)
    assert (values["parameter"], values["value"]) == ("gyro_scale", "0.0174533")
    assert "ros2 param set /attitude_estimator gyro_scale 0.0174533" in entry.message
