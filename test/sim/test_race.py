import math

import pytest

from mfd_attitude_estimator.sim.race import found_s, race
from mfd_attitude_estimator.sim.rig import Score


def test_from_one_start_the_filter_recovers_while_the_ekf_grows_surer_of_its_error():
    fnf, ekf = race("fnf_r", seed=1, duration_s=0.3).values()
    assert fnf[0].error_deg == ekf[0].error_deg == pytest.approx(180.0)
    assert fnf[0].bound_deg == pytest.approx(ekf[0].bound_deg, rel=0.01)
    assert found_s(fnf, 5.0) < 0.05
    assert ekf[-1].error_deg > 90.0
    assert ekf[-1].bound_deg < 0.5 * ekf[0].bound_deg


def test_a_passing_dip_of_the_error_is_no_recovery():
    def scores(*errors):
        return [Score(t, error, 1.0, 3.0, 0.0) for t, error in enumerate(errors)]

    assert found_s(scores(90, 1, 9, 2, 1), 5.0) == 3
    assert found_s(scores(90, 1, 9), 5.0) == math.inf
