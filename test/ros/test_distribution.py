"""A subscriber gets the distribution with its stamp and frame, from imu/data."""

import numpy as np
import pytest
from robot import rpy

from mfd_attitude_estimator import MatrixFisher


@pytest.mark.parametrize("covariance_axes", ["world", "rpy"])
def test_the_tilt_is_known_and_the_heading_is_not(robot, covariance_axes):
    robot.launch(inputs={}, covariance_axes=covariance_axes)
    robot.attitude = rpy(30, 60, 100)
    message = robot.move(3)
    belief = MatrixFisher.from_imu(message, covariance_axes)
    assert message.header.frame_id == "imu_link"
    densities = [belief.logpdf(rpy(30, 60, yaw)) for yaw in (0, 100, 200, 300)]
    assert np.ptp(densities) < 0.05
    assert belief.logpdf(rpy(30, 50, 100)) < min(densities) - 5
    fused = belief * MatrixFisher.from_gaussian(robot.attitude, 0.1)
    assert np.degrees((fused.mode() * robot.attitude.inv()).magnitude()) < 1
