import math
import re
import tracemalloc

import numpy as np
import pytest
from motions import FIELD_T, Motion, broad, circles, rest, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.diagnostics.inspector import Inspector
from mfd_attitude_estimator.diagnostics.turning import AXES
from mfd_attitude_estimator.parameters.estimator import Parameters, axes_matrix
from mfd_attitude_estimator.sim.pendulum import Pendulum

pytestmark = pytest.mark.filterwarnings("error")
IRON_T = np.array([35e-6, -40e-6, 28e-6])
SWAP = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
TUMBLE = tumble()


def findings(motion, chunk=10**9, parameters=None, thorough=False, mag_every=1):
    inspector, found = Inspector(parameters), []
    inspector.thorough = thorough
    for first in range(0, len(motion.t), chunk):
        part = slice(first, first + chunk)
        inspector.feed_imu(motion.t[part], motion.gyro[part], motion.accel[part])
        if motion.mag is not None:
            inspector.feed_mag(motion.t[part][::mag_every], motion.mag[part][::mag_every])
        found += inspector.inspect()
    return found


def codes(motion, **options):
    return [finding.code for finding in findings(motion, **options)]


def named_axes(finding):
    return np.reshape(axes_matrix(re.search('"([-xyz,]+)"', finding.fix)[1]), (3, 3))


@pytest.mark.parametrize("noise", [0.0, 1.0, 5.0])
@pytest.mark.parametrize("make", [rest, circles, tumble])
def test_sound_sensors_raise_no_alarm(make, noise):
    motion = make(noise=noise)
    assert codes(motion, thorough=True) == []
    assert codes(motion.but(gyro=motion.gyro + np.array([0.06, -0.08, 0.07]))) == []
    assert codes(motion.but(mag=None)) == []
    assert codes(motion, mag_every=50) == []


def test_a_slow_turn_against_a_larger_bias_is_no_mirrored_axis():
    motion = circles(200, rate_rad_s=0.03, noise=0.1)
    for bias in (-0.06, -0.0295, 0.05):
        assert codes(motion.but(gyro=motion.gyro + np.array([0, 0, bias])), thorough=True) == []


def test_a_late_field_a_passing_magnet_and_a_gyro_dropout_blame_no_scale_or_axes():
    assert codes(TUMBLE.but(mag=np.roll(TUMBLE.mag, 8, axis=0))) == []
    dropout = (TUMBLE.t > 4) & (TUMBLE.t < 7)
    assert codes(TUMBLE.but(gyro=TUMBLE.gyro * ~dropout[:, None])) == ["gyro_frozen"]
    still = rest(60)
    magnet = np.outer(np.exp(-(((still.t - 12) / 3) ** 2)), [30e-6, 5e-6, 10e-6])
    assert codes(still.but(gyro=still.gyro + 0.01, mag=still.mag + magnet), thorough=True) == []


@pytest.mark.parametrize("rate_hz", [50, 200])
@pytest.mark.parametrize("rate_body", [(4.14, 4.14, 4.14), (12.0, -3.0, 7.0), (0.5, 0.2, 0.0)])
def test_a_tumbling_pendulum_raises_no_alarm(rate_body, rate_hz):
    pendulum = Pendulum(rate_body=rate_body)
    steps = [(pendulum.step(1 / rate_hz), pendulum.attitude) for _ in range(30 * rate_hz)]
    gyro, attitude = (np.array(column) for column in zip(*steps, strict=True))
    back, rng = Rotation.from_quat(attitude).inv(), np.random.default_rng(0)
    accel, mag = (
        back.apply(vector) + rng.normal(0, sigma, gyro.shape)
        for vector, sigma in (([0, 0, -9.81], 0.1), (-FIELD_T, 1e-6))
    )
    motion = Motion(np.arange(len(gyro)) / rate_hz, gyro + 0.03, accel, mag)
    for mag_hz in (50, 10, 5, 2):
        assert codes(motion, thorough=True, mag_every=rate_hz // mag_hz) == []


def test_a_car_that_pitches_on_its_springs_has_no_small_gyro():
    still = rest(60, noise=0.1)
    pitch = 0.2 / 57.3 * np.sin(still.t)
    gyro = still.gyro + np.outer(np.gradient(pitch, still.t), [0, 1, 0])
    accel = still.accel + np.outer(-57.3 * 9.81 * pitch, [1, 0, 0])
    assert codes(still.but(gyro=gyro, accel=accel, mag=None)) == []


@pytest.mark.parametrize(
    ("factor", "code", "scale"),
    [
        (math.degrees(1), "gyro_in_deg_s", "0.0174533"),
        (math.radians(1), "gyro_too_small", "57.2958"),
        (4.0, "gyro_scale", "0.25"),
        (1e-3, "gyro_scale", "1000.0"),
    ],
)
@pytest.mark.parametrize("motion", [TUMBLE, TUMBLE.but(mag=None), tumble(15, rest_s=900)])
def test_a_wrong_scale_is_told_with_the_right_one(motion, factor, code, scale):
    (finding,) = findings(motion.but(gyro=motion.gyro * factor))
    assert finding.code == code
    assert finding.fix.endswith(f"gyro_scale to {scale}")


def test_a_steady_turn_or_a_slight_rocking_shows_the_gyros_unit():
    for motion in (circles(15), tumble(20, size=0.2)):
        assert codes(motion.but(gyro=np.degrees(motion.gyro))) == ["gyro_in_deg_s"]
        assert codes(motion.but(gyro=np.radians(motion.gyro))) == ["gyro_too_small"]


def test_a_crawling_robot_shows_a_gyro_in_degrees():
    motion = circles(rate_rad_s=0.01)
    assert codes(motion.but(gyro=np.degrees(motion.gyro + 0.01))) == ["gyro_in_deg_s"]


def test_fixes_build_on_the_present_settings():
    parameters = Parameters(gyro_scale=2.0, mag_axes="-y,x,z")
    (finding,) = findings(TUMBLE.but(gyro=TUMBLE.gyro * 4), parameters=parameters)
    assert finding.fix.endswith("gyro_scale to 0.5")
    raw = TUMBLE.mag @ SWAP.T
    turned = raw @ np.reshape(axes_matrix("-y,x,z"), (3, 3)).T
    (finding,) = findings(TUMBLE.but(mag=turned), parameters=parameters)
    np.testing.assert_allclose(raw @ named_axes(finding).T, TUMBLE.mag)


def test_every_swap_of_the_magnetometers_axes_is_named():
    for axes in AXES[1:]:
        found = findings(TUMBLE.but(mag=TUMBLE.mag @ axes.T))
        if (axes == -np.eye(3)).all():  # as in the southern hemisphere
            assert found == []
        else:
            assert [finding.code for finding in found] == ["mag_axes"]
            np.testing.assert_array_equal(named_axes(found[0]) @ axes, np.eye(3))


@pytest.mark.parametrize("motion", [TUMBLE, TUMBLE.but(mag=None)])
def test_every_swap_of_the_gyros_axes_is_named(motion):
    for axes in AXES[1:]:
        (finding,) = findings(motion.but(gyro=motion.gyro @ axes.T))
        assert finding.code == "gyro_axes"
        np.testing.assert_array_equal(named_axes(finding) @ axes, np.eye(3))


def test_a_level_turn_shows_a_mismatch_but_names_no_remedy():
    motion = circles()
    assert codes(motion.but(mag=motion.mag @ SWAP)) == ["mag_axes_unsettled"]


def test_a_magnetometer_at_an_odd_angle_is_told_its_angle():
    mounting = Rotation.from_euler("z", 40, degrees=True)
    (finding,) = findings(TUMBLE.but(mag=mounting.inv().apply(TUMBLE.mag)))
    assert "40 deg around (0, 0, 1)" in finding.cause
    assert "mag_mounting_rpy_rad" in finding.fix


@pytest.mark.parametrize("unit", [1.0, 1e4, 1e6])
@pytest.mark.parametrize("motion", [TUMBLE, circles()])
def test_hard_iron_is_told_in_any_unit(motion, unit):
    assert codes(motion.but(mag=(motion.mag + IRON_T) * unit)) == ["hard_iron"]


def test_hard_iron_is_measured_and_does_not_hide_swapped_axes():
    found = {f.code: f for f in findings(TUMBLE.but(mag=TUMBLE.mag @ SWAP + IRON_T))}
    assert set(found) == {"hard_iron", "mag_axes"}
    assert int(re.search(r"(\d+) uT", found["hard_iron"].cause)[1]) == pytest.approx(60, abs=3)
    np.testing.assert_array_equal(named_axes(found["mag_axes"]), SWAP)


def test_a_field_stronger_than_the_earths_shows_iron_at_rest():
    assert codes(rest().but(mag=rest().mag + FIELD_T)) == ["hard_iron"]


@pytest.mark.parametrize("rate_hz", [100, 1000])
def test_vibration_is_told_with_its_level(rate_hz):
    motion = tumble(12, rate_hz=rate_hz)
    shaking = np.random.default_rng(1).normal(size=motion.accel.shape)
    assert codes(motion.but(accel=motion.accel + 2.0 * shaking)) == []
    (finding,) = findings(motion.but(accel=motion.accel + 8.0 * shaking))
    assert (finding.code, "8 m/s^2" in finding.cause) == ("vibration", True)


def test_clipping_is_told_but_not_a_steady_or_a_smooth_peak():
    still = rest(12)
    bouncing = still.accel + np.outer(12 * np.sin(9 * still.t), [0, 0, 1])
    assert codes(still.but(accel=bouncing.round(1))) == []
    assert codes(still.but(accel=(2 * still.accel).round(1))) == []
    (finding,) = findings(still.but(accel=bouncing.clip(-19.6, 19.6)))
    assert "z axis clips at 19.6" in finding.cause


@pytest.mark.parametrize("sensor", ["gyro", "accel", "mag"])
def test_a_stuck_axis_is_named(sensor):
    values = getattr(TUMBLE, sensor).copy()
    values[:, 1] = values[0, 1]
    (finding,) = findings(TUMBLE.but(**{sensor: values}))
    assert (finding.code, "keeps y at" in finding.cause) == (f"stuck_{sensor}", True)


def test_a_frozen_field_is_stuck_but_a_coarse_sensor_at_rest_is_not():
    assert codes(TUMBLE.but(mag=np.tile(FIELD_T, (len(TUMBLE.t), 1)))) == ["stuck_mag"]
    still = rest()
    assert codes(still.but(gyro=(still.gyro * 0.3 + [0.005, 0.005, 0]).round(2))) == []


def test_chunking_changes_nothing():
    motion = tumble(30, rest_s=100)
    motion = motion.but(gyro=np.degrees(motion.gyro), mag=motion.mag @ SWAP + IRON_T)
    whole = findings(motion)
    assert {f.code for f in whole} == {"gyro_in_deg_s", "mag_axes", "hard_iron"}
    assert all(findings(motion, chunk) == whole for chunk in (7, 200, 4099))


@pytest.mark.parametrize("seed", range(12))
def test_any_floats_are_survived(seed):
    rng = np.random.default_rng(seed)
    odd = [np.nan, np.inf, -np.inf, 1e308, -1e308, 0.0, 5e-324, 1e11, 1e-11]

    def spoilt(values, share):
        values = values * rng.choice([1.0, 1.0, 0.0, 1e10, 1e-10, 1e300])
        return np.where(rng.random(values.shape) < share, rng.choice(odd, values.shape), values)

    share = rng.choice([0.0, 0.001, 0.1, 1.0])
    t = TUMBLE.t + np.cumsum(rng.choice([0, 2e8, -50], len(TUMBLE.t), p=[0.9994, 3e-4, 3e-4]))
    t[rng.integers(len(t), size=seed % 3)] = rng.choice(odd, seed % 3)
    motion = TUMBLE.but(
        t=t, **{name: spoilt(getattr(TUMBLE, name), share) for name in ("gyro", "accel", "mag")}
    )
    for chunk in (200, 10**6):
        found = codes(motion, chunk=chunk, thorough=True)
        assert len(found) == len(set(found))


def test_scattered_bad_samples_neither_raise_nor_hide_an_alarm():
    gyro, mag = TUMBLE.gyro.copy(), TUMBLE.mag.copy()
    gyro[::50], gyro[130], mag[::2] = np.nan, 1e6, np.nan
    assert codes(TUMBLE.but(gyro=gyro, mag=mag)) == []
    assert codes(TUMBLE.but(gyro=gyro, mag=mag + IRON_T)) == ["hard_iron"]


def test_memory_is_bounded_even_when_the_clock_stands_still():
    inspector, values = Inspector(), np.ones((20_000, 3))
    tracemalloc.start()
    for _ in range(60):
        inspector.feed_imu(np.zeros(20_000), values, values)
        inspector.feed_mag(np.zeros(20_000), values)
        inspector.inspect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 15e6


def test_broad_is_sound_and_planted_faults_are_found(shared):
    for path in sorted(shared.glob("broad/*_undisturbed_*.mat")):
        motion, _ = broad(path)
        assert codes(motion, thorough=True) == [], path.name
        assert codes(motion.but(gyro=np.degrees(motion.gyro))) == ["gyro_in_deg_s"], path.name
        assert codes(motion.but(gyro=np.radians(motion.gyro))) == ["gyro_too_small"], path.name
        assert codes(motion.but(mag=motion.mag + IRON_T)) == ["hard_iron"], path.name
        (finding,) = findings(motion.but(mag=motion.mag @ SWAP))
        np.testing.assert_array_equal(named_axes(finding), SWAP)


def test_walks_raise_no_alarm_but_for_the_phones_that_clip(shared):
    for path in sorted(shared.glob("phones/*_NoDist_*.npz")):
        walk = {name: values.astype(float) for name, values in np.load(path).items()}
        inspector = Inspector()
        inspector.feed_imu(walk["t"], walk["gyro"], walk["accel"])
        inspector.feed_mag(walk["mag_t"], walk["mag"])
        ends = np.abs(walk["accel"]) > 0.999 * np.abs(walk["accel"]).max(axis=0)
        clips = bool(ends.mean(axis=0).max() > 0.005)
        assert [f.code for f in inspector.inspect()] == ["accel_clipping"] * clips, path.name
