"""What a GNSS receiver's fixes give, and when its own velocity can be used."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..maths.vectors import Vec3

_SILENT_S = 3.0  # without the receiver's own velocity for this long, the fixes stand in
_NEW_PLACE_DEG = 0.01  # about a kilometre: the field and the sun hardly differ within it
_NO_FIX = -1  # as a status
_WORST_SIGMA_M_S = 3.0  # a receiver that states more has lost its satellites
_EQUATOR_RADIUS_M, _ECCENTRICITY_2 = 6378137.0, 6.69437999014e-3  # WGS 84
_SHORTEST_S = 0.45  # over less, the jitter of the stamps outweighs the motion
_LONGEST_S = 2.5  # over more, the mean velocity is not the one in the middle
_NOISIEST_M_S = 0.5
_NOISE_SAMPLES = 9


class Fix(NamedTuple):
    """The fields of a `NavSatFix`."""

    t: float
    latitude_deg: float
    longitude_deg: float
    altitude_m: float
    status: float

    @property
    def is_valid(self) -> bool:
        """A receiver without a fix may send zeros, and not say so."""
        in_range = abs(self.latitude_deg) <= 90.0 and -180.0 <= self.longitude_deg <= 360.0
        return self.status >= 0 and in_range and bool(self.latitude_deg or self.longitude_deg)

    def settings(self) -> dict[str, float]:
        """The parameters that a valid fix gives."""
        return {
            "latitude_deg": self.latitude_deg,
            "longitude_deg": self.longitude_deg,
            "altitude_m": self.altitude_m if -1e4 <= self.altitude_m <= 1e6 else 0.0,
        }


class Receiver:
    """Weighs a receiver's two topics, the fix and the velocity, against each other."""

    def __init__(self) -> None:
        self.place: tuple[float, float] | None = None
        self._from_fixes = VelocityFromFixes()
        self._velocity_s = self._no_fix_s = -math.inf

    def is_new_place(self, fix: Fix) -> bool:
        place = fix.latitude_deg, fix.longitude_deg
        if not fix.is_valid or (self.place and math.dist(place, self.place) < _NEW_PLACE_DEG):
            return False
        self.place = place
        return True

    def admits(self, t: float, velocity: Vec3, variance: float) -> bool:
        """u-blox's driver goes on sending a velocity without a fix."""
        if abs(t - self._no_fix_s) < _SILENT_S or variance > _WORST_SIGMA_M_S**2:
            return False
        if math.isfinite(velocity[0] + velocity[1]):
            self._velocity_s = t
        return True

    def velocity_from(self, fix: Fix) -> tuple[float, Vec3] | None:
        """Give it every fix. They make a velocity while the receiver's own is silent."""
        self._no_fix_s = fix.t if fix.status == _NO_FIX else -math.inf
        found = self._from_fixes.add(fix)
        return found if abs(fix.t - self._velocity_s) > _SILENT_S else None


class VelocityFromFixes:
    """Differences of successive fixes, for a receiver that sends no velocity.

    Fixes that scatter by metres, as a simulator's do, give none.
    """

    def __init__(self) -> None:
        self._last: Fix | None = None
        self._start: Fix | None = None
        self._velocities: deque[complex] = deque(maxlen=3)  # east + i north
        self._noises_m_s: deque[float] = deque(maxlen=_NOISE_SAMPLES)

    def add(self, fix: Fix) -> tuple[float, Vec3] | None:
        """The middle of an interval and its mean velocity, east-north-up, when one is complete.

        The vertical is NaN: a receiver's altitude is too rough to difference.
        """
        # Some drivers repeat a fix until the next, and some users publish a constant one.
        if not fix.is_valid or (self._last is not None and fix[1:3] == self._last[1:3]):
            return None
        start, self._last = self._start, fix
        # The position jumps when the kind of fix changes.
        if start is None or fix.status != start.status or not 0 <= fix.t - start.t <= _LONGEST_S:
            self._start = fix
            self._velocities.clear()
            return None
        if fix.t - start.t < _SHORTEST_S:
            return None
        self._start, velocity = fix, _displacement_m(start, fix) / (fix.t - start.t)
        if not self._is_smooth(velocity):
            return None
        return 0.5 * (start.t + fix.t), (velocity.real, velocity.imag, math.nan)

    def _is_smooth(self, velocity: complex) -> bool:
        self._velocities.append(velocity)
        if len(self._velocities) < 3:
            return False
        # With white noise on the positions, this has 10 times the variance of a velocity, on
        # each of two axes. The median passes over a single jump, which the estimator rejects.
        first, second, third = self._velocities
        self._noises_m_s.append(abs(first - 2.0 * second + third) / math.sqrt(20.0))
        noises = sorted(self._noises_m_s)
        return len(noises) >= 3 and noises[len(noises) // 2] < _NOISIEST_M_S


def _displacement_m(start: Fix, end: Fix) -> complex:
    latitude = math.radians(0.5 * (start.latitude_deg + end.latitude_deg))
    w2 = 1.0 - _ECCENTRICITY_2 * math.sin(latitude) ** 2
    normal_m, altitude_m = _EQUATOR_RADIUS_M / math.sqrt(w2), end.settings()["altitude_m"]
    meridian_m = normal_m * (1.0 - _ECCENTRICITY_2) / w2
    east = math.radians(math.remainder(end.longitude_deg - start.longitude_deg, 360.0))
    north = math.radians(end.latitude_deg - start.latitude_deg)
    return complex(
        east * (normal_m + altitude_m) * math.cos(latitude), north * (meridian_m + altitude_m)
    )
