"""Any floats, any stamps, any order: never an exception or an invalid estimate, and it recovers."""

import pickle

import numpy as np
import pytest
from scenes import scene, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters
from mfd_attitude_estimator.estimation.batch import estimate_blocks
from mfd_attitude_estimator.samples import Block, Series, Source

pytestmark = pytest.mark.filterwarnings("error")
WIDTHS = {
    Source.IMU: 6,
    Source.MAG: 3,
    Source.SUN: 3,
    Source.ATTITUDE: 4,
    Source.VELOCITY: 3,
    Source.HEADING: 2,
}
SPECIAL = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e308, -1e308, 5e-324, 1e-160, 1e150, 1.0, 9.81]
SETTINGS = [
    {"sun_reference": (0.6, 0, 0.8)},
    {
        "filter": "fnf_l",
        "update_period_s": 0.0,
        "latitude_deg": 50.0,
        "longitude_deg": 8.0,
        "declination_rad": 0.0,
    },
    {
        "accel_mode": "off",
        "mag_reference": (0, 1, -2),
        "sun_reference": (1, 0, 0),
        "sun_sigma_rad": 1e-6,
    },
    {
        "accel_mode": "gravity",
        "mag_mode": "vector",
        "reject_outliers": False,
        "gyro_bias_sigma_rad_s": 0.0,
    },
]


def hostile_values(rng, count, width):
    """Stretches of plausible noise at any scale, of raw bits, and of special values."""
    kind = np.repeat(
        rng.integers(0, 6, count),
        rng.integers(1, 200, count)[: count // 20 + 200].tolist()
        + [1] * (count - count // 20 - 200),
    )[:count]
    size = np.repeat(10.0 ** rng.uniform(-3, 2, count // 50 + 1), 50)[:count, None]
    values = rng.normal(size=(count, width)) * np.where(
        kind[:, None] == 0, 10.0 ** rng.uniform(-40, 40, (count, 1)), size
    )
    values[kind == 1] = rng.integers(0, 2**64, ((kind == 1).sum(), width), dtype=np.uint64).view(
        float
    )
    values[kind == 2] = rng.normal(size=width) * 5
    sprinkled = rng.random(values.shape) < np.where(kind[:, None] == 3, 0.5, 0.002)
    values[sprinkled] = rng.choice(SPECIAL, sprinkled.sum())
    return values


def hostile_stamps(rng, count):
    steps = rng.choice(
        [0.01, 0.0, 1e-7, -0.01, 0.4, -70.0, 2e8],
        count,
        p=[0.96, 0.01, 0.01, 0.016, 0.003, 0.0005, 0.0005],
    )
    stamps = np.cumsum(steps)
    wild = np.repeat(rng.random(count // 100 + 1) < 0.1, 100)[:count]
    stamps[wild] = hostile_values(rng, count, 1)[wild, 0]
    return stamps


def assert_valid(quaternions, covariances):
    assert np.abs(np.linalg.norm(quaternions, axis=1) - 1).max() < 1e-9
    assert np.array_equal(covariances, covariances.transpose(0, 2, 1))
    assert np.linalg.eigvalsh(covariances).min() > 0


def clean_scene(seed):
    rate = tumble if seed % 2 else (0, 0, 0)
    return scene(65, rate, Rotation.random(random_state=seed), (0.01, -0.02, 0.01), seed=seed)


def assert_recovered(s, result, start_s):
    tilt_deg, soon = s.tilt_deg(result), s.t > start_s + 5
    assert ((tilt_deg < 2) | s.tilt_inside(result))[soon].all()
    assert tilt_deg[s.t > start_s + 30].max() < 2
    assert s.error_deg(result)[s.t > start_s + 60].max() < 3
    if tilt_deg[soon].max() >= 2:
        pytest.xfail("nonsense that passes for aerobatics takes more than 5 s to wear off")


@pytest.mark.parametrize("seed", range(20))
def test_a_million_hostile_samples_in_all(seed):
    rng, count = np.random.default_rng(seed), 50_000
    settings = SETTINGS[seed % 4] if seed < 8 else {}
    stamps, arrival = hostile_stamps(rng, count), np.arange(count) * 0.01
    series = {
        source: Series(
            stamps if rng.random() < 0.7 else hostile_stamps(rng, count),
            hostile_values(rng, count, width),
            arrival,
        )
        for source, width in WIDTHS.items()
        if source in (Source.IMU, Source.MAG) or seed < 14
    }
    s = clean_scene(seed)
    s.t += np.nan_to_num(stamps[-1]).clip(-1e12, 1e12) + 0.01
    clean = {Source.IMU: np.hstack([s.gyro, s.accel]), Source.MAG: s.mag}
    after = {source: Series(s.t, values, s.t - s.t[0] + 500) for source, values in clean.items()}
    blocks = Block(series), Block(after)
    during, result = estimate_blocks(Estimator(Parameters(**settings)), blocks, smooth=False)
    assert_valid(during.quaternion_xyzw, during.covariance)
    assert_valid(result.quaternion_xyzw, result.covariance)
    if "accel_mode" not in settings:
        assert_recovered(s, result, s.t[0])


@pytest.mark.parametrize("seed", range(4))
def test_hostile_samples_in_any_order_in_plain_python(seed):
    rng, count = np.random.default_rng(100 + seed), 12_000
    e = Estimator(Parameters(**SETTINGS[seed]))
    calls = [
        lambda t, v: e.add_mag(t, v[:3]),
        lambda t, v: e.add_sun(t, v[:3]),
        lambda t, v: e.add_attitude(t, v[:4]),
        lambda t, v: e.add_velocity(t, v[:3]),
        lambda t, v: e.add_heading(t, v[0], v[1]),
        lambda t, v: e.set_sun_reference(v[:3]),
        lambda t, v: e.set_mag_reference(v[:3]),
        lambda t, v: (e.status(), e.findings, e.fisher_parameter()) if v[0] > 1 else None,
    ]
    estimates = []
    for t, values, which in zip(
        hostile_stamps(rng, count),
        hostile_values(rng, count, 7),
        rng.integers(0, 16, count),
        strict=True,
    ):
        if which < len(calls):
            calls[which](t, values)
        else:
            estimates.append(
                e.add_imu(t, values[:3], values[3:6], values[6] if which % 2 else None)
            )
    assert_valid(
        np.array([x.quaternion_xyzw for x in estimates]),
        np.array([x.covariance for x in estimates]),
    )
    assert np.isfinite([(x.t, *x.gyro_bias) for x in estimates]).all()


def test_the_smoother_survives_hostile_samples():
    rng, count = np.random.default_rng(7), 5000
    stamps = hostile_stamps(rng, count)
    block = Block(
        {
            source: Series(stamps, hostile_values(rng, count, width))
            for source, width in WIDTHS.items()
        }
    )
    (result,) = estimate_blocks(Estimator(), [block], smooth=True)
    assert_valid(result.quaternion_xyzw, result.covariance)


def test_nothing_that_it_keeps_grows():
    s, estimator, sizes = scene(100, (0.5, 0.3, 0.8), hz=25), Estimator(), []
    for lap in range(8):
        s.but(t=s.t + 100 * lap).stream(estimator)
        sizes.append(len(pickle.dumps(estimator)))
    assert max(sizes[4:]) < 1.1 * max(sizes[:4])
