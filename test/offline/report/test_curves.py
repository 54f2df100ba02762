import re

import numpy as np
import pytest
from motions import tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.offline.report.curves import Curves, bounds_deg
from mfd_attitude_estimator.parameters.estimator import Parameters
from mfd_attitude_estimator.samples import Block, Estimates, Flag, Series, Source

MOTION = tumble(20)
NED_FROM_ENU = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def curves_of(t, attitude, reference=None, frame=None, flags=0, **settings):
    count = len(t)
    block = Block({Source.IMU: Series(t, np.c_[MOTION.gyro, MOTION.accel])}, reference)
    covariance = np.broadcast_to(1e-4 * np.eye(3), (count, 3, 3))
    flags = np.zeros(count, np.uint8) + flags
    curves = Curves(Parameters(**settings), frame)
    curves.add(block, Estimates(t, attitude.as_quat(), covariance, np.zeros((count, 3)), flags))
    return curves


def test_the_bounds_hold_95_percent_of_sampled_angles():
    rng = np.random.default_rng(0)
    euler, root = np.array([0.4, 1.0, -2.0]), rng.normal(0, 0.01, (3, 3))
    errors = Rotation.from_rotvec(rng.normal(size=(20_000, 3)) @ root.T)
    sampled = (errors * Rotation.from_euler("xyz", euler)).as_euler("xyz")
    bounds = bounds_deg(euler[None], (root @ root.T)[None])[:, 0]
    inside = (np.degrees(np.abs(sampled - euler)) < bounds).mean(axis=0)
    np.testing.assert_allclose(inside, 0.95, atol=0.01)


@pytest.mark.parametrize("frame", ["ned", None])
def test_the_reference_is_compared_across_frames_rates_and_heading_zeros(frame):
    finer = tumble(20, rate_hz=170)
    off = Rotation.from_euler("z", 179.9, degrees=True) * Rotation.from_euler("x", 2, degrees=True)
    reference = Series(finer.t, (NED_FROM_ENU * off * finer.truth).as_quat())
    mounting = (0.3, 0.0, 1.0)
    base = Rotation.from_euler("z", -90, degrees=True) * MOTION.truth
    base = base * Rotation.from_euler("xyz", mounting).inv()
    settings = {"world_frame": "nwu", "output_frame": "base", "imu_mounting_rpy_rad": mounting}
    curves = curves_of(MOTION.t, base, reference, frame, **settings)
    _, tilt, offset, heading = map(float, re.findall(r"[-\d.]*\d", curves.comparison.in_words()))
    np.testing.assert_allclose([tilt, offset, heading], [2.0, -179.9, 0.0], atol=0.02)
    np.testing.assert_allclose(curves.thinned()["heading_error"][1], 0.0, atol=0.02)


def test_time_goes_on_over_the_clocks_jumps_and_a_single_flag_shows():
    t = MOTION.t + 1e9 - 60 * (MOTION.t > 5) + 2e8 * (MOTION.t > 9)
    flags = (np.arange(len(t)) == 1501).astype(np.uint8) * np.uint8(Flag.SKIPPED)
    times, skipped = curves_of(t, MOTION.truth, flags=flags).thinned()["skipped"]
    assert (np.diff(times) >= 0).all()
    assert times[-1] == pytest.approx(20.0, abs=0.05)
    np.testing.assert_allclose(times[skipped > 0], [15.0, 15.0], atol=0.05)
