"""An autopilot's log as a recording. Its axes are forward-right-down, and its world is NED."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...maths.vectors import Array
from ...messages.gnss import Fix
from ...samples import Finding, Series
from ..conversion import Readings, convert
from ..options import NONE, ReadOptions
from ..recording import Recording
from ..settling import Settled
from ..stretches import ROWS, Stretch
from ..units import units_of
from .pauses import Flights

Table = dict[str, Array]  # one topic's fields
_UNITS = {"gyro": "rad/s", "accel": "m/s^2", "mag": "gauss"}
_MODELLED_UNIX_S = (1.27e9, 4.1e9)  # the magnetic model begins in 2010
_SLOWEST_HZ = 15.0


class Window(NamedTuple):
    """A part of a log."""

    tables: dict[str, Table]  # by topic. A second instance of a topic is `name[1]`
    parameters: dict[str, float]
    share: float  # of the file


class Stream(NamedTuple):
    """One way to fill a role.

    The values of the role `gnss` are the velocity east, north and up, then latitude, longitude,
    altitude and Unix time. It has only the samples with a 3D fix. The role `armed` has 1 where the
    vehicle is armed, and 0 where it is disarmed.
    """

    topic: str
    read: Callable[[Table], Series]
    device: str = ""  # the streams of the gyro's device are preferred


class Advice(NamedTuple):
    """How to make an autopilot log its IMU."""

    at_all: str
    faster: str
    fastest_topic: str = ""  # which is logged at the full rate by default


Offers = dict[str, list[Stream]]  # by role, the best first


def read_flight(
    recording: Recording,
    options: ReadOptions,
    windows: Callable[[], Iterator[Window]],
    offers: Callable[[Window], Offers],
    advice: Advice,
) -> None:
    first = next(windows(), Window({}, {}, 1.0))
    streams = _choose(recording, offers(first), options, advice.at_all)
    gyro = streams["gyro"].read(first.tables[streams["gyro"].topic])
    recording.samples_hint = round(len(gyro) / first.share)
    recording.reference_frame, recording.velocity_is_enu = "ned", True
    if len(gyro) > 1 and (period_s := np.median(np.diff(gyro.t))) > 1 / _SLOWEST_HZ:
        topic = streams["gyro"].topic
        cause = f"{topic} is logged at {1 / period_s:.2g} Hz, which misses quick turns"
        fix = advice.faster
        if topic != advice.fastest_topic and advice.fastest_topic in first.tables:
            fix = f"leave out --imu-topic, to read {advice.fastest_topic}"
        recording.tell(Finding("imu_logged_slowly", "warning", cause, fix))
    remarks = _add_gnss(recording, options, streams, ((w, offers(w)) for w in windows()))

    def stretches() -> Iterator[Stretch]:
        flights = Flights(recording)
        for window in windows():
            tables = window.tables
            found = {r: s.read(tables[s.topic]) for r, s in streams.items() if s.topic in tables}
            for stream in offers(window).get("armed", ()):
                flights.add_events(stream.read(tables[stream.topic]))
            if "gyro" in found:
                flights.add_stamps(found["gyro"].t)
                yield from _in_stretches(found)

    stated = {role: Settled(units_of(role)[name], "") for role, name in _UNITS.items()}
    origins = {role: stream.topic for role, stream in streams.items()}
    convert(recording, Readings(stretches, origins, stated, as_the_node=True), options)
    recording.notes[-1] = recording.notes[-1].replace("own", "own, forward-right-down", 1)
    recording.notes += remarks


def _in_stretches(whole: Stretch) -> Iterator[Stretch]:
    """Cut at the same times, by bisection, which a few wild stamps do not mislead."""
    starts_s, cuts = whole["gyro"].t[ROWS::ROWS], {}
    for role, series in whole.items():
        is_alike = np.array_equal(series.t, whole["gyro"].t)
        rows = range(ROWS, len(series), ROWS) if is_alike else series.t.searchsorted(starts_s)
        cuts[role] = np.maximum.accumulate([0, *rows, len(series)])
    for k in range(len(starts_s) + 1):
        parts = {role: whole[role][rows[k] : rows[k + 1]] for role, rows in cuts.items()}
        yield {role: part for role, part in parts.items() if len(part)}


def _named(streams: list[Stream], name: str) -> list[Stream]:
    name = name.strip("/")
    return [s for s in streams if name in ("", s.topic, s.topic.partition("[")[0], f"{s.topic}[0]")]


def _choose(
    recording: Recording, offers: Offers, options: ReadOptions, logging_advice: str
) -> dict[str, Stream]:
    if not offers["gyro"]:
        raise InputError(
            f"{recording.path} holds no gyro samples: unless it is corrupt or cut off at its start,"
            f" {logging_advice}"
        )
    chosen: dict[str, Stream] = {}
    for role in ("gyro", "accel", "mag", "airspeed", "reference"):
        option, there = "imu" if role == "gyro" else role, offers.get(role, [])
        name = getattr(options, f"{option}_topic")
        if chosen:
            there = sorted(there, key=lambda stream: stream.device != chosen["gyro"].device)
        if found := _named(there, name):
            chosen[role] = found[0]
        elif name and (name.lower() != NONE or role == "gyro"):
            names = ", ".join(stream.topic for stream in there) or NONE
            raise InputError(f"--{option}-topic {name[:80]} is not in the log: give {names}")
    return chosen


def _add_gnss(
    recording: Recording,
    options: ReadOptions,
    streams: dict[str, Stream],
    windows: Iterator[tuple[Window, Offers]],
) -> list[str]:
    """Take the first receiver that has a fix, which may come long after the log's start."""
    name = options.world_velocity_topic
    is_wanted = name.lower() != NONE
    for window, offers in windows:
        for stream in _named(offers["gnss"], name if is_wanted else ""):
            if not len(fixes := stream.read(window.tables[stream.topic])):
                continue
            if is_wanted:
                streams["world_velocity"] = Stream(stream.topic, _velocity_of(stream))
            latitude, longitude, altitude, unix_s = fixes.values[0, 3:].tolist()
            fix = Fix(0.0, latitude, longitude, altitude, 0)
            if options.fix_topic.lower() == NONE or not fix.is_valid:
                return []
            recording.settings |= fix.settings()
            if _MODELLED_UNIX_S[0] < unix_s < _MODELLED_UNIX_S[1]:
                day = datetime.datetime.fromtimestamp(unix_s, datetime.timezone.utc).date()
                recording.settings["date"] = day.isoformat()
            return [f"position: {latitude:.3f}, {longitude:.3f}, the first fix on {stream.topic}"]
    if name and is_wanted:
        raise InputError(f"--world-velocity-topic {name[:80]} has no fix in the log: leave it out")
    return []


def _velocity_of(gnss: Stream) -> Callable[[Table], Series]:
    def read(table: Table) -> Series:
        series = gnss.read(table)
        return Series(series.t, series.values[:, :3])[np.diff(series.t, prepend=-1.0) != 0]

    return read


def columns(table: Table, *names: str) -> Array:
    with np.errstate(invalid="ignore"):  # damage may leave a signalling NaN
        return np.column_stack([table[name].astype(float) for name in names])


def turned(values: Array, matrix: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(values @ matrix.T)
