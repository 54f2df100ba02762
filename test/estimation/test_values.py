"""Readings that are zero, not finite, without gravity, or in other units."""

import numpy as np
import pytest
from scenes import GRAVITY, codes, complaints, scene, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, InputError, estimate

TILTED = Rotation.from_euler("xyz", [0.4, -0.3, 2.0])


def test_rest_gives_the_identity_and_no_finding():
    s = scene(10)
    result = s.run()
    assert s.error_deg(result).max() < 2
    assert not result.findings


def test_a_zero_gyro_is_valid():
    s, estimator = scene(5, start=TILTED), Estimator()
    s.gyro[:] = 0
    assert s.error_deg(s.stream(estimator)).max() < 3
    assert estimator.status()["imu"].skipped == 0


def test_zero_acceleration_is_skipped_and_the_gyro_goes_on():
    s, estimator = scene(10, tumble), Estimator()
    s.accel[s.between(5, 7)] = 0
    assert s.error_deg(s.stream(estimator))[s.between(3)].max() < 2
    assert estimator.status()["imu"].skipped == 200


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("axes", [[1], [0, 1, 2]])
@pytest.mark.parametrize(("sensor", "source"), [("gyro", "imu"), ("accel", "imu"), ("mag", "mag")])
def test_a_bad_sample_alone_is_skipped_and_counted(sensor, source, axes, bad):
    s, estimator = scene(4, (0, 0, 0.5), start=TILTED), Estimator()
    clean = s.run()
    getattr(s, sensor)[[[0], [300]], axes] = bad
    result = s.stream(estimator)
    assert estimator.status()[source].skipped == 2
    assert np.isfinite(result.quaternion_xyzw).all()
    assert s.error_deg(result)[100:].max() < s.error_deg(clean)[100:].max() + 1
    assert not complaints(result)


def test_every_other_field_sample_is_nan():
    s, estimator = scene(10, start=TILTED), Estimator()
    s.mag[1::2] = np.nan
    assert s.error_deg(s.stream(estimator)).max() < 3
    status = estimator.status()["mag"]
    assert (status.state, status.skipped) == ("used", 500)
    assert status.rejected_share == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("motion_m_s2", [0.0, 1.0, 4.0])
def test_without_gravity_tilt_is_unknown(motion_m_s2):
    s = scene(10, start=TILTED)
    s.accel += motion_m_s2 * np.cos(np.outer(s.t, [7, 9, 11])) / np.sqrt(3)
    s.accel -= s.truth.inv().apply(GRAVITY)
    result = s.run()
    assert complaints(result) == ["no_gravity"]
    assert np.einsum("nii->ni", result.covariance)[s.between(2)].min() > 1.5


@pytest.mark.parametrize(("per_g", "code"), [(1.0, "accel_in_g"), (1000.0, "accel_unit")])
def test_acceleration_in_other_units(per_g, code):
    s = scene(10, tumble, start=TILTED)
    s.accel *= per_g / 9.81
    result = s.run()
    assert s.tilt_deg(result).max() < 2
    assert complaints(result) == [code]
    given = s.run(accel_scale=9.81 / per_g)
    assert s.tilt_deg(given).max() < 2
    assert not complaints(given)


@pytest.mark.parametrize(
    ("factor", "code"), [(57.29578, "gyro_in_deg_s"), (1 / 57.29578, "gyro_too_small")]
)
def test_a_gyro_in_other_units_is_told_and_a_parameter_mends_it(factor, code):
    s = scene(30, tumble)
    s.gyro *= factor
    assert code in codes(s.run())
    mended = s.run(gyro_scale=1 / factor)
    assert s.error_deg(mended)[s.between(2)].max() < 2
    assert not complaints(mended)


def test_status_has_one_shape_for_every_source():
    s, estimator = scene(10), Estimator()
    s.stream(estimator, lambda k: k % 10 == 0 and k < 500 and estimator.add_heading(s.t[k], 0.0))
    status = estimator.status()
    states = {name: source.state for name, source in status.items()}
    assert states == {
        "imu": "used", "mag": "used", "heading": "stale",
        "sun": "absent", "attitude": "absent", "velocity": "absent",
        "world_velocity": "absent", "yaw_rate": "absent",
        "airspeed": "absent", "temperature": "absent",
    }  # fmt: skip
    assert status["imu"].rate_hz == pytest.approx(100, rel=0.03)
    assert status["heading"].age_s == pytest.approx(5.1, abs=0.3)
    assert 0 < status["mag"].innovation < 0.05


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gyro": np.zeros((3, 10))}, r"gyro has shape \(3, 10\): give \(10, 3\)"),
        ({"t": np.zeros((10, 1))}, "t has shape"),
        ({"mag": np.ones((4, 3))}, "give mag_t"),
        ({"mag_t": np.arange(10)}, "without mag"),
        ({"accel": [["a", "b", "c"]] * 10}, "accel is not an array of real numbers"),
        ({"t": np.arange(10).astype("datetime64[s]")}, "t is not an array of real numbers"),
    ],
)
def test_arrays_of_the_wrong_form_are_refused_in_one_line(changes, words):
    arguments = {"t": np.arange(10.0), "gyro": np.zeros((10, 3)), "accel": np.ones((10, 3))}
    with pytest.raises(InputError, match=words):
        estimate(**{**arguments, **changes})


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("count", [0, 1, 2])
def test_next_to_no_samples(count, smooth):
    result = estimate(
        [0.0, 0.01][:count], [[0, 0, 0]] * count, [[0, 0, 9.81]] * count, smooth=smooth
    )
    assert result.quaternion_xyzw == pytest.approx(np.tile([0, 0, 0, 1.0], (count, 1)))
    assert result.covariance.shape == (count, 3, 3)
