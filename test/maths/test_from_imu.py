"""`MatrixFisher.from_imu`, on the messages that rosbags decodes. test/ros has the node's own."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import FnfR, InputError, MatrixFisher
from mfd_attitude_estimator.maths.euler import rpy_covariance
from mfd_attitude_estimator.maths.vectors import as_mat3

typesys = pytest.importorskip("rosbags.typesys")
TYPES = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE).types
AXES = Rotation.from_euler("xyz", [0.3, 1.0, -2.0]).as_matrix()


def imu(quaternion, covariance):
    orientation = TYPES["geometry_msgs/msg/Quaternion"](*quaternion)
    return TYPES["sensor_msgs/msg/Imu"](None, orientation, np.ravel(covariance), *[None] * 4)


@pytest.mark.parametrize("covariance_axes", ["world", "rpy"])
@pytest.mark.parametrize("pitch_rad", [0.4, np.pi / 2])
@pytest.mark.parametrize(
    "kappa", [(1e6, 1e4, 300), (30, 25, 21), (5, 3, 1.5), (900, 900, 0.5), (900, 900, 0), (0, 0, 0)]
)
def test_it_is_the_distribution_that_the_covariance_came_from(kappa, pitch_rad, covariance_axes):
    information = AXES * kappa @ AXES.T
    n = 0.5 * np.trace(information) * np.eye(3) - information
    f = FnfR(n @ Rotation.from_euler("xyz", [0.2, pitch_rad, 1.0]).as_matrix())
    covariance = f.covariance
    if covariance_axes == "rpy":
        covariance = rpy_covariance(f.quaternion_xyzw, as_mat3(covariance))
    belief = MatrixFisher.from_imu(imu(f.quaternion_xyzw, covariance), covariance_axes)
    np.testing.assert_allclose(belief.parameter, f.parameter, atol=1e-5 + 1e-4 * min(kappa))


@pytest.mark.parametrize("heading_variance", [np.pi**2 / 3, 100.0])
def test_an_unknown_heading_yields_to_any_other(heading_variance):
    tilted, covariance = Rotation.from_euler("x", 0.5), np.diag([1e-4, 1e-4, heading_variance])
    belief = MatrixFisher.from_imu(imu(tilted.as_quat(), covariance))
    turned = Rotation.from_euler("z", 3.0) * tilted
    assert belief.logpdf(turned) == pytest.approx(belief.logpdf(tilted), abs=1e-6)
    fused = belief * MatrixFisher.from_gaussian(turned, 10.0)
    assert (fused.mode() * turned.inv()).magnitude() < 1e-6


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([imu((0, 0, 0, 1), [-1.0] + [0.0] * 8)], "no orientation"),
        ([imu((0, 0, 0, 1), np.zeros(9))], "no covariance"),
        ([imu((0, 0, 0, 0), np.eye(3))], "zero"),
        ([imu((0, 0, 0, 1), np.full(9, np.nan))], "finite"),
        ([imu((0, 0, 0, 1), np.diag([1, -1, 1]))], "negative variance"),
        ([imu((0, 0, 0, 1), np.eye(3)), "body"], "'world' or 'rpy'"),
        ([np.eye(3)], "sensor_msgs/Imu"),
    ],
)
def test_what_holds_no_distribution_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        MatrixFisher.from_imu(*arguments)
