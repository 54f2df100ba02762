"""PX4's ULog (https://docs.px4.io/main/en/dev_log/ulog_file_format), parsed by pyulog."""

from __future__ import annotations

import contextlib
import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError, require
from ..maths.vectors import Array
from ..samples import Finding, Series
from .compression import Unpacked
from .conversion import Readings, convert
from .options import NONE, ReadOptions
from .recording import Recording, corrupt, cut_off
from .settling import Settled
from .stretches import Stretch, taken
from .units import units_of

MAGIC = b"ULog\x01\x12\x35"
_WINDOW_BYTES = 1 << 23
_SYNC = b"\x08\x00S\x2f\x73\x13\x20\x25\x0c\xbb\x12"
_INVALID_OFFSET = 0x7FFFFFFF
_Tables = dict[str, dict[str, Array]]  # each topic's fields


class _Place(NamedTuple):
    topic: str
    fields: tuple[str, ...]
    time_offset: str = ""  # the field that says when it was sampled, relative to the message


def _array(name: str, order: str = "012") -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in order)


# Where each role may be, best first: the calibrated topics, in the vehicle's axes.
_PLACES = {
    "gyro": [
        _Place("sensor_combined", _array("gyro_rad")),
        _Place("vehicle_angular_velocity", _array("xyz")),
        _Place("sensor_gyro", ("x", "y", "z")),
    ],
    "accel": [
        _Place("sensor_combined", _array("accelerometer_m_s2")),
        _Place("vehicle_acceleration", _array("xyz")),
        _Place("sensor_accel", ("x", "y", "z")),
    ],
    "mag": [
        _Place("vehicle_magnetometer", _array("magnetometer_ga")),
        _Place("sensor_combined", _array("magnetometer_ga"), "magnetometer_timestamp_relative"),
        _Place("sensor_mag", ("x", "y", "z")),
    ],
    "reference": [
        _Place("vehicle_attitude", _array("q", "1230")),
        _Place("vehicle_attitude_groundtruth", _array("q", "1230")),
    ],
}


def read_ulog(recording: Recording, file: Unpacked, options: ReadOptions) -> None:
    every_topic = sorted({place.topic for places in _PLACES.values() for place in places})
    tables, size = next(_windows(recording, file, every_topic), ({}, 1))
    places = _choose(recording, tables, options)
    count = len(tables[places["gyro"].topic]["timestamp"])
    recording.samples_hint = count * file.path.stat().st_size // size
    recording.reference_frame = "ned"

    def stretches() -> Iterator[Stretch]:
        for tables, _ in _windows(recording, file, [place.topic for place in places.values()]):
            found = {r: _series(tables[p.topic], p) for r, p in places.items() if p.topic in tables}
            if "gyro" in found:
                yield found

    units = {"gyro": "rad/s", "accel": "m/s^2", "mag": "gauss"}
    stated = {role: Settled(units_of(role)[name], "") for role, name in units.items()}
    origins = {role: place.topic for role, place in places.items()}
    convert(recording, Readings(stretches, origins, stated, as_the_node=True), options)
    recording.notes[-1] = recording.notes[-1].replace("own", "own, forward-right-down", 1)


def _choose(recording: Recording, tables: _Tables, options: ReadOptions) -> dict[str, _Place]:
    chosen: dict[str, _Place] = {}
    for role, places in _PLACES.items():
        there = [p for p in places if set(p.fields) <= tables.get(p.topic, {}).keys()]
        option = "imu" if role == "gyro" else role
        if role == "accel":  # the gyro's twin, if it was logged
            twin = places[_PLACES["gyro"].index(chosen["gyro"])]
            there.sort(key=lambda place: place != twin)
        elif name := getattr(options, f"{option}_topic").strip("/"):
            names = ", ".join(place.topic for place in there) or NONE
            there = [place for place in there if place.topic == name]
            if not there and (name.lower() != NONE or role == "gyro"):
                raise InputError(f"--{option}-topic {name[:80]} is not in the log: give {names}")
        if there:
            chosen[role] = there[0]
        elif role == "gyro":
            raise InputError(
                f"{recording.path} holds no gyro samples: it is corrupt or cut off at its start,"
                " or PX4's SDLOG_PROFILE leaves out sensor_combined"
            )
    return chosen


def _series(table: dict[str, Array], place: _Place) -> Series:
    sampled = table.get("timestamp_sample", table["timestamp"])
    t_us = np.where(sampled > 0, sampled, table["timestamp"]).astype(float)
    with np.errstate(invalid="ignore"):
        values = np.column_stack([table[name] for name in place.fields]).astype(float)
    if place.time_offset not in table:
        return Series(t_us * 1e-6, values)
    t_us += table[place.time_offset]
    is_new = (np.diff(t_us, prepend=-1) != 0) & (table[place.time_offset] != _INVALID_OFFSET)
    return taken(Series(t_us * 1e-6, values), is_new)


def _windows(
    recording: Recording, file: Unpacked, topics: list[str]
) -> Iterator[tuple[_Tables, int]]:
    """pyulog holds a whole log in memory, so it is given one window at a time, as a short log."""
    pyulog = require("pyulog", "a PX4 log")
    for log, size in _short_logs(recording, file):
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it prints its own warnings
                parsed = pyulog.ULog(io.BytesIO(log), topics)
        except Exception as error:  # it raises many kinds on damaged definitions
            raise corrupt(file.shown, error) from error
        found = [data for data in reversed(parsed.data_list) if "timestamp" in data.data]
        yield {data.name: data.data for data in found}, size


def _short_logs(recording: Recording, file: Unpacked) -> Iterator[tuple[bytes, int]]:
    """Whole messages, each window behind the formats and subscriptions that came before it."""
    with file.path.open("rb") as source:
        start = source.read(16)
        left = file.path.stat().st_size - 16
        if len(file.head) > 42 and file.head[18:19] == b"B" and file.head[27] & 1:
            appended_at = struct.unpack_from("<Q", file.head, 35)[0]  # a crash dump, not samples
            left = min(left, appended_at - 16) if appended_at > 16 else left
        formats, subscriptions, rest = [], [], b""
        while left > 0 and (fresh := source.read(min(left, _WINDOW_BYTES))):
            left -= len(fresh)
            window, at, data = rest + fresh, 0, []
            while at + 3 <= len(window):
                after, kind = at + 3 + (window[at] | window[at + 1] << 8), window[at + 2]
                if not 65 <= kind <= 90:
                    at = _next_sync(recording, window, at)
                    continue
                if after > len(window):
                    break
                if kind == 68:  # D
                    data.append(window[at:after])
                elif kind == 70:  # F
                    formats.append(window[at:after])
                elif kind == 65:  # A
                    subscriptions.append(window[at:after])
                at = after
            rest = window[at:]
            yield b"".join([start, *formats, *subscriptions, *data]), len(fresh)
        if rest:
            recording.tell(cut_off(file.shown))


def _next_sync(recording: Recording, window: bytes, at: int) -> int:
    if not window[at + 2 :].strip(b"\0\xff"):  # space that the card had reserved
        recording.tell(cut_off(recording.path))
        return len(window)
    if (found := window.find(_SYNC, at)) < 0:
        raise corrupt(recording.path, "a message is of no known kind")
    cause = f"a damaged part of {recording.path.name} was left out"
    recording.tell(Finding("messages_damaged", "warning", cause, "check the SD card"))
    return found
