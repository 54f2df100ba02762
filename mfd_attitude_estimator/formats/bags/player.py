"""Plays a bag's rows to the translator, as they came to the node, and gathers the samples."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...maths import so3
from ...maths.euler import from_rpy, rpy_of
from ...maths.frame_tree import FrameTree
from ...maths.vectors import Array, Mat3, Vec3, congruence
from ...messages import px4
from ...messages.translator import ABSENT, UNUSABLE, Translator
from ...parameters.estimator import Parameters, axes_matrix
from ...parameters.node import NodeParameters
from ...samples import Finding, Series, Source
from ..options import NONE, ReadOptions
from ..recording import Change, Recording
from ..stretches import Stretch, joined
from .channels import FOR_COMPARISON, Channel, Rows

_SENDERS = {"gyro": "imu", "mag": "mag"}
_WITH_COVARIANCE = ("mag", "attitude", "velocity", "world_velocity")
_GIVEN = (
    *(f"{sensor}_mounting_rpy_rad" for sensor in ("imu", "sun", "attitude")),
    "imu_position_m",
    "use_message_covariance",
)
_ENDS = np.array([0, -1])
_NO_COVARIANCE = (0.0,) * 9


class Player:
    """The `Sink` of a replay. Its samples are in the bag's units and axes."""

    def __init__(
        self,
        recording: Recording,
        channels: dict[str, Channel],
        tree: FrameTree,
        options: ReadOptions,
        gyro_scale: float = 0.0,
    ) -> None:
        """`gyro_scale` turns the gyro's readings into rad/s. It is 0 while that is unknown."""
        self.learnt: dict[str, Any] = {}
        self._recording, self._channels, self._options = recording, channels, options
        self._turn = so3.from_matrix(axes_matrix(options.axes or "x,y,z"))
        self._samples: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._sure = dict.fromkeys(_SENDERS, 0)  # how many of them are from the kept sender
        self._ready: dict[str, list[Series]] = defaultdict(list)
        node = NodeParameters(
            position_from_gps=options.fix_topic.lower() != NONE,
            base_frame=options.base_frame,
            fixed_frame=options.fixed_frame,
        )
        self._translator = translator = Translator(self, node, self._given())
        translator.mountings.placement.tree, translator.gyro_scale = tree, gyro_scale
        self._rules = {
            role: translator.rule(role, channel.type)
            for role, channel in channels.items()
            if role not in ("gyro", *FOR_COMPARISON)
        }

    def _given(self) -> Parameters:
        """The user's mounting is that of the axes after --axes, and TF's that of the bag's."""
        given = {name: getattr(self._options, name) for name in _GIVEN}
        if rpy_rad := given["imu_mounting_rpy_rad"]:
            given["imu_mounting_rpy_rad"] = rpy_of(so3.multiply(from_rpy(rpy_rad), self._turn))
        return Parameters(**given)

    def _after_axes(self, rpy_rad: Vec3) -> Vec3:
        if not self._options.axes:
            return rpy_rad
        return rpy_of(so3.multiply(from_rpy(rpy_rad), so3.inverse(self._turn)))

    def play(self, due: dict[str, Rows]) -> Stretch | None:
        """The samples so far, once there is one of the gyro."""
        whole = {role: rows for role, rows in due.items() if self._is_unchanged(role, rows)}
        # The translator sees only the ends of those, to know their frame and when they were heard.
        ends = {r: Rows(s[_ENDS], f, index[_ENDS]) for r, (s, f, index) in whole.items()}
        self._translate(
            {role: rows for role, rows in (due | ends).items() if role not in FOR_COMPARISON}
        )
        for role, samples in self._samples.items():
            if samples and role not in whole:
                self._keep(role, self._series(role, samples))
        for role, rows in whole.items():
            self._keep(role, Series(rows.series.t, self._columns(role, rows), rows.series.arrival))
        self._samples.clear()
        self._sure = dict.fromkeys(_SENDERS, 0)
        if "gyro" not in self._ready:
            return None
        stretch = {role: joined(parts) for role, parts in self._ready.items()}
        self._ready.clear()
        return stretch

    def _columns(self, role: str, rows: Rows) -> Array:
        values = rows.series.values
        if role == "reference":
            return np.where(values[:, 4:] == ABSENT, np.nan, values[:, :4])
        if role != "odometry_rate":
            return values[:, [0, 1, 2, 4, 5, 6]] if role == "gyro" else values[:, :3]
        poses = map(self._translator.mountings.placement.twist_frame, rows.frames)
        ups = [UNUSABLE if isinstance(x, Finding) else so3.to_matrix(x.rotation)[6:] for x in poses]
        with np.errstate(all="ignore"):
            return np.asarray((values * np.array(ups)[rows.frame_index]).sum(1, keepdims=True))

    def _keep(self, role: str, series: Series) -> None:
        if role == "gyro":
            if self._options.accel_topic.lower() != NONE:
                self._ready["accel"].append(Series(series.t, series.values[:, 3:], series.arrival))
            series = Series(series.t, series.values[:, :3], series.arrival)
        if role != "world_velocity" or self._options.world_velocity_topic.lower() != NONE:
            self._ready[role].append(series)

    def _is_unchanged(self, role: str, rows: Rows) -> bool:
        """Whether no rule would touch these rows. Most are such, and so are taken at once."""
        if role not in _SENDERS or px4.is_px4(self._channels[role].type):
            return role in FOR_COMPARISON
        (series, frames, index), sender = rows, self._translator.senders[_SENDERS[role]]
        if index.min() != index.max():
            return False
        if sender.heard_at > -np.inf and frames[index[0]] != sender.current:
            return False
        if role == "mag":
            return not self._options.use_message_covariance
        if (series.values[:, [3, 7]] == ABSENT).any():
            return False
        if "accel" not in self._channels:
            return True
        return not self._options.accel_topic and bool(series.values[:, 4:7].any(axis=1).all())

    def _translate(self, due: dict[str, Rows]) -> None:
        messages: list[tuple[float, int, str, float, str, Any]] = []
        for role, (series, frames, index) in due.items():
            assert series.arrival is not None
            rank = {"fix": 0, "gyro": 2}.get(role, 1)  # among those of one instant
            columns = series.arrival, series.t, index, series.values
            for arrival, t, k, values in zip(*(each.tolist() for each in columns), strict=True):
                messages.append((arrival, rank, role, t, frames[k], tuple(values)))
        messages.sort(key=lambda message: message[:2])
        for arrival, _, role, t, frame, values in messages:
            self._translator.arrival = arrival
            if role in _SENDERS:
                self._of_one_sender(role, t, frame, values)
            else:
                self._rules[role](t, frame, values)

    def _of_one_sender(self, role: str, t: float, frame: str, values: Any) -> None:
        translator, samples = self._translator, self._samples[role]
        sender = translator.senders[_SENDERS[role]]
        if frame == sender.kept != sender.current:  # it is back, so the others were strays
            del samples[self._sure[role] :]
        if role == "mag":
            self._rules[role](t, frame, values)
        else:
            if self._options.accel_topic and "accel" in self._channels:  # in place of the IMU's own
                values = *values[:4], 0.0, 0.0, 0.0, 0.0
            if sample := translator.imu_of_row(self._channels[role].type, t, frame, values):
                samples.append((t, translator.arrival, (*sample[1], *(sample[2] or UNUSABLE))))
        if frame == sender.current:
            self._sure[role] = len(samples)
        elif sender.is_shared:
            cause = f"two sensors share {self._channels[role]}, and only {sender.kept!r} is used"
            code = "two_magnetometers" if role == "mag" else "two_imus"
            self.tell(Finding(code, "warning", cause, "give each its own topic", t))

    def _series(self, role: str, samples: list[tuple[Any, ...]]) -> Series:
        t, arrival, values, *stated = zip(*samples, strict=True)
        series = Series(np.array(t), np.array(values), np.array(arrival))
        if role in _WITH_COVARIANCE and self._options.use_message_covariance:
            series.covariance = np.array([each or _NO_COVARIANCE for each in stated[0]])
        if role in ("sun", "attitude"):
            series.mounting_rpy_rad = np.array([each or UNUSABLE for each in stated[1]])
        return series

    # What the translator calls

    def add(
        self,
        source: Source,
        t: float,
        values: Sequence[float],
        covariance: Mat3 | None = None,
        mounting_rpy_rad: Vec3 | None = None,
    ) -> None:
        if covariance and source == Source.ATTITUDE and self._options.axes:
            covariance = congruence(so3.to_matrix(self._turn), covariance)
        mounting_rpy_rad = mounting_rpy_rad and self._after_axes(mounting_rpy_rad)
        sample = t, self._translator.arrival, values, covariance, mounting_rpy_rad
        self._samples[source.name.lower()].append(sample)

    def learn(self, settings: Mapping[str, Any], restart_s: float | None = None) -> None:
        new = {n: self._after_axes(v) if v and "mounting" in n else v for n, v in settings.items()}
        self.learnt |= new
        changes, arrival = self._recording.changes, self._translator.arrival
        known = changes.get(arrival, Change({}))
        changes[arrival] = Change(
            known.settings | new, known.restart if restart_s is None else "imu"
        )

    def tell(self, finding: Finding) -> None:
        self._recording.tell(finding)

    def log(self, line: str) -> None:
        """The recording's notes say the same."""

    def misses_acceleration(self) -> bool:
        is_off = NONE in (self._options.columns.get("accel"), self._options.accel_topic.lower())
        return not is_off and "accel" not in self._channels
