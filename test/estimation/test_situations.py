"""The default estimator in the situations that users meet."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.sim.situations import SITUATIONS, make
from mfd_attitude_estimator.sim.situations.stage import Stage
from mfd_attitude_estimator.sim.vehicles import mean_rate

AXES = {"east": (1, 0, 0), "north": (0, 1, 0), "oblique": (0.6, -0.48, 0.64)}


def stage_of(seconds, rate_hz=50):
    return Stage(np.random.default_rng(0), seconds, rate_hz)


@pytest.mark.parametrize("name", SITUATIONS)
def test_the_errors_keep_their_limits_and_their_bound(name):
    situation = make(name)
    outcome, limits = situation.outcome(situation.readings.estimate()), situation.limits
    assert outcome.keeps(limits), (outcome, limits)


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("degrees", [90, 180])
def test_a_large_unseen_turn_in_mid_motion_is_mended_in_3_s(degrees, axis):
    readings = stage_of(24).turned_unseen(15.3, np.radians(degrees) * np.array(AXES[axis]))
    error_deg = readings.errors(readings.estimate()).total_deg
    assert error_deg[readings.t >= 15.3][0] > degrees - 5
    assert error_deg[readings.t >= 18.3].max() < 5


@pytest.mark.parametrize("motion", ["in the hand", "circling", "at rest"])
def test_no_output_step_passes_a_tenth_of_a_degree_in_steady_motion(motion):
    stage = stage_of(40, 100)
    readings = {
        "in the hand": stage.in_hand,
        "circling": lambda: stage.driven(3 * stage.rise(2, 5), 0.3 * stage.rise(2, 5)),
        "at rest": stage.at_rest,
    }[motion]()
    output = Rotation.from_quat(readings.estimate().quaternion_xyzw)
    steps_rad = mean_rate(output, 1) - mean_rate(readings.truth, 1)
    assert np.degrees(np.linalg.norm(steps_rad[stage.t > 5], axis=1)).max() < 0.1


@pytest.fixture(scope="module")
def turning():
    """Makes a slow robot with no magnetometer, and gives the errors that it has with no fault."""

    def readings():
        stage = stage_of(30, 100)
        made = stage.driven(0.5 * stage.rise(5, 7), 0.3 * stage.rise(8, 9))
        made.drop_field()
        return made

    clean = readings()
    return readings, clean.errors(clean.estimate())


def assert_unharmed(readings, clean):
    result = readings.estimate()
    errors, after = readings.errors(result), readings.t > 16
    assert np.degrees(abs(errors.heading_rad - clean.heading_rad))[after].max() < 0.5
    assert np.degrees(abs(errors.tilt_rad - clean.tilt_rad))[after].max() < 0.5
    assert np.degrees(np.sqrt(result.covariance[-1, 2, 2])) < 10  # the heading is still known


@pytest.mark.parametrize(("axis", "deg_s"), [(0, 2000), (2, -2000), (2, 250), (1, 1e9)])
def test_a_wild_gyro_sample_costs_no_heading_without_a_magnetometer(turning, axis, deg_s):
    readings = turning[0]()
    readings.gyro[1500, axis] = np.radians(deg_s)
    assert_unharmed(readings, turning[1])


@pytest.mark.parametrize("shift_s", [-1000, -1.5, 1.5, 1e6])
def test_a_wild_stamp_costs_no_heading_without_a_magnetometer(turning, shift_s):
    readings = turning[0]()
    readings.stamps[1500] += shift_s
    assert_unharmed(readings, turning[1])
