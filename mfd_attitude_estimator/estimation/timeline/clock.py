"""The IMU's clock. It turns any stamps into steps of a local time that never runs back."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...compiler import inline

# What a sample is, in time.
NEXT, AFTER_GAP, LATE, FIRST = 0, 1, 2, 3
# What has been wrong with the stamps: bits of `Clock.faults`.
USED_ARRIVAL, NO_TIME, RAN_BACK, LEAPT, GAP, BURSTS, DISORDER = 1, 2, 4, 8, 16, 32, 64

_LONGEST_STEP_S = 1e3  # a longer one is a clock being set, not a pause
_LONGEST_BURST = 100
_LARGEST_STAMP_S = 1e15


@dataclass(slots=True)
class Clock:
    constant_dt_s: float = 0.0
    max_delay_s: float = 0.5
    imu_delay_s: float = 0.0

    now_s: float = 0.0  # local time of the newest sample
    kind: int = FIRST  # of the latest sample
    lateness_s: float = 0.0  # how long before now_s that was taken, if it is LATE
    label: float = 0.0  # the stamp that its estimate bears
    period_s: float = 0.005
    count: int = 0

    stamp: float = math.nan  # the newest
    arrival: float = math.nan
    owed_s: float = 0.0  # by which now_s trails that stamp, inside a burst
    regular: bool = False  # the quick path is open
    by_arrival: bool = False
    stuck_stamp: float = 0.0  # what the stamps stay at, meanwhile
    steps: int = 0  # that have told the period
    burst: int = 1  # samples since the last full step
    burst_span_s: float = 0.0
    last_burst: int = 1
    missing_s: float = 0.0  # skipped lately, which late samples may fill
    missing_until_s: float = 0.0
    strays: int = 0  # late samples in a row that fill no hole

    faults: int = 0
    back_s: float = 0.0
    leap_s: float = 0.0
    gap_s: float = 0.0  # the longest


@inline
def advance(clock: Clock, stamp: float, arrival: float) -> float:
    """The seconds to integrate for a sample. Sets `kind`. An unknown arrival is NaN."""
    clock.count += 1
    step, period = stamp - clock.stamp, clock.period_s
    if clock.regular and 0.5 * period < step < 1.5 * period:
        clock.period_s = period + 0.02 * (step - period)
        clock.stamp = stamp
    else:
        step = _irregular(clock, stamp, arrival)
        stamp = clock.label
    clock.label, clock.arrival = stamp, arrival
    clock.now_s += step
    return step


def _irregular(clock: Clock, stamp: float, arrival: float) -> float:
    first = clock.count == 1
    clock.kind, clock.regular, clock.label = FIRST if first else NEXT, False, stamp
    # Zero is a fine time to start at, but not to stay at.
    usable = abs(stamp) < _LARGEST_STAMP_S and (stamp != 0.0 or first or -1.0 < clock.stamp < 0.0)
    frozen = clock.burst > _LONGEST_BURST and clock.burst_span_s == 0.0 and stamp == clock.stamp
    if clock.by_arrival and (not usable or stamp == clock.stuck_stamp):
        frozen = True
    if clock.constant_dt_s > 0.0:
        return _without_stamp(clock, stamp if usable else math.nan, clock.constant_dt_s)
    if frozen or (not usable and not abs(clock.stamp) > 0.0):
        if not abs(arrival) < _LARGEST_STAMP_S or (arrival == 0.0 and not clock.by_arrival):
            clock.faults |= 0 if first else NO_TIME
            return _without_stamp(clock, clock.stamp, clock.period_s)
        if not clock.by_arrival:
            clock.by_arrival, clock.stuck_stamp, clock.stamp = True, stamp, clock.arrival
            clock.burst, clock.burst_span_s = 1, 0.0
            clock.faults |= USED_ARRIVAL
        stamp = clock.label = arrival
    elif not usable:
        return _without_stamp(clock, clock.stamp + clock.period_s, clock.period_s)
    elif clock.by_arrival:
        clock.by_arrival, clock.stamp = False, math.nan
    if math.isnan(clock.stamp):
        return _without_stamp(clock, stamp, clock.period_s)

    step = stamp - clock.stamp
    if step < 0.0:
        return _backward(clock, stamp, -step)
    clock.stamp, clock.strays = stamp, 0
    if step < 0.2 * clock.period_s:
        return _inside_burst(clock, step)
    if step > _LONGEST_STEP_S or (step > 10.0 and 0.0 < arrival - clock.arrival < 1e-4 * step):
        clock.faults |= LEAPT
        clock.leap_s = step
        if 0.0 < arrival - clock.arrival < 0.1:  # no time has passed, only the clock was set
            return clock.period_s
        clock.kind = AFTER_GAP
        return 10.0
    return _forward(clock, step)


def _without_stamp(clock: Clock, assumed_stamp: float, step: float) -> float:
    clock.stamp, clock.period_s = assumed_stamp, step
    if not abs(clock.label) < _LARGEST_STAMP_S:
        clock.label = clock.now_s + step if math.isnan(assumed_stamp) else assumed_stamp
    return 0.0 if clock.kind == FIRST else step


def _backward(clock: Clock, stamp: float, lateness_s: float) -> float:
    if lateness_s > max(1.0, clock.max_delay_s, 3.0 * clock.period_s):
        clock.faults |= RAN_BACK
        clock.back_s = lateness_s
        clock.kind, clock.stamp, clock.owed_s, clock.burst = FIRST, stamp, 0.0, 1
        return 0.0
    clock.faults |= DISORDER
    if clock.now_s < clock.missing_until_s and clock.missing_s > 0.5 * clock.period_s:
        clock.missing_s -= clock.period_s
    else:
        clock.strays += 1
        if clock.strays == 3:  # neither late nor repeated: the clock was set back a little
            clock.stamp, clock.strays = stamp, 0
            return 3.0 * clock.period_s
    clock.kind, clock.lateness_s = LATE, max(0.0, lateness_s - clock.owed_s)
    return 0.0


def _inside_burst(clock: Clock, step: float) -> float:
    """Samples that come together were taken a period apart, so each gets its share of the time."""
    clock.burst += 1
    clock.burst_span_s += step
    owed = clock.owed_s + step
    if clock.burst > _LONGEST_BURST and clock.burst_span_s > 0.0:  # no burst, but a fast sensor
        clock.period_s = max(1e-6, clock.burst_span_s / (clock.burst - 1))
        clock.burst, clock.burst_span_s, clock.owed_s = 1, 0.0, 0.0
        return owed
    share = min(owed, 1.02 * clock.period_s)
    clock.owed_s = owed - share
    return share


def _forward(clock: Clock, step: float) -> float:
    burst, span, owed, period = clock.burst, clock.burst_span_s, clock.owed_s, clock.period_s
    repeats = burst > 2 or (burst == 2 and clock.last_burst > 1)
    clock.burst, clock.burst_span_s, clock.owed_s, clock.last_burst = 1, 0.0, 0.0, burst
    clock.steps += 1
    known = clock.steps > 2
    if repeats and step < 2.0 and (not known or 0.4 < step / (burst * period) < 2.5):
        clock.period_s = period + ((step + span) / burst - period) * (0.2 if known else 1.0)
        clock.faults |= BURSTS if known else 0
        clock.owed_s = max(0.0, step - clock.period_s)
        return owed + step - clock.owed_s
    if clock.steps == 1 or (not known and step < period):
        clock.period_s = period = step
    else:
        clock.period_s = period + (min(step, 3.0 * period) - period) * 0.05
    if step > 1.5 * period:
        pending = clock.missing_s if clock.now_s < clock.missing_until_s else 0.0
        clock.missing_s = pending + step - period
        clock.missing_until_s = clock.now_s + step + clock.max_delay_s
    if step > max(4.0 * period, 0.05) or step > 5.0:
        clock.kind = AFTER_GAP
        clock.faults |= GAP if step > 0.2 else 0
        clock.gap_s = max(clock.gap_s, step)
    else:
        clock.regular = known and not clock.by_arrival
    return owed + step
