import numpy as np
import pytest
from motions import circles, rest, tumble

from mfd_attitude_estimator.calibration.noise import Rest, allan_deviation
from mfd_attitude_estimator.calibration.segments import Segmenter
from mfd_attitude_estimator.errors import InputError

BIAS = np.array([0.05, -0.07, 0.06])


def fitted(motion):
    segmenter, still = Segmenter(), Rest()
    mag = np.empty((0, 4)) if motion.mag is None else np.c_[motion.t, motion.mag]
    segments = list(segmenter.add(np.c_[motion.t, motion.gyro + BIAS, motion.accel], mag))
    for segment in segments + segmenter.unfinished():
        still.add(segment)
    return still.fit()


def test_allan_deviation_is_that_of_its_definition():
    rates = np.random.default_rng(0).normal(3.0, 1.0, (50, 1))
    means = np.convolve(rates[:, 0], np.ones(4) / 4, "valid")
    expected = np.sqrt(np.mean((means[4:] - means[:-4]) ** 2) / 2)
    assert allan_deviation([rates, rates[:7]], [4])[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("rate_hz", [10, 100, 286])
def test_bias_and_densities_come_from_the_rest_alone(rate_hz):
    noise = fitted(tumble(20, rest_s=200, rate_hz=rate_hz))
    assert 195 <= noise.seconds <= 200
    np.testing.assert_allclose(noise.gyro_bias, BIAS, atol=4 * noise.gyro_bias_sigma)
    assert noise.gyro_density == pytest.approx(0.002 / rate_hz**0.5, rel=0.1)
    assert noise.accel_density == pytest.approx(0.03 / rate_hz**0.5, rel=0.1)
    assert noise.gyro_bias_walk is None


def test_a_long_rest_shows_the_bias_walk():
    still = rest(1500)
    walk = np.random.default_rng(1).normal(0, 5e-5 * 0.01**0.5, still.gyro.shape).cumsum(axis=0)
    assert fitted(still.but(gyro=still.gyro + walk)).gyro_bias_walk == pytest.approx(5e-5, rel=0.3)


@pytest.mark.parametrize("rate_rad_s", [0.005, 0.03, 0.1])
def test_a_slow_turn_is_not_taken_for_bias(rate_rad_s):
    with pytest.raises(InputError, match="rests for only 0 s"):
        fitted(circles(60, rate_rad_s=rate_rad_s))
    noise = fitted(circles(60, rest_s=15, rate_rad_s=rate_rad_s))
    np.testing.assert_allclose(noise.gyro_bias, BIAS, atol=3e-4)


def test_without_a_field_a_turn_cannot_be_ruled_out():
    assert fitted(rest()).turn_checked
    assert not fitted(rest().but(mag=None)).turn_checked
