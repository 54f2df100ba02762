"""PX4's ULog (https://docs.px4.io/main/en/dev_log/ulog_file_format), parsed by pyulog."""

from __future__ import annotations

import contextlib
import functools
import io
import os
from pathlib import Path

import numpy as np

from ...errors import InputError, require
from ...maths.vectors import Array
from ...messages import px4
from ...samples import Finding, Series
from ..compression import Unpacked
from ..options import ReadOptions
from ..recording import Recording, corrupt_unless_read, cut_off
from .flight import Advice, Offers, Stream, Table, Window, columns, read_flight, turned
from .px4_calibration import calibration_of
from .records import damaged

MAGIC = b"ULog\x01\x12\x35"
_BLANK = b"\0\xff"  # what a card holds in space that was reserved, and never written
_ADVICE = Advice(
    "log sensor_combined, as the default SDLOG_PROFILE does",
    "raise its logging rate, with an interval of 0 in etc/logging/logger_topics.txt on the SD card",
    "sensor_combined",
)
_XYZ = ("x", "y", "z")
# For each role, its topics and their fields. The calibrated ones, in the vehicle's axes, are first.
_PLACES: dict[str, dict[str, tuple[str, ...]]] = {
    "gyro": {
        "sensor_combined": px4.array("gyro_rad"),
        "vehicle_angular_velocity": px4.array("xyz"),
        "sensor_gyro": _XYZ,
    },
    "accel": {
        "sensor_combined": px4.array("accelerometer_m_s2"),
        "vehicle_acceleration": px4.array("xyz"),
        "sensor_accel": _XYZ,
    },
    "mag": {
        "vehicle_magnetometer": px4.array("magnetometer_ga"),
        "sensor_combined": px4.array("magnetometer_ga"),
        "sensor_mag": _XYZ,
    },
    "reference": dict.fromkeys(
        ("vehicle_attitude", "vehicle_attitude_groundtruth"), px4.array("q", "1230")
    ),
    "gnss": dict.fromkeys(
        ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps"), ()
    ),
}
_AIRSPEED = "airspeed_validated"
_RAW = {"sensor_gyro": "GYRO", "sensor_accel": "ACC", "sensor_mag": "MAG"}
# For each sensor that may clip: its name in the log, and the code of the finding.
_CLIPPING = {"gyro": ("gyro", "gyro_saturated"), "accel": ("accelerometer", "accel_clipping")}


def read_ulog(recording: Recording, file: Unpacked, options: ReadOptions) -> None:
    whole = _parsed(recording, file)
    read_flight(
        recording, options, lambda: iter([whole]), functools.partial(_offers, recording), _ADVICE
    )


def _offers(recording: Recording, window: Window) -> Offers:
    offers: Offers = {}
    for role, places in _PLACES.items():
        ranked = []
        for topic, table in window.tables.items():
            name = topic.partition("[")[0]
            if name not in places:
                continue
            needed = px4.gnss_fields(table.__contains__)[:4] if role == "gnss" else places[name]
            if not set(needed) <= table.keys():
                continue
            read = (
                _gnss
                if role == "gnss"
                else functools.partial(_series, recording, role, places[name])
            )
            rank = list(places).index(name)
            stream, priority = Stream(topic, read, str(rank) if role in _CLIPPING else ""), 0.0
            if name in _RAW:
                stream, priority = _calibrated(recording, stream, table, window.parameters)
            ranked.append(((rank, -priority, topic), stream))
        offers[role] = [stream for _, stream in sorted(ranked, key=lambda pair: pair[0])]
    if np.isfinite(_airspeed(window.tables.get(_AIRSPEED, {})).values).any():
        offers["airspeed"] = [Stream(_AIRSPEED, _airspeed)]
    return offers


def _calibrated(
    recording: Recording, raw: Stream, table: Table, parameters: dict[str, float]
) -> tuple[Stream, float]:
    """A raw topic, which is in its chip's axes, in the vehicle's. Also its priority."""
    kind = _RAW[raw.topic.partition("[")[0]]
    # Up to 1.10 the drivers applied the calibration, and those of magnetometers up to 1.11.
    is_old = "x_raw" in table or (kind == "MAG" and "CAL_MAG0_EN" in parameters)
    device_id = table["device_id"][0] if "device_id" in table else np.nan
    calibration = calibration_of(kind, device_id, parameters, driver_calibrates=is_old)

    def read(table: Table) -> Series:
        if calibration is None:
            option = "--mag-topic none" if kind == "MAG" else "--imu-topic sensor_combined"
            raise InputError(
                f"{raw.topic} is in its sensor's own axes, and the parameters in {recording.path}"
                f" do not give their rotation: use a calibrated topic, or {option}"
            )
        series = raw.read(table)
        return Series(series.t, turned(series.values - calibration.offset, calibration.matrix))

    return raw._replace(read=read), calibration.priority if calibration else -1.0


def _stamps_us(table: Table) -> Array:
    sampled = table.get("timestamp_sample", table["timestamp"])
    return np.where(sampled > 0, sampled, table["timestamp"]).astype(float)


def _series(recording: Recording, role: str, fields: tuple[str, ...], table: Table) -> Series:
    t_us, values = _stamps_us(table), columns(table, *fields)
    if role in _CLIPPING:
        sensor, code = _CLIPPING[role]
        flags = [
            table[name]
            for name in (f"{sensor}_clipping", *px4.array("clip_counter"))
            if name in table
        ]
        if (is_clipped := np.any(flags, axis=0)).any():
            if role == "gyro":  # a clipped acceleration is nearer the truth than a missing one
                values[is_clipped] = np.nan
            cause = f"PX4 marks the {sensor} as clipped, first at {t_us[is_clipped][0] / 1e6:.1f} s"
            recording.tell(
                Finding(code, "warning", cause, "damp the vibration, or fly more gently")
            )
    offset_us = table.get("magnetometer_timestamp_relative") if role == "mag" else None
    if offset_us is None:
        return Series(t_us * 1e-6, values)
    t_us += offset_us
    is_new = (np.diff(t_us, prepend=-1) != 0) & (offset_us != px4.NO_READING)
    return Series(t_us * 1e-6, values)[is_new]


def _gnss(table: Table) -> Series:
    unknown = np.full(len(table["timestamp"]), np.nan)
    names = px4.gnss_fields(table.__contains__)
    gnss = px4.Gnss(*(columns(table, name)[:, 0] if name in table else unknown for name in names))
    velocity = np.column_stack([gnss.east, gnss.north, -gnss.down])
    velocity[gnss.has_velocity == 0] = np.nan
    values = np.column_stack([velocity, *gnss.place("lat" in table), 1e-6 * gnss.unix_us])
    return Series(_stamps_us(table) * 1e-6, values)[gnss.has_fix]


def _airspeed(table: Table) -> Series:
    speed, source = px4.airspeed_fields(table.__contains__)
    if not {speed, source} <= table.keys():
        return Series(np.empty(0), np.empty((0, 1)))
    series = Series(_stamps_us(table) * 1e-6, columns(table, speed))
    return series[np.isin(table[source], px4.PITOT_TUBES)]


class _Watched(io.BufferedReader):
    """Notices where a log is cut off, which pyulog passes over in silence."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self.is_cut_off, self._written = False, self.seek(0, os.SEEK_END)
        while self._written:
            start = self.seek(max(0, self._written - (1 << 20)))
            self._written = start + len(super().read(self._written - start).rstrip(_BLANK))
            if self._written > start:
                break
        self.seek(0)

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        if size == 3 and data and not data.strip(_BLANK) and self.tell() >= self._written + 3:
            self.is_cut_off = True  # a message's header was to be here
            return b""
        self.is_cut_off |= len(data) != size and (size != 3 or bool(data))
        return data


def _parsed(recording: Recording, file: Unpacked) -> Window:
    pyulog = require("pyulog", "a PX4 log")
    topics = sorted({_AIRSPEED}.union(*_PLACES.values()))
    quiet = contextlib.redirect_stdout(io.StringIO())  # it prints its own warnings
    with _Watched(file.path) as source, corrupt_unless_read(file.shown, "ULog"), quiet:
        parsed = pyulog.ULog(source, topics)
    if parsed.file_corruption:
        recording.tell(damaged(recording))
    elif source.is_cut_off:
        recording.tell(cut_off(file.shown))
    tables = {
        data.name + (f"[{data.multi_id}]" if data.multi_id else ""): data.data
        for data in parsed.data_list
        if "timestamp" in data.data
    }
    numbers = {n: v for n, v in parsed.initial_parameters.items() if isinstance(v, int | float)}
    return Window(tables, numbers, 1.0)
