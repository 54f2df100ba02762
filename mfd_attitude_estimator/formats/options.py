"""What a user can say about a recording, where the reader should not work it out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from ..maths.vectors import Vec3
from ..parameters.declaration import check, setting
from ..parameters.estimator import axes_matrix
from ..sources import AIDS
from .units import COMPASS, QUANTITY, Unit, factor_of, units_of

_T = TypeVar("_T")
NONE = "none"  # as a topic or as columns: leave that source out
# What a table's columns can hold: for each role, its name in words and its columns.
ROLES = {"gyro": ("gyro", tuple("xyz")), "accel": ("accelerometer", tuple("xyz"))}
ROLES |= {aid.name: (aid.noun, aid.columns) for aid in AIDS}
ROLES["reference"] = ("quaternion to compare with", tuple("xyzw"))


def flag(role: str) -> str:
    return f"--{role.replace('_', '-')}-columns"


def _topic(what: str) -> Any:
    return setting("", f"Topic of {what}.")


def _axes(sensor: str) -> Any:
    return setting("", f"The {sensor}'s readings along the log's x, y and z, which may mirror.")


def _with_roles(options: type[_T]) -> type[_T]:
    """Declare NAME_columns for each role, and NAME_unit for each that has units."""
    texts = {f"{r}_columns": f"The {noun}: {', '.join(axes)}." for r, (noun, axes) in ROLES.items()}
    for role, quantity in QUANTITY.items():
        units = [
            *units_of(quantity),
            *[f"{COMPASS} (deg, clockwise from north)"] * (role == "heading"),
        ]
        texts[f"{role}_unit"] = f"{', '.join(units)}, or the size of one count in {units[0]}."
    for name, text in texts.items():
        setattr(options, name, setting("", text))
        options.__annotations__[name] = "str"
    return options


@dataclass(frozen=True, kw_only=True)
@_with_roles
class ReadOptions:
    """Each overrides what the reader would understand by itself. Empty: not set."""

    imu_topic: str = _topic("the IMU. Not set: a raw one, else any")
    accel_topic: str = _topic("the accelerometer. Not set: the IMU's, else imu/accel")
    mag_topic: str = _topic("the magnetometer. Not set: the one nearest the IMU's")
    sun_topic: str = _topic("the measured sun vector. Not set: sun/vector")
    sun_reference_topic: str = _topic("the sun in the world. Not set: sun/reference")
    mag_reference_topic: str = _topic("the field in the world. Not set: mag/reference")
    attitude_topic: str = _topic("a measured attitude. Not set: attitude/measured")
    velocity_topic: str = _topic("the velocity. Not set: velocity/measured")
    yaw_rate_topic: str = _topic("odometry whose rate of turn is to be used. Not set: as the node")
    world_velocity_topic: str = _topic("the GNSS velocity. Not set: gps/velocity, else the fixes")
    heading_topic: str = _topic("a measured heading. Not set: heading/measured")
    airspeed_topic: str = _topic("the true airspeed. Not set: airspeed/measured, or an autopilot's")
    temperature_topic: str = _topic("the gyro's temperature. Not set: imu/temperature")
    fix_topic: str = _topic("the position, for true north. Not set: gps/fix")
    reference_topic: str = _topic("an orientation to compare with. Not set: the IMU's own")
    msg_path: str = setting("", "Folder with the .msg files of a driver's own type, for sqlite3.")
    # The node's parameters of the same names, which say how a bag's messages are to be taken.
    fixed_frame: str = setting("odom", "A frame that is the world's.")
    imu_mounting_rpy_rad: Vec3 | None = setting(None, "It wins over /tf_static.", length=3)
    sun_mounting_rpy_rad: Vec3 | None = setting(None, "Of a single sun sensor.", length=3)
    attitude_mounting_rpy_rad: Vec3 | None = setting(None, "Of a single tracker.", length=3)
    default_remappings: str = setting("", "Topics to take, where the bag has them.")
    imu_position_m: Vec3 | None = setting(None, "It wins over /tf_static.", length=3)
    mountings_from_tf: bool = setting(True, "Read /tf_static.")
    use_odometry_yaw_rate: bool = setting(False, "Read the rate of turn with the velocity.")
    use_message_covariance: bool = setting(False, "Read the covariances of the aids.")
    gyro_scale: float = setting(1.0, "What the estimator multiplies the gyro by.")
    base_frame: str = setting("base_link", "The frame that mountings in /tf_static start from.")

    time_column: str = setting("", "Column of the time.")
    rows: str = setting("", "Only the rows where COLUMN=VALUE, such as those of one device.")
    sheet: str = setting("", "Sheet of a workbook. Not set: each that holds a sensor.")
    rate: float | None = setting(
        None, "Rows a second of a table, in place of its time.",
        kind=float, unit="Hz", low=1e-3, high=1e6,
    )  # fmt: skip

    gyro_axes: str = _axes("gyro")
    accel_axes: str = _axes("accelerometer")
    mag_axes: str = _axes("magnetometer")
    axes: str = setting(
        "",
        "The log's axes that become x, y and z, for every sensor: x,-y,-z turns"
        " forward-right-down into forward-left-up.",
    )

    # From the estimator's parameters, and no options of their own.
    world_frame: str = setting("enu", "The world's axes.")
    unset_parameters: str = setting("", "Of sun_reference, mag_reference, place and date.")

    @property
    def columns(self) -> dict[str, str]:
        """By role, those that were asked for."""
        return {role: text for role in ROLES if (text := getattr(self, f"{role}_columns"))}

    def unit(self, role: str) -> Unit | None:
        return factor_of(role, text) if (text := getattr(self, f"{role}_unit", "")) else None

    def __post_init__(self) -> None:
        check(self)
        for role in QUANTITY:
            self.unit(role)
        for text in filter(None, (self.gyro_axes, self.accel_axes, self.mag_axes)):
            axes_matrix(text)
        if self.axes and np.linalg.det(np.reshape(axes_matrix(self.axes), (3, 3))) < 0:
            raise InputError(
                f"--axes {self.axes} is a mirror image, which no mounting gives: change one sign,"
                " or use --gyro-axes, --accel-axes and --mag-axes"
            )
