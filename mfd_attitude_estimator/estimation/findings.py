"""What the estimator has noticed about its input, in words."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

from ..diagnostics.accel_unit import findings_of_gravity
from ..diagnostics.fixes import mended_by
from ..samples import Finding, Source
from ..sources import MEASUREMENTS, Aid
from .fusion import HEADING_SOURCES
from .measurements.heading import Heading
from .pipeline import Pipeline
from .references import References
from .timeline.clock_findings import findings_of_clock
from .timeline.inbox import SILENT_S

_GRACE_S = 3  # for a sensor to begin


def findings_of(pipeline: Pipeline, references: References) -> Iterator[Finding]:
    yield from findings_of_clock(pipeline.clock)
    yield from _of_imu(pipeline)
    for aid in MEASUREMENTS:
        if pipeline.aids.channels[aid.source].received:
            yield from _of_samples(aid, pipeline)
            yield from _of_health(aid, pipeline)
    yield from _of_field(pipeline)
    yield from references.findings(pipeline.clock.now_s)


def _of_imu(pipeline: Pipeline) -> Iterator[Finding]:
    screen, clock = pipeline.screen, pipeline.clock
    of_gravity = list(findings_of_gravity(pipeline.accelerometer.gravity, clock.now_s))
    if pipeline.settings.has_gravity:
        yield from of_gravity
    if screen.skipped and all(finding.code != "no_gravity" for finding in of_gravity):
        cause = "IMU samples that are not finite, zero or absurdly large are being skipped"
        level = "warning" if screen.has_died else _level_of(screen.skipped, clock.count)
        yield Finding("imu_skipped", level, cause, "check the driver")
    if screen.clipping.has_clipped:
        cause = f"the gyro saturates at {math.degrees(screen.clipping.peak_rad_s):.0f} deg/s"
        yield Finding("gyro_saturated", "warning", cause, "choose a wider range in the driver")
    if screen.has_frozen:
        cause = (
            "all six of the IMU's values repeat exactly, so the attitude is unknown while they do"
        )
        yield Finding("imu_frozen", "warning", cause, "check the sensor's bus and its driver")
    if screen.has_stuck or (pipeline.fusion and pipeline.fusion.was_lost):
        cause = "the gyro missed a turn that the other sensors saw, so the attitude was found anew"
        fix = "check that the gyro runs without pause, in rad/s, on the accelerometer's axes"
        yield Finding("attitude_lost", "warning", cause, fix)


def _level_of(skipped: int, received: int) -> Literal["info", "warning"]:
    return "warning" if skipped > 2 and 10 * skipped > received else "info"


def _of_samples(aid: Aid, pipeline: Pipeline) -> Iterator[Finding]:
    channel = pipeline.aids.channels[aid.source]
    inbox = channel.inbox
    if inbox.foreign:
        offset = f"{abs(inbox.offset_s):.3g} s {'ahead of' if inbox.offset_s > 0 else 'behind'}"
        stamps = f"{offset} the IMU's" if math.isfinite(inbox.offset_s) else "zero"
        cause = f"the {aid.noun}'s stamps are {stamps}, so their arrival times are used instead"
        fix = "stamp both from one clock, or raise max_delay_s if it really is that late"
        yield Finding(f"{aid.name}_clock", "warning", cause, fix)
    elif channel.skipped > channel.dark + inbox.early and math.isnan(inbox.astray_since_s):
        cause = f"{aid.noun} samples that are not finite, zero or too late are being skipped"
        level = _level_of(channel.skipped - channel.dark, channel.received)
        yield Finding(f"{aid.name}_skipped", level, cause, "check its driver")


def _of_health(aid: Aid, pipeline: Pipeline) -> Iterator[Finding]:
    channel, clock = pipeline.aids.channels[aid.source], pipeline.clock
    sensor = pipeline.fusion.sensors.get(aid.source) if pipeline.fusion else None
    if isinstance(sensor, Heading) and sensor.has_reversed:
        cause = "the heading turns against the gyro, so it is not used"
        setting = "heading_is_compass", not pipeline.settings.parameters.heading_is_compass
        yield mended_by("heading_reversed", "warning", cause, setting)
    elif channel.frozen_s is not None:
        cause = f"the {aid.noun} repeats one value exactly, so it is not used while it does"
        t = clock.label - clock.now_s + channel.frozen_s
        yield Finding(f"{aid.name}_frozen", "warning", cause, "check its driver", t)
    elif channel.disagreed_s is not None:
        t = clock.label - clock.now_s + channel.disagreed_s
        if aid.source == Source.MAG and pipeline.settings.has_compass:
            cause = "the field changed while the gyro saw no such turn, so the heading is less sure"
            fix = "keep the magnetometer away from motors, magnets and steel"
            yield Finding("mag_disturbed", "info", cause, fix, t)
        else:
            cause = f"the {aid.noun} keeps contradicting the other sensors"
            fix = "check its mounting, its reference, world_frame and its sigma"
            yield Finding(f"{aid.name}_disagrees", "warning", cause, fix, t)


def _of_field(pipeline: Pipeline) -> Iterator[Finding]:
    channels, now_s = pipeline.aids.channels, pipeline.clock.now_s
    field = channels[Source.MAG]
    if Source.MAG in pipeline.aids.unused:
        return
    if field.received and now_s - field.heard_s > 2 * SILENT_S:
        cause = "the magnetometer has stopped, so heading follows the gyro alone"
        t = pipeline.clock.label - now_s + field.heard_s
        yield Finding("mag_stopped", "warning", cause, "check its driver", t)
    elif field.inbox.silent_s > 0.0:
        cause = (
            f"the magnetometer gave nothing for {field.inbox.silent_s:.0f} s, so heading drifted"
        )
        t = pipeline.clock.label - now_s + field.inbox.silent_since_s
        yield Finding("mag_stopped", "warning", cause, "check its driver", t)
    has_source = any(
        channels[source].received for source in (*HEADING_SOURCES, Source.WORLD_VELOCITY)
    )
    if not has_source and pipeline.settings.has_compass and now_s > _GRACE_S:
        cause = "no magnetometer data arrives, so heading counts from the start and is unknown"
        fix = "publish the field on imu/mag, or set mag_mode to off"
        yield Finding("no_magnetometer", "warning", cause, fix)
