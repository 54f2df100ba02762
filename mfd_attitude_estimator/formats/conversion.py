"""From a reader's stretches to blocks in SI, in the axes that were asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..diagnostics import misread
from ..diagnostics.odometry import TurnComparison
from ..errors import InputError
from ..maths import so3
from ..maths.vectors import Array
from ..parameters.estimator import axes_matrix
from ..samples import Block, Finding, Series, Source
from . import evidence, settling
from .options import ReadOptions
from .recording import Recording
from .settling import Settled
from .stretches import Stretch, along_axes, at_stamps

_SENSORS = {"gyro": "gyro", "accel": "accelerometer", "mag": "magnetometer"}


@dataclass
class Readings:
    """What a reader found. Each stretch has gyro samples, and its stamps are in seconds."""

    stretches: Callable[[], Iterator[Stretch]]
    origins: dict[str, str]  # for each role, its topic or columns
    stated: dict[str, Settled] = field(default_factory=dict)
    as_the_node: bool = False  # the estimator notices an acceleration in g by itself
    first: Stretch | None = None  # the first stretch, where the reader has it at hand


def convert(recording: Recording, readings: Readings, options: ReadOptions) -> None:
    """Give a recording its blocks, and note how each sensor was understood."""
    first = readings.first or next(readings.stretches(), None)
    if first is None:
        raise InputError(f"{recording.path} holds no gyro samples: record it again")
    if "accel" in first:
        triples = (evidence.finite(first[role].values).T for role in ("gyro", "accel"))
        if copy := misread.copied(*triples):
            recording.tell(copy)
    maps = {}
    for role, origin in readings.origins.items():
        if role == "odometry_rate":
            continue
        line = f"{_SENSORS.get(role, role.replace('_', ' '))}: {origin}"
        if role in _SENSORS:
            unit, why, overruled = _unit(role, first, readings, options)
            line += f", in {unit.name}" + (f" ({why})" if why else "")
            maps[role] = unit.factor * _axes(options.axes) @ _axes(getattr(options, f"{role}_axes"))
            if overruled:
                recording.tell(_wrong_unit(role, unit.name, unit.factor, why, readings))
            if overruled and role == "gyro" and readings.as_the_node:
                recording.gyro_scale = unit.factor
        recording.notes.append(line)
    maps |= {"sun": _axes(options.axes), "gravity": maps.get("accel", np.eye(3))}
    turned = [f"{name} {text}" for name, text in vars(options).items() if "axes" in name and text]
    recording.notes.append(f"axes: the log's own{', then ' if turned else ''}{'; '.join(turned)}")
    log_from_output = so3.inverse(so3.from_matrix(tuple(_axes(options.axes).ravel())))

    def block(stretch: Stretch) -> Block:
        series = {}
        for role, found in stretch.items():
            if role in maps and not np.array_equal(maps[role], np.eye(3)):
                found = along_axes(found, maps[role])
            elif role in ("attitude", "reference"):
                with np.errstate(all="ignore"):
                    q = np.column_stack(so3.multiply(tuple(found.values.T), log_from_output))
                    found = replace(found, values=q / np.linalg.norm(q, axis=1, keepdims=True))
            series[role] = found
        gyro = series.pop("gyro")
        series.pop("odometry_rate", None)
        accel = at_stamps(series.pop("accel", None), gyro)
        if "gravity" in readings.origins:
            accel = accel + at_stamps(series.pop("gravity", None), gyro)
        imu = Series(gyro.t, np.hstack([gyro.values, accel]), gyro.arrival)
        reference = series.pop("reference", None)
        others = {Source[role.upper()]: found for role, found in series.items()}
        return Block({Source.IMU: imu, **others}, reference)

    def blocks() -> Iterator[Block]:
        turns = TurnComparison(options.gyro_scale)
        role = "yaw_rate" if "yaw_rate" in readings.origins else "odometry_rate"
        for stretch in readings.stretches():
            made = block(stretch)
            if role in stretch:
                turns.add(made.series[Source.IMU], stretch[role])
            yield made
        if finding := turns.finding(readings.origins.get(role, "")):
            recording.tell(finding)

    recording.blocks = blocks
    if recording.reference_frame is None and "reference" in first:
        start = block(first)
        imu = start.series[Source.IMU]
        accel = Series(imu.t, imu.values[:, 3:])
        assert start.reference is not None
        _, frame = evidence.world_of(start.reference, accel, start.series.get(Source.MAG))
        recording.reference_frame = frame


def _axes(text: str) -> Array:
    return np.reshape(axes_matrix(text or "x,y,z"), (3, 3))


def _unit(role: str, first: Stretch, readings: Readings, options: ReadOptions) -> Settled:
    if given := options.unit(role):
        return Settled(given, "as asked")
    stated = readings.stated.get(role)
    if role == "gyro":
        return settling.gyro_unit([first] if stated else readings.stretches(), stated)
    if stated and readings.as_the_node:
        return stated
    series = first.get(role) or Series(np.empty(0), np.empty((0, 3)))
    if role == "mag":
        return settling.mag_unit(series, stated)
    return settling.accel_unit(first.get("gravity", series), stated)


def _wrong_unit(role: str, name: str, factor: float, why: str, readings: Readings) -> Finding:
    return Finding(
        f"{role}_unit_corrected",
        "warning",
        f"the {_SENSORS[role]} should be in {readings.stated[role].unit.name} but is in {name}"
        f" ({why}), and was converted",
        f"fix the driver, or give the node {role}_scale: {factor:.6g} (here, see --{role}-unit)",
    )
