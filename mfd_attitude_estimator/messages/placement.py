"""Where each sensor sits on the robot, from the frames that its messages name."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..maths import so3
from ..maths.euler import from_rpy, rpy_of
from ..maths.frame_tree import FrameTree, Pose
from ..maths.vectors import Mat3, Vec3, add, congruence, cross
from ..parameters.estimator import Parameters
from ..samples import Finding

_WORLD = re.compile(r"(.*/)?(odom|map|world|earth|utm|ecef|local_origin|enu|ned|nwu)(_(enu|ned))?")
_NOT_ENU = re.compile(r"(.*[/_])?(ned|nwu|ecef)|(.*/)?earth")
_FARTHEST_M = 100.0  # a frame that is farther from the base is not on the robot


@dataclass
class Placement:
    """Its owner keeps the fields up to date."""

    base_frame: str
    fixed_frame: str = "odom"
    given: Parameters = field(default_factory=Parameters)  # the user's, which win over TF
    imu_frame: str = ""
    tree: FrameTree = field(default_factory=FrameTree)

    def is_world(self, frame: str) -> bool:
        frame = frame.lstrip("/")
        is_named = frame == self.fixed_frame.lstrip("/") or _WORLD.fullmatch(frame.lower())
        return bool(is_named) and frame != self.base_frame.lstrip("/")

    def in_base(self, frame: str) -> Pose | None:
        """The pose of a frame on the robot. None if it is unknown."""
        if self.is_world(frame):
            return None
        direct = self.tree.pose(self.base_frame, frame)
        in_imu = self.tree.pose(self.imu_frame, frame)
        if in_imu is None:
            return direct
        # By way of the IMU, whose own pose may be a parameter, or unknown.
        imu = self.tree.pose(self.base_frame, self.imu_frame) or Pose()
        rpy_rad, position_m = self.given.imu_mounting_rpy_rad, self.given.imu_position_m
        imu = Pose(from_rpy(rpy_rad) if rpy_rad else imu.rotation, position_m or imu.position_m)
        pose = imu @ in_imu
        return Pose(pose.rotation, direct.position_m) if direct else pose

    def mounting_rpy_rad(self, frame: str) -> Vec3 | None:
        """Of a sensor other than the IMU. None: it sits as the IMU does, or is unknown."""
        pose = None if frame.lstrip("/") == self.imu_frame.lstrip("/") else self.in_base(frame)
        return rpy_of(pose.rotation) if pose else None

    def settings(self, frames: Mapping[str, str]) -> dict[str, Vec3 | None]:
        """The parameters that TF gives, each None where it gives nothing.

        `frames` has the frame of any of mag, sun, attitude and antenna.
        """
        imu = self.tree.pose(self.base_frame, self.imu_frame)
        found = {
            "imu_mounting_rpy_rad": rpy_of(imu.rotation) if imu else None,
            "imu_position_m": _lever_arm_m(imu),
        }
        for sensor, frame in frames.items():
            if sensor == "antenna":
                # Drivers name the base frame where nobody has told them the antenna's.
                is_placed = frame.lstrip("/") != self.base_frame.lstrip("/")
                found["antenna_position_m"] = _lever_arm_m(
                    self.in_base(frame) if is_placed else None
                )
            elif sensor != "imu":
                found[f"{sensor}_mounting_rpy_rad"] = self.mounting_rpy_rad(frame)
        return found

    def twist_frame(self, frame: str) -> Pose | Finding:
        """The pose to give to `twist_in_base`, or why a velocity in this frame is not fused.

        `frame` is the `child_frame_id` of an `Odometry`, and else the header's.
        """
        frame, base = frame.lstrip("/"), self.base_frame.lstrip("/")
        if frame in ("", base):
            return Pose()
        if self.is_world(frame):
            cause = f"the velocity is in the world's frame {frame}, not in {base}, and is not used"
            fix = f"give it in the robot's own axes, with the frame {base}, or as the GNSS velocity"
            return Finding("velocity_frame", "warning", cause, fix)
        pose = self.tree.pose(base, frame) or self.in_base(frame)
        if pose is None and "optical" in frame:
            cause = f"the mounting of the velocity's frame {frame} is unknown, so it is not used"
            fix = f"link it to {base} on /tf_static"
            return Finding("velocity_frame", "warning", cause, fix)
        return pose or Pose()  # without TF, a name such as base_footprint means the base


def _lever_arm_m(pose: Pose | None) -> Vec3 | None:
    return pose.position_m if pose and math.hypot(*pose.position_m) <= _FARTHEST_M else None


def twist_in_base(frame: Pose, linear_m_s: Vec3, angular_rad_s: Vec3) -> tuple[Vec3, Vec3]:
    """The velocity of the base's origin, and the rate."""
    if frame == Pose():
        return linear_m_s, angular_rad_s
    linear_m_s = so3.rotate(frame.rotation, linear_m_s)
    angular_rad_s = so3.rotate(frame.rotation, angular_rad_s)
    if any(frame.position_m):
        linear_m_s = add(linear_m_s, cross(frame.position_m, angular_rad_s))
    return linear_m_s, angular_rad_s


def covariance_in_base(frame: Pose, covariance: Mat3) -> Mat3:
    """Of a twist's linear or angular part."""
    return covariance if frame == Pose() else congruence(so3.to_matrix(frame.rotation), covariance)


def gnss_frame_fault(frame: str) -> Finding | None:
    """Why a GNSS velocity is not fused. Drivers name the antenna, and mean east-north-up."""
    if not _NOT_ENU.fullmatch(frame.lower()):
        return None
    cause = f"the GNSS velocity is in the frame {frame}, not east-north-up, and is not used"
    return Finding("world_velocity_frame", "warning", cause, "have the driver send east-north-up")
