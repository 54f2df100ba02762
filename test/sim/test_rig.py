import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.maths.vectors import EYE, ZERO33
from mfd_attitude_estimator.parameters.pendulum import PendulumParameters
from mfd_attitude_estimator.sim.rig import Rig
from mfd_attitude_estimator.sim.sensors import FIELD_WORLD_T


def readings(count, **settings):
    rig = Rig(PendulumParameters(**settings))
    return [rig.step() for _ in range(count)]


def steered(seconds, *, offset=(0, 0, 0), delay=0, **settings):
    """The last score of a run whose estimate is the truth, turned by `offset` and late."""
    rig = Rig(PendulumParameters(control=True, **settings))
    sent = []
    for _ in range(round(seconds / rig.dt_s)):
        sent.append(rig.step())
        if len(sent) > delay:
            old = sent[-1 - delay]
            estimate = Rotation.from_rotvec(offset) * Rotation.from_quat(old.truth)
            score = rig.receive(old.t, tuple(estimate.as_quat()), EYE)
    return score, Rotation.from_quat(sent[-1].truth)


def test_the_gyro_reports_the_mean_rate_of_the_interval_that_ends_at_its_stamp():
    run = readings(400, noise_scale=0.0)
    attitude = Rotation.identity()
    for sample in run[1:]:
        attitude = attitude * Rotation.from_rotvec(np.array(sample.gyro) * 0.005)
    assert (attitude.inv() * Rotation.from_quat(run[-1].truth)).magnitude() < 1e-9
    assert attitude.apply(run[-1].accel) == pytest.approx([0, 0, 9.81], abs=1e-7)


def test_it_hangs_still_at_the_identity():
    last = readings(200, noise_scale=0.0, initial_rate_rad_s=(0, 0, 0))[-1]
    assert last.truth == pytest.approx((0, 0, 0, 1))


def test_each_sensor_keeps_its_own_rate_and_is_sampled_at_its_own_instant():
    run = readings(201, noise_scale=0.0, mag_rate_hz=80.0, sun_rate_hz=3.0)
    fine = readings(401, noise_scale=0.0, imu_rate_hz=400.0)
    fields = [sample for step in run for sample in step.fields]
    assert [t for t, _ in fields] == pytest.approx(np.arange(81) / 80)
    assert [t for step in run for t, _ in step.suns] == pytest.approx(np.arange(4) / 3)
    for t, field in fields:  # half an IMU period off would be 0.9 uT
        seen = Rotation.from_quat(fine[round(t * 400)].truth).apply(field)
        assert seen == pytest.approx(FIELD_WORLD_T, abs=0.05e-6)
    assert not any(step.fields + step.suns for step in readings(50, mag_rate_hz=0, sun_rate_hz=0))


def test_the_seed_decides_the_noise_and_one_sensor_does_not_disturb_another():
    gyros = [
        [step.gyro for step in readings(20, **settings)]
        for settings in ({"seed": 4}, {"seed": 4, "mag_rate_hz": 7.0}, {"seed": 5})
    ]
    assert gyros[0] == gyros[1] != gyros[2]


def test_an_estimate_is_scored_against_the_truth_of_its_own_time_about_the_worlds_axes():
    rig = Rig(PendulumParameters())
    old = [rig.step() for _ in range(100)][60]
    error, covariance = np.array([0.02, -0.01, 0.05]), np.diag([1e-4, 4e-4, 25e-4])
    estimate = tuple((Rotation.from_rotvec(-error) * Rotation.from_quat(old.truth)).as_quat())
    score = rig.receive(old.t, estimate, tuple(covariance.ravel()))
    assert score.error_deg == pytest.approx(math.degrees(np.linalg.norm(error)))
    assert score.nees == pytest.approx(4 + 0.25 + 1)
    assert (rig.sent, rig.answered, rig.scored) == (100, 61, 1)


@pytest.mark.parametrize("sigmas_rad", [(0.1, 0.1, 0.1), (0.01, 0.02, 0.05), (1e-3, 1e-3, 0.3)])
def test_the_bound_holds_95_errors_in_100(sigmas_rad):
    rig = Rig(PendulumParameters())
    score = rig.receive(0.0, rig.step().truth, tuple(np.diag(np.square(sigmas_rad)).ravel()))
    errors = np.linalg.norm(np.random.default_rng(0).normal(0, sigmas_rad, (20000, 3)), axis=1)
    assert np.mean(np.degrees(errors) < score.bound_deg) == pytest.approx(0.95, abs=0.01)


def test_the_gyros_fault_adds_a_turn_that_did_not_happen():
    sound, spoilt = (readings(40, gyro_fault_after_s=0.1, gyro_fault_s=s) for s in (0.0, 0.05))
    differs = [a.t for a, b in zip(sound, spoilt, strict=True) if a != b]
    assert differs == pytest.approx(0.1 + 0.005 * np.arange(1, 11))
    assert math.degrees(spoilt[25].gyro[0]) == pytest.approx(2000)


def test_what_is_no_estimate_of_a_sample_is_passed_over():
    rig = Rig(PendulumParameters())
    first = rig.step()
    assert rig.receive(5.0, first.truth, EYE) is None
    assert rig.receive(0.0, (0, 0, 0, 0), EYE) is None
    assert rig.receive(0.0, (math.nan, 0, 0, 1), EYE) is None
    assert math.isnan(rig.receive(0.0, first.truth, ZERO33).nees)
    assert rig.receive(0.0, first.truth, EYE) is None


@pytest.mark.parametrize("command", [(2.5, 0.4, 1.0), (math.pi, 0, 0), (0, math.pi / 2, -3)])
@pytest.mark.parametrize(("imu_rate_hz", "delay"), [(200.0, 8), (50.0, 5)])
def test_the_controller_reaches_its_command_with_a_late_estimate(command, imu_rate_hz, delay):
    score, truth = steered(
        4.0, delay=delay, command_rpy_rad=command, imu_rate_hz=imu_rate_hz, noise_scale=0.0
    )
    assert math.degrees((truth * Rotation.from_euler("xyz", command).inv()).magnitude()) < 1.0
    assert score.command_error_deg < 1.0


def test_the_controller_steers_by_the_estimate_and_not_by_the_truth():
    score, _ = steered(4.0, offset=(0, 0, math.radians(40)), noise_scale=0.0)
    assert score.command_error_deg == pytest.approx(40.0, abs=0.1)


def test_it_swings_freely_before_control_begins_and_without_an_estimate():
    free = readings(200)[-1].truth
    assert readings(200, control=True)[-1].truth == free
    assert steered(1.0, control_after_s=1.0)[1].as_quat() == pytest.approx(free)


def test_a_start_that_is_no_rotation_is_refused():
    with pytest.raises(InputError, match="initial_quaternion_xyzw is all zeros"):
        PendulumParameters(initial_quaternion_xyzw=(0, 0, 0, 0))
