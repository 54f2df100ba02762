"""PX4's own messages, as its uXRCE-DDS client sends them and its logger stores them.

Their body axes are forward-right-down and their world is north-east-down.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..maths.vectors import Vec3

IMU = "px4_msgs/msg/SensorCombined"
FIELD = "px4_msgs/msg/VehicleMagnetometer"
GNSS = ("px4_msgs/msg/SensorGps", "px4_msgs/msg/VehicleGnss", "px4_msgs/msg/SensorGnss")
AIRSPEED = "px4_msgs/msg/AirspeedValidated"
PITOT_TUBES = (1, 2, 3)  # the other sources of an airspeed are PX4's own estimates
NO_READING = 0x7FFFFFFF  # as a relative timestamp
TESLA_A_GAUSS = 1e-4
_FIX_3D, _FIX_EXTRAPOLATED = 3, 8
_OLDEST_SAMPLE_S = 1.0


def is_px4(kind: str) -> bool:
    return kind.startswith("px4_msgs/")


def array(name: str, order: str = "012") -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in order)


class Gnss(NamedTuple):
    """What a GNSS message holds: the fields' names, or their values."""

    east: Any
    north: Any
    down: Any
    fix_type: Any
    latitude: Any
    longitude: Any
    altitude: Any
    sigma: Any  # of the speed, in m/s
    has_velocity: Any
    unix_us: Any

    def place(self, in_counts: bool) -> tuple[Any, Any, Any]:
        """In degrees and metres. Up to PX4 1.14 the fields are whole numbers of a finer unit."""
        degree, metre = (1e-7, 1e-3) if in_counts else (1.0, 1.0)
        return degree * self.latitude, degree * self.longitude, metre * self.altitude

    @property
    def has_fix(self) -> Any:
        return (self.fix_type >= _FIX_3D) & (self.fix_type < _FIX_EXTRAPOLATED)


def gnss_fields(has: Callable[[str], bool]) -> Gnss:
    """The names in this version of PX4. `has` says whether the message has a field."""
    within = "receiver." if has("receiver.fix_type") else ""
    if has(f"{within}vel_north"):  # after 1.18
        velocity, sigma = ("vel_east", "vel_north", "vel_down"), "speed_accuracy"
        place = "latitude", "longitude", "altitude_msl"
    else:
        velocity, sigma = ("vel_e_m_s", "vel_n_m_s", "vel_d_m_s"), "s_variance_m_s"
        place = "latitude_deg", "longitude_deg", "altitude_msl_m"
    place = ("lat", "lon", "alt") if has("lat") else place
    names = *velocity, "fix_type", *place, sigma, "vel_ned_valid", "time_utc_usec"
    return Gnss(*(within + name for name in names))


def airspeed_fields(has: Callable[[str], bool]) -> tuple[str, str]:
    """The names of the true airspeed and of its source, in this version of PX4."""
    source = "airspeed_source" if has("airspeed_source") else "selected_airspeed_index"
    return "true_airspeed_m_s", source


def sampled_s(published_s: float, sampled_us: float) -> float:
    """When a reading was taken. Where a driver leaves that at zero, the bridge shifts the zero."""
    t = 1e-6 * sampled_us
    return t if t and (not published_s or abs(published_s - t) < _OLDEST_SAMPLE_S) else published_s


def forward_left_up(values: Sequence[float], scale: float = 1.0) -> Vec3:
    forward, right, down = values
    return scale * forward, -scale * right, -scale * down
