"""Findings as the user of a file needs them: in options of the command, and never in topics."""

from __future__ import annotations

import dataclasses
import shlex
from collections.abc import Mapping

import numpy as np

from ..diagnostics.axes import axes_text
from ..diagnostics.fixes import SENSOR_AXES, value_text
from ..formats.options import ReadOptions
from ..maths.vectors import Array
from ..parameters.estimator import axes_matrix
from ..samples import Finding

_PLACE = "pass -p latitude_deg:=... and -p longitude_deg:=..."
_ORBIT = "; in orbit, -p tle:=..."
_SOUTH = "south of the magnetic equator"  # motion cannot tell a field from its negative
# By code, where the node's fix speaks of what only a running robot has.
_FIXES = {
    "no_magnetometer": "this is normal for a six-axis log; if a table has the field, name it"
    " with --mag-columns",
    "no_gravity": "record the raw acceleration; in orbit, pass -p accel_mode:=off",
    "no_sun_reference": f"pass -p sun_reference:=[x,y,z], or {_PLACE} and -p date:=...{_ORBIT}",
    "no_mag_reference": f"pass -p mag_reference:=[x,y,z], or {_PLACE}{_ORBIT}",
    "no_time": "pass -p constant_dt_s:=SECONDS, the time between two samples",
    "time_ran_back": "look for two runs in one log, or a clock that was set",
    "out_of_order": "look for two sensors' samples in one log",
}


def for_file(finding: Finding, options: ReadOptions) -> Finding:
    fix = _option(*finding.setting, options) if finding.setting else finding.fix
    finding = dataclasses.replace(finding, fix=_FIXES.get(finding.code, fix))
    if finding.code == "no_magnetometer":
        cause = "the log has no magnetometer, so heading counts from the start and is unknown"
        return dataclasses.replace(finding, level="info", cause=cause, t=None)
    return finding


def _option(name: str, value: object, options: ReadOptions) -> str:
    if name == SENSOR_AXES and isinstance(value, Mapping):
        return _axes_options(value, options)
    option = f"pass -p {shlex.quote(f'{name}:={value_text(value)}')}"
    if name == "mag_axes":
        return f"{option} ({_SOUTH}, {axes_text(-_matrix(str(value)))})"
    return f"{option}, and set that parameter on the robot too"


def _axes_options(mends: Mapping[str, str], options: ReadOptions) -> str:
    """The faults were found after the options had turned the axes, so these build on them."""
    every, words, south = _matrix(options.axes), ["pass"], ""
    for sensor, mend in mends.items():
        axes = every.T @ _matrix(mend) @ every @ _matrix(getattr(options, f"{sensor}_axes"))
        words.append(f"--{sensor}-axes={axes_text(axes)}")
        south = "" if sensor == "gyro" else f" ({_SOUTH}, {axes_text(-axes)} for the last)"
    return " ".join(words) + south


def _matrix(text: str) -> Array:
    return np.reshape(axes_matrix(text or "x,y,z"), (3, 3))
