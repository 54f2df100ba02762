"""The way in for every source but the IMU: samples are checked, timed, and kept for an update."""

from __future__ import annotations

import math

from ..maths import rotations
from ..maths.vectors import Array
from ..samples import Source
from ..sources import AIDS, MEASUREMENTS, REFERENCE_OF
from .channel import Channel
from .settings import Settings
from .timeline import references
from .timeline.clock import Clock
from .timeline.inbox import SAME_TIME_S, Samples

# By source: how many values count towards a sample's size, and the limits of its square.
# A receiver's vertical velocity is not used.
_LIMITS = {
    aid.source: (
        2 if aid.source == Source.WORLD_VELOCITY else len(aid.columns),
        math.copysign(aid.sizes[0] ** 2, aid.sizes[0]),
        aid.sizes[1] ** 2,
    )
    for aid in AIDS
}


class Aids:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.channels = {source: Channel() for source in Source}
        self.unused: set[Source] = set()  # switched off
        self._measured = {aid.source: self.channels[aid.source] for aid in MEASUREMENTS}

    def add(self, source: Source, row: tuple[float, ...]) -> float:
        """`row` is an inbox's, with a stamp. Returns its local time: NaN if it is skipped."""
        channel, clock, (count, least, most) = self.channels[source], self._clock, _LIMITS[source]
        channel.received += 1
        channel.heard_s = clock.now_s
        square = sum([x * x for x in row[1 : 1 + count]])
        is_usable = least < square < most and source not in self.unused
        time_s = channel.inbox.local_time(clock, row[0]) if is_usable else math.nan
        if time_s != time_s:
            channel.skipped += 1
            channel.dark += source == Source.SUN and square == 0.0
            return time_s
        if clock.count == 0:  # before the first IMU sample, keep the latest
            channel.inbox.keep_last(0)
        channel.inbox.append((time_s, *row[1:]))
        return time_s

    def hold_reference(self, source: Source, row: list[float]) -> None:
        """One without a stamp holds from now on."""
        self.channels[source].inbox.keep_last(0)
        self.channels[source].inbox.append((self._clock.now_s, *row))

    def are_usual(self, source: Source, rows: Array, leads_s: Array, seen_s: Array) -> Array:
        """Which of these `add` would simply take. They came at the local times `seen_s`."""
        count, least, most = _LIMITS[source]
        square = rotations.squares(rows[:, 1 : 1 + count])
        is_usable = (least < square) & (square < most) & (source not in self.unused)
        return is_usable & self.channels[source].inbox.are_on_time(self._clock, leads_s, seen_s)

    def add_run(self, source: Source, rows: Array, leads_s: Array, seen_s: Array) -> Array:
        """Take usual samples. Returns their local times."""
        channel, rows = self.channels[source], rows.copy()
        rows[:, 0] = seen_s + leads_s + self._clock.imu_delay_s
        channel.received += len(rows)
        channel.heard_s = channel.inbox.last_seen_s = float(seen_s[-1])
        channel.inbox.extend(rows)
        return rows[:, 0]

    def _horizon_s(self, source: Source) -> float:
        """Up to when samples are due. They wait a little for a reference that keeps coming."""
        now_s = self._clock.now_s
        if source not in REFERENCE_OF:
            return now_s
        told = self.channels[REFERENCE_OF[source]].inbox.rows
        if len(told) and now_s - references.SILENT_S < told[-1][0] < now_s - SAME_TIME_S:
            return float(max(told[-1][0], now_s - references.PATIENCE_S))
        return now_s

    def due(self, settings: Settings, screens: bool) -> dict[Source, Samples]:
        """The samples for an update, each with its reference. `screens` leaves out frozen ones."""
        due = {}
        for source, channel in self._measured.items():
            samples = channel.inbox.due(self._horizon_s(source)) if channel.received else None
            if samples and source == Source.WORLD_VELOCITY:
                samples.values[:, 2] = 0.0
            if samples and screens and source != Source.TEMPERATURE and channel.is_frozen(samples):
                samples, channel.weight = None, 0.0
            if samples and source in REFERENCE_OF:
                samples = self._with_references(source, samples, settings)
            if samples:
                due[source], channel.has_reference = samples, True
        return due

    def _with_references(self, source: Source, samples: Samples, s: Settings) -> Samples | None:
        told = self.channels[REFERENCE_OF[source]].inbox.rows
        if len(told):
            enu = told[:, 1:4] @ rotations.to_matrix(s.enu_from_world).T
            samples = samples._replace(
                reference=references.directions_at(told[:, 0], enu, samples.t)
            )
        if (is_known := samples.reference.any(axis=1)).all():
            return samples
        if not is_known.any():  # a sun whose reference says eclipse is not at fault
            self.channels[source].weight = float(source == Source.SUN and len(told) > 0)
            return None
        return Samples(*(part[is_known] for part in samples))

    def close(self, span_s: float) -> None:
        """An update has used the samples that were due."""
        self.channels[Source.IMU].count(self._clock.now_s, span_s)
        for source, channel in self._measured.items():
            if channel.received:
                channel.count(self._clock.now_s, span_s)
                channel.inbox.drop(self._horizon_s(source))
        for source in REFERENCE_OF.values():
            self.channels[source].inbox.keep_last(references.KEPT)

    def drop_before(self, time_s: float) -> None:
        for channel in self._measured.values():
            channel.inbox.drop(time_s)
