import numpy as np
import pytest

from mfd_attitude_estimator.diagnostics.odometry import TurnComparison
from mfd_attitude_estimator.samples import Series

T = np.arange(0, 60, 0.02)
RATE = 0.5 * np.sin(0.4 * T) * (T > 10)


def compared(factor, up=(0.0, 0.0, 1.0), wheels=RATE, gyro_scale=1.0):
    noise = np.random.default_rng(0).normal(0, [0.003] * 3 + [0.05] * 3, (len(T), 6))
    imu = np.hstack([np.outer(factor * RATE + 0.02, up), np.outer(9.81 + 0 * T, up)]) + noise
    comparison = TurnComparison(gyro_scale)
    for rows in np.array_split(np.arange(len(T)), 3):
        comparison.add(Series(T, imu)[rows], Series(T + 0.1, wheels[:, None])[rows[::3]])
    return comparison.finding("/odom")


@pytest.mark.parametrize("up", [(0.0, 0.0, 1.0), (0.0, 0.0, -1.0), (0.0, -1.0, 0.0)])
@pytest.mark.parametrize("factor", [1.0, 0.7, 1.3])
def test_any_mounting_and_a_rough_track_are_no_fault(factor, up):
    assert compared(factor, up) is None


@pytest.mark.parametrize("rate", [0.0, np.nan])
def test_odometry_without_a_rate_is_no_witness(rate):
    assert compared(1.0, wheels=np.full(len(T), rate)) is None


@pytest.mark.parametrize(("up", "axes"), [((0, 0, 1.0), "x,y,-z"), ((0, -1.0, 0), "x,-y,z")])
def test_opposite_signs_name_the_axis(up, axes):
    finding = compared(-1.0, up)
    assert (finding.code, finding.setting[1]) == ("gyro_against_odometry", {"gyro": axes})


@pytest.mark.parametrize("scale", [8.0, 0.25, np.radians(1)])
def test_a_wrong_size_names_the_scale_that_mends_it(scale):
    assert compared(1.03 / scale).setting == ("gyro_scale", pytest.approx(scale))
    assert compared(1.03 / scale, gyro_scale=scale) is None
