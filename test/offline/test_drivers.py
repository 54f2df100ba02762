"""Bags of what stock drivers send."""

import numpy as np
import pytest
from formats.synthetic import START_S, G, Messages, motion, px4_flight, read, write_bag
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Parameters
from mfd_attitude_estimator.offline.replay import Replay

make, m = Messages(), motion()


def replayed(bag, smooth=False, **parameters):
    """The attitudes, the biases, the heading's variances and the codes of the warnings."""
    replay = Replay(read(bag).recording, Parameters(**parameters), smooth=smooth)
    found = [(x.quaternion_xyzw, x.gyro_bias, x.covariance[:, 2, 2]) for _, x in replay]
    q, bias, variance = map(np.concatenate, zip(*found, strict=True))
    codes = [finding.code for finding in replay.findings if finding.level != "info"]
    return Rotation.from_quat(q), bias, variance, codes


def errors_deg(found, truth):
    return np.degrees((found * truth.inv()).magnitude())


@pytest.mark.parametrize("use_covariance", [False, True])
def test_the_field_of_mavros_is_used_with_its_noise_unknown(tmp_path, use_covariance):
    messages = list(make.usual())
    for _, _, field in messages[1::2]:
        field.magnetic_field_covariance[0] = -1
    log = read(write_bag(tmp_path / "b", messages), use_message_covariance=use_covariance)
    np.testing.assert_array_equal(log.mag.values, m.mag)
    assert not np.any(log.mag.covariance) and not log.codes


def test_the_velocity_of_ublox_is_not_used_without_a_fix(tmp_path):
    extra = []
    for t, status, sigma in [(0, -1, 0.5), (1, 0, 0.5), (2, -1, 0.5), (3, 0, 0.5), (3.5, 0, 20)]:
        fix = make.fix(t, 48, 11)
        fix.status.status = status
        velocity = make.twist(t, (1, 2, 3), frame="gps", covariance=sigma**2 * np.eye(6))
        extra += [("/gps/fix", t, fix), ("/gps/velocity", t, velocity)]
    log = read(write_bag(tmp_path / "b", [*make.usual(), *extra]))
    assert ((log.world_velocity.t - START_S).tolist(), log.codes) == ([1, 3], ["no_gnss_fix"])


@pytest.mark.parametrize(
    ("unit", "start_s", "codes"),
    [(1e4, 1, ["mag_from_gazebo"]), (1, 1, []), (1e4, START_S, [])],
)
def test_the_default_field_of_gazebo_is_told_with_its_setting(tmp_path, unit, start_s, codes):
    messages = []
    for t in m.t[:20]:
        stamp = t + start_s - START_S
        messages.append(("/imu", t, make.imu(stamp, (0, 0, 0), (0, 0, G))))
        messages.append(("/mag", t, make.field(stamp, unit * np.array([21e-6, 0, 43e-6]))))
    log = read(write_bag(tmp_path / "b", messages))
    assert log.codes == codes
    assert all("use_earth_frame_ned" in finding.fix for finding in log.recording.findings)


@pytest.mark.parametrize("gnss", ["vehicle_gps_position", "vehicle_gnss"])
def test_the_messages_of_px4_are_read_from_one_vehicle(tmp_path, gnss):
    other = [each for each in px4_flight("/uav_2", latitude=10.0) if "mag" not in each[0]]
    bag = write_bag(tmp_path / "b", [*px4_flight("/uav_1", gnss), *other])
    log = read(bag)
    np.testing.assert_allclose(log.imu.values, np.hstack([m.gyro, m.accel]), atol=1e-5)
    np.testing.assert_allclose(log.imu.t - START_S, m.t, atol=1e-6)
    np.testing.assert_allclose(log.mag.values, m.mag[::5], atol=1e-10)
    np.testing.assert_allclose(log.world_velocity.values, [[0.02, 0.01, -0.03]] * 30, atol=1e-6)
    np.testing.assert_allclose(log.world_velocity.t - START_S, m.t[100::10] - 0.05, atol=1e-6)
    assert log.recording.settings["latitude_deg"] == 47.4
    second = read(bag, imu_topic="/uav_2/fmu/out/sensor_combined")
    assert (second.mag, second.recording.settings["latitude_deg"]) == (None, 10)


def test_true_north_comes_with_the_first_fix_but_a_smoother_has_it_from_the_start(tmp_path):
    pytest.importorskip("pygeomag")
    still = motion(1000, 50, 0.0)
    bag = write_bag(
        tmp_path / "b", [*make.usual(still), ("/gps/fix", 5, make.fix(5, 47.6, -122.3))]
    )
    for smooth, expected in [(False, [0, -15]), (True, [-15, -15])]:
        yaw_deg = replayed(bag, smooth)[0].as_euler("xyz", degrees=True)[[200, -1], 2]
        assert yaw_deg == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("pause_s", [0.0, 1.5])
def test_a_second_imu_keeps_the_yaw_and_learns_its_own_bias(tmp_path, pause_s):
    rng, upside_down = np.random.default_rng(0), np.array([1, -1, -1])
    messages = [make.tf_static(("base_link", "a", (0, 0, 0)), ("base_link", "b", (np.pi, 0, 0)))]
    for t in np.arange(0, 20, 0.02):
        gyro, accel = rng.normal([0, 0, 0.5 * (4 < t <= 6)], 1e-3), rng.normal([0, 0, G], 0.01)
        if t < 10:
            messages.append(("/imu", t, make.imu(t, gyro + 0.02, accel, frame="a")))
        elif t >= 10 + pause_s:
            readings = upside_down * gyro - 0.01, upside_down * accel
            messages.append(("/imu", t, make.imu(t, *readings, frame="b")))
    stored = {"initial_gyro_bias_rad_s": (0.02,) * 3, "gyro_bias_sigma_rad_s": 1e-3}
    found, bias, variance, codes = replayed(
        write_bag(tmp_path / "b", messages), output_frame="base", initial_yaw_rad=0.0, **stored
    )
    assert "imu_replaced" in codes and "two_imus" not in codes
    assert bias[-1] == pytest.approx([-0.01] * 3, abs=2e-3)
    assert errors_deg(found[-1], Rotation.from_euler("z", 1.0)) < 2
    assert variance[-1] > variance[450]
