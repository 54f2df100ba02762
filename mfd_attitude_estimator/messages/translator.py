"""The one way from a message to a sample, for the node and for the replay of a bag.

Each rule takes a message's type, its stamp, its frame, and the numbers that `layouts` lists.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

from ..maths import so3
from ..maths.euler import rpy_of
from ..maths.so3 import Quat
from ..maths.vectors import ZERO3, Mat3, Vec3, congruence, diagonal, scale
from ..parameters.estimator import Parameters
from ..parameters.node import NodeParameters
from ..samples import Finding, Source
from . import px4
from .accelerometer import SeparateAccelerometer
from .gnss import Fix, Receiver
from .layouts import RECORDED_FIELDS
from .learning import for_next_imu
from .mountings import Mountings
from .placement import Placement, covariance_in_base, gnss_frame_fault, twist_in_base
from .senders import Moment, OneSender
from .topics import FIELD, IMU

Row = Any  # a tuple of floats, whose slices are vectors and matrices
Rule = Callable[[float, str, Row], None]
ImuSample = tuple[float, Vec3, Vec3 | None]  # the stamp, the gyro and the acceleration
ABSENT = -1.0  # as the first element of a covariance
UNUSABLE = (math.nan, math.nan, math.nan)  # the estimator skips it, and counts it
_MOST_EARLY = 1000
_EARTH_FIELD_GAUSS = (0.2, 0.7)
_SIMULATED_UNTIL_S = 1e8  # a later stamp is Unix time


class Sink(Protocol):
    """What takes the samples: the node's estimator, or a block of a recording."""

    def add(
        self,
        source: Source,
        t: float,
        values: Sequence[float],
        covariance: Mat3 | None = None,
        mounting_rpy_rad: Vec3 | None = None,
    ) -> None:
        """A sample as `Source` describes it, but a GNSS velocity is east-north-up."""

    def learn(self, settings: Mapping[str, Any], restart_s: float | None = None) -> None:
        """Take parameters, and with `restart_s` start again for another IMU at that stamp."""

    def tell(self, finding: Finding) -> None: ...

    def log(self, line: str) -> None: ...

    def misses_acceleration(self) -> bool:
        """Whether one is wanted, and no topic of its own will give it."""


class Translator:
    """Give it the messages in the order in which they arrive, each after setting `arrival`."""

    def __init__(self, sink: Sink, node: NodeParameters, given: Parameters) -> None:
        self.arrival = 0.0  # in s. That of the last IMU message will do for the others
        self.senders = {"imu": OneSender(), "mag": OneSender()}  # by their frames
        self.mountings = Mountings(Placement(node.base_frame, node.fixed_frame), sink.log)
        self._sink, self._imus, self._placement = (
            sink,
            self.senders["imu"],
            self.mountings.placement,
        )
        self._accelerometer, self._receiver = SeparateAccelerometer(self._placement), Receiver()
        self._first_frames: dict[str, str] = {}
        self._are_several: set[str] = set()
        self._fix_frame, self._is_other_publisher = "", False
        self._early: deque[tuple[Any, ...]] = deque(maxlen=_MOST_EARLY)
        self._add: Callable[..., None] = self._hold
        self.node, self.given, self.gyro_scale = node, given, given.gyro_scale
        self.update()

    def update(self) -> None:
        """Call this after a change of the parameters, or of the tree of frames."""
        self._placement.given = self.given
        if learnt := self.mountings.settings():
            self._sink.learn(learnt)

    def rule(self, role: str, kind: str) -> Rule:
        """For every role but the gyro's, whose samples `imu` returns."""
        if kind == px4.FIELD or kind in px4.GNSS:
            return self._px4_mag if role == "mag" else self._px4_gnss
        if role.endswith("_reference"):
            return lambda t, _, values: self._sink.add(Source[role.upper()], t, values[:3])
        rule: Callable[..., None] = getattr(self, f"_{role}")
        return partial(rule, kind)

    # The IMU

    def imu(
        self, t: float, frame: str, gyro: Vec3, accel: Vec3 | None, absent: tuple[bool, bool]
    ) -> ImuSample | None:
        """`absent` has the two readings' marks. None if the message is from a second IMU."""
        if frame == self._imus.current:
            self._imus.heard_at = self.arrival
        elif not (use := self._admit("imu", t, frame)):
            return None if use is None else (t, UNUSABLE, None)
        if absent[0]:
            gyro = UNUSABLE
            self._tell_absent("gyro", "angular_velocity")
        if absent[1] or accel == ZERO3:
            apart = self._accelerometer.at(Moment(t, self.arrival), scale(gyro, self.gyro_scale))
            accel = apart or (None if absent[1] else accel)
            if accel is None and self._sink.misses_acceleration():
                self._tell_absent("accel", "linear_acceleration")
        return t, gyro, accel

    def imu_of_row(self, kind: str, t: float, frame: str, values: Row) -> ImuSample | None:
        if kind == IMU:
            marks = values[3] == ABSENT, values[7] == ABSENT
            return self.imu(t, frame, values[:3], values[4:7], marks)
        gyro = UNUSABLE if values[3] else px4.forward_left_up(values[:3])  # it has clipped
        accel = None if values[7] == px4.NO_READING else px4.forward_left_up(values[4:7])
        return self.imu(t, self.node.base_frame, gyro, accel, (False, False))

    def forget_imu(self) -> None:
        """The IMU's messages now come from another publisher, which may name the same frame."""
        self._imus.current, self._is_other_publisher = None, True

    def _admit(self, sensor: str, t: float, frame: str) -> bool | None:
        """Whether the readings can be used. None if the message is to be dropped."""
        sender = self.senders[sensor]
        verdict = sender.judge(frame, Moment(t, self.arrival))
        if sensor == "imu" and self._is_other_publisher and verdict in ("kept", "replaces"):
            verdict, self._is_other_publisher = "replaces", False
        if verdict == "other":
            return None
        if verdict == "unsure":
            return not self.mountings.are_turned_apart(frame, sender.kept)
        is_first_frame = frame == self._first_frames.setdefault(sensor, frame)
        if (sensor, verdict) != ("imu", "replaces"):
            self._note(sensor, frame)
            if sensor == "imu":
                self._add = self._sink.add
                while self._early:
                    self._add(*self._early.popleft())
            return True
        cause = (
            f"the IMU fell silent, and another, in the frame {frame!r}, has taken over, so the"
            " gyro's bias is learnt anew"
        )
        fix = "check the first IMU and its driver, and give each IMU its own topic"
        self._sink.tell(Finding("imu_replaced", "warning", cause, fix, t))
        self.mountings.frames["imu"] = frame
        self._sink.learn(self.mountings.settings() | for_next_imu(self.given, is_first_frame), t)
        return True

    def _hold(self, *sample: Any) -> None:
        """Where TF places the sensors, a sample must wait until the IMU has named its frame."""
        if self._placement.tree:
            self._early.append(sample)
        else:
            self._sink.add(*sample)

    def _note(self, sensor: str, frame: str) -> None:
        if self.mountings.frames.get(sensor) != frame:
            self.mountings.frames[sensor] = frame
            self.update()

    def _tell_absent(self, sensor: str, field: str) -> None:
        cause = f"{field}_covariance begins with -1, which marks the reading as absent"
        fix = "if the reading is real, make the driver send zeros there, which mean unknown"
        self._sink.tell(Finding(f"{sensor}_marked_absent", "warning", cause, fix))

    def _accel(self, _kind: str, t: float, frame: str, values: Row) -> None:
        if 0.0 < math.hypot(*values[:3]) < math.inf and values[3] != ABSENT:
            self._accelerometer.add(Moment(t, self.arrival), frame, values[:3])

    def _temperature(self, _kind: str, t: float, _frame: str, values: Row) -> None:
        self._add(Source.TEMPERATURE, t, values)

    # Directions and attitudes

    def _stated(self, covariance: Row) -> Mat3 | None:
        is_stated = self.given.use_message_covariance and any(covariance)
        return covariance if is_stated and covariance[0] != ABSENT else None

    def _mag(self, kind: str, t: float, frame: str, values: Row) -> None:
        """A `MagneticField` has no mark of absence: MAVROS sends -1 for an unknown noise."""
        sender = self.senders["mag"]
        if frame == sender.current:
            sender.heard_at = self.arrival
        elif not self._admit("mag", t, frame):
            return
        elif kind == FIELD and (fault := _gazebo_fault(t, values[:3])):
            self._sink.tell(fault)
        self._add(Source.MAG, t, values[:3], self._stated(values[3:]))

    def _px4_mag(self, t: float, _frame: str, values: Row) -> None:
        field = px4.forward_left_up(values[:3], px4.TESLA_A_GAUSS)
        self._mag(px4.FIELD, px4.sampled_s(t, values[3]), self.node.base_frame, field)

    def _sun(self, _kind: str, t: float, frame: str, values: Row) -> None:
        self._add_mounted(Source.SUN, t, frame, values[:3], None)

    def _attitude(self, kind: str, t: float, frame: str, values: Row) -> None:
        q, covariance = values[:4], self._stated(values[4:])
        if not RECORDED_FIELDS["attitude"][kind].startswith("pose"):
            q = (*UNUSABLE, math.nan) if values[4] == ABSENT else q
            if self._placement.is_world(frame):  # some drivers name the world here
                return self._add(Source.ATTITUDE, t, q, covariance)
        else:
            if covariance and (unit := _unit(q)):  # a pose's is about the world's axes
                covariance = congruence(so3.to_matrix(so3.inverse(unit)), covariance)
            if frame.lstrip("/") in ("", self.node.base_frame):  # the robot's own pose
                is_given = self.given.attitude_mounting_rpy_rad is not None
                return self._add(Source.ATTITUDE, t, q, covariance, None if is_given else ZERO3)
        return self._add_mounted(Source.ATTITUDE, t, frame, q, covariance)

    def _add_mounted(
        self, source: Source, t: float, frame: str, values: Row, covariance: Mat3 | None
    ) -> None:
        """Several sun sensors or trackers may share a topic, if TF places each."""
        sensor = source.name.lower()
        if frame != self._first_frames.setdefault(sensor, frame):
            self._are_several.add(sensor)
        are_several = sensor in self._are_several
        is_given = getattr(self.given, f"{sensor}_mounting_rpy_rad") is not None
        mounting = None if is_given and not are_several else self.mountings.of_frame(frame)
        if mounting or not are_several or frame == self._placement.imu_frame:
            return self._add(source, t, values, covariance, mounting)
        nouns = "sun sensors" if source == Source.SUN else "trackers"
        cause = f"of several {nouns}, the one in the frame {frame!r} has no known mounting"
        fix = "it is not used until /tf_static links that frame to the robot"
        return self._sink.tell(Finding(f"{sensor}_frame", "warning", cause, fix))

    def _heading(self, _kind: str, t: float, _frame: str, values: Row) -> None:
        q = None if values[4] == ABSENT else _unit(values[:4])
        self._add(Source.HEADING, t, (rpy_of(q)[2] if q else math.nan, _sigma(values[12])))

    # Speeds

    def _velocity(self, kind: str, t: float, frame: str, values: Row) -> None:
        if isinstance(pose := self._placement.twist_frame(frame), Finding):
            return self._sink.tell(pose)
        linear = (
            UNUSABLE if values[6] == ABSENT else twist_in_base(pose, values[:3], values[3:6])[0]
        )
        covariance = self._stated(values[6:15])
        self._add(Source.VELOCITY, t, linear, covariance and covariance_in_base(pose, covariance))
        return self._yaw_rate(kind, t, frame, values) if self.node.use_odometry_yaw_rate else None

    def _yaw_rate(self, _kind: str, t: float, frame: str, values: Row) -> None:
        if isinstance(pose := self._placement.twist_frame(frame), Finding):
            return self._sink.tell(pose)
        rate = math.nan if values[23] == ABSENT else twist_in_base(pose, ZERO3, values[3:6])[1][2]
        covariance = self._stated(values[15:])
        variance = covariance_in_base(pose, covariance)[8] if covariance else 0.0
        return self._add(Source.YAW_RATE, t, (rate, _sigma(variance)))

    def _airspeed(self, kind: str, t: float, _frame: str, values: Row) -> None:
        is_measured = values[1] in px4.PITOT_TUBES if kind == px4.AIRSPEED else values[1] != ABSENT
        self._add(Source.AIRSPEED, t, (values[0] if is_measured else math.nan,))

    # GNSS

    def _world_velocity(self, _kind: str, t: float, frame: str, values: Row) -> None:
        if fault := gnss_frame_fault(frame):
            return self._sink.tell(fault)
        if not self._fix_frame:  # a velocity may name the world, where the fix names the antenna
            self._note("antenna", frame)
        # Drivers that have only a speed and a course leave the vertical at zero.
        velocity = UNUSABLE if values[3] == ABSENT else (*values[:2], values[2] or math.nan)
        return self._add_gnss(t, velocity, values[3:])

    def _add_gnss(self, t: float, velocity_enu: Row, covariance: Row) -> None:
        if self._receiver.admits(t, velocity_enu, covariance[0]):
            return self._add(Source.WORLD_VELOCITY, t, velocity_enu, self._stated(covariance))
        cause = "the GNSS receiver sends a velocity while it has no fix, and those are not used"
        fix = "this is normal at its start and indoors; else check the antenna's view of the sky"
        return self._sink.tell(Finding("no_gnss_fix", "info", cause, fix, t))

    def _fix(self, _kind: str, t: float, frame: str, values: Row) -> None:
        fix = Fix(t, *values)
        if fix.is_valid and frame:
            self._fix_frame = frame
            self._note("antenna", frame)
        self._add_position(fix)
        if found := self._receiver.velocity_from(fix):
            self._add(Source.WORLD_VELOCITY, *found)

    def _px4_gnss(self, t: float, _frame: str, values: Row) -> None:
        gnss, t = px4.Gnss(*values[:-2]), px4.sampled_s(t, values[-1])
        if gnss.has_fix:
            self._add_position(Fix(t, *gnss.place(in_counts=bool(values[-2])), 0))
            if gnss.has_velocity:
                variance = gnss.sigma * gnss.sigma
                velocity = gnss.east, gnss.north, -gnss.down
                self._add_gnss(t, velocity, diagonal(variance, variance, variance))

    def _add_position(self, fix: Fix) -> None:
        is_first = self._receiver.place is None
        if self.node.position_from_gps and self._receiver.is_new_place(fix):
            self._sink.learn(fix.settings())
            if is_first and self.given.latitude_deg is None:
                place = f"{fix.latitude_deg:.2f}, {fix.longitude_deg:.2f}"
                self._sink.log(f"the position is {place}, from gps/fix")


def _unit(q: Quat) -> Quat | None:
    """None if it is empty or not finite."""
    return so3.normalized(q) if 1e-6 < math.hypot(*q) < 1e6 else None


def _sigma(variance: float) -> float:
    return math.sqrt(variance) if variance > 0.0 else 0.0


def _gazebo_fault(t: float, field: Vec3) -> Finding | None:
    """Gazebo's defaults turn the field by about 90 degrees, and only its unit gives that away."""
    weakest, strongest = _EARTH_FIELD_GAUSS
    if not (0.0 < t < _SIMULATED_UNTIL_S and weakest < math.hypot(*field) < strongest):
        return None
    cause = (
        "the field is in gauss and its stamps count from a start, as with Gazebo, whose field is"
        " by default north-east-down in an east-north-up world: the heading is then 90 deg off"
    )
    fix = (
        "set use_earth_frame_ned and use_units_gauss to false in Gazebo's Magnetometer plugin; for"
        " a real sensor nothing is wrong"
    )
    return Finding("mag_from_gazebo", "warning", cause, fix)
