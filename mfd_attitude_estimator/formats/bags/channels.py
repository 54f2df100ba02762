"""A topic's messages as the rows of numbers that a role takes."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...maths.vectors import Array
from ...messages import px4
from ...messages.layouts import RECORDED_FIELDS, Layout, layout, split
from ...messages.topics import FIELD, IMU
from ...samples import Series
from .decoding import Fields
from .storage import Messages, Topic
from .types import field_type, paths_to, type_name

FOR_COMPARISON = ("reference", "odometry_rate")  # roles that no estimator reads


class Rows(NamedTuple):
    series: Series  # its values are those of the channel's layout
    frames: list[str]
    frame_index: Array  # of each row


@dataclass(frozen=True)
class Channel:
    """One role in one topic."""

    role: str
    topic: Topic
    type: str
    within: str  # "imu." where the type is a field of the driver's own

    def __str__(self) -> str:
        return self.topic.name + (f" (its field {self.within[:-1]})" if self.within else "")

    @functools.cached_property
    def _layout(self) -> Layout:
        frame, names = layout(self.role, self.type, lambda n: bool(field_type(self.topic, n)))
        return Layout(frame and self.within + frame, [n and self.within + n for n in names])

    @functools.cached_property
    def _stamps(self) -> list[dict[str, float]]:
        """Its own header's, then that of the message around it: some drivers fill only one.

        Each has its fields, with their units in seconds.
        """
        if px4.is_px4(self.type):
            return [{"timestamp": 1e-6}]
        has_outer = self.within and field_type(self.topic, "header") == "std_msgs/msg/Header"
        headers = f"{self.within}header", *(["header"] if has_outer else [])
        return [{f"{name}.stamp.sec": 1.0, f"{name}.stamp.nanosec": 1e-9} for name in headers]

    @property
    def names(self) -> set[str]:
        """The fields that it needs."""
        frame, values = self._layout
        return {frame, *(split(name)[0] for name in values)}.union(*self._stamps) - {""}

    def rows(self, fields: Fields, received_ns: Array) -> Rows:
        (frame, names), t = self._layout, np.zeros(len(received_ns))
        for stamp in self._stamps:
            t = np.where(t == 0, sum(unit * fields.numbers(n) for n, unit in stamp.items()), t)
        values = np.zeros((len(names), len(t)))
        for column, (name, index) in zip(values, map(split, names), strict=True):
            if name:
                column[:] = fields.numbers(name, index or 0)
        series = Series(t, values.T, received_ns * 1e-9)
        series = series if fields.good.all() else series[fields.good]
        frames = fields.frames(frame) if frame else ([""], np.zeros(len(series), int))
        return Rows(series, *frames)


def channels_in(topic: Topic, role: str) -> list[Channel]:
    """The ways in which a topic can fill a role. Only an IMU and its field may be nested."""
    return [
        Channel(role, topic, kind, within)
        for kind in RECORDED_FIELDS[role]
        if topic.definition or not px4.is_px4(kind)
        for within in (paths_to(topic, kind) if kind in (IMU, FIELD) else [""])
        if within or type_name(topic) == kind
    ]


def decoded(channels: list[Channel], messages: Messages, path: Path) -> Fields:
    """The fields for several channels of one topic."""
    names = {name for channel in channels for name in channel.names}
    return Fields(channels[0].topic, messages, names, path)
