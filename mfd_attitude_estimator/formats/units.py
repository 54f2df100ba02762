"""Units, as people spell them."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from typing import NamedTuple

from ..errors import InputError
from ..sources import AIDS

GRAVITY_M_S2 = 9.80665
DEGREE = math.pi / 180
COMPASS = "compass"  # as a heading's unit: degrees clockwise from north


class Unit(NamedTuple):
    name: str
    factor: float  # turns a reading into SI


_PER_S = r"(/s(ec|econd)?|p(er)?s(ec|econd)?|s(ec)?(-1)?)"
_PER_S2 = r"(/|p|per)?s(ec|econd)?(-?2|/?s|q|quared)"
_SECOND = "s(ec|econd)?s?"
# Patterns for a spelling without case, spaces or punctuation. The first of each is the SI unit.
_SPELLINGS: dict[str, dict[str, Unit]] = {
    "time": {
        _SECOND: Unit("s", 1.0),
        f"m(illi)?{_SECOND}": Unit("ms", 1e-3),
        f"(u|micro){_SECOND}": Unit("us", 1e-6),
        f"n(ano)?{_SECOND}": Unit("ns", 1e-9),
        "min(ute)?s?": Unit("min", 60.0),
    },
    "gyro": {
        f"rad(ians?)?{_PER_S}?|r/s": Unit("rad/s", 1.0),
        f"deg(rees?)?{_PER_S}?|dps|[do]/s(ec)?": Unit("deg/s", DEGREE),
        f"mrad{_PER_S}?": Unit("mrad/s", 1e-3),
        f"mdeg{_PER_S}?|mdps": Unit("mdeg/s", 1e-3 * DEGREE),
        "deg/h(r|our)?|dph": Unit("deg/h", DEGREE / 3600),
        "rpm": Unit("rpm", math.tau / 60),
    },
    "accel": {
        f"m(eters?|etres?)?{_PER_S2}": Unit("m/s^2", 1.0),
        "g[sn0]?|g-?force": Unit("g", GRAVITY_M_S2),
        "m(illi)?gs?": Unit("mg", 1e-3 * GRAVITY_M_S2),
        f"cm{_PER_S2}|gal": Unit("cm/s^2", 1e-2),
        f"mm{_PER_S2}": Unit("mm/s^2", 1e-3),
        f"f(t|eet)?{_PER_S2}": Unit("ft/s^2", 0.3048),
    },
    "mag": {
        "t(esla)?": Unit("T", 1.0),
        "m(illi)?t(esla)?": Unit("mT", 1e-3),
        "(u|micro)t(esla)?": Unit("uT", 1e-6),
        "n(ano)?t(esla)?": Unit("nT", 1e-9),
        "g(a|s|auss)?": Unit("gauss", 1e-4),
        "m(illi)?g(a|s|auss)?": Unit("mG", 1e-7),
    },
    "speed": {
        f"m(eters?|etres?)?{_PER_S}": Unit("m/s", 1.0),
        f"cm{_PER_S}": Unit("cm/s", 1e-2),
        f"mm{_PER_S}": Unit("mm/s", 1e-3),
        "km(/|p)?hr?|kph": Unit("km/h", 1 / 3.6),
        "kn(ots?)?|kts?": Unit("knots", 1852 / 3600),
        "mph": Unit("mph", 0.44704),
    },
    "angle": {"rad(ians?)?": Unit("rad", 1.0), "deg(rees?)?": Unit("deg", DEGREE)},
}
# What each source with an option for its unit measures.
QUANTITY = {name: name for name in ("time", "gyro", "accel", "mag")}
QUANTITY |= {aid.name: "speed" for aid in AIDS if aid.innovation_unit == "m/s"}
QUANTITY |= {"yaw_rate": "gyro", "heading": "angle"}


def plain(text: str) -> str:
    """Text with the signs in units, such as micro and degree, spelt in ASCII."""
    if text.isascii():
        return text
    text = text.replace("\N{MASCULINE ORDINAL INDICATOR}", "\N{DEGREE SIGN}")
    text = unicodedata.normalize("NFKC", text).replace("\N{DEGREE SIGN}", "deg")
    text = text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    return text.replace("\N{GREEK CAPITAL LETTER MU}", "u")


@functools.lru_cache(maxsize=1024)
def unit_named(quantity: str, text: str) -> Unit | None:
    """The unit of a quantity that a text spells, if it spells one."""
    if fraction := re.fullmatch(r"\s*(0\.\d+|9\.8\d*|1e-\d+)[ *]*(\D.*)", text):  # "0.1 deg/s"
        whole, part = unit_named(quantity, fraction[2]), float(fraction[1])
        return Unit(f"{part:g} {whole.name}", part * whole.factor) if whole and part else None
    spelling = re.sub(r"[^a-z0-9/-]", "", plain(text).lower())
    matches = (u for pattern, u in _SPELLINGS[quantity].items() if re.fullmatch(pattern, spelling))
    return next(matches, None)


def is_unit(text: str) -> bool:
    return any(unit_named(quantity, text) for quantity in _SPELLINGS)


def units_of(quantity: str) -> dict[str, Unit]:
    return {unit.name: unit for unit in _SPELLINGS[quantity].values()}


def factor_of(role: str, text: str) -> Unit:
    """The unit that an option gives: by its name, or as the size of one count in SI."""
    quantity = QUANTITY[role]
    known = list(units_of(quantity))
    try:
        unit: Unit | None = Unit(f"units of {float(text):g} {known[0]}", float(text))
    except ValueError:
        unit = unit_named(quantity, "deg" if (role, text) == ("heading", COMPASS) else text)
    if unit is None or not 1e-15 < unit.factor < 1e15:
        raise InputError(
            f"--{role.replace('_', '-')}-unit is {text[:40]!r}: give one of {', '.join(known)},"
            f" or the size of one count in {known[0]}"
        )
    return unit
