"""The magnetometer: absent, slow, late, in other units, and disturbed."""

import numpy as np
import pytest
from scenes import FIELD, codes, complaints, scene, sigma_deg, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, estimate

TILTED = Rotation.from_euler("xyz", [0.4, -0.3, 2.0])


def disturbed(s, when, extra_t):
    mag = s.mag.copy()
    mag[when] += s.truth[when].inv().apply(extra_t)
    return s.but(mag=mag)


def test_without_one_yaw_starts_at_zero_and_is_unknown():
    s = scene(5, start=TILTED)
    result = s.run(use_mag=False)
    roll, pitch, yaw = Rotation.from_quat(result.quaternion_xyzw[0]).as_euler("xyz")
    assert (roll, pitch, yaw) == pytest.approx((0.4, -0.3, 0.0), abs=0.01)
    assert result.covariance[:, 2, 2] == pytest.approx(np.pi**2 / 3, rel=0.02)
    assert codes(result) == ["no_magnetometer"]


def test_a_field_at_2_hz_that_stops_for_30_s():
    s = scene(80, (0, 0, 0.2), bias=(0.01, 0.0, 0.01))
    heard = (np.arange(len(s.t)) % 50 == 0) & ~s.between(20, 50)
    result = estimate(s.t, s.gyro, s.accel, s.mag[heard], s.t[heard])
    sigma = sigma_deg(result, 2)
    assert sigma[4990] > 1.2 * sigma[2000]
    assert sigma[6000] < 0.8 * sigma[4990]
    assert s.error_deg(result)[s.between(10)].max() < 3


@pytest.mark.parametrize("per_tesla", [1e4, 1e6, 1 / np.linalg.norm(FIELD)])
def test_any_unit_gives_the_same_attitude(per_tesla):
    s = scene(10, tumble)
    scaled = s.but(mag=s.mag * per_tesla).run()
    assert scaled.quaternion_xyzw == pytest.approx(s.run().quaternion_xyzw, abs=1e-9)


def test_a_late_field_is_applied_at_its_own_time():
    s, estimator = scene(10, (0, 0, 2.0)), Estimator()

    def late(k):
        if k >= 8:
            estimator.add_mag(s.t[k - 8], s.mag[k - 8])

    assert s.error_deg(s.stream(estimator, late, use_mag=False))[s.between(0.5)].max() < 1.5


@pytest.mark.parametrize("offset_s", [12.0, -12.0, 1.7e9, -1.2])
def test_a_field_on_another_clock_is_used_by_arrival(offset_s):
    s, estimator = scene(10, (0, 0, 0.5), start=TILTED), Estimator()
    feed = lambda k: estimator.add_mag(s.t[k] + offset_s, s.mag[k])  # noqa: E731
    streamed = s.stream(estimator, feed, use_mag=False)
    # Arrays have no arrival, so there a small offset is only a field that begins and ends early.
    arrays = [estimate(s.t, s.gyro, s.accel, s.mag, s.t + offset_s)] if abs(offset_s) > 2 else []
    for result in (streamed, *arrays):
        assert s.error_deg(result)[s.between(2)].max() < 2
        (finding,) = result.findings
        assert finding.code == "mag_clock"
        assert f"{abs(offset_s):.3g} s" in finding.cause


@pytest.mark.parametrize(("onset_s", "rate"), [(5, 0), (5, 0.3), (30, 0), (30, 0.3)])
def test_a_motor_adds_9_ut_eastward_for_20_s(onset_s, rate):
    s = scene(onset_s + 40, (0, 0, rate), bias=(0.01, -0.01, 0.005))
    s = disturbed(s, s.between(onset_s, onset_s + 20), [9e-6, 0, 0])
    assert s.error_deg(s.run())[s.between(onset_s)].max() < 3


@pytest.mark.parametrize("rate", [(0, 0, 0), (0, 0, 0.2), tumble], ids=["rest", "turn", "tumble"])
@pytest.mark.parametrize("iron_ut", [(25, -5, 20), (9, 0, 0), (3, 0, 0), (-60, -60, 100)])
def test_a_start_beside_iron_then_a_clean_field(iron_ut, rate):
    s = scene(90, rate, bias=(0.01, -0.01, 0.005))
    s = disturbed(s, s.between(0, 20), np.array(iron_ut) * 1e-6)
    result, settled = s.run(), s.between(80)
    heading = np.degrees(np.abs(s.error(result)[settled, 2]))
    assert heading.max() < 3
    assert (heading < 1.96 * sigma_deg(result, 2)[settled]).all()


@pytest.mark.parametrize("rate", [(0, 0, 0), tumble], ids=["rest", "tumble"])
def test_a_wandering_field_does_not_spoil_tilt(rate):
    s = scene(60, rate, bias=(0.01, -0.01, 0.02))
    wander = 25e-6 * np.sin(np.outer(s.t, [0.11, 0.23, 0.37]))
    spoilt = s.tilt_deg(disturbed(s, s.between(0), wander).run())[s.between(3)]
    alone = s.tilt_deg(s.run(use_mag=False))[s.between(3)]
    assert np.sqrt(np.mean(spoilt**2)) < np.sqrt(np.mean(alone**2)) + 0.03


def test_hard_iron_is_told_and_its_calibration_mends_it():
    iron = np.array([40e-6, -30e-6, 33e-6])
    s = scene(40, tumble)
    s.mag += iron
    assert "hard_iron" in codes(s.run())
    result = s.run(mag_hard_iron_t=iron)
    assert s.error_deg(result)[s.between(2)].max() < 2
    assert not complaints(result)


@pytest.mark.parametrize("iron_t", [(8e-6, 0, 0), (0, -5e-6, 5e-6)])
def test_a_little_iron_that_was_there_from_the_start_is_learnt(iron_t):
    s = scene(40, tumble)
    assert s.error_deg(s.but(mag=s.mag + iron_t).run())[s.between(15)].max() < 1


@pytest.mark.parametrize("iron_t", [(15e-6, 0, 0), (8e-6, 8e-6, 0)])
def test_iron_is_not_taken_for_a_step_when_the_first_turn_begins(iron_t):
    s = scene(50, lambda t: np.array(tumble(t)) * (t > 10))
    result, late = s.but(mag=s.mag + iron_t).run(), s.between(30)
    assert s.error_deg(result)[late].max() < 5
    assert np.all(s.error_deg(result)[late] < 1.96 * sigma_deg(result, 2)[late])


def test_a_vertical_field_gives_no_heading():
    s = scene(5, noise=0)
    result = s.but(mag=np.tile([0.0, 0.0, -5e-5], (len(s.t), 1))).run()
    assert s.tilt_deg(result).max() < 0.01
    assert result.covariance[-1, 2, 2] > 3
