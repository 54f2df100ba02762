"""One estimator behind every way in: streaming, arrays, blocks, and smoothed."""

import copy

import numpy as np
import pytest
from scenes import FIELD, scene, sigma_deg, tumble
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters, estimate
from mfd_attitude_estimator.estimation.batch import estimate_blocks
from mfd_attitude_estimator.samples import Block, Series, Source

BIAS = (0.03, -0.02, 0.04)
FIELDS = ("t", "quaternion_xyzw", "covariance", "gyro_bias")


def blocks_of(s, size, **others):
    for start in range(0, len(s.t), size):
        part = slice(start, start + size)
        series = {Source.IMU: np.hstack([s.gyro, s.accel]), Source.MAG: s.mag}
        series.update({Source[name.upper()]: values for name, values in others.items()})
        yield Block({source: Series(s.t[part], values[part]) for source, values in series.items()})


def joined(results, name):
    return np.concatenate([getattr(result, name) for result in results])


def test_arrays_give_the_streams_numbers():
    s = scene(20, tumble, bias=BIAS)
    s.gyro[700] = s.mag[900] = np.nan
    s = s[~s.between(12, 12.4)]
    streamed, batch = s.stream(), s.run()
    for name in FIELDS:
        assert getattr(batch, name) == pytest.approx(getattr(streamed, name), abs=1e-8)
    assert set(batch.findings) == set(streamed.findings)


def test_blocks_of_every_source_give_the_streams_numbers():
    s, sun = scene(6, (0.1, 0, 0.5), bias=BIAS), np.tile([0.6, 0.0, 0.8], (600, 1))
    others = {
        "sun_reference": sun,
        "mag_reference": np.tile(FIELD, (600, 1)),
        "sun": s.truth.inv().apply(sun),
        "attitude": s.truth.as_quat(),
        "velocity": np.zeros((600, 3)),
        "world_velocity": np.zeros((600, 3)),
        "yaw_rate": s.gyro[:, 2:] - BIAS[2],
        "heading": np.column_stack([s.truth.as_euler("xyz")[:, 2], np.full(600, 0.1)]),
        "airspeed": np.zeros((600, 1)),
        "temperature": 20 + 0.1 * s.t[:, None],
    }
    e = Estimator()

    def feed(k):
        e.set_sun_reference(sun[k])
        e.set_mag_reference(FIELD)
        e.add_sun(s.t[k], others["sun"][k])
        e.add_attitude(s.t[k], others["attitude"][k])
        e.add_velocity(s.t[k], others["velocity"][k])
        e.add_heading(s.t[k], *others["heading"][k])
        e.add_world_velocity(s.t[k], others["world_velocity"][k])
        e.add_yaw_rate(s.t[k], others["yaw_rate"][k, 0])
        e.add_airspeed(s.t[k], others["airspeed"][k, 0])
        e.add_temperature(s.t[k], others["temperature"][k, 0])

    streamed, batch = s.stream(e, feed), Estimator()
    results = list(estimate_blocks(batch, blocks_of(s, 77, **others)))
    for name in FIELDS:
        assert joined(results, name) == pytest.approx(getattr(streamed, name), abs=1e-8)
    assert {source.state for source in batch.status().values()} == {"used"}


@pytest.mark.parametrize("smooth", [False, True])
def test_a_source_that_begins_late_adds_its_modes_to_the_log(smooth):
    s = scene(8, tumble, bias=BIAS)
    late = s[s.between(4)]
    result = estimate(s.t, s.gyro, s.accel, smooth=smooth, attitude=(late.t, late.truth.as_quat()))
    of_gyro = result.log.probabilities["gyro"]
    assert sum(of_gyro.values()) == pytest.approx(np.ones(len(result.log.t)))
    assert np.array_equal(of_gyro["drift"] > 0, result.log.t >= 4)
    assert s.error_deg(result)[-1] < 1


@pytest.mark.parametrize("cut", [1, 2, 37, 500, 1203])
def test_no_output_depends_on_a_later_sample(cut):
    s = scene(15, tumble, bias=BIAS)
    other = scene(15, (1, 0, 0), Rotation.from_rotvec([2, 0, 0]), seed=1)
    whole, short = s.run(), s[:cut].run()
    s.gyro[cut:], s.accel[cut:], s.mag[cut:] = other.gyro[cut:], other.accel[cut:], other.mag[cut:]
    for result in (short, s.run()):
        for name in FIELDS:
            assert getattr(result, name)[:cut] == pytest.approx(
                getattr(whole, name)[:cut], abs=1e-9
            )


def test_a_copy_of_an_estimator_goes_on_by_itself():
    s, estimator = scene(4, tumble, bias=BIAS), Estimator()
    s[:200].stream(estimator)
    for each in (copy.deepcopy(estimator), estimator):
        rest = s[200:].stream(each).quaternion_xyzw
        assert rest == pytest.approx(s.run().quaternion_xyzw[200:], abs=1e-8)


def test_inputs_of_any_layout_are_left_as_they_were():
    s = scene(2, tumble)
    table = np.asfortranarray(np.column_stack([s.t, s.gyro, s.accel, s.mag]))
    table.flags.writeable = False
    result = estimate(table[:, 0], table[:, 1:4], table[:, 4:7].tolist(), table[:, 7:])
    assert result.quaternion_xyzw == pytest.approx(s.run().quaternion_xyzw, abs=1e-12)


@pytest.mark.parametrize("world", ["enu", "ned"])
def test_the_smoother_is_right_from_the_start_and_surer(world):
    s = scene(30, tumble, Rotation.from_euler("xyz", [1, 0.3, 2.5]), bias=BIAS)
    forward, smooth = s.run(world_frame=world), s.run(smooth=True, world_frame=world)
    if world == "ned":
        s.truth = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) * s.truth
    assert s.error_deg(smooth).max() < 1
    assert s.error_deg(smooth).mean() < 0.6 * s.error_deg(forward).mean()
    assert smooth.gyro_bias[0] == pytest.approx(BIAS, abs=2e-3)
    assert (sigma_deg(smooth, 0)[:100] < sigma_deg(forward, 0)[:100]).all()


def test_the_smoother_carries_a_late_heading_back():
    s = scene(20, tumble, Rotation.from_euler("z", 2.8), bias=BIAS)
    s.mag[s.between(0, 10)] = np.nan
    result = s.run(smooth=True)
    assert s.error_deg(result).max() < 1.5
    assert sigma_deg(result, 2).max() < 10


@pytest.mark.parametrize("magnet_ut", [(300, 200, -50), (-40, 30, 0)])
def test_the_smoother_does_not_carry_a_magnet_back(magnet_ut):
    s = scene(45, lambda t: 0.3 * np.array(tumble(t)), bias=BIAS)
    near = s.between(25, 35)
    s.mag[near] += s.truth[near].inv().apply(np.array(magnet_ut) * 1e-6)
    assert s.error_deg(s.run(smooth=True)).max() < 2


def test_the_smoother_does_not_smear_a_gap():
    s = scene(30, tumble, bias=BIAS)
    s = s[~s.between(12, 15)]
    assert s.error_deg(s.run(smooth=True)).max() < 1.5


def test_the_smoothers_blocks_leave_no_seam():
    s = scene(12, tumble, bias=BIAS)
    whole = s.run(smooth=True)
    results = list(estimate_blocks(Estimator(Parameters()), blocks_of(s, 333), smooth=True))
    for name in FIELDS:
        assert joined(results, name) == pytest.approx(getattr(whole, name), abs=1e-7)


@pytest.mark.parametrize("iron_t", [(15e-6, 0, 0), (0, -1e-5, 1e-5), (8e-6, 8e-6, 0), (5e-6, 0, 0)])
def test_iron_that_a_later_turn_shows_is_taken_out_from_the_start(iron_t):
    s = scene(50, lambda t: np.array(tumble(t)) * (t > 10))
    result = s.but(mag=s.mag + iron_t).run(smooth=True)
    assert s.error_deg(result).max() < 4  # the first reading is up to 37 degrees off
    assert np.mean(s.error_deg(result) < 1.96 * sigma_deg(result, 2)) > 0.9
