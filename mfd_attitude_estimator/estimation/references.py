"""Where the field and the sun should be: by topic, else by parameter, else from orbit or place."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from ..calibration import orbit
from ..calibration.magnetic_model import expected_field_enu_t
from ..calibration.sun import sun_direction_enu, sun_is_visible
from ..errors import InputError
from ..maths import so3
from ..maths.vectors import ZERO3, Vec3, norm, unit
from ..parameters.estimator import Parameters, unix_time_of
from ..samples import Finding
from . import frames

SUN_STEP_S = 10.0  # in which the sun moves 0.04 degrees
_PLAUSIBLE_UNIX_S = (9.5e8, 4.1e9)  # the years 2000 to 2100
_GRACE_S = 3.0  # for a reference's topic to begin
# By code: the cause and the fix. A detail is put in place of {}.
_WORDING = {
    "no_sun_reference": (
        "sun vectors arrive, but the sun's direction in the world is not known, so they are unused",
        "publish sun/reference, or set tle, sun_reference, or latitude_deg, longitude_deg and date",
    ),
    "no_mag_reference": (
        "the whole field vector is to be used, but the field in the world is not known",
        "publish mag/reference, or set tle, mag_reference, or latitude_deg and longitude_deg",
    ),
    "sun_hidden": (
        "the sun is below the horizon at this place and time, so sun vectors are unused",
        "if it is day there, check latitude_deg, longitude_deg and date",
    ),
    "no_magnetic_model": ("north is magnetic north", "{}, or set declination_rad"),
    "no_orbit": (
        "the references cannot be computed from the tle, since {}",
        "give a recent tle, and stamps in Unix time or the parameter date",
    ),
    "no_orbit_field": ("the field cannot be computed from the tle, so it is unused", "{}"),
    "tle_stale": (
        "the tle's epoch is {} the stamps, so the field and the eclipses may be degrees off",
        "give a tle of the stamps' week, or set the clock",
    ),
}


class References:
    """Unit vectors in ENU. Zero stands for none."""

    def __init__(self, parameters: Parameters) -> None:
        self.told_field: Vec3 | None = None
        self.told_sun: Vec3 | None = None
        self._first_stamp = math.nan
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._enu_from_world = so3.inverse(frames.WORLD_FROM_ENU[parameters.world_frame])
        self._field: Vec3 | None = None
        self._problems: dict[str, str] = {}
        self._sun_step, self._sun = math.nan, ZERO3
        self._start_s = unix_time_of(parameters.date)
        self._epoch_s = orbit.epoch_unix_s(parameters.tle) if parameters.tle else math.nan

    @property
    def field_moves(self) -> bool:
        """Whether `field` varies with the stamp."""
        p = self._parameters
        return bool(p.tle) and p.mag_reference is None and self.told_field is None

    def findings(self, now_s: float) -> Iterator[Finding]:
        """`now_s` counts from the first sample."""
        for code, detail in self._pending().items():
            if code == "sun_hidden" or now_s > _GRACE_S:
                cause, fix = (text.format(detail) for text in _WORDING[code])
                yield Finding(code, "info" if code == "sun_hidden" else "warning", cause, fix)

    def _pending(self) -> dict[str, str]:
        """The codes of references that were needed and are still missing, with any detail."""
        told = {"no_sun_reference": self.told_sun, "no_mag_reference": self.told_field}
        told["no_orbit_field"] = self.told_field
        return {code: detail for code, detail in self._problems.items() if not told.get(code)}

    def _to_enu(self, vector_world: Vec3) -> Vec3 | None:
        """None for what is no vector at all."""
        if not norm(vector_world) < 1e30:
            return None
        return so3.rotate(self._enu_from_world, unit(vector_world))

    def tell_field(self, field_world: Vec3) -> None:
        told = self._to_enu(field_world)
        self.told_field = self.told_field if told in (None, ZERO3) else told

    def tell_sun(self, direction_world: Vec3) -> None:
        self.told_sun = self._to_enu(direction_world) or self.told_sun

    def field(self, stamp: float) -> Vec3:
        if self.told_field is not None:
            return self.told_field
        if self.field_moves:
            return self._in_orbit(orbit.field_gcrf_t, stamp)
        if self._field is None:
            self._field = self._expected_field(stamp)
        return self._field

    def sun(self, stamp: float) -> Vec3:
        p = self._parameters
        if self.told_sun is not None:
            return self.told_sun
        if p.sun_reference is not None:
            return self._to_enu(p.sun_reference) or ZERO3
        if p.tle:
            return self._in_orbit(orbit.sun_gcrf, stamp)
        unix_s = self._unix_time(stamp)
        if p.latitude_deg is None or p.longitude_deg is None or unix_s is None:
            self._problems["no_sun_reference"] = ""
            return ZERO3
        if unix_s // SUN_STEP_S != self._sun_step:
            self._sun_step = unix_s // SUN_STEP_S
            middle_s = (self._sun_step + 0.5) * SUN_STEP_S
            self._sun = sun_direction_enu(p.latitude_deg, p.longitude_deg, middle_s)
            if not sun_is_visible(self._sun, p.altitude_m):
                self._sun, self._problems["sun_hidden"] = ZERO3, ""
        return self._sun

    def _in_orbit(self, reference: Callable[[str, float], Vec3], stamp: float) -> Vec3:
        """GCRF is the world. A problem lasts only until a good stamp, as one may be wild."""
        problems, unix_s = self._problems, self._unix_time(stamp)
        problems.pop("no_orbit", None)
        problems.pop("tle_stale", None)
        if unix_s is None:
            problems["no_orbit"] = "the stamps are not Unix time"
            return ZERO3
        if abs(age_s := unix_s - self._epoch_s) > orbit.STALE_S:
            side = "before" if age_s > 0.0 else "after"
            problems["tle_stale"] = f"{abs(age_s) / 86400.0:.0f} days {side}"
        try:
            vector = reference(self._parameters.tle, unix_s)
        except orbit.NotInOrbitError as error:
            problems["no_orbit"] = str(error)
            return ZERO3
        except InputError as error:
            problems["no_orbit_field"] = str(error)
            return ZERO3
        return self._to_enu(vector) or ZERO3

    def _unix_time(self, stamp: float) -> float | None:
        if math.isnan(self._first_stamp) and abs(stamp) < 1e15:
            self._first_stamp = stamp
        if self._start_s is not None:
            elapsed_s = stamp - self._first_stamp
            return self._start_s + (elapsed_s if abs(elapsed_s) < 1e9 else 0.0)
        return stamp if _PLAUSIBLE_UNIX_S[0] < stamp < _PLAUSIBLE_UNIX_S[1] else None

    def _expected_field(self, stamp: float) -> Vec3:
        p = self._parameters
        field = self._to_enu(p.mag_reference) if p.mag_reference else None
        if field is None and p.latitude_deg is not None and p.longitude_deg is not None:
            unix_s = self._unix_time(stamp) or time.time()  # the field changes only over years
            try:
                field = unit(
                    expected_field_enu_t(p.latitude_deg, p.longitude_deg, p.altitude_m, unix_s)
                )
            except InputError as error:
                self._problems["no_magnetic_model"] = str(error)
        if field is None and p.accel_mode == "off":
            self._problems["no_mag_reference"] = ""
            return ZERO3
        east, north, up = field or (0.0, 1.0, 0.0)
        if p.declination_rad is None:
            return east, north, up
        level = math.hypot(east, north)
        return level * math.sin(p.declination_rad), level * math.cos(p.declination_rad), up
