"""A satellite's node, with nothing but its TLE."""

import pytest
from robot import CONFIG, error_deg, imu, vector
from tles import cubesat, tle

# isort: split
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import MagneticField

pytest.importorskip("sgp4")


def test_the_attitude_is_in_gcrf(robot):
    m, suns = cubesat(60)
    inputs = {"imu/mag": MagneticField, "sun/vector": Vector3Stamped}
    robot.launch("--params-file", CONFIG / "satellite.yaml", inputs=inputs, tle=f"SAT 1\n{tle()}")
    for t, gyro, field, sun in zip(m.t, m.gyro, m.mag, suns, strict=True):
        robot.send("imu/mag", vector(t, field, kind=MagneticField))
        robot.send("sun/vector", vector(t, sun))
        robot.send("imu/data_raw", imu(t, gyro, (0, 0, 0)))
        robot.answered()
    assert error_deg(robot.answered(), m.truth[-1]) < 2
    assert robot.process.lines_with("[WARN]") == []
    assert robot.set("tle", tle(node_deg=10.1)).successful
    assert "checksum" in robot.set("tle", tle().replace("97.5", "97.6")).reason
