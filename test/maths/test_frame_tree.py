import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths.frame_tree import FrameTree

A, B, C = (Rotation.from_rotvec(v) for v in ([1, 0.2, 0], [0, -2, 0.5], [0.3, 0.3, 3]))


def test_a_rotation_goes_up_one_branch_and_down_another():
    tree = FrameTree()
    for parent, child, link in [("base", "mast", A), ("/mast", "imu", B), ("base", "/mag", C)]:
        tree.add(parent, child, tuple(link.as_quat()))
    found = Rotation.from_quat(tree.rotation("mag", "/imu"))
    assert found.as_matrix() == pytest.approx((C.inv() * A * B).as_matrix())
    assert tree.rotation("base", "elsewhere") is None
    assert tree.rotation("", "") is None


def test_a_loop_links_nothing_to_the_rest():
    tree = FrameTree()
    tree.add("a", "b", tuple(A.as_quat()))
    tree.add("b", "a", tuple(B.as_quat()))
    assert tree.rotation("base", "a") is None
