"""Which topics are taken, and what they give."""

import numpy as np
import pytest
from formats.synthetic import START_S, Messages, assert_is_motion, motion, read, write_bag
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError

make, m = Messages(), motion()


def filtered(topic):
    rows = zip(m.t, m.gyro, m.accel, m.quaternion, strict=True)
    return [(topic, t, make.imu(t, gyro + 0.01, accel, q)) for t, gyro, accel, q in rows]


def test_the_raw_topic_first_and_its_neighbours_orientation_as_reference(tmp_path):
    camera = make.usual(motion(50), "/camera/imu", "/camera/mag")
    bag = write_bag(tmp_path / "b", [*camera, *filtered("/imu/data"), *make.usual()])
    log = read(bag)
    assert_is_motion(log, START_S)
    assert "gyro: /imu/data_raw" in log.notes
    assert "/camera/imu, /imu/data (see --imu-topic)" in log.notes
    np.testing.assert_allclose(log.reference.values, m.quaternion)
    assert log.recording.reference_frame == "enu"
    other = read(bag, imu_topic="camera/imu")
    assert (len(other.imu), len(other.mag), other.reference) == (50, 50, None)
    assert read(bag, mag_topic="none").mag is None
    assert len(read(bag, mag_topic="/camera/mag").mag) == 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"imu_topic": "/nope"}, "has no messages.*choose one of /imu/data_raw"),
        ({"mag_topic": "/imu/data_raw"}, "not MagneticField.*choose one of /imu/mag"),
        ({"gyro_columns": "a,b,c"}, "does not apply to a bag"),
    ],
)
def test_a_wrong_option_names_the_choices(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(write_bag(tmp_path / "b"), **options)


def test_no_imu(tmp_path):
    with pytest.raises(InputError, match=r"no IMU topic, only /imu/mag \(sensor_msgs"):
        read(write_bag(tmp_path / "b", list(make.usual())[1::2]))
    with pytest.raises(InputError, match="is empty"):
        read(write_bag(tmp_path / "c", []))


def test_a_camera_with_a_topic_for_each_half(tmp_path):
    zero = np.zeros(3)
    gyro = [("/cam/gyro/sample", t, make.imu(t, g, zero)) for t, g in zip(m.t, m.gyro, strict=True)]
    accel = [
        ("/cam/accel/sample", t, make.imu(t, zero, a)) for t, a in zip(m.t, m.accel, strict=True)
    ]
    log = read(write_bag(tmp_path / "b", gyro + accel[::2]))
    np.testing.assert_allclose(log.imu.values, np.hstack([m.gyro, m.accel]), atol=0.15)


def test_aiding_comes_from_the_nodes_topics_only(tmp_path):
    head, yaw = make.header(1.0), Rotation.from_euler("z", 0.5).as_quat()
    vector = make.make("geometry_msgs/Vector3Stamped", head, make.vector([1, 2, 3]))
    twist = make.make("geometry_msgs/Twist", make.vector([4, 0, 0]), make.vector([0, 0, 0]))
    heading = make.imu(1.0, [0, 0, 0], [0, 0, 0], yaw)
    heading.orientation_covariance[8] = 0.04
    status = make.make("sensor_msgs/NavSatStatus", 0, 1)
    extra = {
        "/sat/sun/vector": vector,
        "/wind": vector,
        "/cmd_vel": make.make("geometry_msgs/TwistStamped", head, twist),
        "/attitude/measured": make.make(
            "geometry_msgs/QuaternionStamped", head, make.quaternion(yaw)
        ),
        "/heading/measured": heading,
        "/gps/fix": make.make(
            "sensor_msgs/NavSatFix", head, status, 48.0, 11.0, 500.0, np.zeros(9), 0
        ),
    }
    bag = write_bag(tmp_path / "b", [*make.usual(), *((n, 1.0, one) for n, one in extra.items())])
    log = read(bag)
    assert log.sun.values.tolist() == [[1, 2, 3]]
    np.testing.assert_allclose(log.attitude.values, [yaw])
    np.testing.assert_allclose(log.heading.values, [[0.5, 0.2]])
    assert (log.velocity, log.sun_reference) == (None, None)
    assert log.recording.settings == {"latitude_deg": 48, "longitude_deg": 11, "altitude_m": 500}
    assert read(bag, velocity_topic="/cmd_vel").velocity.values.tolist() == [[4, 0, 0]]


def test_the_acceleration_apart_is_turned_to_the_gyros_frame(tmp_path):
    gyro = [
        ("/imu/data_raw", t, make.imu(t, g, (0, 0, 0))) for t, g in zip(m.t, m.gyro, strict=True)
    ]
    apart = [("/imu/accel", t, make.imu(t, (0, 0, 0), (1, 2, 3), frame="a")) for t in m.t[::3]]
    tf = make.tf_static(("imu_link", "a", (0, 0, np.pi / 2)))
    log = read(write_bag(tmp_path / "b", [tf, *gyro, *apart]))
    np.testing.assert_allclose(log.imu.values[::3], np.hstack([m.gyro, [[-2, 1, 3]] * 400])[::3])
    held = Rotation.from_rotvec(-0.02 * m.gyro[2::3]).apply([-2, 1, 3])  # as the sensor turns on
    np.testing.assert_allclose(log.imu.values[2::3, 3:], held, atol=0.003)
    assert "not used" not in log.notes
    both = write_bag(tmp_path / "c", [*make.usual(), *apart])
    assert_is_motion(read(both), START_S)
    assert read(both, accel_topic="/imu/accel").imu.values[0, 3:].tolist() == [1, 2, 3]


def test_the_nodes_remappings_name_topics_where_the_bag_has_them(tmp_path):
    other = make.usual(motion(50), "/mavros/imu/data", "/compass")
    bag = write_bag(
        tmp_path / "b", [*make.usual(), *other, ("/uav/vel", 0, make.twist(0, (1, 2, 3)))]
    )
    rules = "imu/data_raw:=mavros/imu/data, gps/velocity:=vel imu/mag:=/absent"
    log = read(bag, default_remappings=rules)
    assert (len(log.imu), log.world_velocity.values.tolist()) == (50, [[1, 2, 3]])
    assert log.mag is not None


@pytest.mark.parametrize("scale", [np.degrees(1), np.radians(1)])
def test_a_gyro_in_the_wrong_unit_is_mended_and_told(tmp_path, scale):
    bag = write_bag(tmp_path / "b", make.usual(gyro=scale))
    log = read(bag)
    assert_is_motion(log, START_S)
    assert f"gyro_scale: {1 / scale:.6g}" in log.recording.findings[0].fix
    np.testing.assert_allclose(read(bag, gyro_unit="rad/s").imu.values[:, :3], m.gyro * scale)
