"""The last check, misread numbers, several sensors on wrong axes, and `Inspector.unfounded`."""

import numpy as np
import pytest
from motions import GRAVITY, Motion, circles, rest, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.diagnostics.inspector import Inspector
from mfd_attitude_estimator.diagnostics.turning import AXES
from mfd_attitude_estimator.parameters.estimator import axes_matrix

pytestmark = pytest.mark.filterwarnings("error")
TUMBLE = tumble(30, rate_hz=50)


def inspected(motion):
    """The findings, and `unfounded` at the end of each second."""
    inspector, found, unfounded = Inspector(), [], []
    for second in range(int(motion.t[-1]) + 1):
        part = motion.t // 1 == second
        inspector.feed_imu(motion.t[part], motion.gyro[part], motion.accel[part])
        if motion.mag is not None:
            inspector.feed_mag(motion.t[part], motion.mag[part])
        found += inspector.inspect()
        unfounded.append(inspector.unfounded)
    return found, np.array(unfounded)


def codes(motion):
    return [finding.code for finding in inspected(motion)[0]]


def slowed(motion, factor):
    return motion.but(t=motion.t * factor, gyro=motion.gyro / factor)


@pytest.mark.parametrize("motion", [TUMBLE, TUMBLE.but(mag=None), slowed(TUMBLE, 3).but(mag=None)])
def test_either_sensor_in_the_worlds_axes_is_told(motion):
    assert codes(motion.but(gyro=motion.truth.apply(motion.gyro))) == ["gyro_contradicts_gravity"]
    assert codes(motion.but(accel=motion.truth.apply(motion.accel))) == ["gravity_not_rotated"]


def test_a_dead_gyro_is_unfounded_until_it_agrees_again():
    motion = tumble(60, rate_hz=50).but(mag=None)
    found, unfounded = inspected(motion.but(gyro=motion.gyro * (motion.t > 21)[:, None]))
    assert [finding.code for finding in found] == ["gyro_frozen", "stuck_gyro"]
    assert unfounded[13:22].all()
    assert not unfounded[40:].any()


def test_a_named_fault_is_unfounded_but_one_of_the_field_is_not():
    assert inspected(TUMBLE.but(gyro=np.degrees(TUMBLE.gyro)))[1][13:].all()
    found, unfounded = inspected(TUMBLE.but(mag=TUMBLE.mag[:, [1, 2, 0]]))
    assert found
    assert not unfounded.any()


@pytest.mark.parametrize("rad_s", [0.4, 1.0, 2.5])
@pytest.mark.parametrize("lean_deg", [5, 10, 20, 45])
@pytest.mark.parametrize("width", [0.0, 1.0], ids=["shuttle", "circle"])
def test_a_multirotor_whose_thrust_stays_on_z_is_sound(width, lean_deg, rad_s):
    still = rest(40)
    path = np.c_[np.cos(rad_s * still.t), width * np.sin(rad_s * still.t), 0 * still.t]
    force = GRAVITY + 9.81 * np.tan(np.radians(lean_deg)) * path
    axis = np.cross([0, 0, 1], force / np.linalg.norm(force, axis=1, keepdims=True))
    sine = np.linalg.norm(axis, axis=1, keepdims=True)
    truth = Rotation.from_rotvec(axis / np.sinc(np.arcsin(sine) / np.pi))
    rate = (truth[:-1].inv() * truth[1:]).as_rotvec() * 100
    accel = truth.inv().apply(force) + still.accel - GRAVITY
    assert codes(Motion(still.t, still.gyro + np.r_[rate[:1], rate], accel, None)) == []


def test_bends_braking_and_a_banked_turn_are_sound():
    turn = circles(40).but(mag=None)
    assert codes(turn.but(accel=turn.accel + np.array([0, 6.0, 0]))) == []
    braking = np.outer(4.0 * np.sign(np.sin(turn.t)), [1, 0, 0])
    assert codes(rest().but(accel=turn.accel + braking)) == []
    banked = circles(40, lean_rad=0.9)
    assert codes(banked.but(accel=turn.accel / np.cos(0.9))) == []


@pytest.mark.parametrize("motion", [TUMBLE, rest(12)], ids=["tumble", "rest"])
@pytest.mark.parametrize(("sensor", "span"), [("gyro", 8.73), ("accel", 39.2), ("mag", 1e-3)])
def test_counts_read_as_unsigned(motion, sensor, span):
    found = codes(motion.but(**{sensor: getattr(motion, sensor) % span}))
    assert found[0] == f"unsigned_{sensor}"


def test_readings_that_are_rightly_never_negative():
    still = rest(30)
    stepping = np.outer(2.0 * (np.sin(2 * still.t) > 0), [0, 0, 1])
    assert codes(still.but(gyro=still.gyro + 0.01 + stepping, mag=None)) == []
    assert codes(still.but(gyro=np.abs(still.gyro * 2).round(2), accel=still.accel + 1)) == []


@pytest.mark.parametrize("motion", [TUMBLE, rest(12)], ids=["tumble", "rest"])
@pytest.mark.parametrize("per_g", [9.81, 1.0])
def test_the_gyro_and_the_accelerometer_swapped(motion, per_g):
    swapped = motion.but(gyro=motion.accel * per_g / 9.81, accel=motion.gyro)
    assert codes(swapped) == ["gyro_accel_swapped"]


@pytest.mark.parametrize("rate_rad_s", [1.0, 9.81])
def test_a_steady_spin_is_not_gravity(rate_rad_s):
    assert codes(circles(12, rate_rad_s=rate_rad_s)) == []


@pytest.mark.parametrize(
    "wrong",
    [{"gyro": 2, "mag": 9}, {"gyro": 17, "mag": 35}, {"gyro": 44, "mag": 3}, {"accel": 20}],
    ids=str,
)
def test_axes_are_named_for_each_sensor_that_needs_it(wrong):
    swaying = 1.5 * np.sin(np.outer(TUMBLE.t, [2.1, 2.9, 3.7]))
    motion = TUMBLE.but(accel=TUMBLE.accel + TUMBLE.truth.inv().apply(swaying))
    motion = motion.but(**{name: getattr(motion, name) @ AXES[i].T for name, i in wrong.items()})
    (finding,), _ = inspected(motion)
    named = finding.setting[1]
    assert named.keys() == wrong.keys()
    for name, text in named.items():
        assert (np.reshape(axes_matrix(text), (3, 3)) @ AXES[wrong[name]] == np.eye(3)).all()
