"""The IMU's clock. It chooses the time to believe: the stamp, the arrival time, or a period more.

A stamp that jumps may be wild, or the first after a gap or a restart. The next stamp tells which,
and so does a pause in the arrival times. Where neither is known, the sample is taken as NEXT, a
period after the last, with the jump in `doubt_s`. If the jump was real, the following sample is
the one that is AFTER_GAP or FIRST.
"""

from __future__ import annotations

import math

import numpy as np

from ...maths.vectors import Array
from .steps import (
    AFTER_GAP,
    FIRST,
    LEAP_S,
    LONGEST_BURST,
    NEXT,
    NOTABLE_GAP_S,
    RESTART_S,
    SAME_BURST,
    SHORTEST_GAP_S,
    SHORTEST_PERIOD_S,
    Steps,
)

_SMOOTHING = 0.02  # of the period, at each steady sample
LONGEST_RUN = 4096  # samples that `look_ahead` takes
_DECAY = (1.0 - _SMOOTHING) ** np.arange(1, LONGEST_RUN + 1)
_LARGEST_STAMP_S = 1e15
LEAP_GAP_S = 10.0  # the gap that a leap stands for, where time may have passed
_PAUSE_S = 0.25  # of arrival time: a shorter wait is the jitter of the link
_STALLED_SAMPLES, _STALLED_S = 5, 1.2  # so that stamps in whole seconds still count as bursts
_SLOWEST_PACE, _FASTEST_PACE = 2e-3, 1e4  # of stamps against arrival: no simulation is beyond these
_REAL_PACE = 1.4  # within this factor, the samples come in real time
_NANOSEC_WRAP_S = 2**32 * 1e-9
_FIRST_SLACK_S = 0.02  # of a step, while only the arrival times tell the period
_ERRATIC_JUMPS, _ERRATIC_WITHIN_S = 3, 2.5
_TRIAL_S = 10.0  # without a jump, after which stamps that jumped are used again


class Clock(Steps):
    def __init__(self) -> None:
        super().__init__()
        self.constant_dt_s = self.imu_delay_s = 0.0
        self.next_stamp = math.nan  # a caller that has arrays sets this before each `advance`
        self.count = 0
        self.label = 0.0  # the stamp that the latest sample's estimate bears
        self.doubt_s = 0.0  # the size of its stamp's jump, while that may yet prove real
        self.by_arrival = ""  # why arrival times stand in for the stamps, while they do

        self._arrival = self._burst_arrival = math.nan  # of the last sample; of its burst's first
        self._unused_stamp, self._revived = 0.0, 0  # the newest; how many in a row have moved on
        self._last_jump = -math.inf  # `count` then
        # Lasting jumps in quick succession that no pause explains, and the last one's times.
        self._unpaused, self._unpaused_s, self._unpaused_arrival = 0, 0.0, math.nan

    def advance(self, stamp: float, arrival: float) -> float:
        """The seconds to integrate for a sample. Sets `kind`. An unknown arrival is NaN."""
        self.count += 1
        step, period = stamp - self.stamp, self.period_s
        if self.is_steady and abs(step - period) < 0.5 * period:
            self.period_s = period + _SMOOTHING * (step - period)
            self.stamp = self.label = stamp
        else:
            step = self._choose(stamp, arrival)
            self.is_steady &= not self.by_arrival
        self._arrival = arrival
        self.now_s += step
        return step

    def look_ahead(self, stamps: Array) -> tuple[Array, Array, Array]:
        """What `advance` would make of these stamps, as far as they are steady.

        Returns each one's step, its local time, and the period after it.
        """
        steps = stamps - np.concatenate([[self.stamp], stamps[:-1]])
        decay = _DECAY[: len(steps)]
        periods = decay * (self.period_s + _SMOOTHING * (steps / decay).cumsum())
        before = np.concatenate([[self.period_s], periods[:-1]])
        steps = steps[: np.logical_and.accumulate(abs(steps - before) < 0.5 * before).sum()]
        return steps, np.concatenate([[self.now_s], steps]).cumsum()[1:], periods

    def skip_ahead(
        self, count: int, stamp: float, arrival: float, now_s: float, period_s: float
    ) -> None:
        """Take `count` of those steps at once. The other arguments are the last one's."""
        self.count += count
        self.stamp = self.label = stamp
        self._arrival, self.now_s, self.period_s = arrival, now_s, period_s

    def _choose(self, stamp: float, arrival: float) -> float:
        is_first, doubt_s = self.count == 1, self.doubt_s
        self.kind = FIRST if is_first else NEXT
        self.is_steady, self.label, self.doubt_s = False, stamp, 0.0
        # Zero is a fine time to start at, but not to stay at.
        is_time = stamp != 0.0 or is_first or -1.0 < self.stamp < 0.0
        is_time &= abs(stamp) < _LARGEST_STAMP_S
        if self.constant_dt_s > 0.0:
            return self._assume(stamp if is_time else math.nan, self.constant_dt_s)
        if self._burst == 1:
            self._burst_arrival = self._arrival
        if self.by_arrival:
            if not self._has_revived(stamp if is_time else math.nan, arrival):
                return self._use_arrival(arrival, self.by_arrival)
            self.by_arrival, self.stamp = "", math.nan
        elif not is_time and abs(self.stamp) > 0.0:
            return self._assume(self.stamp + self.period_s, self.period_s)
        elif not is_time or self._stands_still(stamp, arrival):
            return self._use_arrival(arrival, "stalled")
        if math.isnan(self.stamp):
            return self._assume(stamp, self.period_s)

        step, waited_s = stamp - self.stamp, arrival - self._arrival
        if self._is_truncated(step, waited_s):
            return self._use_arrival(arrival, "truncated")
        if self._is_jump(stamp):
            return self._jump(stamp, arrival)
        if abs(step) < 0.5 * doubt_s:
            self.faults["wild"] = doubt_s
        return self._believe(stamp, waited_s)

    def _jump(self, stamp: float, arrival: float) -> float:
        step, waited_s = stamp - self.stamp, arrival - self._arrival
        is_alone, self._last_jump = self.count - self._last_jump > 2, self.count
        if step < 0.0:
            has_paused = waited_s < 0.5 * step
        else:
            has_paused = waited_s > min(0.5 * step, max(_PAUSE_S, self._gap_s))
        if is_alone and self._may_be_wild(stamp, has_paused):
            return self._skip_stamp(step)
        # A bag that loops also runs back without a pause, but not as far as a clock that is set.
        was_shared = abs(self.stamp - self._arrival) < RESTART_S < abs(stamp - arrival)
        if was_shared and 0.0 < waited_s < _PAUSE_S + self.period_s and not -LEAP_S < step < 1.0:
            return self._use_arrival(arrival, "leapt", step)
        is_large = not -RESTART_S <= step <= NOTABLE_GAP_S
        if is_large and not has_paused and self._keeps_jumping(step, arrival):
            return self._use_arrival(arrival, "erratic")
        return self._believe(stamp, waited_s)

    def _believe(self, stamp: float, waited_s: float) -> float:
        """Follow the time, unless its clock has been set, or set back again."""
        step, leap_s = stamp - self.stamp, self.faults.get("leapt", math.inf)
        is_set = step > LEAP_S or (step > LEAP_GAP_S and 0.0 < waited_s * _FASTEST_PACE < step)
        is_undone = step < -LEAP_GAP_S and abs(step + leap_s) < RESTART_S
        if not (is_set or is_undone):
            return self._follow(stamp)
        self.stamp = stamp
        if is_set:
            self.faults["leapt"] = step
        if 0.0 < waited_s < _PAUSE_S:  # no time has passed
            return self.period_s
        self.kind = AFTER_GAP
        return LEAP_GAP_S

    def _assume(self, stamp: float, step: float) -> float:
        """A step that no time confirms."""
        self.stamp, self.period_s = stamp, step
        if not abs(self.label) < _LARGEST_STAMP_S:
            self.label = self.now_s + step if math.isnan(stamp) else stamp
        return 0.0 if self.kind == FIRST else step

    # One wild stamp

    def _may_be_wild(self, stamp: float, has_paused: bool) -> bool:
        if math.isnan(self.next_stamp):
            # Without arrival times, a brief leap forward is far more often a gap.
            is_brief = math.isnan(self._arrival) and 0.0 < stamp - self.stamp < 1.0
            return not (has_paused or is_brief)
        return abs(self.next_stamp - self.stamp) < abs(self.next_stamp - stamp)

    def _skip_stamp(self, step: float) -> float:
        """Take the sample to have come on time."""
        if math.isnan(self.next_stamp):
            self.doubt_s = abs(step)
        else:
            self.faults["wild"] = abs(step)
        if self._burst > 1 or self._last_burst > 1:
            return self._inside_burst(0.0)
        self.stamp += self.period_s
        return self.period_s

    # Stamps that give way to the arrival times

    def _stands_still(self, stamp: float, arrival: float) -> bool:
        """Whether the stamps have stopped, or only creep."""
        span_s, waited_s = (
            self._burst_span_s + abs(stamp - self.stamp),
            arrival - self._burst_arrival,
        )
        creeps = span_s < _SLOWEST_PACE * waited_s
        if self._burst >= _STALLED_SAMPLES and waited_s > _STALLED_S:
            return creeps
        return self._burst >= LONGEST_BURST and (
            creeps or span_s < SHORTEST_PERIOD_S * LONGEST_BURST
        )

    def _is_truncated(self, step: float, waited_s: float) -> bool:
        """Whether `nanosec` holds the whole time, cut to 32 bits.

        Each new second is then counted twice, from the very first, and `nanosec` wraps every 4.3 s.
        """
        period = max(waited_s, _FIRST_SLACK_S) if waited_s and not self._steps else self.period_s
        excess, slack = step - period, min(period, NOTABLE_GAP_S)
        wraps = min(abs(excess + _NANOSEC_WRAP_S - second) for second in (0.0, 1.0)) < slack
        doubles = abs(excess - 1.0) < slack and self.now_s < 1.0 + slack and self._burst == 1
        return (wraps or doubles) and period < _PAUSE_S and 0.0 <= waited_s < _PAUSE_S

    def _keeps_jumping(self, step: float, arrival: float) -> bool:
        """Count a lasting jump that no pause explains. A bag that is played fast does not count."""
        passed_s, waited_s = self.now_s - self._unpaused_s, arrival - self._unpaused_arrival
        is_live = waited_s / _REAL_PACE < passed_s < waited_s * _REAL_PACE
        self._unpaused = self._unpaused + 1 if is_live and waited_s < _ERRATIC_WITHIN_S else 1
        self._unpaused_s, self._unpaused_arrival = self.now_s + max(step, 0.0), arrival
        return self._unpaused >= _ERRATIC_JUMPS

    def _use_arrival(self, arrival: float, why: str, size_s: float = 0.0) -> float:
        """Take the arrival time for the stamp, from now on."""
        if not abs(arrival) < _LARGEST_STAMP_S or (arrival == 0.0 and not self.by_arrival):
            if self.kind != FIRST:
                self.faults["no_time"] = 1.0 / self.period_s
            creeps = self._burst > 1 and abs(self.label - self.stamp) < 1.0
            return self._assume(self.label if creeps else self.stamp, self.period_s)
        stamp, self.label = self.label, arrival
        if not self.by_arrival:
            lost_s, burst = arrival - self._burst_arrival, self._burst
            self.by_arrival, self.faults[why], self.stamp = why, size_s, self._arrival
            self._unused_stamp, self._revived = stamp, 0
            self._end_burst()
            # No time was counted while the stamps stood still.
            if burst >= _STALLED_SAMPLES and SHORTEST_GAP_S < lost_s < LEAP_S:
                self.kind, self.stamp, self.period_s = AFTER_GAP, arrival, lost_s / burst
                return lost_s
        if math.isnan(self.stamp):
            return self._assume(arrival, self.period_s)
        return self._believe(arrival, arrival - self._arrival)

    def _has_revived(self, stamp: float, arrival: float) -> bool:
        """Whether the unused stamps are back, or have moved on evenly for long enough."""
        step, self._unused_stamp = stamp - self._unused_stamp, stamp
        has_moved = SAME_BURST * self.period_s < step < NOTABLE_GAP_S + self.period_s
        self._revived = self._revived + 1 if has_moved else 0
        if self.by_arrival == "leapt" and abs(stamp - arrival) < RESTART_S:
            return True
        return self._revived >= 3 + (self.by_arrival != "stalled") * _TRIAL_S / self.period_s
