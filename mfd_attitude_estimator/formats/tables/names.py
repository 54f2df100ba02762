"""What the name of a column, a file or a sheet means, however it is spelt."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

from ..units import Unit, is_unit, plain, unit_named

_SENSOR_WORDS = {
    "accel": "accelerometers accelerometer accelerations acceleration accelero accels accel accl"
    " acce acc acl ac gforce gf beschleunigung acelerometro aceleracion acel",
    "gravity": "gravity grav",
    "gyro": "gyroscopes gyroscope gyroskop gyrometer gyros gyro gyr giroscopio giro angular angvel"
    " omega rates rate rotationrate rotvel drehrate winkelgeschwindigkeit",
    "mag": "magnetometers magnetometer magnetometro magnetic magneto magnetfeld magnet magn mag"
    " compass",
    "sun": "sun",
    "reference": "quaternions quaternion quat orientation attitude euler",
}
_SENSOR_OF = {word: role for role, words in _SENSOR_WORDS.items() for word in words.split()}
_INITIALS = {"a": "accel", "g": "gyro", "w": "gyro", "m": "mag", "b": "mag", "h": "mag"}
_INITIALS["q"] = "reference"
_ANGLES = {"roll": "x", "pitch": "y", "yaw": "z"}
_CLOCKS = "timestamps timestamp datetime time stamp epoch elapsed utc unix clock date"
_CLOCKS += " zeit zeitstempel temps tiempo tempo uptime millis micros nanos"
_TIME_UNITS = "seconds second secs sec milliseconds microseconds nanoseconds nanosecs nanosec"
_TIME_UNITS += " nsecs nsec usecs usec msecs msec ms us ns"
COUNTERS = {"counter", "count", "index", "idx", "sample", "samples", "packet", "seq", "frame", "n"}
# Words that make a column something other than a reading, and those that make it a second choice.
_NOT_READINGS = "bias covariance cov std stddev sigma variance var offset error err temp noise"
_NOT_READINGS += " temperature accuracy setpoint delta inc integral dt period zone relative clip"
_NOT_READINGS += " cmd command desired"
_ORIENTATIONS = {*_SENSOR_WORDS["reference"].split(), "rotation", "rot", "heading"}
_AIDS = ("sun_reference", "mag_reference", "world_velocity")  # their names leave no doubt
SECOND_CHOICE = {"uncalibrated", "uncal", "raw", "linear", "lin", "user", "free", "earth", "world"}
# Words that say nothing of which run a file belongs to.
PLAIN = SECOND_CHOICE | {"total", "calibrated", "cal", "inertial", "sensors", "sensor", "imu"}
PLAIN |= {"field", "data", "log", "vector", "velocity", "vel", "angles", "rotation", "and"}
_OTHERS = "x y z w axis ang rot speed chip fine header rad rads deg degs dps gauss ut"
_PAIRS = {f"{initial}{axis}" for initial in _INITIALS for axis in "xyz"} | {"qw"}
_VOCABULARY = {*_SENSOR_OF, *_ANGLES, *COUNTERS, *PLAIN, *_PAIRS} - {"n"}
_VOCABULARY |= set(f"{_CLOCKS} {_TIME_UNITS} {_NOT_READINGS} {_OTHERS}".split())
_BRACKET = re.compile(r"[(\[{<]((?:[^()\[\]{}<>]|\([^()]*\))*)[)\]}>]")
_LONGEST = 200


class Meaning(NamedTuple):
    role: str  # empty where the name says none
    axis: str  # x, y, z, w, a digit, or empty
    unit: str  # as it is written
    rest: tuple[str, ...]  # the other words

    def unit_for(self, quantity: str) -> Unit | None:
        if self.unit:
            return unit_named(quantity, self.unit)
        spans = (self.rest[i : i + n] for n in (4, 3, 2, 1) for i in range(len(self.rest)))
        return next(filter(None, (unit_named(quantity, "".join(span)) for span in spans)), None)

    @property
    def is_reading(self) -> bool:
        return set(_NOT_READINGS.split()).isdisjoint(self.rest)

    @property
    def is_time(self) -> bool:
        if self.axis.isalpha() or not self.is_reading:
            return False
        if not set(_CLOCKS.split()).isdisjoint(self.rest):
            return True
        if self.role or not self.rest:
            return False
        return self.rest[0] in ("t", "ts") or self.rest[-1] in _TIME_UNITS.split()


@functools.lru_cache(maxsize=4096)
def _segments(run: str) -> tuple[str, ...] | None:
    """A run of letters as known words: rawgyrox is raw, gyro and x."""
    if not run:
        return ()
    for size in range(min(len(run), 24), 0, -1):
        if run[:size] in _VOCABULARY and (rest := _segments(run[size:])) is not None:
            return (*run[:size], *rest) if run[:size] in _PAIRS else (run[:size], *rest)
    return None


def words_of(name: str) -> list[str]:
    text = unicodedata.normalize("NFKD", plain(name[:_LONGEST]))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    words: list[str] = []
    for run in re.findall(
        r"\d+|[^\W\d_]+", re.sub("(?i)\N{GREEK SMALL LETTER OMEGA}", "omega_", text)
    ):
        low, humps = run.lower(), re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]+(?![a-z])|\w", run)
        inner = re.search("gyr|acc|mag|time", low)
        if known := _segments(low):
            words += known
        elif inner and (known := _segments(low[inner.start() :])):
            words += [low[: inner.start()], *known]
        elif len(run) > 4 and run.isascii() and low != run:
            words += [word for hump in humps for word in _segments(hump.lower()) or [hump.lower()]]
        elif len(run) > 2 and low[-1] in "xyz" and not is_unit(low):
            words += [low[:-1], low[-1]]
        else:
            words.append(low)
    return words


def _role_by_unit(unit: str, by_initial: str) -> str:
    if unit_named("mag", unit) and (by_initial == "mag" or not unit_named("accel", unit)):
        return "mag"
    if unit_named("accel", unit):
        return "accel"
    is_angle = re.fullmatch(r"(deg(ree)?|rad(ian)?)s?", unit.strip().lower())
    return "gyro" if unit_named("gyro", unit) and not is_angle else by_initial


def _is_fused(role: str, words: list[str]) -> bool:
    """An orientation that is named after its sensor, as Android's rotation vectors are."""
    if role not in ("accel", "gyro", "mag"):
        return False
    after = words[max(i for i, word in enumerate(words) if _SENSOR_OF.get(word) == role) :]
    is_vector = re.search(r"\b(rot(ation)? ?vec(tor)?|rv)\b", " ".join(words))
    return bool(is_vector) or (role == "mag" and not _ORIENTATIONS.isdisjoint(after))


@functools.lru_cache(maxsize=8192)
def meaning_of(name: str) -> Meaning:
    name = re.sub(r"(?i)\ba\. ?u\.?(?!\w)|\(au\)", "", plain(name[:_LONGEST]))  # arbitrary units
    unit = next((inner for inner in _BRACKET.findall(name) if is_unit(inner)), "")
    name = re.sub(r"\.0(\d)$", r".\1", name)  # PlotJuggler's gyro_rad.00
    words = words_of(_BRACKET.sub(lambda m: " " if m[1] == unit else m[0], name))
    for aid in _AIDS:
        if f"_{aid}_" in f"_{'_'.join(words)}_":
            rest = [word for word in words if word not in aid.split("_")]
            axis = rest.pop() if rest[-1:] in (["x"], ["y"], ["z"]) else ""
            return Meaning(aid, axis, unit, tuple(rest))
    roles = {_SENSOR_OF[word] for word in words if word in _SENSOR_OF}
    if {"angular"} < set(words) and "accel" in roles:
        return Meaning("", "", unit, (*words, "delta"))
    role = next((role for role in _SENSOR_WORDS if role in roles), "")
    if _is_fused(role, words):
        return Meaning("", "", unit, (*words, "delta"))
    words = [word for word in words if word not in _SENSOR_OF]
    angles = [word for word in words if word in _ANGLES]
    axes = [word for word in words if word in ("x", "y", "z")] or angles
    axes = axes or [word for word in words if word == "w"]
    axes = axes or [w for i, w in enumerate(words) if w in "01234" and words[i - 1 : i] != ["s"]]
    axis = axes[-1] if axes else ""
    if axis:
        del words[len(words) - 1 - words[::-1].index(axis)]
    if axis in _ANGLES and role != "gyro":
        is_rate = not {"speed", "vel", "velocity"}.isdisjoint(words)
        role = _role_by_unit(unit, "gyro" if is_rate else "angles")
    elif axis and not role:
        initial = next((word for word in words if word in _INITIALS), "")
        initial *= initial != "m" or {"vel", "velocity", "pos", "position"}.isdisjoint(
            words
        )  # metres
        if initial:
            words.remove(initial)
        elif {"ang", "rot", "rotation"} & {*words} and {"vel", "velocity", "speed"} & {*words}:
            initial = "w"
        role = _role_by_unit(unit, _INITIALS.get(initial, ""))
    return Meaning(role, _ANGLES.get(axis, axis), unit, tuple(words))
