import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rotations import angle_between, generators, random_direction, random_rotation
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.maths import so3
from mfd_attitude_estimator.maths.vectors import as_mat3, as_vec3


@given(generators)
def test_the_group_is_scipys(rng):
    a, b, vector = random_rotation(rng), random_rotation(rng), rng.normal(size=3)
    p, q = so3.as_quat(a.as_quat()), so3.as_quat(b.as_quat())
    assert angle_between(Rotation.from_quat(so3.multiply(p, q)), a * b) < 1e-14
    assert so3.multiply(p, so3.inverse(p)) == pytest.approx(so3.IDENTITY, abs=1e-15)
    assert so3.rotate(p, as_vec3(vector)) == pytest.approx(a.apply(vector), abs=1e-14)
    assert so3.to_matrix(p) == pytest.approx(a.as_matrix().ravel(), abs=1e-14)
    assert so3.log(p) == pytest.approx(a.as_rotvec(), abs=1e-14)
    assert so3.normalized(so3.as_quat(3 * a.as_quat())) == pytest.approx(p, abs=1e-15)


@given(generators, st.sampled_from([0, 1e-12, 1e-7, 0.0999, 0.1001, 2, np.pi - 1e-9, np.pi, 9]))
def test_exp_log_and_matrices_at_the_edges(rng, angle):
    vector = angle * random_direction(rng)
    expected, q = Rotation.from_rotvec(vector), so3.exp(as_vec3(vector))
    assert q == pytest.approx(expected.as_quat(), abs=1e-14)
    assert angle_between(Rotation.from_rotvec(so3.log(q)), expected) < 1e-13
    from_matrix = so3.from_matrix(as_mat3(expected.as_matrix()))
    assert angle_between(Rotation.from_quat(from_matrix), expected) < 1e-14


@given(st.floats(-1e3, 1e3))
def test_wrap_keeps_the_angle(angle):
    assert abs(so3.wrap(angle)) <= np.pi
    assert np.exp(1j * so3.wrap(angle)) == pytest.approx(np.exp(1j * angle), abs=1e-12)
