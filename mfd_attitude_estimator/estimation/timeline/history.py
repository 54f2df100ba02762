"""The gyro's attitude over the last seconds, so that a late sample is applied at its own time."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...compiler import inline
from ...maths import so3
from ...maths.so3 import Quat

_SPACING_S = 0.008
_ENTRIES = 320  # 2.5 s at least: the longest max_delay_s, and an update period
_WIDTH = 5


@dataclass(slots=True)
class History:
    ring: list[float] = field(default_factory=lambda: [0.0] * (_ENTRIES * _WIDTH))
    count: int = 0
    next_s: float = 0.0  # when the next entry is due
    spacing_s: float = _SPACING_S  # of the last two


@inline
def remember(history: History, time_s: float, attitude: Quat) -> None:
    ring, at = history.ring, history.count % _ENTRIES * _WIDTH
    ring[at] = time_s
    ring[at + 1], ring[at + 2], ring[at + 3], ring[at + 4] = attitude
    history.count += 1
    overdue_s = time_s - history.next_s
    history.spacing_s = _SPACING_S + overdue_s if overdue_s > 0.0 else _SPACING_S
    history.next_s = time_s + _SPACING_S


def attitude_at(history: History, time_s: float, now_s: float, newest: Quat) -> Quat:
    """Interpolated. Outside the history, its nearest end."""
    ring, last = history.ring, history.count - 1
    if time_s >= now_s or last < 0:
        return newest
    oldest = last - _ENTRIES + 1 if last >= _ENTRIES else 0
    index = last - int((now_s - time_s) / history.spacing_s)
    index = index if index > oldest else oldest  # `max` costs a call, in plain Python
    while index > oldest and ring[index % _ENTRIES * _WIDTH] > time_s:
        index -= 1
    while index < last and ring[(index + 1) % _ENTRIES * _WIDTH] <= time_s:
        index += 1
    at = index % _ENTRIES * _WIDTH
    before_s, x, y, z, w = ring[at], ring[at + 1], ring[at + 2], ring[at + 3], ring[at + 4]
    if time_s <= before_s:
        return x, y, z, w
    if index < last:
        at = (index + 1) % _ENTRIES * _WIDTH
        now_s, newest = ring[at], (ring[at + 1], ring[at + 2], ring[at + 3], ring[at + 4])
    a, b, c, d = newest
    k = (time_s - before_s) / (now_s - before_s)
    j = 1.0 - k if x * a + y * b + z * c + w * d >= 0.0 else k - 1.0
    return so3.normalized((j * x + k * a, j * y + k * b, j * z + k * c, j * w + k * d))
