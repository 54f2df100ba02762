"""Any floats, any stamps, any order: never an exception or an invalid estimate, and it recovers."""

import contextlib
import dataclasses
import pickle

import numpy as np
import pytest
from scenes import FIELD, scene, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, InputError, Parameters
from mfd_attitude_estimator.estimation.batch import estimate_blocks
from mfd_attitude_estimator.samples import Block, Series, Source
from mfd_attitude_estimator.sources import AIDS

pytestmark = pytest.mark.filterwarnings("error")
HZ, SUN = 25, (0.6, 0.0, 0.8)
WIDTHS = {Source.IMU: 6} | {aid.source: len(aid.columns) for aid in AIDS}
WIDTHS |= {Source.HEADING: 2, Source.YAW_RATE: 2}  # with their sigmas
SPECIAL = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e308, -1e308, 5e-324, 1e-160, 1e150, 1.0, 9.81]
NO_ADDITIONS = {"reject_outliers": False, "gyro_bias_sigma_rad_s": 0.0}
SETTINGS = {
    "default": {"sun_reference": SUN},
    "wheeled": {"platform": "wheeled"},
    "multirotor": {
        "platform": "multirotor",
        "filter": "fnf_l",
        "update_period_s": 0.0,
        "latitude_deg": 50.0,
        "longitude_deg": 8.0,
        "declination_rad": 0.0,
    },
    "orbit": {
        "accel_mode": "off",
        "mag_reference": (0, 1, -2),
        "sun_reference": (1, 0, 0),
        "sun_sigma_rad": 1e-6,
    },
    "vectors": {"accel_mode": "gravity", "mag_mode": "vector", **NO_ADDITIONS},
    "paper": {
        "accel_mode": "gravity",
        "mag_mode": "vector",
        "joint_update": True,
        "update_period_s": 0.0,
        "gyro_bias_walk": 0.0,
        "gyro_scale_sigma": 0.0,
        **NO_ADDITIONS,
    },
}


def hostile_values(rng, count, width, longest=12):
    """Stretches of noise at any scale, of raw bits, of one value, and of special values."""
    stretch = np.repeat(np.arange(count), rng.integers(1, longest, count))[:count]
    kind = rng.integers(0, 6, count)[stretch, None]
    noise = rng.normal(size=(count, width))
    bits = rng.integers(0, 2**64, noise.shape, dtype=np.uint64).view(float)
    values = np.select(
        [kind == 0, kind == 1, kind == 2],
        [noise * 10.0 ** rng.uniform(-40, 40, (count, 1)), bits, 5 * noise[stretch]],
        noise * 10.0 ** rng.uniform(-3, 3, count)[stretch, None],
    )
    is_special = rng.random(values.shape) < np.where(kind == 3, 0.5, 0.005)
    return np.where(is_special, rng.choice(SPECIAL, values.shape), values)


def hostile_stamps(rng, count):
    steps = [1 / HZ, 0.0, 1e-7, -1 / HZ, 0.4, -70.0, 2e8]
    stamps = rng.choice(steps, count, p=[0.88, 0.02, 0.02, 0.03, 0.03, 0.01, 0.01]).cumsum()
    is_wild = np.repeat(rng.random(count) < 0.1, 8)[:count]
    return np.where(is_wild, hostile_values(rng, count, 1, 8)[:, 0], stamps)


def hostile_series(rng, source, stamps, arrival=None):
    """Some of an aid's samples also state a covariance and a mounting."""
    count = len(stamps)
    series = Series(stamps, hostile_values(rng, count, WIDTHS[source]), arrival)
    if source != Source.IMU:
        states, has_mounting = np.repeat(rng.random((2, count, 1)) < 0.3, HZ, axis=1)[:, :count]
        series.covariance = np.where(states, hostile_values(rng, count, 9), 0.0)
        series.mounting_rpy_rad = np.where(has_mounting, hostile_values(rng, count, 3), np.nan)
    return series


def hostile_block(rng, count):
    stamps, arrival = hostile_stamps(rng, count), np.arange(count) / HZ
    own = {source: hostile_stamps(rng, count) for source in WIDTHS if rng.random() < 0.2}
    return Block({x: hostile_series(rng, x, own.get(x, stamps), arrival) for x in WIDTHS})


def clean_scene(seconds, seed):
    rate = tumble if seed % 2 else (0, 0, 0)
    return scene(seconds, rate, Rotation.random(random_state=seed), (0.01, -0.02, 0.01), HZ, seed)


def clean_series(s, arrival=None):
    imu = Series(s.t, np.hstack([s.gyro, s.accel]), arrival)
    return {Source.IMU: imu, Source.MAG: Series(s.t, s.mag, arrival)}


def assert_valid(result):
    assert np.isfinite(result.t).all()
    assert np.isfinite(result.gyro_bias).all()
    assert np.abs(np.linalg.norm(result.quaternion_xyzw, axis=-1) - 1).max() < 1e-9
    assert np.array_equal(result.covariance, np.swapaxes(result.covariance, -1, -2))
    assert np.linalg.eigvalsh(result.covariance).min() > 0


def assert_tells_no_nan(estimator):
    for status in estimator.status().values():
        assert not any(value != value for value in dataclasses.astuple(status))
    assert not any(" nan" in finding.cause for finding in estimator.findings)
    assert np.isfinite(estimator.fisher_parameter()).all()
    assert np.isfinite(estimator.gyro_bias_sigma_rad_s).all()


def assert_recovers(estimator, seed, start_s):
    s = clean_scene(65, seed)
    s.t += start_s
    (result,) = estimate_blocks(estimator, [Block(clean_series(s, s.t - start_s + 500))])
    assert_valid(result)
    tilt_deg = s.tilt_deg(result)
    assert ((tilt_deg < 2) | s.tilt_inside(result))[s.between(start_s + 5)].all()
    assert tilt_deg[s.between(start_s + 30)].max() < 2
    assert s.error_deg(result)[s.between(start_s + 60)].max() < 3


@pytest.mark.parametrize("source", [aid.source for aid in AIDS], ids=lambda x: x.name.lower())
def test_one_hostile_aid_does_not_overturn_the_tilt(source):
    rng, s = np.random.default_rng(source), clean_scene(30, source)
    series, (before, during, after) = clean_series(s), np.split(s.t, [6 * HZ, 20 * HZ])
    if source == Source.SUN_REFERENCE:
        series[Source.SUN] = Series(s.t, s.truth.inv().apply(SUN))
    hostile = hostile_series(rng, source, during)
    estimator = Estimator(Parameters(sun_reference=SUN))
    parts = [
        {x: each[np.isin(s.t, t)] for x, each in series.items()} for t in (before, during, after)
    ]
    parts[1][source] = hostile
    for part, result in zip(parts, estimate_blocks(estimator, map(Block, parts)), strict=True):
        assert_valid(result)
        assert_tells_no_nan(estimator)
        truth = s[np.isin(s.t, part[Source.IMU].t)]
        assert ((truth.tilt_deg(result) < 2) | truth.tilt_inside(result)).all()
    assert truth.tilt_deg(result)[-1] < 2


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SETTINGS)))
def test_every_source_is_hostile_at_once(seed, name):
    block = hostile_block(np.random.default_rng(seed), 100)
    estimator = Estimator(Parameters(**SETTINGS[name]))
    assert_valid(*estimate_blocks(estimator, [block]))
    assert_tells_no_nan(estimator)
    if "accel_mode" not in SETTINGS[name]:
        last_s = np.nan_to_num(block.series[Source.IMU].t[-1]).clip(-1e12, 1e12)
        estimator.set_mag_reference(FIELD)
        assert_recovers(estimator, seed, last_s + 1 / HZ)


def with_other_settings(e, values):
    mounting = tuple(np.nan_to_num(values[:3]).clip(-3, 3))
    e.reconfigure(dataclasses.replace(e.parameters, mag_mounting_rpy_rad=mounting))


def stated(v):
    return v[4:13] if v[13] > 0 else None


SAMPLES = {
    "add_mag": lambda e, t, v: e.add_mag(t, v[:3], stated(v)),
    "add_sun": lambda e, t, v: e.add_sun(t, v[:3], v[3:6] if v[6] > 0 else None, stated(v)),
    "add_attitude": lambda e, t, v: e.add_attitude(
        t, v[:4], v[4:7] if v[7] > 0 else None, stated(v)
    ),
    "add_velocity": lambda e, t, v: e.add_velocity(t, v[:3], stated(v)),
    "add_world_velocity": lambda e, t, v: e.add_world_velocity(t, v[:3], stated(v)),
    "add_heading": lambda e, t, v: e.add_heading(t, v[0], v[1]),
    "add_yaw_rate": lambda e, t, v: e.add_yaw_rate(t, v[0], v[1]),
    "add_airspeed": lambda e, t, v: e.add_airspeed(t, v[0]),
    "add_temperature": lambda e, t, v: e.add_temperature(t, v[0]),
    "set_sun_reference": lambda e, t, v: e.set_sun_reference(v[:3], t if v[3] > 0 else None),
    "set_mag_reference": lambda e, t, v: e.set_mag_reference(v[:3], t if v[3] > 0 else None),
}
CONTROLS = {  # these may refuse their arguments
    "set_heading": lambda e, v: e.set_heading(v[0], abs(v[1])),
    "zero": lambda e, v: e.zero(),
    "hold_bias": lambda e, v: e.hold_bias(v[0] > 0),
    "use_magnetometer": lambda e, v: e.use_magnetometer(v[0] > 0),
    "reconfigure": with_other_settings,
    "reset": lambda e, v: v[0] > 1 and e.reset(),
}


def test_no_way_in_is_left_out():
    ways_in = {name for name in dir(Estimator) if name.startswith(("add_", "set_"))}
    assert ways_in <= {"add_imu", *SAMPLES, *CONTROLS}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SETTINGS)))
def test_hostile_calls_in_any_order(seed, name):
    """The IMU is sound at first, so that the calls also meet a filter that tracks."""
    rng, count = np.random.default_rng(100 + seed), 8 * HZ
    e, s = Estimator(Parameters(**SETTINGS[name])), clean_scene(6, seed)
    imu = np.vstack([np.hstack([s.gyro, s.accel, s.t[:, None]]), hostile_values(rng, count, 7)])
    stamps = np.concatenate([s.t, 6 + hostile_stamps(rng, count - len(s.t))])
    values = hostile_values(rng, 4 * count, 14).reshape(count, 4, 14)
    for t, row, (*samples, control) in zip(stamps, imu, values, strict=False):
        for sample in samples:
            SAMPLES[rng.choice(list(SAMPLES))](e, t, sample)
        if rng.random() < 0.08:
            with contextlib.suppress(InputError):
                CONTROLS[rng.choice(list(CONTROLS))](e, control)
            assert_tells_no_nan(e)
        assert_valid(e.add_imu(t, row[:3], row[3:6], row[6] if seed % 2 else None))
    if name == "default":
        e.hold_bias(False)
        e.use_magnetometer()
        e.set_mag_reference(FIELD)
        with_other_settings(e, np.zeros(3))
        assert_recovers(e, seed, 1000.0)


@pytest.mark.parametrize("name", ["default", "orbit"])
def test_the_smoother_survives_hostile_samples(name):
    block = hostile_block(np.random.default_rng(7), 80)
    assert_valid(*estimate_blocks(Estimator(Parameters(**SETTINGS[name])), [block], smooth=True))


@pytest.mark.parametrize("reading", [np.nan, 0.0])
def test_a_dead_imu_does_not_cost_an_update_a_sample(reading):
    s, estimator, updates = scene(16, tumble, hz=400), Estimator(), []
    is_dead = s.between(3, 9)
    s.gyro[is_dead] = s.accel[is_dead] = reading
    estimator.pipeline.listeners.append(lambda: updates.append(estimator.pipeline.clock.now_s))
    (result,) = estimate_blocks(estimator, [Block(clean_series(s))])
    assert np.histogram(updates, [5, 9])[0] < 40
    assert s.tilt_inside(result)[is_dead].mean() > 0.95
    assert s.tilt_deg(result)[s.between(9.1)].max() < 2


def test_nothing_that_it_keeps_grows():
    s, estimator, sizes = scene(20, (0.5, 0.3, 0.8), hz=HZ), Estimator(), []
    for lap in range(6):
        s.but(t=s.t + 20 * lap).stream(estimator)
        sizes.append(len(pickle.dumps(estimator)))
    assert max(sizes[3:]) < 1.1 * max(sizes[:3])
