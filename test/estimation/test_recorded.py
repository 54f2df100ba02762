"""Recordings on which a disturbed field or a poor velocity can mislead the estimator."""

import numpy as np
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import estimate
from mfd_attitude_estimator.formats.opening import open_recording
from mfd_attitude_estimator.offline.replay import Replay


def replayed(path, **options):
    results = [result for _, result in Replay(open_recording(path), **options)]
    return (
        np.concatenate([getattr(result, name) for result in results])
        for name in ("t", "quaternion_xyzw", "gyro_bias")
    )


def test_a_car_with_hard_iron_loses_no_circle(shared):
    """Until the car has turned, its iron puts any heading from the field 55 degrees off."""
    t, quaternion_xyzw, _ = replayed(shared / "recordings" / "car")
    yaw_deg = np.degrees(np.unwrap(Rotation.from_quat(quaternion_xyzw).as_euler("ZYX")[:, 0]))
    settled = np.searchsorted(t, t[0] + 10)
    first_deg = 181  # the gyro's integral over the first 10 s
    assert abs(first_deg + yaw_deg[-1] - yaw_deg[settled] - 1131) < 20
    assert abs(yaw_deg[-1] - yaw_deg[0] - 1131) < 90


def test_the_smoothed_car_turns_through_all_its_circles(shared):
    _, quaternion_xyzw, _ = replayed(shared / "recordings" / "car", smooth=True)
    yaw_deg = np.degrees(np.unwrap(Rotation.from_quat(quaternion_xyzw).as_euler("ZYX")[:, 0]))
    assert abs(yaw_deg[-1] - yaw_deg[0] - 1131) < 45


def test_a_magnet_beside_a_sensor_that_lies_still_does_not_turn_it(shared):
    t, quaternion_xyzw, _ = replayed(shared / "recordings" / "xio")
    still = Rotation.from_quat(quaternion_xyzw[(t > t[0] + 100) & (t < t[0] + 118)])
    assert np.ptp(np.degrees(np.unwrap(still.as_euler("ZYX")[:, 0]))) < 10


def test_a_takeoff_teaches_no_bias(shared):
    """The motors bend the field. On the ground, the gyro reads 0.08, 0.53 and -0.05 deg/s."""
    t, _, bias_rad_s = replayed(shared / "recordings" / "px4_flight")
    assert np.degrees(np.abs(bias_rad_s[t > t[0] + 2] - bias_rad_s[t < t[0] + 2][-1])).max() < 0.3


def test_a_glitch_of_gnss_in_a_hover_does_not_turn_the_heading(shared):
    log = np.load(shared / "robots" / "ardupilot" / "quad123.npz")
    rng = np.random.default_rng(3951238394)  # noise with which one step misleads
    velocity = log["velocity_t"], rng.normal(log["velocity_enu"], 0.05)
    result = estimate(log["t"], log["gyro"], log["accel"], world_velocity=velocity)
    late = log["truth_t"] > log["t"][0] + 300
    rows = np.searchsorted(log["t"], log["truth_t"][late]).clip(max=len(result.t) - 1)
    truth = Rotation.from_quat(log["truth_xyzw"][late])
    error = truth * Rotation.from_quat(result.quaternion_xyzw[rows]).inv()
    assert np.degrees(error.magnitude()).max() < 45
