"""Screens each IMU sample for gaps, spikes, clipping, a freeze and unusable values."""

from __future__ import annotations

import math

import numpy as np

from ...diagnostics.accel_unit import LARGEST_FORCE_M_S2, LARGEST_READING
from ...maths.rotations import squares
from ...maths.so3 import Quat
from ...maths.vectors import ZERO3, Array, Vec3, blend, dot, norm, scale, sub
from .. import tuning
from ..settings import Settings
from ..timeline.clock import Clock
from ..timeline.history import RATE
from ..timeline.steps import AFTER_GAP, FIRST, LATE, NEXT
from .clipping import NARROWEST_RAD_S, NEARLY, Clipping
from .interval import Interval
from .strapdown import Strapdown

_LARGEST_RATE_RAD_S = 200.0  # three times the widest MEMS range: beyond it a reading is corrupt
_TINY = 1e-60
_FROZEN_S, _FROZEN_SAMPLES = 0.5, 10


class Screen:
    """Passes samples on to the strapdown, and sums the turn that the gyro may have missed."""

    def __init__(self, strapdown: Strapdown, settings: Settings) -> None:
        self.strapdown, self.clipping = strapdown, Clipping()
        self.missed_rad = 0.0  # its standard deviation, since the last update
        self.skipped = 0
        # Ever: all six values repeated, the gyro's alone did in a turn, or they were long unusable.
        self.has_frozen = self.has_stuck = self.has_died = False
        self._gyro = self._accel = ZERO3  # the last usable readings
        self._held: tuple[Vec3, float] | None = None  # a leap that awaits the next reading
        self._unread_s = self._stopped_rad_s = 0.0
        self._repeats = self._usual_repeats = 0  # in a row; the longest run that was no freeze
        self._noisy_s, self._is_noisy = 0.0, False  # for how long the readings have shown noise
        self._jitter = math.inf  # the recent mean square of a change of the gyro's reading
        self._largest_square = LARGEST_READING**2
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        p = settings.parameters
        self._settings, self._has_accel = settings, p.accel_mode != "off"
        self._wild_square = (_LARGEST_RATE_RAD_S / p.gyro_scale) ** 2
        self._clipped_square = (NEARLY * settings.gyro_range_rad_s / p.gyro_scale) ** 2
        self._fast_square = min(
            (NEARLY * NARROWEST_RAD_S / p.gyro_scale) ** 2, self._clipped_square
        )
        self._arm()

    @property
    def is_blind(self) -> bool:
        """The gyro has been unusable for so long that the attitude is lost."""
        return self._unread_s > 1.0

    def follow(self, interval: Interval, accel_gain: float | None) -> None:
        """Learn what is usual from an interval. The gain is None while the unit is unsettled."""
        p = self._settings.parameters
        jitter = 6 * interval.gyro_walk / (interval.period_s * interval.span_s * p.gyro_scale**2)
        is_known = self._jitter < math.inf
        self._jitter = max(jitter, self._jitter * 0.5**interval.span_s) if is_known else jitter
        self._noisy_s += interval.span_s * (self._is_noisy or interval.is_noisy)
        self._is_noisy = self._noisy_s > 1.0
        largest = LARGEST_FORCE_M_S2 / accel_gain if accel_gain else LARGEST_READING
        self._largest_square = largest**2
        self._arm()

    def _arm(self) -> None:
        least = tuning.LEAST_SPIKE_RAD_S / self._settings.parameters.gyro_scale
        self._spike_square = least**2 + tuning.SPIKE_SIGMAS**2 * self._jitter
        self._is_alert = bool(
            self._held or self._unread_s or self._repeats or self.clipping.is_open
        )

    def add_usual(self, now_s: float, dt: float, gyro: Vec3, accel: Vec3) -> bool:
        """Take a sample that needs no screening. Returns whether this is one."""
        (x, y, z), (a, b, c), (u, v, w) = gyro, self._gyro, accel
        square = x * x + y * y + z * z
        a, b, c = x - a, y - b, z - c
        jump = a * a + b * b + c * c
        if (
            self._is_alert
            or not (jump < self._spike_square and square < self._wild_square)
            or (self._has_accel and not _TINY < u * u + v * v + w * w < self._largest_square)
            or (jump == 0.0 and self._is_noisy)
            or (square > self._fast_square and (a * b * c == 0.0 or square >= self._clipped_square))
        ):
            return False
        self._gyro, self._accel, strapdown = gyro, accel, self.strapdown
        strapdown.add(
            now_s, dt, gyro, strapdown.corrected(gyro), accel if self._has_accel else None
        )
        return True

    def are_usual(self, gyro: Array, accel: Array) -> Array:
        """Which of these samples `add_usual` would take, if it took all before them."""
        changes = gyro - np.concatenate([[self._gyro], gyro[:-1]])
        square, jump, force = squares(gyro), squares(changes), squares(accel)
        usual = (jump < self._spike_square) & (square < self._wild_square) & (not self._is_alert)
        if self._has_accel:
            usual &= (force > _TINY) & (force < self._largest_square)
        if self._is_noisy:
            usual &= jump > 0.0
        if not square.max(initial=0.0) <= self._fast_square:
            usual &= (square <= self._fast_square) | (
                changes.all(1) & (square < self._clipped_square)
            )
        return np.asarray(usual)

    def add_run(self, now_s: Array, dt: Array, gyro: Array, accel: Array) -> tuple[Array, Array]:
        """Take usual samples. Returns their attitudes and rates."""
        self._gyro, self._accel = tuple(gyro[-1].tolist()), tuple(accel[-1].tolist())
        return self.strapdown.add_run(now_s, dt, gyro, accel if self._has_accel else None)

    def add_unusual(self, clock: Clock, dt: float, gyro: Vec3, accel: Vec3) -> Quat:
        """Take any sample. Returns the gyro's attitude at its time."""
        strapdown, s = self.strapdown, self._settings
        has_gyro = dot(gyro, gyro) < self._wild_square
        has_accel = self._has_accel and _TINY < dot(accel, accel) < self._largest_square
        may_lack_accel = not self._has_accel or (s.parameters.joint_update and accel == ZERO3)
        self.skipped += not (has_gyro and (has_accel or may_lack_accel))
        if clock.kind == LATE:
            dt = clock.period_s if has_gyro and clock.lateness_s <= clock.max_delay_s else 0.0
            rate = strapdown.corrected(gyro) if has_gyro else ZERO3
            return strapdown.insert_late(rate, clock.now_s - clock.lateness_s, dt)
        if self._is_dead(gyro, accel, clock.period_s):
            has_gyro, has_accel = False, has_accel and accel != self._accel
        if has_gyro:
            follows = clock.kind == NEXT and not self._unread_s
            rate, self._unread_s = self._screened(gyro, dt if follows else 0.0), 0.0
        else:
            rate = self._bridged(dt)
        self._accel = accel if has_accel or not self._has_accel else self._accel
        if clock.kind == AFTER_GAP and dt > clock.period_s:
            self._bridge_gap(rate, clock.now_s - clock.period_s, dt - clock.period_s)
            dt = clock.period_s
        dt = 1e-9 if clock.kind == FIRST else dt  # no time has passed, but it must weigh something
        strapdown.add(clock.now_s, dt, self._gyro, rate, accel if has_accel else None)
        self._arm()
        return strapdown.gyro_from_body

    def _is_dead(self, gyro: Vec3, accel: Vec3, period_s: float) -> bool:
        """A sensor with noise does not read six zeros, nor repeat itself for long.

        The gyro alone may do that at rest, where some drivers round its readings to zero.
        """
        if not self._is_noisy:
            return False
        longest = max(_FROZEN_S / period_s, _FROZEN_SAMPLES, _FROZEN_SAMPLES * self._usual_repeats)
        if not self._repeats:
            rates = self.strapdown.history.rows[-3:, RATE]
            self._stopped_rad_s = math.sqrt(squares(rates).max())
        if gyro == self._gyro and (
            accel == self._accel or self._stopped_rad_s > tuning.ROCKING_RAD_S
        ):
            self._repeats += 1
        else:  # a coarse log repeats itself briefly, again and again
            usual = self._repeats if self._repeats <= longest else 0
            self._usual_repeats, self._repeats = max(self._usual_repeats, usual), 0
        if self._repeats - 1 <= longest < self._repeats:
            self.missed_rad += self._stopped_rad_s * self._repeats * period_s
            self.has_frozen |= accel == self._accel
            self.has_stuck |= accel != self._accel
        return self._repeats > longest or (self._has_accel and gyro == accel == ZERO3 != self._gyro)

    def _screened(self, gyro: Vec3, dt: float) -> Vec3:
        """The rate. A reading that leaps waits for the next, and is dropped if that leaps back."""
        strapdown, s, jump = self.strapdown, self._settings, sub(gyro, self._gyro)
        held, self._held = self._held, None
        if held and dt:
            leap = sub(held[0], self._gyro)
            if tuning.SPIKE_SIGMAS**2 * dot(jump, jump) < dot(leap, leap):
                self.skipped += 1
            else:  # an impact: the rate changes so fast that its samples miss part of the turn
                missed = scale(sub(strapdown.corrected(held[0]), strapdown.rate_rad_s), held[1])
                strapdown.turn(missed)
                self.missed_rad += norm(missed)
                self._jitter = max(self._jitter, dot(jump, jump) / tuning.SPIKE_SIGMAS**2)
        elif dt and dot(jump, jump) >= self._spike_square:
            self._held = gyro, dt
            return strapdown.rate_rad_s
        lost, growth_rad = self.clipping.watch(
            gyro, strapdown.history, dt, s.parameters.gyro_scale, s.gyro_range_rad_s
        )
        strapdown.turn(lost)
        self.missed_rad += growth_rad + 0.5 * norm(lost)  # gravity may have mended it already
        self._gyro = gyro
        return strapdown.corrected(gyro)

    def _unseen_rad(self, rate: Vec3, duration_s: float) -> float:
        """How far the true turn may lie from that at a known rate. Brisk motion changes faster."""
        return 0.5 * self._settings.angular_accel_rad_s2 * duration_s**2 * (1.0 + 0.5 * norm(rate))

    def _bridged(self, dt: float) -> Vec3:
        """The last rate stands in for an unusable reading, until it says nothing of the turn."""
        rate = self.strapdown.rate_rad_s if self._unseen_rad(ZERO3, self._unread_s) < 1.0 else ZERO3
        before_rad, self._unread_s = self._unseen_rad(rate, self._unread_s), self._unread_s + dt
        growth = self._unseen_rad(rate, self._unread_s) ** 2 - before_rad**2
        self.has_died |= self.is_blind
        self.missed_rad = math.sqrt(self.missed_rad**2 + growth)
        return rate

    def _bridge_gap(self, rate: Vec3, end_s: float, gap_s: float) -> None:
        before = self.strapdown.rate_rad_s
        self.missed_rad += norm(sub(rate, before)) * gap_s / 4 + self._unseen_rad(rate, gap_s) / 2
        mean = blend(before, rate, 0.5) if self._unseen_rad(ZERO3, gap_s) < 1.0 else ZERO3
        self.strapdown.add(end_s, gap_s, self._gyro, mean, None)
