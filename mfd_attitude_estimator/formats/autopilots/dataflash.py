"""ArduPilot's on-board log, `.bin` (https://ardupilot.org/copter/docs/logmessages.html).

pymavlink interprets the formats. The records are found here, for salvage: its own reader gives up
at the first record of an unknown type, and prints a line for each damaged byte.
"""

from __future__ import annotations

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import require
from ...maths.vectors import Array
from ...samples import Series
from ..compression import Unpacked
from ..options import ReadOptions
from ..orientation import quaternion_of
from ..recording import Recording
from . import ardupilot
from .flight import Advice, Offers, Stream, Table, Window, columns, read_flight, turned
from .records import damaged, records

MAGIC = b"\xa3\x95\x80"  # a record's two marks, and the type of a format
_START = re.compile(rb"\xa3\x95.", re.S)
_FORMAT = struct.Struct("<3xBB4s16s64s")
_WANTED = re.compile(r"(IMU|MAG|GPS)[23]?|ARSP|CTUN|ATT|PARM|EV|ARM")  # IMU2: before 4.0
_GPS_EPOCH_UNIX_S, _WEEK_S = 315_964_800, 604_800
_ADVICE = Advice("set the bit of IMU in LOG_BITMASK", "set the bit of IMU_FAST in LOG_BITMASK")
_ARMED, _DISARMED = 10, 11  # the ids of events


def read_dataflash(recording: Recording, file: Unpacked, options: ReadOptions) -> None:
    read_flight(recording, options, lambda: _windows(recording, file), _offers, _ADVICE)


def _offers(window: Window) -> Offers:
    trim = ardupilot.vehicle_from_board(window.parameters)

    def having(*names: str) -> list[str]:
        return sorted(topic for topic, table in window.tables.items() if {*names} <= table.keys())

    def sensor(topic: str, names: list[str], health: str, factor: float) -> Stream:
        has_health = np.any(window.tables[topic].get(health, 0))

        def read(table: Table) -> Series:
            values = turned(columns(table, *names), trim * factor)
            if has_health:
                values[table[health] == 0] = np.nan
            return Series(table["t"], values)

        return Stream(topic, read, "" if health == "Health" else topic)

    offers: Offers = {
        "reference": [Stream(topic, _attitude) for topic in having("Roll", "Pitch", "Yaw")],
        "gnss": [Stream(t, _gnss) for t in having("Status", "Spd", "GCrs", "Lat", "Lng", "Alt")],
        "airspeed": [Stream(t, _airspeed) for t in having("Airspeed", "DiffPress")],
        "armed": [
            Stream(t, _armed) for t in having("Id") + having("ArmState") if t in ("EV", "ARM")
        ],
    }
    for role, stem, health, factor in (
        ("gyro", "Gyr", "GH", 1.0),
        ("accel", "Acc", "AH", 1.0),
        ("mag", "Mag", "Health", 1e-3),  # milligauss
    ):
        names = [stem + axis for axis in "XYZ"]
        offers[role] = [sensor(topic, names, health, factor) for topic in having(*names)]
    return offers


def _attitude(table: Table) -> Series:
    with np.errstate(invalid="ignore"):
        return Series(table["t"], quaternion_of(np.radians(columns(table, "Roll", "Pitch", "Yaw"))))


def _airspeed(table: Table) -> Series:
    """The log has the equivalent airspeed. In thin air the true one is larger, by E2T."""
    series = Series(table["t"], (table["Airspeed"] * table.get("E2T", 1.0))[:, np.newaxis])
    return series[table["H"] != 0] if "H" in table else series


def _armed(table: Table) -> Series:
    if "ArmState" in table:
        return Series(table["t"], columns(table, "ArmState"))
    events = Series(table["t"], 1.0 * (columns(table, "Id") == _ARMED))
    return events[np.isin(table["Id"], (_ARMED, _DISARMED))]


def _gnss(table: Table) -> Series:
    unknown = np.full(len(table["t"]), np.nan)
    unix_s = _GPS_EPOCH_UNIX_S + _WEEK_S * table.get("GWk", unknown) + 1e-3 * table.get("GMS", 0)
    level = ardupilot.east_north(table["Spd"], table["GCrs"])
    values = [level, -table.get("VZ", unknown), columns(table, "Lat", "Lng", "Alt"), unix_s]
    return Series(table["t"], np.column_stack(values))[table["Status"] >= 3]


def _windows(recording: Recording, file: Unpacked) -> Iterator[Window]:
    library = require("pymavlink.DFReader", "an ArduPilot log")
    sizes, formats = {MAGIC[2]: _FORMAT.size}, {}
    parameters: dict[str, float] = {}
    rows: dict[Any, list[bytes]] = defaultdict(list)
    count, size, file_size = 0, 0, file.path.stat().st_size

    def window() -> Window:
        tables = {name: t for form, own in rows.items() for name, t in _tables(form, own)}
        rows.clear()
        if "E2T" in (control := tables.get("CTUN", {})):
            for tube in (table for table in tables.values() if "DiffPress" in table):
                tube["E2T"] = np.interp(tube["t"], control["t"], control["E2T"])
        return Window(tables, parameters, max(size, 1) / file_size)

    for record in records(recording, file, _START, lambda data, at: sizes.get(data[at + 2], 0)):
        size += len(record)
        if record[2] == MAGIC[2]:
            key, length, *texts = _FORMAT.unpack(record)
            if key not in sizes and length >= 3:
                sizes[key] = length
                if form := _format(recording, library, key, length, *map(library.null_term, texts)):
                    formats[key] = form
        elif (form := formats.get(record[2])) is None:
            continue
        elif form.name == "PARM":
            own = dict(zip(form.columns, struct.unpack(form.msg_struct, record[3:]), strict=True))
            if isinstance(value := own.get("Value"), float):
                parameters.setdefault(library.null_term(own.get("Name", "")), value)
        else:
            rows[form].append(record[3:])
            if (count := count + 1) % ardupilot.WINDOW_RECORDS == 0:
                yield window()
    if rows:
        yield window()


def _format(recording: Recording, library: Any, key: int, length: int, *texts: str) -> Any:
    """None for a type that is not read."""
    name, codes, labels = texts
    if not _WANTED.fullmatch(name):
        return None
    if {*codes} <= library.FORMAT_TO_STRUCT.keys() and len(codes) == labels.count(",") + 1:
        form = library.DFFormat(key, name, length, codes, labels)
        if struct.calcsize(form.msg_struct) + 3 == length:
            return form
    recording.tell(damaged(recording))
    return None


def _tables(form: Any, rows: list[bytes]) -> Iterator[tuple[str, Table]]:
    """A table for each instance, with its stamps in seconds as `t`."""
    fields = zip(*struct.iter_unpack(form.msg_struct, b"".join(rows)), strict=True)
    table: dict[str, Array] = {
        label: np.array(values, float) * (factor or 1.0)
        for label, factor, values in zip(form.columns, form.msg_mults, fields, strict=True)
        if not isinstance(values[0], bytes)
    }
    if "TimeUS" in table:
        table["t"] = table["TimeUS"] * 1e-6
    elif "TimeMS" in table:  # before 2015. A receiver's TimeMS is its own, and T is the board's
        table["t"] = table.get("T" if "GPS" in form.name else "", table["TimeMS"]) * 1e-3
    else:
        return
    instances = table.get("I", np.zeros(len(rows)))
    for instance in np.unique(instances[instances < 8]):
        own = {label: values[instances == instance] for label, values in table.items()}
        yield form.name + (f"[{instance:.0f}]" if instance else ""), own
