"""What has been wrong with the IMU's stamps, in words."""

from __future__ import annotations

from collections.abc import Iterator

from ...samples import Finding
from .clock import Clock


def findings_of_clock(clock: Clock) -> Iterator[Finding]:
    faults = clock.faults
    at_source = "stamp each sample in the driver, when it is measured"
    if "stalled" in faults:
        cause = "the IMU's stamps are zero or stand still, so arrival times are used"
        yield Finding("zero_stamps", "warning", cause, f"{at_source}, or set constant_dt_s")
    if "truncated" in faults:
        cause = "nanosec in the IMU's stamps holds the whole time, so arrival times are used"
        fix = "have the driver put only the fraction of the second in nanosec"
        yield Finding("erratic_stamps", "warning", cause, fix)
    elif "erratic" in faults:
        cause = "the IMU's stamps keep jumping while samples come evenly, so arrival times are used"
        yield Finding("erratic_stamps", "warning", cause, f"{at_source}, or set constant_dt_s")
    if "no_time" in faults:
        cause = f"the IMU's samples carry no time, so {faults['no_time']:.0f} Hz is assumed"
        yield Finding("no_time", "error", cause, f"{at_source}, or set constant_dt_s")
    if "ran_back" in faults:
        cause = f"time ran back by {faults['ran_back']:.3g} s, so the filter started again"
        fix = "expected where a bag loops; else look for a second publisher or a clock being set"
        yield Finding("time_ran_back", "warning", cause, fix)
    if "leapt" in faults:
        cause = f"time leapt by {faults['leapt']:.3g} s, which is taken as the clock being set"
        yield Finding("time_leapt", "warning", cause, "set the clock before the driver starts")
    if "gap" in faults:
        cause = f"{faults['gap']:.2f} s of IMU samples is missing, so the covariance was widened"
        yield Finding("imu_gap", "warning", cause, "check the link, the CPU load and queue depths")
    if "bursts" in faults:
        cause = "IMU samples come in bursts with nearly one stamp, so they are spread evenly"
        yield Finding("bursts", "info", cause, at_source)
    if "disorder" in faults:
        cause = "IMU samples come out of order, so each is put in its place"
        yield Finding("out_of_order", "info", cause, "look for a second publisher")
    if "wild" in faults:
        cause = f"one IMU stamp was off by {faults['wild']:.3g} s, and was ignored"
        yield Finding("wild_stamp", "info", cause, "if it recurs, check the driver's clock")
