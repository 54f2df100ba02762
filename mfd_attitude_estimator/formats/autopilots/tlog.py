"""A ground station's telemetry log, `.tlog`: MAVLink packets, each after the time it came.

pymavlink checks and decodes the packets. They are found here, so that only the few kinds that are
read need decoding, which is about 5 times as fast as its own reader on a typical log.
"""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import InputError, require
from ...samples import Series
from ..compression import Unpacked
from ..options import ReadOptions
from ..orientation import quaternion_of
from ..recording import Recording
from ..units import GRAVITY_M_S2
from . import ardupilot
from .flight import Advice, Offers, Stream, Table, Window, columns, read_flight, turned
from .records import damaged, records

START = re.compile(rb"\0.{7}[\xfd\xfe]..", re.S)  # microseconds since 1970, then a packet's head
_VERSION_1, _SIGNED = 0xFE, 1
_IMUS = ("HIGHRES_IMU", "RAW_IMU", "SCALED_IMU", "SCALED_IMU2", "SCALED_IMU3")
_FIELDS = dict.fromkeys(_IMUS, tuple(a + s for s in ("gyro", "acc", "mag") for a in "xyz"))
_FIELDS["ATTITUDE"] = ("roll", "pitch", "yaw")
_FIELDS["GPS_RAW_INT"] = _FIELDS["GPS2_RAW"] = ("fix_type", "vel", "cog", "lat", "lon", "alt")
_AUTOPILOT = 1  # its component's id. A gimbal has an IMU too
_UNKNOWN = 65535
_SAME_CLOCK_S = 5.0
_REMEDY = "use the autopilot's own .bin log, or raise the rate of the stream RAW_SENS"
_ADVICE = Advice(_REMEDY, _REMEDY)


def read_tlog(recording: Recording, file: Unpacked, options: ReadOptions) -> None:
    """A topic may begin with its vehicle's system id, as in `2/RAW_IMU`."""
    system, _, topic = options.imu_topic.strip("/").rpartition("/")
    first = next(_windows(recording, file), Window({}, {}, 1.0))
    imus = sorted(name for name in first.tables if name.partition("/")[2] in _IMUS)
    systems = sorted({name.partition("/")[0] for name in imus})
    if (system and system not in systems) or (not system and len(systems) > 1):
        raise InputError(
            f"{recording.path} holds the IMUs {', '.join(imus)[:200] or 'of no vehicle'}: choose"
            " one with --imu-topic"
        )
    prefix = f"{system or ''.join(systems)}/"

    def own(named: dict[str, Any]) -> dict[str, Any]:
        return {name[len(prefix) :]: x for name, x in named.items() if name.startswith(prefix)}

    def windows() -> Iterator[Window]:
        for tables, parameters, share in _windows(recording, file):
            yield Window(own(tables), own(parameters), share)

    options = dataclasses.replace(options, imu_topic=topic)
    read_flight(recording, options, windows, _offers, _ADVICE)


def _offers(window: Window) -> Offers:
    trim, tables = ardupilot.vehicle_from_board(window.parameters), window.tables

    def sensor(topic: str, stem: str, factor: float) -> Stream:
        names = [axis + stem for axis in "xyz"]
        matrix = trim * (1.0 if topic == "HIGHRES_IMU" else factor)
        return Stream(topic, lambda t: Series(t["t"], turned(columns(t, *names), matrix)), topic)

    # The first IMU, in the message that has it most often.
    imus = sorted((t for t in _IMUS[:3] if t in tables), key=lambda t: -len(tables[t]["t"]))
    imus += [topic for topic in _IMUS[3:] if topic in tables]
    return {
        "gyro": [sensor(topic, "gyro", 1e-3) for topic in imus],
        "accel": [sensor(topic, "acc", 1e-3 * GRAVITY_M_S2) for topic in imus],
        "mag": [
            sensor(t, "mag", 1e-3) for t in imus if columns(tables[t], "xmag", "ymag", "zmag").any()
        ],
        "reference": [Stream("ATTITUDE", _attitude)] if "ATTITUDE" in tables else [],
        "gnss": [Stream(topic, _gnss) for topic in ("GPS_RAW_INT", "GPS2_RAW") if topic in tables],
    }


def _attitude(table: Table) -> Series:
    return Series(table["t"], quaternion_of(columns(table, "roll", "pitch", "yaw")))


def _gnss(table: Table) -> Series:
    level = ardupilot.east_north(table["vel"] / 100, table["cog"] / 100)
    level[(table["vel"] == _UNKNOWN) | (table["cog"] == _UNKNOWN)] = np.nan
    position = columns(table, "lat", "lon", "alt") * [1e-7, 1e-7, 1e-3]
    values = np.column_stack([level, np.full(len(level), np.nan), position, table["unix_s"]])
    return Series(table["t"], values)[table["fix_type"] >= 3]


def _size_at(data: bytes, at: int) -> int:
    if data[at + 8] == _VERSION_1:
        return 16 + data[at + 9]
    return 20 + data[at + 9] + 13 * (data[at + 10] & _SIGNED)


def _windows(recording: Recording, file: Unpacked) -> Iterator[Window]:
    """Each topic and parameter is named after its system, as in `1/RAW_IMU`."""
    dialect = require("pymavlink.dialects.v20.ardupilotmega", "a telemetry log")
    decoder = dialect.MAVLink(None)
    wanted = {getattr(dialect, f"MAVLINK_MSG_ID_{name}") for name in (*_FIELDS, "PARAM_VALUE")}
    rows: dict[str, list[list[float]]] = defaultdict(list)
    parameters: dict[str, float] = {}
    imu_s: dict[int, float] = {}  # each system's last stamp
    count, size, file_size = 0, 0, file.path.stat().st_size

    def window() -> Window:
        tables = {}
        for topic, own in rows.items():
            labels = ("t", "unix_s", *_FIELDS[topic.partition("/")[2]])
            tables[topic] = dict(zip(labels, np.array(own).T, strict=True))
        rows.clear()
        return Window(tables, parameters, max(size, 1) / file_size)

    for record in records(recording, file, START, _size_at):
        size += len(record)
        key = record[13:14] if record[8] == _VERSION_1 else record[15:18]
        if int.from_bytes(key, "little") not in wanted:
            continue
        try:
            message = decoder.decode(bytearray(record[8:]))
        except dialect.MAVError:
            recording.tell(damaged(recording))
            continue
        name, system = message.get_type(), message.get_srcSystem()
        if message.get_srcComponent() > _AUTOPILOT or (name in _IMUS and getattr(message, "id", 0)):
            continue
        if name == "PARAM_VALUE":
            parameters.setdefault(f"{system}/{message.param_id}", message.param_value)
            continue
        is_ms = hasattr(message, "time_boot_ms")
        t = message.time_boot_ms * 1e-3 if is_ms else message.time_usec * 1e-6
        if name in _IMUS:
            imu_s[system] = t
        elif abs(t - imu_s.get(system, np.inf)) > _SAME_CLOCK_S:  # MAVLink allows Unix time too
            if system not in imu_s:
                continue
            t = imu_s[system]
        unix_s = int.from_bytes(record[:8], "big") * 1e-6
        rows[f"{system}/{name}"].append([t, unix_s, *(getattr(message, f) for f in _FIELDS[name])])
        if (count := count + 1) % ardupilot.WINDOW_RECORDS == 0:
            yield window()
    if rows:
        yield window()
