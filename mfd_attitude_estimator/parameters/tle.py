"""The parameter `tle`: a satellite's two-line element set, checked column by column."""

from __future__ import annotations

import functools
import re
from typing import Any

from ..errors import InputError, require

# sgp4 reads by column, and makes an orbit of nearly any text.
_NUMBER = r"[ \dA-Z][ \d]{3}\d"
_ANGLE = r"[ \d]{2}\d\.\d{4}"
_POWER = r"[ +-][ \d]{5}[ +-]\d"
_LINES = (
    rf"1 {_NUMBER}[A-Z ] .{{8}} \d\d[ \d]{{2}}\d\.\d{{8}} [ +\-0]\.\d{{8}} {_POWER} {_POWER} [ \d]"
    r" [ \d]{4}\d",
    rf"2 {_NUMBER} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d",
)
_FIX = "copy its two lines of 69 characters again, with all their spaces"


@functools.lru_cache(maxsize=8)
def satellite_of(tle: str) -> Any:
    """sgp4's `Satrec`. Anything may stand before and between the lines, such as a name."""
    lines = []
    for number, pattern in enumerate(_LINES, 1):
        found = re.findall(pattern, tle, re.ASCII)
        if len(found) > 1:
            raise InputError(f"parameter tle holds {len(found)} element sets: give one")
        if not found or not found[0].isascii():
            raise InputError(f"parameter tle has no well-formed line {number}: {_FIX}")
        *body, checksum = found[0]
        if sum(int(c) if c.isdigit() else c == "-" for c in body) % 10 != int(checksum):
            raise InputError(f"parameter tle has a wrong checksum in line {number}: {_FIX}")
        lines.append(found[0])
    if lines[0][2:7] != lines[1][2:7]:
        raise InputError(f"parameter tle has the lines of two different satellites: {_FIX}")
    sgp4 = require("sgp4.api", "the parameter tle")
    try:
        satellite = sgp4.Satrec.twoline2rv(*lines)
        is_orbit = not satellite.error
    except (ValueError, ArithmeticError):  # as its form in plain Python raises
        is_orbit = False
    if not is_orbit:
        raise InputError(f"parameter tle describes no orbit above the ground: {_FIX}")
    return satellite
