"""From times that are believed to steps of a local time that never runs back."""

from __future__ import annotations

import math

# What a sample is, in time.
NEXT, AFTER_GAP, LATE, FIRST = range(4)

LEAP_S = 1e3  # a longer step is a clock being set, not a pause
RESTART_S = 1.0  # a longer step back begins a new run of the clock
SAME_BURST = 0.2  # periods: samples that are closer came together
LONGEST_BURST = 100  # samples
SHORTEST_PERIOD_S = 1e-6
SHORTEST_GAP_S, NOTABLE_GAP_S = 0.05, 0.2  # below the second, a gap gets no finding
_FIRST_PERIOD_S = 0.005
_GAP_PERIODS, _SURE_GAP_S = 4, 5.0  # a longer step is a gap
_BURST_SLACK = 2.5  # the factor by which the time between bursts may vary
_BURST_SMOOTHING, _UNEVEN_SMOOTHING = 0.2, 0.05  # of the period, at each such step
_CATCH_UP = 1.02  # periods: the most that a sample in a burst gets
_LATEST_REPEAT = 6.5  # periods
_STRAYS = 3  # late samples in a row that show a clock set back a little


class Steps:
    def __init__(self) -> None:
        self.max_delay_s = 0.5
        self.now_s = 0.0  # local time of the newest sample
        self.stamp = math.nan  # the believed time of that
        self.owed_s = 0.0  # by which now_s trails it, inside a burst
        self.period_s = _FIRST_PERIOD_S
        self.kind = FIRST  # of the latest sample
        self.lateness_s = 0.0  # how long before now_s that was taken, if it is LATE
        self.is_steady = False  # the latest step was a plain one, of a known period
        self.faults: dict[str, float] = {}  # what has been wrong with the stamps, and by how much

        self._steps = 0  # that have told the period
        self._burst = self._last_burst = 1  # samples since the last full step, and before it
        self._burst_span_s = 0.0
        # The time that was skipped lately, which late samples may fill: after a stamp, for a while.
        self._hole_s = self._hole_stamp = self._hole_until_s = 0.0
        self._strays = 0  # late samples in a row that fill no hole

    @property
    def _knows_period(self) -> bool:
        return self._steps > 2

    @property
    def _gap_s(self) -> float:
        return max(_GAP_PERIODS * self.period_s, SHORTEST_GAP_S)

    def _is_jump(self, stamp: float) -> bool:
        """Whether neither jitter, a burst nor a late sample explains this stamp."""
        step, period = stamp - self.stamp, self.period_s
        if step > 0.0:
            is_far = step > max(self._gap_s, _BURST_SLACK * self._burst * period)
        else:
            is_far = -step > _LATEST_REPEAT * period and not self._fills_hole(stamp)
        return is_far and self._knows_period

    def _fills_hole(self, stamp: float) -> bool:
        is_open = self.now_s < self._hole_until_s and self._hole_s > 0.5 * self.period_s
        return is_open and stamp > self._hole_stamp

    def _end_burst(self) -> None:
        self._burst, self._burst_span_s, self.owed_s = 1, 0.0, 0.0

    def _follow(self, stamp: float) -> float:
        """The seconds to integrate for a sample that was taken at this time."""
        step = stamp - self.stamp
        if step < 0.0:
            return self._backward(stamp, -step)
        self.stamp, self._strays = stamp, 0
        if step < SAME_BURST * self.period_s:
            return self._inside_burst(step)
        return self._forward(step)

    def _backward(self, stamp: float, lateness_s: float) -> float:
        if lateness_s > max(RESTART_S, self.max_delay_s, _STRAYS * self.period_s):
            self.faults["ran_back"], self.kind, self.stamp = lateness_s, FIRST, stamp
            self._end_burst()
            return 0.0
        self.faults["disorder"] = lateness_s
        if self._fills_hole(stamp):
            self._hole_s -= self.period_s
        else:
            self._strays += 1
        if self._strays == _STRAYS:
            self.stamp, self._strays = stamp, 0
            if not self._knows_period:  # it came from a wild stamp
                self._steps, self.period_s = 0, _FIRST_PERIOD_S
            return _STRAYS * self.period_s
        self.kind, self.lateness_s = LATE, max(0.0, lateness_s - self.owed_s)
        return 0.0

    def _inside_burst(self, step: float) -> float:
        """Samples that come together were taken a period apart, so each gets its share of time."""
        self._burst += 1
        self._burst_span_s += step
        owed = self.owed_s + step
        if self._burst > LONGEST_BURST and self._burst_span_s > 0.0:  # no burst, but a fast sensor
            self.period_s = max(SHORTEST_PERIOD_S, self._burst_span_s / (self._burst - 1))
            self._end_burst()
            return owed
        share = min(owed, _CATCH_UP * self.period_s)
        self.owed_s = owed - share
        return share

    def _forward(self, step: float) -> float:
        burst, span, owed, period = self._burst, self._burst_span_s, self.owed_s, self.period_s
        repeats = burst > 2 or (burst == 2 and self._last_burst > 1)
        self._end_burst()
        self._last_burst, self._steps = burst, self._steps + 1
        known = self._knows_period
        fits = not known or 1.0 / _BURST_SLACK < step / (burst * period) < _BURST_SLACK
        if repeats and fits and step < 2.0:  # the first sample of the next burst
            self.period_s += ((step + span) / burst - period) * (_BURST_SMOOTHING if known else 1.0)
            if known:
                self.faults["bursts"] = step
            self.owed_s = max(0.0, step - self.period_s)
            return owed + step - self.owed_s
        if self._steps == 1 or (not known and step < period):
            self.period_s = period = step
        if step - period > 0.5 * period:
            self._open_hole(step, period)
        if step > min(self._gap_s, _SURE_GAP_S):
            self.kind = AFTER_GAP
            if step > NOTABLE_GAP_S:
                self.faults["gap"] = max(self.faults.get("gap", 0.0), step)
        else:
            self.is_steady = known
        self.period_s += min(step - period, 2.0 * period) * _UNEVEN_SMOOTHING
        return owed + step

    def _open_hole(self, step: float, period: float) -> None:
        pending_s = self._hole_s if self.now_s < self._hole_until_s else 0.0
        if pending_s < 0.5 * period:
            self._hole_stamp = self.stamp - step
        self._hole_s = pending_s + step - period
        self._hole_until_s = self.now_s + step + self.max_delay_s
