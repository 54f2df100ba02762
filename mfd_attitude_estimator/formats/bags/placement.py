"""A bag's samples in their frames, by the rules of the node."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...errors import InputError, require
from ...maths import so3
from ...maths.euler import from_rpy, rpy_of
from ...maths.vectors import ZERO3, Vec3, congruence
from ...messages.placement import Placement, covariance_in_base, gnss_frame_fault, twist_in_base
from ...messages.topics import ODOMETRY
from ...parameters.estimator import Parameters, axes_matrix
from ...samples import Finding, Series
from ..options import ReadOptions
from ..recording import Recording, corrupt
from .bag import Bag
from .channels import FIELDS, TWISTS, Channel, Samples
from .decoding import plain_bytes
from .types import TF, standard_store, type_name

_TF_TYPES = (TF, "tf/msg/tfMessage")  # the older has the same bytes


class Frames:
    def __init__(self, recording: Recording, bag: Bag, options: ReadOptions) -> None:
        self._recording, self._bag, self._options = recording, bag, options
        self._turn = so3.from_matrix(axes_matrix(options.axes or "x,y,z"))
        rpy_rad = options.imu_mounting_rpy_rad  # which is that of the axes after --axes
        given = Parameters(
            imu_mounting_rpy_rad=rpy_rad and rpy_of(so3.multiply(from_rpy(rpy_rad), self._turn)),
            imu_position_m=options.imu_position_m,
        )
        self._placement = Placement(
            options.base_frame, options.fixed_frame, given, recording.frame_id
        )
        self._first_frames: dict[str, str] = {}
        self._sensor_frames: dict[str, set[str]] = defaultdict(set)
        if options.mountings_from_tf:
            self._read_tf_static()

    def _read_tf_static(self) -> None:
        bag, serde = self._bag, require("rosbags.serde", "a ROS bag")
        names = [
            n
            for n, t in bag.topics.items()
            if n.endswith("tf_static") and type_name(t) in _TF_TYPES
        ]
        for batch in bag.batches(names) if names else ():
            for name, messages in batch.messages:
                encoding = bag.topics[name].encoding
                store = standard_store(encoding)
                read = store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr
                for index in range(len(messages.start)):
                    try:
                        message = read(plain_bytes(messages, index, bag.path), TF)
                    except serde.SerdeError as error:
                        raise corrupt(bag.path, f"a message on {name} cannot be decoded") from error
                    self._placement.tree.add_message(message)

    def settings(self, channels: dict[str, Channel]) -> dict[str, Vec3]:
        """The mountings and lever arms that /tf_static gives."""
        if not self._placement.tree:
            return {}
        # A velocity may name the world's frame, where the fix names the antenna's.
        roles = {"world_velocity": "antenna", "fix": "antenna", "mag": "mag"}
        settings = self._placement.settings({})
        for role in filter(channels.__contains__, roles):
            found = self._placement.settings({roles[role]: self._bag.first(channels[role])[1]})
            settings |= {name: value for name, value in found.items() if value}
        return {
            name: self._after_axes(value) if "mounting" in name else value
            for name, value in settings.items()
            if value
        }

    def _after_axes(self, rpy_rad: Vec3) -> Vec3:
        return rpy_of(so3.multiply(from_rpy(rpy_rad), so3.inverse(self._turn)))

    def placed(self, channel: Channel, samples: Samples) -> Series:
        """The samples as the estimator takes them."""
        if channel.role in ("sun", "attitude"):
            return self._mounted(channel, samples)
        if channel.role in TWISTS:
            return self._twists(channel, samples)
        if channel.role not in ("gyro", "accel", "mag") or not len(samples.series):
            return samples.series
        series, frame = self._one_sensor(channel, samples)
        imu_frame = self._placement.imu_frame
        if channel.role == "accel" and frame != imu_frame:
            rotation = self._placement.tree.rotation(imu_frame, frame) or so3.IDENTITY
            with np.errstate(all="ignore"):
                series.values = np.column_stack(so3.rotate(rotation, tuple(series.values.T)))
        return series

    def _one_sensor(self, channel: Channel, samples: Samples) -> tuple[Series, str]:
        """Of two sensors that take turns on a topic, the first."""
        series, frames, index = samples
        first = self._first_frames.setdefault(channel.role, frames[index[0]])
        kept = first if first in frames else frames[index[0]]
        if np.count_nonzero(np.diff(index)) < 2:
            return series, kept
        cause = f"{channel} has the sensors {', '.join(frames)[:100]}, and only {kept} is used"
        code = "two_magnetometers" if channel.role == "mag" else "two_imus"
        self._recording.tell(Finding(code, "warning", cause, "give each its own topic"))
        return series[index == frames.index(kept)], kept

    def _mounted(self, channel: Channel, samples: Samples) -> Series:
        """Each sample with its own sensor's mounting. NaN leaves it to the parameter."""
        (series, frames, index), role, placement = samples, channel.role, self._placement
        is_pose = FIELDS[role][channel.type].startswith("pose")
        is_given = getattr(self._options, f"{role}_mounting_rpy_rad") is not None
        # A pose is the robot's unless it names a child frame. Other messages may name the world.
        of_base = {"", placement.base_frame} if channel.type == ODOMETRY else set(frames)
        of_base = of_base if is_pose else set()
        sensors = self._sensor_frames[role]
        sensors |= {frame for frame in set(frames) - of_base if not placement.is_world(frame)}
        mountings, is_used = np.full((len(frames), 3), np.nan), np.ones(len(frames), bool)
        for number, frame in enumerate(frames):
            rpy_rad = ZERO3 if frame in of_base else placement.mounting_rpy_rad(frame)
            is_one_of_several = len(sensors) > 1 and frame in sensors
            if rpy_rad and (is_one_of_several or not is_given):
                mountings[number] = self._after_axes(rpy_rad)
            elif is_one_of_several and frame != placement.imu_frame:
                cause = f"of several sensors on {channel}, the one in {frame!r} has no mounting"
                fix = "it is not used unless /tf_static links that frame to the robot"
                self._recording.tell(Finding(f"{role}_frame", "warning", cause, fix))
                is_used[number] = False
        if is_pose and series.covariance is not None:  # from the world's axes to the sensor's
            with np.errstate(all="ignore"):
                q = series.values / np.linalg.norm(series.values, axis=1, keepdims=True)
                turn = so3.to_matrix(so3.multiply(self._turn, so3.inverse(tuple(q.T))))
                series.covariance = np.column_stack(congruence(turn, tuple(series.covariance.T)))
        series.mounting_rpy_rad = mountings[index]
        return series[is_used[index]]

    def _twists(self, channel: Channel, samples: Samples) -> Series:
        (series, frames, index), role = samples, channel.role
        is_used = np.ones(len(series), bool)
        for number, frame in enumerate(frames):
            rows, is_gnss = index == number, role == "world_velocity"
            pose = gnss_frame_fault(frame) if is_gnss else self._placement.twist_frame(frame)
            if isinstance(pose, Finding):
                if getattr(self._options, f"{role}_topic") and len(frames) == 1:
                    raise InputError(f"on {channel} in {self._bag.path}, {pose}")
                self._recording.tell(pose)
                is_used[rows] = False
            elif pose is not None:
                with np.errstate(all="ignore"):
                    twist = tuple(series.values[rows].T)
                    linear, angular = twist_in_base(pose, twist[:3], twist[3:])
                    series.values[rows] = np.column_stack([*linear, *angular])
                    if series.covariance is not None:
                        turned = covariance_in_base(pose, tuple(series.covariance[rows].T))
                        series.covariance[rows] = np.column_stack(turned)
        if role == "world_velocity":  # drivers that have only a speed and a course leave it at zero
            series.values[series.values[:, 2] == 0, 2] = np.nan
        if role != "yaw_rate":
            return replace(series, values=series.values[:, :3])[is_used]
        variance = np.zeros(len(series)) if series.covariance is None else series.covariance[:, 8]
        rate_and_sigma = np.column_stack([series.values[:, 5], np.sqrt(np.fmax(variance, 0.0))])
        return Series(series.t, rate_and_sigma, series.arrival)[is_used]
