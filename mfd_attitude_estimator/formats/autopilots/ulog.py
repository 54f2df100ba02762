"""PX4's ULog (https://docs.px4.io/main/en/dev_log/ulog_file_format), parsed by pyulog.

The messages are framed here for salvage and memory: pyulog holds a whole log at once, and does not
say where one is cut off. It is given one window at a time, as a short log.
"""

from __future__ import annotations

import contextlib
import functools
import io
import struct
from collections.abc import Iterator

import numpy as np

from ...errors import InputError, require
from ...maths.vectors import Array
from ...messages import px4
from ...samples import Finding, Series
from ..compression import Unpacked
from ..options import ReadOptions
from ..recording import Recording, corrupt, cut_off
from .flight import Advice, Offers, Stream, Table, Window, columns, read_flight, turned
from .px4_calibration import calibration_of
from .records import damaged

MAGIC = b"ULog\x01\x12\x35"
_WINDOW_BYTES = 1 << 23
_SYNC = b"\x08\x00S\x2f\x73\x13\x20\x25\x0c\xbb\x12"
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
_RAW = {"sensor_gyro": "GYRO", "sensor_accel": "ACC", "sensor_mag": "MAG"}
# For each sensor that may clip: its name in the log, and the code of the finding.
_CLIPPING = {"gyro": ("gyro", "gyro_saturated"), "accel": ("accelerometer", "accel_clipping")}


def read_ulog(recording: Recording, file: Unpacked, options: ReadOptions) -> None:
    windows = functools.partial(_windows, recording, file)
    read_flight(recording, options, windows, functools.partial(_offers, recording), _ADVICE)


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


def _windows(recording: Recording, file: Unpacked) -> Iterator[Window]:
    pyulog = require("pyulog", "a PX4 log")
    topics = sorted({topic for places in _PLACES.values() for topic in places})
    for log, size in _short_logs(recording, file):
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it prints its own warnings
                parsed = pyulog.ULog(io.BytesIO(log), topics)
        except Exception as error:  # it raises many kinds on damaged definitions
            raise corrupt(file.shown, error) from error
        tables = {
            data.name + (f"[{data.multi_id}]" if data.multi_id else ""): data.data
            for data in parsed.data_list
            if "timestamp" in data.data
        }
        numbers = {n: v for n, v in parsed.initial_parameters.items() if isinstance(v, int | float)}
        yield Window(tables, numbers, size / file.path.stat().st_size)


def _short_logs(recording: Recording, file: Unpacked) -> Iterator[tuple[bytes, int]]:
    """Whole messages, each window behind the definitions and subscriptions that came before it."""
    with file.path.open("rb") as source:
        start = source.read(16)
        left = file.path.stat().st_size - 16
        if len(file.head) > 42 and file.head[18:19] == b"B" and file.head[27] & 1:
            appended_at = struct.unpack_from("<Q", file.head, 35)[0]  # a crash dump, not samples
            left = min(left, appended_at - 16) if appended_at > 16 else left
        subscriptions: list[bytes] = []
        formats, rest = [], b""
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
                elif kind == 70 or (kind == 80 and not subscriptions):  # F, and the first P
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
    recording.tell(damaged(recording))
    return found
