"""What the estimator has noticed about its input, in words. `checks` adds what motion shows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

from ..samples import Finding
from .aiding import gravity
from .aiding.channel import Channel
from .settings import MODELLED, OFF
from .state import State
from .timeline import clock as clocks

_GRACE_S = 3.0  # for a sensor to begin
_NAMES = {
    "mag": "magnetometer",
    "sun": "sun sensor",
    "attitude": "measured attitude",
    "velocity": "velocity",
    "heading": "heading",
}
_REFERENCE_PROBLEMS = {
    "no_sun_reference": (
        "sun vectors arrive, but the sun's direction in the world is not known, so they are unused",
        "publish sun/reference, or set sun_reference, or latitude_deg, longitude_deg and date",
    ),
    "no_mag_reference": (
        "the whole field vector is to be used, but the field in the world is not known",
        "publish mag/reference, or set mag_reference, or latitude_deg and longitude_deg",
    ),
    "sun_hidden": (
        "the sun is below the horizon at this place and time, so sun vectors are unused",
        "if it is day there, check latitude_deg, longitude_deg and date",
    ),
    "no_magnetic_model": ("north is magnetic north", "or set declination_rad"),
}


def channels(state: State) -> dict[str, Channel]:
    return {name: getattr(state, name) for name in _NAMES}


def findings_of(state: State, reference_problems: dict[str, str]) -> Iterator[Finding]:
    yield from _of_time(state.clock)
    yield from _of_imu(state)
    for name, channel in channels(state).items():
        if channel.tally.received:
            yield from _of_source(name, channel, state.clock.now_s)
    yield from _of_heading(state)
    for code, detail in reference_problems.items():
        if code == "sun_hidden" or state.clock.now_s > _GRACE_S:
            cause, fix = _REFERENCE_PROBLEMS[code]
            fix = f"{detail}, {fix}" if detail else fix
            yield Finding(code, "info" if code == "sun_hidden" else "warning", cause, fix)


def _of_time(clock: clocks.Clock) -> Iterator[Finding]:
    if not clock.faults:
        return
    at_source = "stamp each sample in the driver, when it is measured"
    if clock.faults & clocks.USED_ARRIVAL:
        cause = "the IMU's stamps are zero or never change, so arrival times are used"
        yield Finding("zero_stamps", "warning", cause, f"{at_source}, or set constant_dt_s")
    if clock.faults & clocks.NO_TIME:
        cause = f"the IMU's samples carry no time, so {1 / clock.period_s:.0f} Hz is assumed"
        yield Finding("no_time", "error", cause, f"{at_source}, or set constant_dt_s")
    if clock.faults & clocks.RAN_BACK:
        cause = f"time ran back by {clock.back_s:.3g} s, so the filter started again"
        fix = "expected where a bag loops; else look for a second publisher or a clock being set"
        yield Finding("time_ran_back", "warning", cause, fix)
    if clock.faults & clocks.LEAPT:
        cause = f"time leapt by {clock.leap_s:.3g} s, which is taken as the clock being set"
        yield Finding("time_leapt", "warning", cause, "set the clock before the driver starts")
    if clock.faults & clocks.GAP:
        cause = f"{clock.gap_s:.2f} s of IMU samples is missing, so the covariance was widened"
        yield Finding("imu_gap", "warning", cause, "check the link, the CPU load and queue depths")
    if clock.faults & clocks.BURSTS:
        cause = "IMU samples come in bursts with nearly one stamp, so they are spread evenly"
        yield Finding("bursts", "info", cause, at_source)
    if clock.faults & clocks.DISORDER:
        cause = "IMU samples come out of order, so each is put in its place"
        yield Finding("out_of_order", "info", cause, "look for a second publisher on the topic")


def _of_imu(state: State) -> Iterator[Finding]:
    weight, imu = state.gravity, state.imu
    if weight.confirmed & 1 << gravity.IN_G:
        cause = "acceleration is in g, not m/s^2, so it is multiplied by 9.81"
        yield Finding("accel_in_g", "warning", cause, "fix the driver, or set accel_scale to 9.81")
    if weight.kind == gravity.SCALED and weight.confirmed & 1 << gravity.SCALED:
        cause = f"gravity reads {gravity.G_M_S2 / weight.gain:.0f}, so acceleration is not in m/s^2"
        fix = f"it is rescaled; fix the driver, or set accel_scale to {weight.gain:.4g}"
        yield Finding("accel_unit", "warning", cause, fix)
    never_felt = state.settings.accel_mode != OFF and not weight.confirmed & ~(
        1 << gravity.WEIGHTLESS
    )
    is_weightless = weight.kind == gravity.WEIGHTLESS and weight.held_s > (
        1.0 if never_felt else 10.0
    )
    if is_weightless or (weight.kind == gravity.UNCLEAR and never_felt and state.clock.now_s > 2.0):
        cause = "the acceleration has no gravity in it, so tilt cannot be known"
        fix = "have the driver send raw acceleration; in orbit, set accel_mode to off"
        yield Finding("no_gravity", "error", cause, fix)
    elif imu.skipped:
        cause = "IMU samples that are not finite, zero or absurdly large are being skipped"
        yield Finding(
            "imu_skipped", _level_of(imu.skipped, imu.received), cause, "check the driver"
        )
    if state.gyro_health.saturated:
        cause = f"the gyro saturates at {math.degrees(state.gyro_health.peak_rad_s):.0f} deg/s"
        yield Finding("gyro_saturated", "warning", cause, "choose a wider range in the driver")
    if state.alarm_s > -math.inf:
        cause = "gravity contradicted the attitude, so the filter found it anew"
        fix = "check that the gyro runs without pause, in rad/s, on the accelerometer's axes"
        yield Finding("attitude_lost", "warning", cause, fix)


def _level_of(skipped: int, received: int) -> Literal["info", "warning"]:
    return "warning" if skipped > 2 and skipped > 0.1 * received else "info"


def _of_source(name: str, channel: Channel, now_s: float) -> Iterator[Finding]:
    sensor, tally, inbox = _NAMES[name], channel.tally, channel.inbox
    if inbox.foreign:
        offset = f"{abs(inbox.offset_s):.3g} s {'ahead of' if inbox.offset_s > 0 else 'behind'}"
        state = f"{offset} the IMU's" if math.isfinite(inbox.offset_s) else "zero"
        cause = f"the {sensor}'s stamps are {state}, so its samples are used by arrival"
        fix = "stamp both from one clock, or raise max_delay_s if it really is that late"
        yield Finding(f"{name}_clock", "warning", cause, fix)
    elif tally.skipped > tally.dark and math.isnan(inbox.astray_since_s):
        cause = f"{sensor} samples that are not finite, zero or too late are being skipped"
        level = _level_of(tally.skipped - tally.dark, tally.received)
        yield Finding(f"{name}_skipped", level, cause, "check its driver")
    if channel.overruled > 5:
        cause = f"the {sensor} keeps contradicting the other sensors"
        fix = "check its mounting, its reference, world_frame and its sigma"
        yield Finding(f"{name}_disagrees", "warning", cause, fix)
    if name == "mag" and now_s - tally.seen_s > 10.0 and tally.received == tally.counted:
        cause = "the magnetometer has stopped, so heading follows the gyro alone"
        yield Finding("mag_stopped", "warning", cause, "check its driver")


def _of_heading(state: State) -> Iterator[Finding]:
    has_source = any(
        c.tally.received for c in (state.mag, state.sun, state.attitude, state.heading)
    )
    if not has_source and state.settings.mag_mode == MODELLED and state.clock.now_s > _GRACE_S:
        cause = "no magnetometer is heard, so heading counts from the start and is unknown"
        fix = "publish the field on imu/mag, or set mag_mode to off"
        yield Finding("no_magnetometer", "warning", cause, fix)
