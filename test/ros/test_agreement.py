"""One recording with every input gives the same estimates in the node and in `run`."""

import generated_messages
import numpy as np
import pytest
from formats.synthetic import Messages, motion, px4_flight, store, write_bag
from robot import BEST_EFFORT, CONFIG, LATCHED, covariance_of, rotation_of, values_of

# isort: split
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.ros.inputs import message_class

make = Messages()
SUN, FIELD = np.array([0.6, -0.64, 0.48]), np.array([0, 20e-6, -45e-6])
MOUNTINGS = {
    "imu_link": (0.2, 0, 1.0),
    "spare_imu": (3.0, 0, 0),
    "accel": (0, 1.5, 0),
    "compass": (0, 0.3, -2.0),
    "sun_a": (0, 1.0, 0),
    "sun_b": (1.0, 0, 0),
    "camera": (-1.5, 0, -1.5),
    "gps": (0, 0, 0),
}


def every_input():
    """The first fix is late, the receiver loses it and then its velocity, and the IMU changes."""
    m, noise = motion(900, 50, 0.3), np.random.default_rng(1).normal
    base = Rotation.from_quat(m.quaternion)
    turns = {frame: Rotation.from_euler("xyz", rpy) for frame, rpy in MOUNTINGS.items()}
    yield make.tf_static(*(("base_link", f, rpy, (0.1, 0, 0.2)) for f, rpy in MOUNTINGS.items()))

    def seen(frame, vector):
        return turns[frame].inv().apply(vector)

    def vector(t, values, frame):
        return make.make("geometry_msgs/Vector3Stamped", make.header(t, frame), make.vector(values))

    for k, t in enumerate(m.t):
        found, sun = {}, f"sun_{'ab'[k // 25 % 2]}"
        if k % 10 == 3 and k > 50:
            found["gps/fix"] = make.fix(t, 47.6 + 2e-7 * t + 3.0 * (k > 400), -122.3)
            found["gps/fix"].status.status = -1 if 200 < k < 250 else 0
        if k % 10 == 3 and k < 450:
            speed = noise(size=3) * (5 if 200 < k < 250 else 0.02)
            found["gps/velocity"] = make.twist(t, speed, (0, 0, 0), "gps", 0.01 * np.eye(6))
        if k % 5 == 1:
            found["velocity/measured"] = make.odometry(
                t,
                seen("camera", np.cross(m.gyro[k], (0.1, 0, 0.2))),
                seen("camera", m.gyro[k]),
                "camera",
            )
        if k % 25 == 0:
            found["sun/reference"] = vector(t, SUN, "map")
            found["sun/vector"] = vector(t, seen(sun, base[k].inv().apply(SUN)), sun)
        if k % 25 == 0 and k > 600:
            found["mag/reference"] = make.field(t, FIELD, "map")
        if k % 100 == 40:
            q = (base[k] * turns["camera"]).as_quat()
            found["attitude/measured"] = make.odometry(t, (0, 0, 0), frame="camera", quaternion=q)
        if k % 100 == 90:
            found["heading/measured"] = make.imu(t, (0, 0, 0), (0, 0, 0), m.quaternion[k])
            found["heading/measured"].orientation_covariance[8] = 0.1
        if k % 10 == 7:
            found["imu/temperature"] = make.make("sensor_msgs/Temperature", make.header(t), t, 0.0)
            found["airspeed/measured"] = make.twist(t, (abs(noise()), 0, 0))
        if k % 2 == 0:
            found["imu/mag"] = make.field(t, seen("compass", m.mag[k]), "compass")
            found["imu/mag"].magnetic_field_covariance[0] = -1
        if k % 3 == 0 and not 300 < k < 330:
            found["imu/accel"] = make.imu(t, (0, 0, 0), seen("accel", m.accel[k]), frame="accel")
        imu = "imu_link" if k < 700 else "spare_imu"
        found["imu/data_raw"] = make.imu(t, seen(imu, m.gyro[k]) + 0.01, (0, 0, 0), frame=imu)
        yield from ((f"/{topic}", t, message) for topic, message in found.items())


def assert_agree(robot, tmp_path, messages, imu_topic, files, settings):
    for topic, _, message in messages:
        if topic != "/tf_static":
            raw = bytes(store().serialize_cdr(message, message.__msgtype__))
            robot.send("imu/data_raw" if topic == imu_topic else topic, raw)
            if topic == imu_topic:  # DDS keeps no order between topics
                robot.answered()
    words = [word for name, value in settings.items() for word in ("-p", f"{name}:={value}")]
    bag, out = write_bag(tmp_path / "bag", messages), tmp_path / "out.csv"
    assert main(["run", str(bag), "-o", str(out), *map(str, files), *words]) == 0
    rows = np.loadtxt(out, delimiter=",", skiprows=1)
    live = Rotation.concatenate([rotation_of(each.orientation) for each in robot.outputs])
    assert len(live) == len(rows)
    apart_deg = np.degrees((live * Rotation.from_quat(rows[:, 1:5]).inv()).magnitude())
    assert apart_deg.max() < 1e-3, f"from the sample {np.argmax(apart_deg > 1e-3)} on"
    variances = np.array([covariance_of(each).diagonal() for each in robot.outputs])
    np.testing.assert_allclose(variances, rows[:, [8, 11, 13]], rtol=1e-3)


def test_with_every_input_of_ros(robot, tf, tmp_path, capsys):
    pytest.importorskip("pygeomag")
    messages = list(every_input())
    static = robot.publisher(tf[0], "/tf_static", LATCHED)
    static.publish(bytes(store().serialize_cdr(messages[0][2], messages[0][2].__msgtype__)))
    inputs = {topic: message_class(message.__msgtype__) for topic, _, message in messages[1:]}
    del inputs["/imu/data_raw"]
    settings = {
        "output_frame": "base",
        "world_frame": "nwu",
        "use_odometry_yaw_rate": "true",
        "use_message_covariance": "true",
    }
    robot.launch(env=tf[1], inputs=inputs, **settings)
    robot.until(static.get_subscription_count)
    robot.spin(0.1)
    assert_agree(robot, tmp_path, messages, "/imu/data_raw", [], settings)
    robot.told("imu_replaced")
    assert "has taken over" in capsys.readouterr().err


@pytest.mark.parametrize("gnss", ["vehicle_gps_position", "vehicle_gnss"])
def test_with_the_messages_of_px4(robot, tmp_path, gnss):
    env, messages = generated_messages.load("px4_msgs")[1], list(px4_flight(gnss=gnss))
    inputs = {topic: message_class(message.__msgtype__) for topic, _, message in messages}
    imu_topic, files = "/fmu/out/sensor_combined", ["--params-file", CONFIG / "px4.yaml"]
    inputs["imu/data_raw"], robot.names["imu/data_raw"] = inputs.pop(imu_topic), imu_topic
    settings = {"platform": "generic"}
    robot.launch(*files, env=env, inputs=inputs, qos=BEST_EFFORT, **settings)
    assert_agree(robot, tmp_path, messages, imu_topic, files, settings)
    assert robot.process.lines_with("the position is 47.40, 8.50")
    entry = values_of(robot.report()["world_velocity"])  # by now the IMU may count as silent
    assert int(entry["received"]) > 0 and float(entry["rejected_share"]) < 0.5
