"""The launch files, under the real `ros2 launch`. There is no wheel of it, so these often skip."""

import os
import shutil
import subprocess

import pytest
from dds import ROOT, Graph
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu
from single_file import single_file_bag

pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS install")

from ament_index_python.packages import get_packages_with_prefixes

if not shutil.which("ros2") or "mfd_attitude_estimator" not in get_packages_with_prefixes():
    pytest.skip("the package is not built and sourced", allow_module_level=True)


def launch(graph, name, *arguments):
    return subprocess.Popen(
        ["ros2", "launch", "--noninteractive", ROOT / "launch" / f"{name}.launch.py", *arguments],
        env={**os.environ, **graph.environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_the_demo_runs_to_its_end_and_loses_no_sample():
    with Graph() as graph:
        demo = launch(graph, "pendulum_demo", "speed:=0", "duration_s:=2")
        assert "400 samples; 400 had an estimate" in demo.communicate(timeout=60)[0]


def test_the_estimator_takes_its_namespace_files_and_topics(tmp_path):
    with Graph() as graph:
        heard, raw = graph.listen(Imu, "/robot/attitude"), graph.publisher(Imu, "/driver/imu")
        first, second = tmp_path / "a.yaml", tmp_path / "b.yaml"
        first.write_text("/**: {ros__parameters: {base_frame: first, filter: fnf_r}}")
        second.write_text("/**: {ros__parameters: {base_frame: second}}")
        arguments = "namespace:=robot imu_topic:=/driver/imu output_topic:=attitude filter:=fnf_l"
        arguments += f" configuration:=mavros params_file:={first},{second} velocity_topic:=/odom"
        launched = launch(graph, "estimator", *arguments.split())
        try:
            graph.until(lambda: raw.publish(Imu()) or heard)
            graph.until(lambda: graph.node.count_subscribers("/odom"))
            graph.until(lambda: graph.node.count_subscribers("/robot/mavros/imu/mag"))
        finally:
            launched.send_signal(2)
            output = launched.communicate(timeout=30)[0]
        assert "FNF-L as its rival, reads /driver/imu" in output and "finished cleanly" in output
        assert heard[0].header.frame_id == "second"


def test_the_replay_of_a_single_file_fails_when_the_estimator_dies(tmp_path):
    pytest.importorskip("rosbags")
    bag = single_file_bag(tmp_path, "SQLITE3", {"/imu": [(1.0, serialize_message(Imu()))]})
    (wrong := tmp_path / "wrong.yaml").write_text("/**: {ros__parameters: {gyro_scale: -1.0}}")
    with Graph() as graph:
        replay = launch(graph, "replay", f"bag:={bag}", f"params_file:={wrong}", "delay:=30")
        output = replay.communicate(timeout=25)[0]
        assert "IMU: /imu" in output and "the estimator died" in output
        assert replay.returncode == 1


@pytest.mark.parametrize(
    ("name", "argument", "words"),
    [
        ("estimator", "params_file:=absent", "no file absent"),
        ("replay", "bag:=absent", "no bag at"),
    ],
)
def test_a_missing_file_is_refused(name, argument, words):
    with Graph() as graph:
        refused = launch(graph, name, argument)
        assert words in refused.communicate(timeout=60)[0]
        assert refused.returncode == 1
