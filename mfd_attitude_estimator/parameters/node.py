"""The settings that only the node has: frames by name, TF, and the form of its output."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import InputError
from .declaration import check, setting


@dataclass(frozen=True, kw_only=True)
class NodeParameters:
    base_frame: str = setting(
        "base_link", "The name of the robot's frame, in TF and where output_frame is base."
    )
    mountings_from_tf: bool = setting(
        True, "Take from /tf_static each mounting that no parameter gives."
    )
    position_from_gps: bool = setting(
        True, "Take the position from gps/fix, where latitude_deg is not set."
    )
    covariance_axes: str = setting(
        "world",
        "world: orientation_covariance is about the world's axes. rpy: it is that of roll, pitch"
        " and yaw, as robot_localization reads it.",
        choices=("world", "rpy"), live=True,
    )  # fmt: skip
    remove_gyro_bias: bool = setting(
        False, "Subtract the estimated bias from the output's angular velocity.", live=True
    )
    remove_gravity_vector: bool = setting(
        False, "Subtract gravity from the output's acceleration.", live=True
    )
    publish_tf: bool = setting(
        False, "Publish the attitude on /tf. Leave it off if another node owns that frame."
    )
    fixed_frame: str = setting("odom", "The name of the world's frame on /tf.")
    reverse_tf: bool = setting(
        False, "Publish the inverse, with fixed_frame as the child, for a frame that has a parent."
    )
    calibration_file: str = setting(
        "~/.ros/attitude_calibration.yaml",
        "The parameter file that the service save_calibration writes.",
        live=True,
    )

    def __post_init__(self) -> None:
        check(self)
        for name in ("base_frame", "fixed_frame", "calibration_file"):
            if not getattr(self, name).strip("/ "):
                raise InputError(f"parameter {name} is empty: give a name, or omit it")
