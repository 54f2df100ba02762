"""Small changes of the input give small changes of the tilt, and the paper's filter always runs."""

import numpy as np
import pytest
from scenes import FIELD, GRAVITY, Scene, scene, tumble
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator import Estimator, Parameters
from mfd_attitude_estimator.filters.fnf_l import FnfL
from mfd_attitude_estimator.filters.fnf_r import FnfR
from mfd_attitude_estimator.sim.vehicles import mean_rate

HZ = 50


def flight(seed, seconds=70):
    """A small plane: a launch, then banked turns, climbs and gusts at 16 m/s, with its motor on."""
    rng, t = np.random.default_rng(seed), np.arange(seconds * HZ) / HZ
    flying = gaussian_filter1d(1.0 * (t > 6), 0.6 * HZ)

    def legs(size, leg_s, ease_s):
        steps = rng.uniform(-size, size, int(seconds / leg_s) + 1)[(t / leg_s).astype(int)]
        return gaussian_filter1d(steps * (t > 9), ease_s * HZ)

    bank, climb = legs(0.9, 7, 0.5), legs(0.25, 9, 1)
    speed = flying * (16 + legs(3, 11, 2))
    course = np.cumsum(-GRAVITY[2] * np.tan(bank) / np.maximum(speed, 10)) / HZ
    path = Rotation.from_euler("ZYX", np.column_stack([course, climb, bank]))
    truth = path * Rotation.from_rotvec(np.column_stack([legs(0.1, 0.4, 0.15) for _ in "xyz"]))
    velocity = path.apply([1, 0, 0]) * speed[:, None]
    force = np.gradient(velocity, t, axis=0) + GRAVITY

    def noise(still, running):
        return rng.normal(size=(len(t), 3)) * (still + running * flying[:, None])

    gyro = mean_rate(truth, HZ) + rng.normal(0, 0.005, 3) + noise(0.002, 0.02)
    accel, mag = truth.inv().apply(force) + noise(0.03, 1.0), truth.inv().apply(FIELD)
    return Scene(t, gyro, accel, mag + noise(3e-7, 5e-7), truth)


def up_in_body(result):
    return Rotation.from_quat(result.quaternion_xyzw).inv().apply([0, 0, 1])


@pytest.fixture(scope="module", params=[0, 1])
def flown(request):
    s = flight(request.param)
    return s, up_in_body(s.run()), np.random.default_rng(request.param)


def assert_close(up, other):
    assert np.degrees(np.sqrt(np.mean(np.sum((up - other) ** 2, axis=1)))) < 0.5


def test_a_microsecond_of_jitter(flown):
    s, up, rng = flown
    assert_close(up, up_in_body(s.but(t=s.t + rng.normal(0, 1e-6, len(s.t))).run()))


@pytest.mark.parametrize("seed", range(3))
def test_jitter_does_not_decide_whether_a_hard_pull_is_a_boost(seed):
    s, rng = scene(14, hz=HZ), np.random.default_rng(seed)
    pull = np.interp(s.t, [3, 5, 12, 13], [0, 1, 1, 0])[:, None]
    s.accel += pull * rng.normal([4, 0, 22], 6, s.accel.shape)
    jittered = s.but(t=s.t + rng.normal(0, 1e-6, len(s.t)))
    assert np.degrees(np.abs(up_in_body(s.run()) - up_in_body(jittered.run())).max()) < 0.05


def test_another_mounting(flown):
    s, up, rng = flown
    turn = Rotation.from_quat(rng.normal(size=4))
    turned = s.but(gyro=turn.apply(s.gyro), accel=turn.apply(s.accel), mag=turn.apply(s.mag))
    assert_close(turn.apply(up), up_in_body(turned.run()))


def test_another_starting_heading(flown):
    s, up, rng = flown
    turn = Rotation.from_euler("z", rng.uniform(1, 5))
    assert_close(up, up_in_body(s.but(mag=(s.truth.inv() * turn * s.truth).apply(s.mag)).run()))


@pytest.mark.parametrize(
    ("name", "chosen", "other"), [("fnf_r", FnfR, FnfL), ("fnf_l", FnfL, FnfR)]
)
def test_the_papers_filter_runs_at_every_update(monkeypatch, name, chosen, other):
    calls, updates = [], []

    def watch(cls, method):
        real = getattr(cls, method)

        def watched(self, *arguments):
            calls.append((type(self), method))
            return real(self, *arguments)

        monkeypatch.setattr(cls, method, watched)

    def note_update():
        updates.append((estimator.pipeline.fusion.is_continued, set(calls)))
        calls.clear()

    for cls in (chosen, other):
        watch(cls, "propagate")
        watch(cls, "update_vector")
    estimator = Estimator(Parameters(filter=name))
    estimator.pipeline.listeners.append(note_update)
    scene(20, lambda t: np.array(tumble(t)) * (t > 8), hz=HZ).stream(estimator)
    assert sum(is_tracking for is_tracking, _ in updates) >= 20
    for is_tracking, called in updates:
        assert (chosen, "update_vector") in called
        assert (chosen, "propagate") in called or not is_tracking
        assert all(cls is chosen for cls, _ in called)
