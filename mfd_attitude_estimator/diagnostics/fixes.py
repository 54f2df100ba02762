"""Findings that one parameter mends. The parameter and its value are data, which each user words.

The library and the node say `Finding.fix`. The commands make an option of `Finding.setting`.
"""

from __future__ import annotations

from typing import Literal

from ..samples import Finding

# In a `setting`, in place of a parameter: its value gives, by sensor, the axes that mend it.
SENSOR_AXES = "sensor_axes"


def value_text(value: object) -> str:
    """A parameter's value, as a parameter file and `-p` both read it."""
    if isinstance(value, tuple):
        return f"[{','.join(map(value_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    # ROS refuses 2 for a float.
    return repr(float(f"{value:.6g}")) if isinstance(value, float) else str(value)


def mended_by(
    code: str,
    level: Literal["info", "warning", "error"],
    cause: str,
    setting: tuple[str, object],
    *,
    instead: str = "",
    t: float | None = None,
) -> Finding:
    """`instead` is another way to mend it on the robot, such as "correct the driver"."""
    name, value = setting
    text = f'"{value}"' if isinstance(value, str) else value_text(value)
    fix = f"{instead}, or set {name} to {text}" if instead else f"set {name} to {text}"
    return Finding(code, level, cause, fix, t, setting)
