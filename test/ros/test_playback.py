import pytest
import yaml

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.ros.playback import plan_playback

IMU, MAG = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField"
VECTOR = "geometry_msgs/msg/Vector3Stamped"


@pytest.fixture
def bag(tmp_path):
    def with_topics(types, empty=()):
        topics = [
            {
                "topic_metadata": {"name": name, "type": kind},
                "message_count": 9 * (name not in empty),
            }
            for name, kind in types.items()
        ]
        metadata = {"rosbag2_bagfile_information": {"topics_with_message_count": topics}}
        (tmp_path / "metadata.yaml").write_text(yaml.safe_dump(metadata))
        return tmp_path

    return with_topics


def test_an_imu_on_the_nodes_output_topic_is_moved_aside_and_read_there(bag):
    folder = bag({"/imu/data": IMU, "/imu/mag": MAG})
    plan = plan_playback(folder)
    assert (plan.imu_topic, plan.mag_topic) == ("/recorded/imu/data", "/imu/mag")
    assert plan.command[:4] == ["ros2", "bag", "play", str(folder)]
    assert plan.command[-4:] == ["--clock", "200", "--remap", "/imu/data:=/recorded/imu/data"]


def test_a_raw_topic_comes_first_and_the_recorded_output_still_moves(bag):
    plan = plan_playback(bag({"/imu/data": IMU, "/imu/data_raw": IMU}))
    assert plan.imu_topic == "/imu/data_raw"
    assert "/imu/data:=/recorded/imu/data" in plan.command
    assert plan.summary.startswith("IMU: /imu/data_raw; magnetometer: none")


def test_an_empty_topic_is_passed_over(bag):
    folder = bag({"/a/raw": IMU, "/b/imu": IMU}, empty=["/a/raw"])
    assert plan_playback(folder).imu_topic == "/b/imu"


def test_the_magnetometer_is_the_chosen_imus_own(bag):
    folder = bag({"/a/imu": IMU, "/b/imu": IMU, "/a/mag": MAG, "/b/mag": MAG})
    assert plan_playback(folder, "b/imu")[1:3] == ("/b/imu", "/b/mag")
    assert plan_playback(folder, "", "/b/mag")[1:3] == ("/a/imu", "/b/mag")
    assert plan_playback(folder, "", "none").mag_topic not in ("/a/mag", "/b/mag", "imu/mag")


def test_a_field_may_be_a_vector(bag):
    folder = bag(
        {"/imu/raw": IMU, "/imu/euler": VECTOR, "/mag/reference": MAG, "/magnetic": VECTOR}
    )
    assert plan_playback(folder).mag_topic == "/magnetic"


def test_a_bag_with_its_own_clock_gets_no_second_one(bag):
    plan = plan_playback(bag({"/imu": IMU, "/clock": "rosgraph_msgs/msg/Clock"}))
    assert not {"--clock", "--remap"} & set(plan.command)


def test_a_file_inside_the_bag_names_it_too(bag):
    folder = bag({"/imu": IMU})
    (folder / "a.mcap").touch()
    assert plan_playback(folder / "a.mcap").imu_topic == "/imu"
    assert plan_playback(folder / "metadata.yaml") == plan_playback(folder)


def test_what_cannot_be_played_is_refused_with_the_fix(bag, tmp_path):
    with pytest.raises(InputError, match="no bag at"):
        plan_playback(tmp_path / "absent")
    with pytest.raises(InputError, match="ros2 bag reindex"):
        plan_playback(tmp_path)
    with pytest.raises(InputError, match=r"no sensor_msgs/Imu topic: `mfd-attitude run`"):
        plan_playback(bag({"/imu": "driver/msg/Own"}))
    with pytest.raises(InputError, match=r"imu_topic is /other, .* it has /imu$"):
        plan_playback(bag({"/imu": IMU}), "/other")
    (tmp_path / "old.bag").touch()
    with pytest.raises(InputError, match="ROS 1 bag"):
        plan_playback(tmp_path / "old.bag")
    for text in (b"", b"[1", b"a: 1", b"\xff\x00"):
        (tmp_path / "metadata.yaml").write_bytes(text)
        with pytest.raises(InputError, match="damaged"):
            plan_playback(tmp_path)
