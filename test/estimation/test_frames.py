"""Worlds, mountings, true north, and references."""

import numpy as np
import pytest
from scenes import FIELD, codes, complaints, scene, sigma_deg, tumble
from scipy.spatial.transform import Rotation
from transforms3d.euler import euler2mat

from mfd_attitude_estimator import Estimator, InputError, MatrixFisher, Parameters
from mfd_attitude_estimator.calibration.magnetic_model import expected_field_enu_t
from mfd_attitude_estimator.calibration.sun import sun_direction_enu

OPTICAL = (-np.pi / 2, 0.0, -np.pi / 2)
SEATTLE = {"latitude_deg": 47.6, "longitude_deg": -122.3}
NOON_UTC, NOON_S = "2026-06-01T20:00", 1780344000.0


def apart_deg(quaternion_xyzw, rotation):
    return np.degrees((Rotation.from_quat(quaternion_xyzw) * rotation.inv()).magnitude())


@pytest.mark.parametrize(
    ("world", "rpy"), [("enu", (0, 0, 0)), ("ned", (180, 0, 90)), ("nwu", (0, 0, -90))]
)
def test_rest_in_each_world(world, rpy):
    result = scene(2, noise=0).run(world_frame=world)
    expected = Rotation.from_matrix(euler2mat(*np.radians(rpy)))
    assert apart_deg(result.quaternion_xyzw, expected).max() < 0.05


@pytest.mark.parametrize("world", ["enu", "ned", "nwu"])
@pytest.mark.parametrize("yaw", [None, 1.2])
def test_without_a_heading_yaw_starts_at_zero_or_as_given(world, yaw):
    s = scene(1, start=Rotation.from_euler("xyz", [0.3, 0.2, 2.5]))
    result = s.run(use_mag=False, world_frame=world, initial_yaw_rad=yaw)
    assert Rotation.from_quat(result.quaternion_xyzw[0]).as_euler("xyz")[2] == pytest.approx(
        yaw or 0, abs=1e-6
    )
    assert sigma_deg(result, 2)[0] == pytest.approx(103.9 if yaw is None else 5.7, abs=0.5)


def test_the_covariance_is_about_the_chosen_worlds_axes():
    s = scene(5, (2.0, 0, 0))
    enu, ned = s.run().covariance, s.run(world_frame="ned").covariance
    swap = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
    assert ned == pytest.approx(swap @ enu @ swap.T, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("mounting", [(np.pi, 0, 0), (0.3, -0.5, 1.0), OPTICAL])
def test_the_base_frame_on_request(mounting):
    base_from_imu, base = Rotation.from_euler("xyz", mounting), Rotation.from_euler("z", 0.7)
    s = scene(1, start=base * base_from_imu, noise=0)
    assert s.error_deg(s.run(imu_mounting_rpy_rad=mounting)).max() < 0.05
    result = s.run(imu_mounting_rpy_rad=mounting, output_frame="base")
    assert apart_deg(result.quaternion_xyzw, base).max() < 0.05


def test_a_magnetometer_on_other_axes():
    s = scene(40, tumble)
    swapped = s.but(mag=s.mag[:, [1, 0, 2]] * [1, 1, -1])
    assert "mag_axes" in codes(swapped.run())
    for mend in ({"mag_axes": "y,x,-z"}, {"mag_mounting_rpy_rad": (np.pi, 0, np.pi / 2)}):
        result = swapped.run(**mend)
        assert s.error_deg(result)[s.between(2)].max() < 2
        assert not complaints(result)


def test_declination_east_turns_magnetic_north_clockwise_and_yaw_offset_adds():
    s = scene(2, noise=0)
    s.mag[:] = Rotation.from_euler("z", -0.3).apply(FIELD)
    assert s.error_deg(s.run(declination_rad=0.3)).max() < 0.05
    result = s.run(declination_rad=0.3, yaw_offset_rad=0.5)
    assert apart_deg(result.quaternion_xyzw, Rotation.from_euler("z", 0.5)).max() < 0.05


def test_a_position_that_comes_late_gives_true_north_at_once():
    s, estimator = scene(6, (0, 0, 0.3)), Estimator()
    s.mag += s.truth.inv().apply(np.array(expected_field_enu_t(47.6, -122.3, 0, NOON_S)) - FIELD)
    placed = Parameters(date=NOON_UTC, **SEATTLE)
    error = s.error_deg(s.stream(estimator, lambda k: k == 300 and estimator.reconfigure(placed)))
    assert error[290] == pytest.approx(15, abs=1.5)
    assert error[350:].max() < 1.5


@pytest.mark.parametrize("is_night", [False, True])
def test_the_sun_from_place_and_time(is_night):
    s = scene(5, (0, 0, 0.2), start=Rotation.from_euler("z", 2.0))
    s.t += NOON_S + is_night * 43200
    seen = s.truth.inv().apply(sun_direction_enu(47.6, -122.3, NOON_S))
    estimator = Estimator(Parameters(**SEATTLE))
    result = s.stream(estimator, lambda k: estimator.add_sun(s.t[k], seen[k]), use_mag=False)
    if is_night:
        assert codes(result) == ["sun_hidden"]
        assert result.covariance[-1, 2, 2] > 3
    else:
        assert s.error_deg(result)[100:].max() < 1
        assert not result.findings


def test_a_sun_without_a_reference_is_told():
    s, estimator = scene(4), Estimator()
    result = s.stream(estimator, lambda k: estimator.add_sun(s.t[k], (0, 0.6, 0.8)))
    assert complaints(result) == ["no_sun_reference"]
    assert estimator.status()["sun"].state == "rejected"


def test_the_fisher_parameter_is_the_estimate():
    s, estimator = scene(3, tumble), Estimator(Parameters(world_frame="ned"))
    result = s[:295].stream(estimator)
    mode, covariance = MatrixFisher(estimator.fisher_parameter()).to_gaussian()
    assert apart_deg(result.quaternion_xyzw[-1], mode) < 1e-6
    assert np.trace(covariance) == pytest.approx(np.trace(result.covariance[-1]), rel=0.03)


def test_only_tuning_changes_while_it_runs():
    estimator = Estimator()
    estimator.reconfigure(Parameters(gyro_noise_density=0.01))
    assert estimator.parameters.gyro_noise_density == 0.01
    with pytest.raises(InputError, match="world_frame is read at the start only"):
        estimator.reconfigure(Parameters(world_frame="ned"))


def test_reset_forgets_the_attitude_and_the_bias():
    estimator = Estimator(Parameters(initial_gyro_bias_rad_s=(0.0, 0.0, 0.01)))
    scene(5, bias=(0.03, 0, 0)).stream(estimator)
    estimator.reset()
    s = scene(1, start=Rotation.from_euler("xyz", [2, 0.5, 1]), bias=(0, 0, 0.01))
    result = s.stream(estimator)
    assert result.gyro_bias[0] == pytest.approx([0, 0, 0.01], abs=1e-6)
    assert s.error_deg(result).max() < 3


def test_a_known_delay_of_the_imu_is_made_up_for():
    s = scene(5, (0, 0, 4.0), noise=0)
    late = s.but(truth=s.truth * Rotation.from_rotvec([0, 0, 4.0 * 0.005]))
    late.mag = late.truth.inv().apply(FIELD)
    assert late.error_deg(late.run(imu_delay_s=0.005))[100:].max() < 0.1
    start = {"use_mag": False, "initial_quaternion_xyzw": (0, 0, 0, 1)}
    assert late.error_deg(late.run(**start)).min() > 1
    assert late.error_deg(late.run(imu_delay_s=0.005, **start)).max() < 0.05
