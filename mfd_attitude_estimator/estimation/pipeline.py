"""From samples to estimates: the clock, the IMU's screen, the filter's updates, and the output."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..filters import fnf_r
from ..maths import rotations, so3
from ..maths.so3 import Quat
from ..maths.vectors import ZERO33, Vec3, as_mat3, as_vec3
from ..samples import Flag, Source
from . import tuning
from .aids import Aids
from .channel import Channel
from .fusion import Fusion
from .imu.accelerometer import Accelerometer
from .imu.interval import Interval
from .imu.screen import Screen
from .imu.strapdown import Calibration, Strapdown
from .output import Output
from .paper import PaperFilter
from .settings import Settings
from .solution import Solution
from .start import Start
from .timeline.clock import Clock
from .timeline.history import MOST_ROWS
from .timeline.steps import FIRST, NEXT
from .tracker.layout import UNKNOWN

_SETTLING_S = 2.0  # after a start, corrections are made at once
_HEADING_JUMP_SAMPLES = 10  # and so they are for these, after a heading is set
_UNSETTLING_RAD = 0.1  # after a larger missed turn, updates come thick again


class Pipeline:
    def __init__(self, settings: Settings) -> None:
        self.clock, self.strapdown = Clock(), Strapdown()
        self.screen, self.aids = Screen(self.strapdown, settings), Aids(self.clock)
        self.accelerometer = Accelerometer(settings.parameters)
        self.output, self.settings = Output(settings), settings
        self.filter: Fusion | PaperFilter | None = None  # until the first sample
        self.gyro_from_body = so3.IDENTITY  # at the last sample, which may have been a late one
        self.holds_bias = False
        self.given_heading: tuple[float, float] | None = None  # before that: a yaw and its variance
        self.listeners: list[Callable[[], None]] = []  # called after each update
        self.flags, self._jumps_until_s = 0, 0.0
        self.gyro_variance = self.accel_variance = 0.0  # of one sample, as its jitter shows
        # When the next update is due. Only an urgent one comes before its sample's estimate.
        self.urgent_s, self.routine_s = -math.inf, math.inf
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        before, self.settings, p, clock = self.settings, settings, settings.parameters, self.clock
        clock.constant_dt_s, clock.max_delay_s = p.constant_dt_s, p.max_delay_s
        clock.imu_delay_s, clock.is_steady = p.imu_delay_s, False
        self.output.settings, self.accelerometer.parameters = settings, p
        self.screen.configure(settings)
        if p.mag_mode == "off":
            self.aids.unused.add(Source.MAG)
        if self.filter and settings.is_plain != before.is_plain:  # it goes on from this attitude
            solution = self.filter.solution
            self._start(Start.around(solution.world_from_gyro, solution.spread))
        elif isinstance(self.filter, Fusion):
            self.filter.tracker.settings = settings
            if not settings.reads_field_as(before):
                self.filter.compass.forget(keeps_sensor=False)
        elif self.filter:
            self.filter.settings = settings
        self._calibrate(self.strapdown.calibration if self.filter else None)
        self.urgent_s = -math.inf

    def _start(self, start: Start | None = None) -> None:
        """The one place that chooses between the paper's filter alone and the full estimator."""
        s, gyro_from_body = self.settings, self.strapdown.gyro_from_body
        start = start or self._given_start()
        if s.is_plain:
            f = start.prior @ rotations.to_matrix(gyro_from_body)
            self.filter = PaperFilter(s, self.aids.channels, f, gyro_from_body)
        else:
            self.filter = Fusion(s, self.aids.channels, self.accelerometer)
            self.filter.begin(start, self.clock.now_s)
        self._calibrate(None)
        self.urgent_s = -math.inf

    def _given_start(self) -> Start:
        p, f = self.settings.parameters, self.settings.initial_fisher_parameter()
        mode, information = fnf_r.fuse(so3.IDENTITY, ZERO33, as_mat3(f))
        world_from_gyro = so3.multiply(mode, so3.inverse(self.strapdown.gyro_from_body))
        start = Start(world_from_gyro, np.reshape(information, (3, 3)))
        if self.given_heading or f.any():
            start.yaw = self.given_heading
        elif p.initial_yaw_rad is None:
            start.yaw = p.yaw_offset_rad, UNKNOWN
        else:
            start.yaw = p.initial_yaw_rad, p.initial_sigma_rad**2
        return start

    def _calibrate(self, calibration: Calibration | None) -> None:
        p = self.settings.parameters
        given = Calibration(gyro_offset_rad_s=p.initial_gyro_bias_rad_s)
        self.strapdown.calibrate(calibration or given, p.gyro_scale)

    # Samples

    def add_imu(self, stamp: float, arrival: float, gyro: Vec3, accel: Vec3) -> Quat:
        """The output's attitude at this sample. It takes any floats."""
        clock, strapdown = self.clock, self.strapdown
        dt = clock.advance(stamp, arrival)
        if clock.kind == NEXT and self.screen.add_usual(clock.now_s, dt, gyro, accel):
            self.gyro_from_body = strapdown.gyro_from_body
        else:
            self.gyro_from_body = self._add_unusual(dt, gyro, accel)
        if clock.now_s >= self.urgent_s and strapdown.history.open_rows:
            self.update()
        return self.output.attitude(clock.now_s, self.gyro_from_body, strapdown.rate_rad_s)

    def _add_unusual(self, dt: float, gyro: Vec3, accel: Vec3) -> Quat:
        if self.clock.kind == FIRST:
            if self.filter:  # time ran back
                self.aids.drop_before(math.inf)
                self.strapdown.history.close()
            self._start()
        screen, was_blind = self.screen, self.screen.is_blind
        attitude = screen.add_unusual(self.clock, dt, gyro, accel)
        has_missed = screen.missed_rad**2 > tuning.SERIOUS_RAD**2 + self.output.spread[0, 0]
        if screen.is_blind != was_blind or (has_missed and not screen.is_blind):
            self.urgent_s = -math.inf
        return attitude

    def add_aid(self, source: Source, row: tuple[float, ...]) -> float:
        time_s, channel = self.aids.add(source, row), self.aids.channels[source]
        if not math.isnan(time_s) and channel.received - channel.skipped == 1:
            self.urgent_s = -math.inf  # a source's first sample is used at once
        return time_s

    def catch_up(self) -> None:
        """The routine update, if it is due. It follows `add_imu`, so that no estimate waits."""
        rows = self.strapdown.history.open_rows
        if (self.clock.now_s >= self.routine_s and rows) or rows > MOST_ROWS // 2:
            self.update()

    def set_heading(self, yaw_rad: float, variance: float) -> None:
        gyro_from_body, self.urgent_s = self.strapdown.gyro_from_body, -math.inf
        if isinstance(self.filter, Fusion):
            self.filter.set_heading(yaw_rad, variance, gyro_from_body)
            self._jumps_until_s = self.clock.now_s + self.clock.period_s * _HEADING_JUMP_SAMPLES
        elif self.filter:
            attitude = so3.multiply(self.filter.solution.world_from_gyro, gyro_from_body)
            self.filter.turn_heading(self.settings.turn_to_yaw(attitude, yaw_rad))
        else:
            self.given_heading = yaw_rad, variance

    def use_field(self, uses: bool) -> None:
        channel, unused = self.aids.channels[Source.MAG], self.aids.unused
        if uses and Source.MAG in unused:
            channel.inbox.last_seen_s = channel.heard_s = self.clock.now_s  # it was asked to pause
            if self.fusion:
                self.fusion.compass.forget(keeps_sensor=True)
        self.aids.unused = unused - {Source.MAG} if uses else unused | {Source.MAG}

    # What it knows

    @property
    def fusion(self) -> Fusion | None:
        return self.filter if isinstance(self.filter, Fusion) else None

    @property
    def solution(self) -> Solution:
        assert self.filter is not None
        return self.filter.solution

    def attitude(self) -> Quat:
        """The output's, at the newest sample."""
        strapdown = self.strapdown
        return self.output.attitude(
            self.clock.now_s, strapdown.gyro_from_body, strapdown.rate_rad_s
        )

    def channels(self) -> dict[Source, Channel]:
        imu = self.aids.channels[Source.IMU]
        imu.received, imu.skipped = self.clock.count, self.screen.skipped
        imu.heard_s = self.clock.now_s
        return self.aids.channels

    # Updates

    def update(self) -> None:
        with np.errstate(all="ignore"):
            try:
                self._publish(*self._fuse())
            except (ArithmeticError, ValueError, InputError):  # input that no check foresaw
                self._start(Start())
                self._restart_interval()
                self.aids.drop_before(self.clock.now_s)
                self._publish(*self._fuse())
        for listener in self.listeners:
            listener()

    def _restart_interval(self) -> None:
        """What came before the newest sample was summed in an unknown attitude."""
        self.strapdown.history.close(keep_last=True)
        self.aids.drop_before(self.clock.now_s - 1.5 * self.clock.period_s)

    def _fuse(self) -> tuple[Interval, bool]:
        s, strapdown, screen, now_s = self.settings, self.strapdown, self.screen, self.clock.now_s
        missed_rad, screen.missed_rad = screen.missed_rad, 0.0
        if isinstance(self.filter, Fusion) and missed_rad > tuning.LINEAR_RAD:
            self.filter.widen(missed_rad, now_s)
            self._restart_interval()
            missed_rad = 0.0
        interval = Interval(strapdown.history, missed_rad)
        if self.accelerometer.feel(interval, strapdown.calibration):
            self._start(None if now_s < _SETTLING_S else Start())
        if isinstance(self.filter, PaperFilter):
            has_weight = interval.felt_s > 0.0 and self.accelerometer.has_weight
            self.filter.update(interval, self.aids.due(s, screens=False), has_weight)
            return interval, True
        assert self.filter is not None
        self.filter.tracker.holds_bias = self.holds_bias
        screens = s.parameters.reject_outliers and self.filter.start is None
        is_used = self.filter.update(interval, self.aids.due(s, screens))
        if missed_rad > _UNSETTLING_RAD:
            self.filter.unsettled_s = max(self.filter.unsettled_s, now_s - tuning.START_S)
        return interval, is_used

    def _publish(self, interval: Interval, is_used: bool) -> None:
        clock, now_s, accelerometer = self.clock, self.clock.now_s, self.accelerometer
        per_sample = 1.0 / (max(interval.span_s, clock.period_s) * clock.period_s)
        self.gyro_variance = interval.gyro_walk * per_sample
        self.accel_variance = interval.accel_walk * per_sample
        x, y, z = so3.rotate(self.solution.world_from_gyro, as_vec3(interval.mean_force))
        self.channels()[Source.IMU].innovation = math.atan2(math.hypot(x, y), z)
        self.flags = Flag.ACCELERATING * (math.hypot(x, y) > 1.0)
        if self.fusion:
            wait_s = self._steer(self.fusion)
        else:
            wait_s = self.settings.parameters.update_period_s
            self.output.steer(self.solution, now_s, clock.period_s, True, None)
        if is_used:
            self.screen.follow(interval, accelerometer.gain if accelerometer.is_settled else None)
            self.aids.close(interval.span_s)
            self.strapdown.history.close()
        # The margin keeps jitter from moving an update that falls on a sample to the next one.
        due_s = now_s + wait_s - min(clock.period_s, wait_s) / 3
        is_routine = is_used and wait_s > 2.0 * clock.period_s
        self.routine_s, self.urgent_s = (due_s, math.inf) if is_routine else (math.inf, due_s)

    def _steer(self, fusion: Fusion) -> float:
        """Hand the solution to the output and the strapdown. Returns the wait for the next one."""
        now_s, channels = self.clock.now_s, self.aids.channels
        wait_s, age_s = fusion.wait_s(now_s), now_s - fusion.unsettled_s
        is_settling = age_s < _SETTLING_S or fusion.start is not None
        at_once = is_settling or wait_s == 0.0 or now_s < self._jumps_until_s
        self.output.steer(fusion.solution, now_s, self.clock.period_s, at_once, fusion.held_rad())
        self._calibrate(fusion.calibration())
        self.flags |= Flag.REST * fusion.at_rest | Flag.RECOVERING * (age_s < 1.0)
        self.flags |= Flag.MAG_DISTURBED * (channels[Source.MAG].weight < 0.5)
        # Without a gyro each update is a new start, and they would come at every sample.
        return max(wait_s, tuning.SUB_INTERVAL_S) if self.screen.is_blind else wait_s
