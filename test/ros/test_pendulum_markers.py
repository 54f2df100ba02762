import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("visualization_msgs.msg")

from std_msgs.msg import Header

from mfd_attitude_estimator.ros.pendulum_markers import markers

LEVEL = (0.0, 0.0, 0.0, 1.0)


def ring(drawn, axis):
    (marker,) = (m for m in drawn.markers if (m.ns, m.id) == ("uncertainty", axis))
    return np.array([(p.x, p.y, p.z) for p in marker.points[2:]]) / 0.8


def test_the_body_hangs_from_the_pivot():
    rolled = tuple(Rotation.from_euler("x", 90, degrees=True).as_quat().tolist())
    (body,) = markers(Header(), rolled, None).markers
    centre = body.pose.position
    assert (centre.x, centre.y, centre.z) == pytest.approx((0, 0.3, 0))


def test_doubt_about_heading_spreads_the_level_axes_sideways_and_not_the_vertical_one():
    drawn = markers(Header(), LEVEL, (LEVEL, tuple(np.diag([0, 0, 0.01**2]).ravel())))
    x, z = ring(drawn, 0), ring(drawn, 2)
    assert np.abs(x[:, 1]).max() == pytest.approx(math.sin(10 * 2.448 * 0.01))
    assert x[:, 2] == pytest.approx(0)
    assert z == pytest.approx(np.tile([0, 0, 1], (len(z), 1)))


@pytest.mark.parametrize("variance", [0.0, -1.0, 5.0, math.nan, math.inf])
def test_any_covariance_gives_rings_on_the_sphere(variance):
    drawn = markers(Header(), LEVEL, (LEVEL, tuple(np.diag([variance] * 3).ravel())))
    assert np.linalg.norm(ring(drawn, 1), axis=1) == pytest.approx(1.0)
