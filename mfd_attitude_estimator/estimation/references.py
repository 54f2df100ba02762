"""Where the field and the sun should be: by topic, else by parameter, else from place and time."""

from __future__ import annotations

import math
import time

from ..calibration.magnetic_model import expected_field_enu_t
from ..calibration.sun import sun_direction_enu, sun_is_visible
from ..errors import InputError
from ..maths import so3
from ..maths.vectors import ZERO3, Vec3, norm, unit
from ..parameters.estimator import Parameters, unix_time_of
from . import frames

SUN_STEP_S = 10.0  # in which the sun moves 0.04 degrees
_PLAUSIBLE_UNIX_S = (9.5e8, 4.1e9)  # the years 2000 to 2100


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

    def pending(self) -> dict[str, str]:
        """The codes of references that were needed and are still missing, with any detail."""
        told = {"no_sun_reference": self.told_sun, "no_mag_reference": self.told_field}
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
        if self._field is None:
            self._field = self._expected_field(stamp)
        return self._field

    def sun(self, stamp: float) -> Vec3:
        p = self._parameters
        if self.told_sun is not None:
            return self.told_sun
        if p.sun_reference is not None:
            return self._to_enu(p.sun_reference) or ZERO3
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

    def _unix_time(self, stamp: float) -> float | None:
        if math.isnan(self._first_stamp) and abs(stamp) < 1e15:
            self._first_stamp = stamp
        start_s = unix_time_of(self._parameters.date)
        if start_s is not None:
            elapsed_s = stamp - self._first_stamp
            return start_s + (elapsed_s if abs(elapsed_s) < 1e9 else 0.0)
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
