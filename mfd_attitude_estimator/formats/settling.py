"""Settles each sensor's unit: by an option, by what the log states, or by its numbers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..diagnostics import misread
from ..diagnostics.inspector import Inspector
from ..diagnostics.stuck import without_wild_holds
from ..errors import InputError
from ..samples import Series
from . import evidence
from .stretches import Stretch, at_stamps
from .units import DEGREE, GRAVITY_M_S2, Unit, units_of

_FASTEST_RAD_S = 75.0  # above the widest common range, 4000 deg/s
_BRISK_RAD_S = 10.0
_LOOKED_AT = 20_000  # samples
_FAIR, _STRONG = 0.4, 0.7  # agreements that choose between units, and that overrule a stated one
_TWICE_CONVERTED = Unit("rad/s divided by 57.3", 1 / DEGREE)
_OVERSTATED = "in rad/s it would turn far more than the others show"
_EARTH_FIELD = {"T": (1e-5, 5e-4), "gauss": (0.1, 0.8), "uT": (10, 250), "mG": (250, 800)}
_EARTH_FIELD["nT"] = (1e4, 2.5e5)


class Settled(NamedTuple):
    unit: Unit
    why: str
    overruled: bool = False  # the log states another


def _near(value: float, units: Iterable[Unit], ratio: float) -> Unit | None:
    return next((u for u in units if 1 / ratio < value / u.factor < ratio), None)


def _has_gravity(size: float | None) -> bool:
    return size is not None and size > 0.7


def _witnesses(stretch: Stretch) -> tuple[Series, Series | None, Series | None, float]:
    gyro, accel, mag = stretch["gyro"], stretch.get("accel"), stretch.get("mag")
    period = evidence.period_of(gyro.t if gyro.arrival is None else gyro.arrival)
    if accel is not None and not _has_gravity(evidence.gravity_size(accel)):
        accel = None
    return gyro, accel, mag, period


def _overstates(stretch: Stretch) -> bool:
    """Whether the gyro, taken as rad/s, claims much more turning than every other sensor sees."""
    gyro, accel, mag, period = _witnesses(stretch)
    fits = (evidence.turning(gyro, vector, period, offset=False) for vector in (accel, mag))
    speeds = [(fit.claimed_rad_s, fit.seen_rad_s) for fit in fits if fit.claimed_rad_s]
    # Gravity alone stays put in the body through a banked turn, so it needs a larger excess.
    least, ratio = (0.3, 6) if len(speeds) == 2 else (0.6, 8)
    return bool(speeds) and all(claimed > max(least, ratio * seen) for claimed, seen in speeds)


def _turning(stretch: Stretch) -> tuple[evidence.Turning, str]:
    """The best evidence of the gyro's scale. Iron distorts the field, so it must agree well."""
    gyro, accel, mag, period = _witnesses(stretch)
    fits = [(evidence.turning(gyro, accel, period, offset=False), "how gravity turns")]
    for offset in (False, True):
        if (field := evidence.turning(gyro, mag, period, offset)).agreement > _STRONG:
            fits.append((field, "how the field turns"))
    if (reference := stretch.get("reference")) is not None and reference.values.shape[1] == 4:
        own = evidence.turning(gyro, evidence.fixed_vector(reference), period, offset=False)
        if own.agreement > _STRONG and fits[0][0].agreement < _STRONG:
            fits.append((own, "how the log's own orientation turns"))
    return max(fits, key=lambda fit: fit[0].agreement)


def turns_by_a_usual_unit(stretch: Stretch, stated: Unit | None) -> bool:
    """Whether the motion fits these stamps, with the gyro in its stated unit or a usual one."""
    fit, known = _turning(stretch)[0], units_of("gyro")
    units = [stated] if stated else [known["rad/s"], known["deg/s"]]
    return fit.agreement > _FAIR and _near(fit.scale, units, 2.0) is not None


def gyro_unit(stretches: Iterable[Stretch], stated: Settled | None) -> Settled:
    """A stated unit is checked on the first stretch. Else the log is read until motion shows it."""
    known = units_of("gyro")
    usual = [known["rad/s"], known["deg/s"], _TWICE_CONVERTED]
    fastest, noise = 0.0, math.inf
    for stretch in itertools.islice(stretches, 1 if stated else None):
        gyro = stretch["gyro"]
        stretch = stretch | {"gyro": replace(gyro, values=without_wild_holds(gyro.values))}
        if _is_misread(stretch):
            return stated or Settled(known["rad/s"], "assumed")
        fit, how = _turning(stretch)
        if stated:
            seen = _near(abs(fit.scale), usual, 1.5) if fit.agreement > _STRONG else None
            if seen and not _near(seen.factor, [stated.unit], 3.0):
                return Settled(seen, f"from {how}", overruled=True)
            if stated.unit.factor == 1.0 and not seen and _is_unmoved_in_degrees(stretch):
                return Settled(known["deg/s"], _OVERSTATED, overruled=True)
            return stated
        rates = evidence.finite(stretch["gyro"].values)
        if len(rates) < 2:
            continue
        whole = bool((rates == np.round(rates)).all() and abs(rates).max() > 20)
        if fit.agreement > _FAIR:
            ratio = 1.3 if whole else 5.0
            if seen := _near(abs(fit.scale), [*usual, known["mdeg/s"]], ratio):
                return Settled(seen, f"from {how}")
            if fit.agreement > _STRONG:
                raise InputError(
                    f"the gyro's numbers are in no usual unit (from {how}, one is about"
                    f" {abs(fit.scale):.3g} rad/s): give the exact size with --gyro-unit, or check"
                    " --time-unit and --rate"
                )
        if whole:
            raise InputError(
                "the gyro's numbers are whole, as raw counts are, and too little motion shows their"
                " size: give one count in rad/s with --gyro-unit, or a unit such as deg/s"
            )
        fastest = max(fastest, float(np.percentile(abs(rates).max(axis=1), 99.5)))
        noise = min(noise, float(np.percentile(abs(np.diff(rates, axis=0)).max(axis=1), 25)))
        if fastest > _FASTEST_RAD_S:
            return Settled(known["deg/s"], "too large for rad/s")
        if fastest < _BRISK_RAD_S and _ignores_tilting(stretch):
            return Settled(known["rad/s"], "assumed: gravity does not follow it in any unit")
        if _overstates(stretch):
            return Settled(known["deg/s"], _OVERSTATED)
        if noise > 0.03 and _is_still(stretch.get("accel")):
            return Settled(known["deg/s"], "at rest, too noisy for rad/s")
    return stated or Settled(known["rad/s"], "assumed: too little motion to tell; see --gyro-unit")


def _is_unmoved_in_degrees(stretch: Stretch) -> bool:
    """By the node's own checks, where gravity's size rules out a centrifuge or a banked turn."""
    gyro, accel, _, period = _witnesses(stretch)
    if (
        accel is None
        or not abs((evidence.typical_norm(accel.values) or 0.0) / GRAVITY_M_S2 - 1) < 0.1
    ):
        return False
    inspector = Inspector()
    inspector.feed_imu(np.arange(len(gyro)) * period, gyro.values, at_stamps(accel, gyro))
    return any(finding.code == "gyro_in_deg_s" for finding in inspector.inspect())


def _ignores_tilting(stretch: Stretch) -> bool:
    gyro, accel, _, period = _witnesses(stretch)
    return accel is not None and _is_still(accel) and evidence.ignores_tilting(gyro, accel, period)


def _is_misread(stretch: Stretch) -> bool:
    """Such numbers show no unit. They are left as they are, for the checks to name the fault."""
    gyro, accel = (
        np.empty((3, 0)) if series is None else evidence.finite(series.values[:_LOOKED_AT]).T
        for series in (stretch["gyro"], stretch.get("accel"))
    )
    if gyro.shape[1] < 3:
        return False
    is_unsigned = gyro.min() >= 0.0 and misread.looks_unsigned(misread.wraps_of(gyro))
    is_swapped = accel.size > 0 and misread.holds_gravity(gyro, accel)
    return is_unsigned or is_swapped or misread.copied(gyro, accel) is not None


def _is_still(accel: Series | None) -> bool:
    if accel is None or not (size := evidence.gravity_size(accel)):
        return False
    values = accel.values[np.isfinite(accel.values).all(axis=1)]
    return bool(np.linalg.norm(values.std(axis=0)) < 0.015 * size)


def accel_unit(accel: Series, stated: Settled | None) -> Settled:
    known = units_of("accel")
    size = evidence.gravity_size(accel)
    if size is None or not _has_gravity(size):
        return stated or Settled(known["m/s^2"], "assumed; see --accel-unit")
    # mg and cm/s^2 differ by 2%, which no attitude shows.
    seen = _near(GRAVITY_M_S2 / size, (known[n] for n in ("m/s^2", "g", "mg", "ft/s^2")), 1.35)
    if stated and (not seen or _near(seen.factor, [stated.unit], 1.5)):
        return stated
    if seen is None and size > 100:
        seen = Unit(f"counts, {size:.0f} to a g", GRAVITY_M_S2 / size)
    if seen is None:
        return Settled(known["m/s^2"], "assumed; see --accel-unit")
    return Settled(seen, f"gravity reads {size:.4g}", overruled=stated is not None)


def mag_unit(mag: Series, stated: Settled | None) -> Settled:
    if stated:
        return stated
    size = evidence.typical_norm(mag.values) or 0.0
    for name, (low, high) in _EARTH_FIELD.items():
        if low <= size < high:
            return Settled(units_of("mag")[name], f"the field reads {size:.3g}")
    return Settled(Unit("an unknown unit", 1.0), "only its direction is used")
