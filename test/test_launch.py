"""The launch files, under the real `ros2 launch`. There is no wheel of it, so these often skip."""

import os
import shutil
import subprocess

import pytest
from dds import ROOT, Graph
from sensor_msgs.msg import Imu

pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS install")

from ament_index_python.packages import get_packages_with_prefixes

if not shutil.which("ros2") or "mfd_attitude_estimator" not in get_packages_with_prefixes():
    pytest.skip("the package is not built and sourced", allow_module_level=True)


def launch(graph, folder, name, *arguments):
    return subprocess.Popen(
        ["ros2", "launch", "--noninteractive", ROOT / "launch" / f"{name}.launch.py", *arguments],
        env={**os.environ, "ROS_DOMAIN_ID": str(graph.domain), "ROS_LOG_DIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_the_demo_runs_to_its_end_and_loses_no_sample(tmp_path):
    with Graph() as graph:
        demo = launch(graph, tmp_path, "pendulum_demo", "speed:=0", "duration_s:=2")
        assert "400 samples; 400 had an estimate" in demo.communicate(timeout=60)[0]


def test_the_estimator_takes_its_namespace_and_topics(tmp_path):
    with Graph() as graph:
        heard, raw = graph.listen(Imu, "/robot/attitude"), graph.publisher(Imu, "/driver/imu")
        arguments = "namespace:=robot imu_topic:=/driver/imu output_topic:=attitude filter:=fnf_l"
        launched = launch(graph, tmp_path, "estimator", *arguments.split())
        try:
            graph.until(lambda: raw.publish(Imu()) or heard)
        finally:
            launched.send_signal(2)
            output = launched.communicate(timeout=30)[0]
        assert "finished cleanly" in output


@pytest.mark.parametrize(
    ("name", "argument", "words"),
    [
        ("estimator", "params_file:=absent", "no file absent"),
        ("replay", "bag:=absent", "no bag at"),
    ],
)
def test_a_missing_file_is_refused(name, argument, words, tmp_path):
    with Graph() as graph:
        refused = launch(graph, tmp_path, name, argument)
        assert words in refused.communicate(timeout=60)[0]
        assert refused.returncode == 1
