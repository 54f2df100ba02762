"""The executables, the extras, and the launch files' arguments."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAUNCH_ARGUMENTS = {
    "estimator": (
        "params_file namespace filter use_sim_time imu_topic mag_topic sun_topic attitude_topic"
        " output_topic configuration load_calibration rviz fail_with_estimator accel_topic"
        " velocity_topic world_velocity_topic fix_topic heading_topic sun_reference_topic"
        " mag_reference_topic"
    ),
    "replay": (
        "bag params_file filter imu_topic mag_topic rate delay configuration load_calibration rviz"
    ),
    "pendulum_demo": "filter control speed duration_s seed rviz",
}


def test_the_executables_the_extras_and_the_installed_files(monkeypatch):
    setuptools, stated = pytest.importorskip("setuptools"), {}
    monkeypatch.setattr(setuptools, "setup", stated.update)
    runpy.run_path(str(ROOT / "setup.py"))
    names = {line.split()[0] for line in stated["entry_points"]["console_scripts"]}
    nodes = {"estimator", "pendulum", "imu_filter_madgwick_node", "complementary_filter_node"}
    assert {"mfd-attitude", *nodes} <= names
    assert {"ros", "test", "benchmarks"} <= set(stated["extras_require"])
    files = {Path(file).name for _, files in stated["data_files"] for file in files}
    assert {file.name for file in Path(__file__).parent.glob("data/**/config/*")} <= files
    assert {f"{name}.launch.py" for name in LAUNCH_ARGUMENTS} <= files


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_the_launch_arguments_are_documented(name):
    lines = (ROOT / "docs" / "install.md").read_text(encoding="utf-8").splitlines()
    rows = "".join(line for line in lines if f"{name}.launch.py" in line)
    assert [word for word in LAUNCH_ARGUMENTS[name].split() if f"`{word}`" not in rows] == []


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_the_launch_arguments_are_declared(name):
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS install")
    from ament_index_python.packages import get_packages_with_prefixes

    if "mfd_attitude_estimator" not in get_packages_with_prefixes():
        pytest.skip("the package is not built and sourced")
    describe = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))
    arguments = describe["generate_launch_description"]().get_launch_arguments()
    assert set(LAUNCH_ARGUMENTS[name].split()) <= {argument.name for argument in arguments}
