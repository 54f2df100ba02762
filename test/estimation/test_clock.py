"""The clock alone: wild stamps, and stamps that give way to arrival times."""

import numpy as np
import pytest

from mfd_attitude_estimator.estimation.timeline import steps
from mfd_attitude_estimator.estimation.timeline.clock import Clock
from mfd_attitude_estimator.estimation.timeline.clock_findings import findings_of_clock

T = 1.7e9 + np.arange(1200) / 100


def follow(stamps, arrival=None, ahead=False):
    """Each sample's local time, kind and doubt, and the codes of the findings."""
    clock, rows = Clock(), []
    for k, stamp in enumerate(stamps.tolist()):
        if ahead:
            clock.next_stamp = stamps[k + 1] if k + 1 < len(stamps) else np.nan
        clock.advance(stamp, np.nan if arrival is None else arrival[k])
        rows.append((clock.now_s, clock.kind, clock.doubt_s))
    return *np.array(rows).T, [finding.code for finding in findings_of_clock(clock)]


@pytest.mark.parametrize("known", [{}, {"arrival": T}, {"ahead": True}], ids=str)
@pytest.mark.parametrize("off_s", [-1e9, -6.0, -1.5, -0.3, 0.08, 0.3, 1.0, 1.5, 60.0, 2e8])
def test_one_wild_stamp_changes_no_step(off_s, known):
    now_s, kinds, _, codes = follow(T + off_s * (np.arange(len(T)) == 600), **known)
    if not known and 0.0 < off_s < 1.0:  # nothing tells this from a gap, which is far more common
        assert kinds[600] == steps.AFTER_GAP
        assert steps.FIRST not in kinds[1:]
        return
    assert now_s == pytest.approx(T - T[0], abs=1e-5)
    assert (kinds[1:] == steps.NEXT).all()
    assert codes == ["wild_stamp"]


@pytest.mark.parametrize("off_s", [-0.04, -0.01, 0.01, 0.035])
def test_a_stamp_that_is_a_little_off_loses_no_time(off_s):
    now_s, kinds, _, _ = follow(T + off_s * (np.arange(len(T)) == 600))
    assert now_s[610:] == pytest.approx((T - T[0])[610:], abs=1e-5)
    assert set(kinds[1:]) <= {steps.NEXT, steps.LATE}


@pytest.mark.parametrize("index", [600, 604, 609])
@pytest.mark.parametrize("off_s", [-5.0, 5.0])
def test_a_wild_stamp_inside_a_burst(off_s, index):
    stamps = T[np.arange(len(T)) // 10 * 10 + 9]
    now_s, kinds, _, _ = follow(stamps + off_s * (np.arange(len(T)) == index))
    assert now_s[700:] == pytest.approx(follow(stamps)[0][700:], abs=0.01)
    assert (kinds[1:] == steps.NEXT).all()


@pytest.mark.parametrize(("jump_s", "kind"), [(1.5, steps.AFTER_GAP), (-60.0, steps.FIRST)])
def test_a_lasting_jump_is_believed_as_soon_as_anything_confirms_it(jump_s, kind):
    stamps = T + jump_s * (np.arange(len(T)) >= 600)
    assert follow(stamps, ahead=True)[1][600] == kind
    assert follow(stamps, arrival=stamps)[1][600] == kind
    now_s, kinds, doubt_s, codes = follow(stamps)
    assert kinds[600:603].tolist() == [steps.NEXT, kind, steps.NEXT]
    assert np.flatnonzero(doubt_s).tolist() == [600]
    assert now_s[-1] == pytest.approx(11.99 + max(jump_s, -0.01), abs=1e-4)
    assert codes == ["imu_gap" if jump_s > 0 else "time_ran_back"]


@pytest.mark.parametrize("pace", [0.0, 1e-9, 1e-6, 1e-3])
def test_stamps_that_creep_give_way_to_arrival(pace):
    now_s, kinds, _, codes = follow(1.75 + pace * (T - T[0]), T)
    assert now_s[150:] == pytest.approx((T - T[0])[150:], abs=0.01)
    assert steps.FIRST not in kinds[1:]
    assert codes == ["zero_stamps"]


def test_stamps_that_creep_without_arrival_times_are_told():
    assert follow(1.75 + 1e-9 * (T - T[0]))[3] == ["no_time"]


def test_stamps_that_begin_to_run_are_used_again():
    now_s, _, _, _ = follow(np.where(T[300] > T, 0.0, 2 * (T - T[0])), T)
    assert now_s[-1] - now_s[-101] == pytest.approx(2.0)


@pytest.mark.parametrize("start_s", np.arange(0.0, 4.3, 0.33))
def test_truncated_nanoseconds_give_way_to_arrival(start_s):
    ns = 1_700_000_000 * 10**9 + round(start_s * 1e9) + np.arange(len(T)) * 10**7
    now_s, kinds, _, codes = follow(ns // 10**9 + ns % 2**32 * 1e-9, T)
    assert now_s == pytest.approx(T - T[0], abs=1e-5)
    assert (kinds[1:] == steps.NEXT).all()
    assert codes == ["erratic_stamps"]


def test_stamps_that_keep_jumping_give_way_to_arrival():
    now_s, _, _, codes = follow(T + 0.6 * (np.arange(len(T)) // 150), T)
    assert now_s[-1] - now_s[500] == pytest.approx(T[-1] - T[500], abs=1e-4)
    assert "erratic_stamps" in codes


@pytest.mark.parametrize("speed", [0.02, 1.0, 10.0])
def test_a_bag_with_gaps_keeps_its_stamps_at_any_speed(speed):
    stamps = T + 0.6 * (np.arange(len(T)) // 150)
    now_s, _, _, codes = follow(stamps, 5.0 + (stamps - T[0]) / speed)
    assert now_s[-1] == pytest.approx(stamps[-1] - T[0], abs=1e-4)
    assert codes == ["imu_gap"]


@pytest.mark.parametrize("ahead", [False, True])
@pytest.mark.parametrize("off_s", [4295.0, -4295.0, 60.0, 2.5, -1.6e9])
def test_stamps_that_leave_the_arrival_times_and_come_back(off_s, ahead):
    is_away = (T[600] <= T) & (T[900] > T)
    now_s, kinds, _, codes = follow(T + off_s * is_away, T + 0.004, ahead)
    assert now_s == pytest.approx(T - T[0], abs=1e-4)
    assert (kinds[1:] == steps.NEXT).all()
    assert codes == ["time_leapt"]


def test_a_leap_that_is_undone_on_a_clock_of_its_own():
    now_s, kinds, _, codes = follow(T + 4295 * ((T[600] <= T) & (T[900] > T)), T - T[0] + 5)
    assert now_s == pytest.approx(T - T[0], abs=1e-4)
    assert (kinds[1:] == steps.NEXT).all()
    assert codes == ["time_leapt"]


def test_a_bag_that_loops_without_a_pause_starts_again():
    _, kinds, _, codes = follow(T - 60 * (T[600] <= T), T, ahead=True)
    assert np.flatnonzero(kinds == steps.FIRST).tolist() == [0, 600]
    assert codes == ["time_ran_back"]
