"""What of the demo needs no ROS. test/ros/test_demo.py runs it over DDS."""

import numpy as np
import pytest
import yaml
from demos import ROOT, assert_recoveries, start_demo
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.parameters.estimator import Parameters
from mfd_attitude_estimator.parameters.pendulum import PendulumParameters
from mfd_attitude_estimator.ros.demo import verdict
from mfd_attitude_estimator.sim.rig import Rig, Score


def test_the_start_is_the_papers_confident_half_turn():
    nodes = yaml.safe_load((ROOT / "config" / "pendulum_demo.yaml").read_text())
    values = nodes["attitude_estimator"]["ros__parameters"]
    del values["load_calibration"]  # the node's own
    start = Parameters(**values)
    truth = Rotation.from_quat(Rig(PendulumParameters()).step().truth).as_matrix()
    # F = s M has the variance 1 / (2 s) about each axis.
    given = Rotation.from_quat(start.initial_quaternion_xyzw).as_matrix()
    expected = 100 * Rotation.from_rotvec([np.pi, 0, 0]).as_matrix() @ truth
    assert given / (2 * start.initial_sigma_rad**2) == pytest.approx(expected, abs=1e-9)


def test_where_rclpy_does_not_load_the_loop_is_closed_in_one_process(tmp_path):
    (tmp_path / "rclpy.py").write_text("raise ImportError('not built for this machine')")
    demo = start_demo(tmp_path, first_on_path=str(tmp_path))
    output = demo.communicate(timeout=120)[0]
    assert demo.returncode == 0, output
    assert "in one process, without DDS" in output
    assert_recoveries(output, "FNF-R")
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--filter", "ekf"], "one of fnf_r, fnf_l"), (["-o", "plot.txt"], "end its name in .png")],
)
def test_a_bad_option_is_refused_in_one_line(arguments, words, tmp_path):
    demo = start_demo(tmp_path, *arguments)
    (line,) = demo.communicate(timeout=60)[0].splitlines()
    assert demo.returncode == 2
    assert words in line


@pytest.mark.parametrize(
    ("found_s", "found_again_s", "settled_s", "good"),
    [
        (1.9, 11.9, 13.9, True),
        (2.1, 11.9, 13.9, False),
        (1.9, 12.1, 13.9, False),
        (1.9, 99.0, 13.9, False),
        (1.9, 11.9, 14.1, False),
    ],
)
def test_the_verdict_fails_each_late_recovery(found_s, found_again_s, settled_s, good):
    scores = [
        Score(t, 90 if t < found_s or 8 < t < found_again_s else 1, 2, 3, 9 if t < settled_s else 1)
        for t in np.arange(0, 16, 0.01)
    ]
    assert verdict(scores, 8.0)[1] == good
