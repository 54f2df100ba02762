"""The demo as users run it: both real nodes, over DDS."""

import os
import signal

import pytest
from dds import ROOT, Graph
from demos import assert_recoveries, start_demo
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

SETTINGS = ROOT / "config" / "pendulum_demo.yaml"


def test_each_estimator_is_lost_and_found_while_it_steers(tmp_path):
    demo = start_demo(tmp_path, "--filter", "fnf_l", "--speed", "0")
    output = demo.communicate(timeout=120)[0]
    assert demo.returncode == 0, output
    assert output.count("3200 samples; 3200 had an estimate") == 2
    assert "without DDS" not in output
    assert_recoveries(output, "FNF-L")
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("control", [False, True])
def test_the_pendulum_raises_no_alarm(control):
    with Graph() as graph:
        reports = graph.listen(DiagnosticArray, "/diagnostics")
        common = ["--params-file", SETTINGS, "-p", "use_sim_time:=true"]
        estimator = graph.start("estimator", *common)
        pendulum = graph.start(
            "pendulum", *common, "-p", "gyro_fault_s:=0.0", control=control, speed=8, duration_s=25
        )
        graph.until(lambda: pendulum.popen.poll() == 0, patience_s=120)
        assert estimator.lines_with("[WARN]") + estimator.lines_with("[ERROR]") == []
    # The clock starts at 1 s, and until the first sample the node has no IMU to report on.
    statuses = [s for report in reports if report.header.stamp.sec >= 2 for s in report.status]
    assert statuses
    assert [(s.name, s.message) for s in statuses if s.level != DiagnosticStatus.OK] == []
    assert estimator.popen.returncode == 0


def test_ctrl_c_ends_both_nodes_and_leaves_no_picture(tmp_path):
    demo = start_demo(tmp_path, "--speed", "0.2")
    next(line for line in demo.stdout if line.startswith(" 0.02 s"))  # of the second part
    os.killpg(demo.pid, signal.SIGINT)
    output = demo.communicate(timeout=30)[0]
    assert (demo.returncode, "Traceback" in output) == (130, False)
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)
