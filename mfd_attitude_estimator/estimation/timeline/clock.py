"""The IMU's clock. It turns any stamps into steps of a local time that never runs back.

A stamp that jumps may be wild, or the first after a gap or a restart. The next stamp tells which,
and so does a pause in the arrival times. Where neither is known, the sample is taken as NEXT, a
period after the last, with the jump in `doubt_s`. If the jump was real, the following sample is
the one that is AFTER_GAP or FIRST.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...maths.vectors import Array

# What a sample is, in time.
NEXT, AFTER_GAP, LATE, FIRST = 0, 1, 2, 3
# What has been wrong with the stamps: bits of `Clock.faults`.
USED_ARRIVAL, NO_TIME, RAN_BACK, LEAPT, GAP, BURSTS, DISORDER = 1, 2, 4, 8, 16, 32, 64
WILD, ERRATIC, TRUNCATED = 128, 256, 512

_SMOOTHING = 0.02  # of the period, at each sample
LONGEST_RUN = 4096
_DECAY = (1.0 - _SMOOTHING) ** np.arange(1, LONGEST_RUN + 1)
_LONGEST_STEP_S = 1e3  # a longer one is a clock being set, not a pause
_FIRST_PERIOD_S = 0.005
_LONGEST_BURST = 100
_LONGEST_BURST_S = 1.2  # of arrival time, so that stamps in whole seconds still count as bursts
_LARGEST_STAMP_S = 1e15
_SHORTEST_STEP_S = 1e-6
_SLOWEST_PACE = 2e-3  # of stamps against arrival: no simulation is this slow
_LATEST_REPEAT = 6.5  # periods
_NANOSEC_WRAP_S = 2**32 * 1e-9
_ERRATIC_JUMPS, _ERRATIC_WITHIN_S = 3, 2.5
_ERRATIC_TRIAL_S = 10.0  # without a jump, after which such stamps are used again


@dataclass(slots=True)
class Clock:
    constant_dt_s: float = 0.0
    max_delay_s: float = 0.5
    imu_delay_s: float = 0.0
    next_stamp: float = math.nan  # a caller that has arrays sets this before each `advance`

    now_s: float = 0.0  # local time of the newest sample
    kind: int = FIRST  # of the latest sample
    lateness_s: float = 0.0  # how long before now_s that was taken, if it is LATE
    doubt_s: float = 0.0  # the size of its stamp's jump, while that may yet prove real
    label: float = 0.0  # the stamp that its estimate bears
    period_s: float = _FIRST_PERIOD_S
    count: int = 0

    stamp: float = math.nan  # the newest
    arrival: float = math.nan
    owed_s: float = 0.0  # by which now_s trails that stamp, inside a burst
    regular: bool = False  # the quick path is open
    by_arrival: bool = False
    unused_stamp: float = 0.0  # the newest, meanwhile
    revived: int = 0  # unused stamps in a row that moved on
    steps: int = 0  # that have told the period
    burst: int = 1  # samples since the last full step
    burst_span_s: float = 0.0
    burst_arrival: float = math.nan  # of its first sample
    last_burst: int = 1
    missing_s: float = 0.0  # skipped lately, which late samples may fill
    missing_from: float = 0.0  # the stamp before the first hole
    missing_until_s: float = 0.0
    strays: int = 0  # late samples in a row that fill no hole
    jump_count: int = -9  # `count` at the last jump
    unpaused: int = 0  # lasting jumps in quick succession, with no pause in the arrival times
    unpaused_s: float = 0.0  # local time of the last
    unpaused_arrival: float = math.nan

    faults: int = 0
    back_s: float = 0.0
    leap_s: float = 0.0
    wild_s: float = 0.0
    gap_s: float = 0.0  # the longest


def advance(clock: Clock, stamp: float, arrival: float) -> float:
    """The seconds to integrate for a sample. Sets `kind`. An unknown arrival is NaN."""
    clock.count += 1
    step, period = stamp - clock.stamp, clock.period_s
    if clock.regular and abs(step - period) < 0.5 * period:
        clock.period_s = period + _SMOOTHING * (step - period)
        clock.stamp = stamp
    else:
        step = _irregular(clock, stamp, arrival)
        stamp = clock.label
    clock.label, clock.arrival = stamp, arrival
    clock.now_s += step
    return step


def look_ahead(clock: Clock, stamps: Array) -> tuple[Array, Array, Array]:
    """What `advance` would make of these stamps, as far as it would take its quick path.

    Returns each one's step, its local time, and the period after it.
    """
    steps = stamps - np.concatenate([[clock.stamp], stamps[:-1]])
    decay = _DECAY[: len(steps)]
    periods = decay * (clock.period_s + _SMOOTHING * (steps / decay).cumsum())
    before = np.concatenate([[clock.period_s], periods[:-1]])
    steps = steps[: np.logical_and.accumulate(abs(steps - before) < 0.5 * before).sum()]
    return steps, np.concatenate([[clock.now_s], steps]).cumsum()[1:], periods


def skip_ahead(
    clock: Clock, count: int, stamp: float, arrival: float, now_s: float, period_s: float
) -> None:
    """Take `count` of those steps at once. The other arguments are the last one's."""
    clock.count += count
    clock.stamp = clock.label = stamp
    clock.arrival, clock.now_s, clock.period_s = arrival, now_s, period_s


def _irregular(clock: Clock, stamp: float, arrival: float) -> float:
    first, doubt_s = clock.count == 1, clock.doubt_s
    clock.kind, clock.regular, clock.label = FIRST if first else NEXT, False, stamp
    clock.doubt_s = 0.0
    # Zero is a fine time to start at, but not to stay at.
    usable = abs(stamp) < _LARGEST_STAMP_S and (stamp != 0.0 or first or -1.0 < clock.stamp < 0.0)
    if clock.constant_dt_s > 0.0:
        return _without_stamp(clock, stamp if usable else math.nan, clock.constant_dt_s)
    if clock.burst == 1:
        clock.burst_arrival = clock.arrival
    if clock.by_arrival:
        moved = usable and 0.2 * clock.period_s < stamp - clock.unused_stamp < 0.2 + clock.period_s
        clock.unused_stamp, clock.revived = stamp, clock.revived + 1 if moved else 0
        trial_s = _ERRATIC_TRIAL_S if clock.faults & (ERRATIC | TRUNCATED) else 0.0
        if clock.revived < 3 + trial_s / clock.period_s:
            return _by_arrival(clock, arrival, 0)
        clock.by_arrival, clock.stamp = False, math.nan
    elif not usable and abs(clock.stamp) > 0.0:
        return _without_stamp(clock, clock.stamp + clock.period_s, clock.period_s)
    elif not usable or _stands_still(clock, stamp, arrival):
        return _by_arrival(clock, arrival, USED_ARRIVAL)
    if math.isnan(clock.stamp):
        return _without_stamp(clock, stamp, clock.period_s)

    step = stamp - clock.stamp
    if _is_truncated(clock, step, arrival):
        return _by_arrival(clock, arrival, TRUNCATED)
    if _is_jump(clock, stamp):
        is_alone = clock.count - clock.jump_count > 2
        clock.jump_count = clock.count
        paused = _has_paused(clock, step, arrival)
        if is_alone and _may_be_wild(clock, stamp, paused):
            return _skip_stamp(clock, step)
        if not paused and (step > 0.2 or step < -1.0) and _keeps_jumping(clock, arrival):
            return _by_arrival(clock, arrival, ERRATIC)
    elif abs(step) < 0.5 * doubt_s:
        clock.faults |= WILD
        clock.wild_s = doubt_s
    return _follow(clock, stamp, arrival)


def _follow(clock: Clock, stamp: float, arrival: float) -> float:
    """Believe the stamp."""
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


def _stands_still(clock: Clock, stamp: float, arrival: float) -> bool:
    """Whether the stamps have stopped, or only creep."""
    span_s, waited_s = clock.burst_span_s + abs(stamp - clock.stamp), arrival - clock.burst_arrival
    if clock.burst >= 5 and waited_s > _LONGEST_BURST_S:
        return span_s < _SLOWEST_PACE * waited_s
    is_creeping = span_s < _SHORTEST_STEP_S * _LONGEST_BURST or span_s < _SLOWEST_PACE * waited_s
    return clock.burst >= _LONGEST_BURST and is_creeping


def _by_arrival(clock: Clock, arrival: float, fault: int) -> float:
    """Take the arrival time for the stamp, from now on."""
    if not abs(arrival) < _LARGEST_STAMP_S or (arrival == 0.0 and not clock.by_arrival):
        clock.faults |= 0 if clock.kind == FIRST else NO_TIME
        is_creeping = clock.burst > 1 and abs(clock.label - clock.stamp) < 1.0
        return _without_stamp(clock, clock.label if is_creeping else clock.stamp, clock.period_s)
    stamp, clock.label = clock.label, arrival
    if not clock.by_arrival:
        lost_s, burst = arrival - clock.burst_arrival, clock.burst
        clock.by_arrival, clock.unused_stamp, clock.revived = True, stamp, 0
        clock.stamp, clock.burst, clock.burst_span_s, clock.owed_s = clock.arrival, 1, 0.0, 0.0
        clock.faults |= fault
        if burst >= 5 and 0.05 < lost_s < _LONGEST_STEP_S:  # no time was counted meanwhile
            clock.kind, clock.stamp, clock.period_s = AFTER_GAP, arrival, lost_s / burst
            return lost_s
    if math.isnan(clock.stamp):
        return _without_stamp(clock, arrival, clock.period_s)
    return _follow(clock, arrival, arrival)


def _is_truncated(clock: Clock, step: float, arrival: float) -> bool:
    """Whether `nanosec` holds the whole time, cut to 32 bits.

    Each new second is then counted twice, from the very first, and `nanosec` wraps every 4.3 s.
    """
    period, waited_s = clock.period_s, arrival - clock.arrival
    if clock.steps == 0 and 0.0 < waited_s < 0.25:
        period = max(waited_s, 0.02)
    excess, slack = step - period, min(period, 0.2)
    wraps = abs(excess + _NANOSEC_WRAP_S) < slack or abs(excess + _NANOSEC_WRAP_S - 1.0) < slack
    doubles = abs(excess - 1.0) < slack and clock.now_s < 1.0 + slack and clock.burst == 1
    return (wraps or doubles) and 0.0 <= waited_s < 0.25 and period < 0.25


def _is_jump(clock: Clock, stamp: float) -> bool:
    step, period = stamp - clock.stamp, clock.period_s
    if clock.steps <= 2:
        return False
    if step > 0.0:
        return step > max(4.0 * period, 0.05, 2.5 * clock.burst * period)
    return -step > _LATEST_REPEAT * period and not _fills_hole(clock, stamp)


def _fills_hole(clock: Clock, stamp: float) -> bool:
    is_open = clock.now_s < clock.missing_until_s and clock.missing_s > 0.5 * clock.period_s
    return is_open and stamp > clock.missing_from


def _has_paused(clock: Clock, step: float, arrival: float) -> bool:
    """Whether the arrival times jump too."""
    waited_s = arrival - clock.arrival
    if step < 0.0:
        return waited_s < 0.5 * step
    return waited_s > min(0.5 * step, max(0.25, 4.0 * clock.period_s))


def _may_be_wild(clock: Clock, stamp: float, paused: bool) -> bool:
    if math.isnan(clock.next_stamp):
        # Without arrival times, a brief leap forward is far more often a gap.
        is_brief = math.isnan(clock.arrival) and 0.0 < stamp - clock.stamp < 1.0
        return not (paused or is_brief)
    return abs(clock.next_stamp - clock.stamp) < abs(clock.next_stamp - stamp)


def _skip_stamp(clock: Clock, step: float) -> float:
    """Take the sample to have come on time."""
    if math.isnan(clock.next_stamp):
        clock.doubt_s = abs(step)
    else:
        clock.faults |= WILD
        clock.wild_s = abs(step)
    if clock.burst > 1 or clock.last_burst > 1:
        return _inside_burst(clock, 0.0)
    clock.stamp += clock.period_s
    return clock.period_s


def _keeps_jumping(clock: Clock, arrival: float) -> bool:
    """Count a lasting jump that no pause explains. A bag that is played fast does not count."""
    passed_s, waited_s = clock.now_s - clock.unpaused_s, arrival - clock.unpaused_arrival
    is_soon = waited_s < _ERRATIC_WITHIN_S and 0.7 * waited_s < passed_s < 1.4 * waited_s
    step = clock.label - clock.stamp
    clock.unpaused = clock.unpaused + 1 if is_soon else 1
    clock.unpaused_s, clock.unpaused_arrival = clock.now_s + max(step, 0.0), arrival
    return clock.unpaused >= _ERRATIC_JUMPS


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
    if _fills_hole(clock, stamp):
        clock.missing_s -= clock.period_s
    else:
        clock.strays += 1
        if clock.strays == 3:  # neither late nor repeated: the clock was set back a little
            clock.stamp, clock.strays = stamp, 0
            if clock.steps <= 2:  # the period came from a wild stamp
                clock.steps, clock.period_s = 0, _FIRST_PERIOD_S
            return 3.0 * clock.period_s
    clock.kind, clock.lateness_s = LATE, max(0.0, lateness_s - clock.owed_s)
    return 0.0


def _inside_burst(clock: Clock, step: float) -> float:
    """Samples that come together were taken a period apart, so each gets its share of the time."""
    clock.burst += 1
    clock.burst_span_s += step
    owed = clock.owed_s + step
    if clock.burst > _LONGEST_BURST and clock.burst_span_s > 0.0:  # no burst, but a fast sensor
        clock.period_s = max(_SHORTEST_STEP_S, clock.burst_span_s / (clock.burst - 1))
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
        if pending < 0.5 * period:
            clock.missing_from = clock.stamp - step
        clock.missing_s = pending + step - period
        clock.missing_until_s = clock.now_s + step + clock.max_delay_s
    if step > max(4.0 * period, 0.05) or step > 5.0:
        clock.kind = AFTER_GAP
        clock.faults |= GAP if step > 0.2 else 0
        clock.gap_s = max(clock.gap_s, step)
    else:
        clock.regular = known and not clock.by_arrival
    return owed + step
