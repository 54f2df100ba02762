"""Frames, lever arms and covariances, as the node would take them."""

import numpy as np
import pytest
from formats.synthetic import START_S, G, Messages, assert_is_motion, motion, read, write_bag
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Parameters
from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.formats.bags import reader
from mfd_attitude_estimator.offline.replay import Replay
from mfd_attitude_estimator.samples import Source

make, m = Messages(), motion(50)
QUARTER = np.pi / 2
TF = make.tf_static(
    ("base_link", "mast", (0, 0, QUARTER), (0.4, 0, 0)),
    ("mast", "imu_link", (3.0, 0, 0), (0.1, 0, 0.2)),
    ("mast", "gps", (0, 0, 0), (0, 0, 1)),
    ("base_link", "compass", (0, 0.3, 0)),
    ("base_link", "rear", (0, 0, 2 * QUARTER)),
)


def bag_with(tmp_path, *extra, **usual):
    return write_bag(tmp_path / "b", [TF, *make.usual(m, **usual), *extra])


def replayed(log, source, **parameters):
    ((block, _),) = Replay(log.recording, Parameters(**parameters))
    return block.series[source]


def test_mountings_and_lever_arms(tmp_path):
    bag = bag_with(tmp_path, ("/gps/fix", 0, make.fix(0, 48, 11)), mag_frame="compass")
    assert read(bag, fix_topic="none").recording.settings == {
        "imu_mounting_rpy_rad": pytest.approx((3.0, 0, QUARTER)),
        "imu_position_m": pytest.approx((0.4, 0.1, 0.2)),
        "mag_mounting_rpy_rad": pytest.approx((0, 0.3, 0)),
    }
    assert read(bag).recording.settings["antenna_position_m"] == pytest.approx((0.4, 0, 1))
    turned = read(bag, axes="x,-y,-z").recording.settings["imu_mounting_rpy_rad"]
    assert turned == pytest.approx((3.0 - np.pi, 0, QUARTER))
    assert read(bag, mountings_from_tf=False, fix_topic="none").recording.settings == {}


def test_odometry_is_moved_to_the_base_with_its_covariance(tmp_path):
    # The base drives at 1 m/s and turns at 2 rad/s. The mast is 0.4 m ahead, and faces left.
    odometry = make.odometry(0.1, (0.8, -1, 0), (0, 0, 2), "mast")
    bag = bag_with(tmp_path, ("/velocity/measured", 0.1, odometry))
    log = read(bag)
    np.testing.assert_allclose(log.velocity.values, [[1, 0, 0]], atol=1e-12)
    assert (log.yaw_rate, log.velocity.covariance) == (None, None)
    for asked in ({"use_odometry_yaw_rate": True}, {"yaw_rate_topic": "velocity/measured"}):
        log = read(bag, use_message_covariance=True, **asked)
        assert log.yaw_rate.values[0] == pytest.approx([2, np.sqrt(6)])
        assert log.velocity.covariance[0, ::4] == pytest.approx([2, 1, 3])


def test_a_level_drive_with_its_twist_in_a_rear_facing_frame(tmp_path):
    t = np.arange(0, 20, 0.02)
    speed = 2 - 2 * np.cos(0.5 * t)
    force = np.column_stack([np.sin(0.5 * t), 0.2 * speed, G + 0 * t])
    noise = np.random.default_rng(0).normal(size=(len(t), 3))
    messages = [make.tf_static(("base_link", "rear", (0, 0, np.pi)))]
    for i, now in enumerate(t):
        imu = make.imu(
            now, 1e-3 * noise[i] + (0, 0, 0.2), force[i] + 0.01 * noise[-i], frame="base_link"
        )
        messages.append(("/imu/data_raw", now, imu))
        if i % 2 == 0:
            twist = make.odometry(now, (-speed[i], 0, 0), (0, 0, 0.2), "rear")
            messages.append(("/velocity/measured", now, twist))
    out = tmp_path / "out.csv"
    assert main(["run", str(write_bag(tmp_path / "b", messages)), "-o", str(out)]) == 0
    roll_pitch_deg = np.loadtxt(out, delimiter=",", skiprows=1)[len(t) // 2 :, 5:7]
    assert np.sqrt(np.mean(np.sum(roll_pitch_deg**2, axis=1))) < 0.1


@pytest.mark.parametrize(
    ("role", "topic", "frame"),
    [("velocity", "/velocity/measured", "odom"), ("world_velocity", "/gps/velocity", "map_ned")],
)
def test_a_velocity_in_the_wrong_frame_is_never_fused(tmp_path, role, topic, frame):
    bag = bag_with(tmp_path, (topic, 0.1, make.twist(0.1, (1, 0, 0), frame=frame)))
    log = read(bag)
    assert (getattr(log, role), log.codes) == (None, [f"{role}_frame"])
    with pytest.raises(InputError, match=f"on {topic} .* frame {frame}"):
        read(bag, **{f"{role}_topic": topic})


@pytest.mark.parametrize(
    ("world", "values", "variances"),
    [("enu", [1, 2], [1, 2]), ("ned", [2, 1], [2, 1]), ("nwu", [2, -1], [2, 1])],
)
def test_gnss_velocity_is_east_north_up_in_any_world(tmp_path, world, values, variances):
    twist = make.twist(0.1, (1, 2, np.nan), frame="gps", covariance=np.diag(np.arange(1.0, 7)))
    log = read(bag_with(tmp_path, ("/gps/velocity", 0.1, twist)), use_message_covariance=True)
    velocity = replayed(log, Source.WORLD_VELOCITY, world_frame=world)
    np.testing.assert_array_equal(velocity.values, [[*values, np.nan]])
    assert velocity.covariance[0, ::4].tolist() == [*variances, 3]


def test_fixes_give_the_velocity_only_where_there_is_none(tmp_path):
    fixes = [("/gps/fix", t, make.fix(t, 60 + 3 * t / 111421, 10)) for t in range(8)]
    bag = bag_with(tmp_path, *fixes)
    log = read(bag)
    np.testing.assert_allclose(log.world_velocity.values, [[0, 3, np.nan]] * 3, atol=1e-3)
    np.testing.assert_allclose(log.world_velocity.arrival - log.world_velocity.t, 0.505, atol=1e-5)
    assert read(bag, world_velocity_topic="none").world_velocity is None
    own = [("/gps/velocity", t, make.twist(t, (1, 0, 0))) for t in range(4)]
    log = read(bag_with(tmp_path / "c", *fixes, *own))  # it falls silent, and the fixes stand in
    expected = [[1, 0, np.nan]] * 4 + [[0, 3, np.nan]]
    np.testing.assert_allclose(log.world_velocity.values, expected, atol=1e-3)


def test_each_sun_sensor_and_tracker_has_its_own_mounting(tmp_path):
    extra = []
    for t, frame in enumerate(["compass", "mast", "imu_link", "compass", "loose"]):
        vector = make.make(
            "geometry_msgs/Vector3Stamped", make.header(t, frame), make.vector(m.mag[0])
        )
        pose = make.odometry(t, (0, 0, 0), frame=frame, quaternion=m.quaternion[t])
        extra += [("/sun/vector", t, vector), ("/attitude/measured", t, pose)]
    log = read(bag_with(tmp_path, *extra), use_message_covariance=True)
    assert sorted(log.codes) == ["attitude_frame", "sun_frame"]
    mountings = [(0, 0.3, 0), (0, 0, QUARTER), [np.nan] * 3, (0, 0.3, 0)]
    for source in (Source.SUN, Source.ATTITUDE):
        np.testing.assert_allclose(replayed(log, source).mounting_rpy_rad, mountings, atol=1e-9)
    assert (
        Rotation.from_quat(log.attitude.values).inv() * Rotation.from_quat(m.quaternion[:4])
    ).magnitude().max() < 1e-9
    turn = Rotation.from_quat(m.quaternion[0]).as_matrix()
    assert log.attitude.covariance[0] == pytest.approx((turn.T @ np.diag([4, 5, 6]) @ turn).ravel())
    single = bag_with(tmp_path / "c", extra[0])
    assert read(single).sun.mounting_rpy_rad[0] == pytest.approx(mountings[0])
    assert np.isnan(read(single, sun_mounting_rpy_rad=(0, 0, 1)).sun.mounting_rpy_rad).all()


def test_a_pose_is_that_of_the_base(tmp_path):
    pose = make.odometry(0, (0, 0, 0), quaternion=m.quaternion[0]).pose
    for name, body in (("PoseStamped", pose.pose), ("PoseWithCovarianceStamped", pose)):
        message = make.make(f"geometry_msgs/{name}", make.header(0, "map"), body)
        world = make.tf_static(("map", "base_link", (0, 0, 1)))
        log = read(bag_with(tmp_path / name, world, ("/attitude/measured", 0, message)))
        np.testing.assert_allclose(log.attitude.values, m.quaternion[:1])
        assert log.attitude.mounting_rpy_rad.tolist() == [[0, 0, 0]]


def test_a_fields_covariance_follows_its_unit_and_axes(tmp_path):
    field = make.field(0, (1, 2, 3))
    field.magnetic_field_covariance[:] = [1, 0.5, 0, 0.5, 2, 0, 0, 0, 3]
    bag = bag_with(tmp_path, ("/field", 0, field))
    log = read(
        bag, mag_topic="field", mag_unit="uT", mag_axes="y,-x,z", use_message_covariance=True
    )
    assert log.mag.covariance[0] * 1e12 == pytest.approx([2, -0.5, 0, -0.5, 1, 0, 0, 0, 3])


def test_two_imus_on_one_topic_are_not_mixed(tmp_path):
    other = [("/imu/data_raw", t, make.imu(t, (1, 1, 1), (0, G, 0), frame="arm")) for t in m.t]
    log = read(write_bag(tmp_path / "b", sorted([*make.usual(m), *other], key=lambda x: x[1])))
    assert_is_motion(log, START_S, m=m)
    assert log.codes == ["two_imus"]


def test_a_ros_1_bag_gives_its_mounting(tmp_path):
    old = Messages(ros1=True)
    tf = old.tf_static(("base_link", "imu_link", (3.0, 0, 1.0), (0.1, 0, 0.2)))
    log = read(write_bag(tmp_path / "a.bag", [tf, *old.usual(m)], "ros1"))
    assert_is_motion(log, START_S, m=m)
    assert log.recording.settings == {
        "imu_mounting_rpy_rad": pytest.approx((3.0, 0, 1.0)),
        "imu_position_m": pytest.approx((0.1, 0, 0.2)),
    }


def test_the_wheels_rate_is_offered_for_checking_the_gyro(tmp_path, monkeypatch):
    offered = []
    monkeypatch.setattr(reader, "convert", lambda _, readings, __: offered.append(readings))
    upside_down = ("/wheels/odom", 0.1, make.odometry(0.1, (0, 0, 0), (0, 0, 2), "imu_link"))
    fused = ("/odometry/filtered", 0.1, make.odometry(0.1, (0, 0, 0), (0, 0, 5)))
    bag = bag_with(tmp_path, upside_down, fused)
    read(bag), read(bag, yaw_rate_topic="none")
    assert [each.origins.get("odometry_rate") for each in offered] == ["/wheels/odom", None]
    (stretch,) = offered[0].stretches()
    np.testing.assert_allclose(stretch["odometry_rate"].values, [[2 * np.cos(3.0)]])
