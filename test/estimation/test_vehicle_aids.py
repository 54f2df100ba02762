"""What a vehicle knows: GNSS velocity, odometry and its rate of turn, wheels and rotors."""

import functools
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters, estimate
from mfd_attitude_estimator.sim.scoring import Errors, rms
from mfd_attitude_estimator.sim.situations.situation import Readings
from mfd_attitude_estimator.sim.situations.stage import Stage

RATE_HZ = 25
FORWARD, UP = np.array([1.0, 0.0, 0.0]), np.array([0.0, 0.0, 1.0])
WORLD_FROM_ENU = {
    "ned": Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
    "nwu": Rotation.from_euler("z", -np.pi / 2),
}


@dataclass
class Trip:
    stage: Stage
    readings: Readings
    velocity_enu: np.ndarray  # of the base's origin
    aiding: dict = field(default_factory=dict)

    @property
    def t(self):
        return self.stage.t

    def with_gnss(self, rate_hz=5, delay_s=0.0, velocity=None):
        rows = slice(None, None, RATE_HZ // rate_hz)
        velocity = (self.velocity_enu if velocity is None else velocity) + self.stage.white(0.05)
        self.aiding["world_velocity"] = self.t[rows] + delay_s, velocity[rows]
        return self

    def with_odometry(self, speed_m_s, turn_rad_s=None):
        speed_m_s = speed_m_s + self.stage.white(0.02)[:, 0]
        self.aiding["velocity"] = self.t, np.outer(speed_m_s, FORWARD)
        if turn_rad_s is not None:
            self.aiding["yaw_rate"] = self.t, turn_rad_s + self.stage.white(0.005)[:, 0]
        return self

    def run(self, smooth=False, mag=None, **parameters):
        r, given = self.readings, Parameters(**self.readings.parameters, **parameters)
        return estimate(r.t, r.gyro, r.accel, mag, None, smooth, parameters=given, **self.aiding)

    def worst_deg(self, result, from_s):
        errors, judged = self.readings.errors(result), self.t >= from_s
        return errors.tilt_deg[judged].max(), errors.heading_deg[judged].max()

    def inside(self, result, from_s=2.0):
        both = self.readings.errors(result).against_bound(result.covariance)
        return min(np.mean(share[self.t >= from_s] < 1.0) for share in both)

    def rms_tilt_deg(self, from_s=5.0, **parameters):
        return rms(self.readings.errors(self.run(**parameters)).tilt_deg[self.t >= from_s])


def stage_of(seconds, seed=0):
    return Stage(np.random.default_rng(seed), seconds, RATE_HZ)


def drive(stage, speed_m_s, turn_rad_s, yaw_rad=1.0, arm_m=(0, 0, 0), mounting_deg=0.0, skid=0.0):
    """On level ground. `skid` is the velocity to the left."""
    ones = np.ones_like(stage.t)
    base = Rotation.from_rotvec(np.outer(yaw_rad + np.cumsum(turn_rad_s * ones) / RATE_HZ, UP))
    velocity = base.apply(np.column_stack([speed_m_s * ones, skid * ones, 0 * ones]))
    at_imu = velocity + base.apply(np.cross(np.outer(turn_rad_s * ones, UP), arm_m))
    truth = base * Rotation.from_rotvec(np.radians(mounting_deg) * np.array([0.5, -0.5, 1.0]))
    return Trip(stage, stage.sense(truth, stage.derivative(at_imu)), velocity)


def town(stage):
    """Speed and rate of turn of a car that is under way from the start."""
    sway = stage.sway(1.0, (0.02, 0.07))
    return 9.0 + 2.0 * sway[:, 0], 0.08 * sway[:, 1]


def fly(stage, yaw_rad=1.0, wind=0.0, vigour=1.5):
    """A multirotor in mid-air, with 0.3 m/s^2 of drag for each m/s."""
    velocity = stage.sway(vigour, (0.03, 0.12)) * [1.0, 1.0, 0.2]
    acceleration = stage.derivative(velocity)
    thrust = acceleration + 9.81 * UP + 0.3 * (velocity - wind)
    lean = np.cross(UP, thrust / np.linalg.norm(thrust, axis=1, keepdims=True))
    yaw = Rotation.from_rotvec(np.outer(yaw_rad + stage.sway(0.5, (0.01, 0.05))[:, 0], UP))
    readings = stage.sense(Rotation.from_rotvec(lean) * yaw, acceleration)
    readings.accel += stage.white(0.25)
    return Trip(stage, readings, velocity)


def heading_sigma_deg(result):
    return np.degrees(np.sqrt(result.covariance[:, 2, 2]))


@functools.cache
def clean_drive():
    trip = drive(stage := stage_of(50), *town(stage)).with_gnss()
    return trip.worst_deg(trip.run(), 20)


# GNSS velocity


@pytest.mark.parametrize("yaw_deg", [0, 100, 180])
def test_gnss_gives_the_heading_from_any_error_once_the_vehicle_accelerates(yaw_deg):
    stage = stage_of(32)
    trip = drive(stage, 8 + 6 * stage.rise(20, 26), 0.0, np.radians(yaw_deg)).with_gnss()
    result = trip.run()
    assert heading_sigma_deg(result)[trip.t < 20].min() > 60
    assert heading_sigma_deg(result)[-1] < 10
    assert np.less(trip.worst_deg(result, 26), (0.6, 8)).all()
    assert trip.inside(result) > 0.9


def test_the_noise_of_gnss_never_adds_up_to_a_heading():
    trip = drive(stage_of(150), 0.0, 0.0).with_gnss()
    trip.aiding["world_velocity"][1][:] *= 2  # as noisy as world_velocity_sigma_m_s allows
    result = trip.run()
    assert heading_sigma_deg(result).min() > 60
    assert trip.worst_deg(result, 5)[0] < 0.3


def test_an_acceleration_that_never_changes_cannot_be_told_from_tilt():
    stage = stage_of(15)
    trip = drive(stage, 2 + 1.0 * stage.t, 0.0).with_gnss()
    result = trip.run()
    assert heading_sigma_deg(result).min() > 60
    assert trip.inside(result) > 0.9


@pytest.mark.parametrize(("rate_hz", "delay_s"), [(5, 0.25), (5, 0.5), (1, 0.25)])
def test_a_flight_with_late_gnss_and_no_magnetometer(rate_hz, delay_s):
    trip = fly(stage_of(60), yaw_rad=2.5).with_gnss(rate_hz, delay_s)
    result = trip.run()
    assert np.less(trip.worst_deg(result, 25), (1, 5)).all()
    assert trip.inside(result) > 0.9


def test_gnss_overrules_a_wrong_given_heading():
    trip = drive(stage := stage_of(40), *town(stage), yaw_rad=2.0).with_gnss()
    result = trip.run(initial_yaw_rad=-1.0, initial_sigma_rad=0.02)
    assert np.less(trip.worst_deg(result, 25), (0.6, 4)).all()


@pytest.mark.parametrize("fault", ["outage", "outliers", "jump", "zero"])
def test_faults_of_gnss_do_no_harm(fault):
    trip = drive(stage := stage_of(50), *town(stage)).with_gnss()
    t, velocity = trip.aiding["world_velocity"]
    if fault == "outage":
        kept = (t < 28) | (t > 38)
        trip.aiding["world_velocity"] = t[kept], velocity[kept]
    elif fault == "outliers":
        velocity[3::17] += stage.rng.normal(0, 5, velocity[3::17].shape)
    elif fault == "zero":
        velocity[(t > 28) & (t < 38)] = 0.0
    else:
        velocity[(t > 30) & (t < 36)] += [2.0, -2.0, 0.0]
    result = trip.run()
    margin_deg = 0.4, 2.0  # the heading is left to the gyro for up to 10 s
    assert np.less(trip.worst_deg(result, 20), np.add(clean_drive(), margin_deg)).all()
    assert trip.inside(result) > 0.9


def test_a_receivers_wander_in_a_hover_makes_no_heading_seem_known():
    stage = stage_of(200)
    trip = fly(stage, vigour=0.02)
    trip.with_gnss(velocity=trip.velocity_enu + stage.sway(0.15, (0.05, 0.3)))
    assert trip.inside(trip.run()) > 0.9


def test_a_mirrored_velocity_is_found_out():
    trip = fly(stage_of(40))
    result = trip.with_gnss(velocity=trip.velocity_enu[:, [1, 0, 2]]).run()
    assert heading_sigma_deg(result)[trip.t > 25].min() > 60
    assert "world_velocity_disagrees" in [finding.code for finding in result.findings]
    assert trip.inside(result, 25) > 0.9


def test_gnss_overrules_a_field_that_is_bent_by_30_degrees():
    trip = drive(stage := stage_of(50), *town(stage)).with_gnss()
    truth = trip.readings.truth
    bent = (truth.inv() * Rotation.from_euler("z", np.pi / 6) * truth).apply(trip.readings.mag)
    result = trip.run(mag=bent)
    assert trip.worst_deg(result, 20)[1] < 4
    assert trip.worst_deg(result, 30)[1] < 1.5
    assert trip.inside(result, 20) > 0.9


@pytest.mark.parametrize("world", WORLD_FROM_ENU)
def test_the_world_velocity_is_in_the_world_frame(world):
    trip, turn = drive(stage := stage_of(25), *town(stage)).with_gnss(), WORLD_FROM_ENU[world]
    in_enu = Rotation.from_quat(trip.run().quaternion_xyzw)
    t, velocity = trip.aiding["world_velocity"]
    trip.aiding["world_velocity"] = t, turn.apply(velocity) * [1, 1, np.nan]
    errors = Errors.between(turn * in_enu, trip.run(world_frame=world).quaternion_xyzw)
    assert errors.total_deg[trip.t > 20].max() < 0.05


def test_the_antenna_s_lever_arm():
    stage = stage_of(40)
    speed, turn = 2 + stage.sway(0.6, (0.05, 0.15))[:, 0], stage.sway(0.4, (0.05, 0.15))[:, 0]
    trip, arm = drive(stage, speed, turn), (-1.5, 0.3, 1.0)
    swing = trip.readings.truth.apply(np.cross(np.outer(turn, UP), arm))
    trip.with_gnss(velocity=trip.velocity_enu + swing)
    assert np.less(trip.worst_deg(trip.run(antenna_position_m=arm), 20), (0.4, 3)).all()
    assert trip.worst_deg(trip.run(), 20)[1] > 5


# Odometry


def test_an_imu_ahead_of_the_axle_keeps_its_heading_through_turns_on_the_spot():
    stage, arm = stage_of(70), (0.4, 0.0, 0.2)
    laps = np.arange(10, 70, 12)
    speed = 0.8 * sum(stage.rise(s, s + 1) - stage.rise(s + 6, s + 7) for s in laps)
    turn = 1.5 * sum(stage.rise(s + 8, s + 8.5) - stage.rise(s + 10, s + 10.5) for s in laps)
    trip = drive(stage, speed, turn, arm_m=arm).with_odometry(speed)
    trip.readings.drop_field()
    result = trip.run(imu_position_m=arm)
    assert np.less(trip.worst_deg(result, 10), (0.5, 4)).all()
    assert trip.inside(result) > 0.9


@pytest.mark.parametrize("turn_rad_s", [-0.04, 0.01])
def test_the_wheels_tell_a_slow_curve_from_a_bias(turn_rad_s):
    trip = drive(stage_of(60), 0.3, turn_rad_s).with_odometry(0.3, turn_rad_s)
    trip.readings.drop_field()
    result = trip.run()
    assert np.less(trip.worst_deg(result, 10), (0.7, 4)).all()
    assert trip.inside(result) > 0.9


@pytest.mark.parametrize("slip", ["skid steering", "one wheel spins"])
def test_slip_teaches_no_bias(slip):
    stage = stage_of(60)
    speed, turn = 0.5 * stage.rise(5, 6), 0.4 * (stage.rise(15, 16) - stage.rise(35, 36))
    spin = stage.rise(40, 40.3) - stage.rise(46, 46.3)
    wheels = (speed, 1.3 * turn) if slip == "skid steering" else (speed + spin, turn + 2 * spin)
    trip = drive(stage, speed, turn).with_odometry(*wheels)
    trip.readings.drop_field()
    result = trip.run()
    assert np.less(trip.worst_deg(result, 10), (0.5, 5)).all()
    assert trip.inside(result) > 0.9


# Platforms


@pytest.mark.parametrize("mounting_deg", [0, 5])
def test_wheeled_is_well_ahead_of_the_default(mounting_deg):
    trips = [drive(s := stage_of(40, k), *town(s), mounting_deg=mounting_deg) for k in (0, 1)]
    wheeled = sum(trip.rms_tilt_deg(platform="wheeled") for trip in trips)
    assert wheeled < 0.6 * sum(trip.rms_tilt_deg() for trip in trips)


@pytest.mark.parametrize("mounting_deg", [(0, 0, 0), (4, -3, 0), (20, 100, 40)])
def test_multirotor_is_well_ahead_of_the_default_however_the_imu_is_mounted(mounting_deg):
    trip, turn = fly(stage_of(40)), Rotation.from_euler("xyz", mounting_deg, degrees=True)
    r = trip.readings
    r.truth, r.gyro, r.accel = r.truth * turn, turn.inv().apply(r.gyro), turn.inv().apply(r.accel)
    assert trip.rms_tilt_deg(10, platform="multirotor") < 0.6 * trip.rms_tilt_deg(10)


def failed_assumption(name, seed=0):
    stage = stage_of(40, seed)
    if name == "skid":
        skid = 4 * (stage.rise(22, 24) - stage.rise(26, 30))
        return drive(stage, 12 * stage.rise(5, 14), 0.2 * stage.rise(18, 20), skid=skid)
    if name == "gusts":
        return fly(stage, wind=(stage.sway(1.0, (0.02, 0.2)) + 4) * [1, 1, 0])
    if name in ("carried", "picked up"):
        share = stage.rise(4, 7)[:, None] if name == "picked up" else 1.0
        turn = Rotation.from_rotvec(share * stage.sway(0.1, (0.05, 0.4)))
        walk = stage.derivative(share * stage.sway(0.3, (0.1, 0.5)))
        return Trip(stage, stage.sense(turn, walk), None)
    slope = Rotation.from_rotvec(np.outer(np.ones_like(stage.t), [0.1, 0.2, 0.0]))
    return Trip(stage, stage.sense(slope, np.zeros((len(stage.t), 3))), None)


@pytest.mark.parametrize(
    ("platform", "name"),
    [
        ("wheeled", "skid"),
        ("wheeled", "carried"), ("wheeled", "on a slope"),
        ("multirotor", "gusts"), ("multirotor", "on a slope"), ("multirotor", "picked up"),
    ],
)  # fmt: skip
def test_a_platform_is_no_worse_than_the_default_where_its_assumption_fails(platform, name):
    trip = failed_assumption(name)
    assert trip.rms_tilt_deg(platform=platform) < 1.1 * trip.rms_tilt_deg() + 0.05


# Every way in


@pytest.mark.parametrize("aid", ["gnss", "odometry", "wheeled", "multirotor"])
def test_streaming_equals_arrays_and_smoothing_is_better(aid):
    stage = stage_of(25)
    speed, turn = town(stage)
    trip = fly(stage) if aid == "multirotor" else drive(stage, speed, turn)
    if aid == "gnss":
        trip.with_gnss()
    elif aid == "odometry":
        trip.with_odometry(speed, turn)
    else:
        trip.readings.parameters["platform"] = aid
    r, estimator = trip.readings, Estimator(Parameters(**trip.readings.parameters))
    aids = {name: dict(zip(*series, strict=True)) for name, series in trip.aiding.items()}
    for t, gyro, accel in zip(r.t, r.gyro, r.accel, strict=True):
        for name, samples in aids.items():
            if t in samples:
                getattr(estimator, f"add_{name}")(t, samples[t])
        streamed = estimator.add_imu(t, gyro, accel)
    filtered, smoothed = trip.run(), trip.run(smooth=True)
    assert streamed.quaternion_xyzw == pytest.approx(filtered.quaternion_xyzw[-1], abs=1e-9)
    assert rms(r.errors(smoothed).tilt_deg) < 0.7 * rms(r.errors(filtered).tilt_deg)
    assert trip.inside(smoothed) > 0.9
    if aid == "gnss":  # the heading is then known from the first sample
        assert trip.worst_deg(smoothed, 0)[1] < 4
