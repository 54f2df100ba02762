"""Roll, pitch and yaw as ROS has them: about the fixed axes x, y and z in turn."""

from __future__ import annotations

from transforms3d.euler import quat2euler

from . import so3
from .so3 import Quat
from .vectors import Mat3, Vec3, congruence

_LEAST_COS_PITCH = 1e-3  # at a pitch of 90 degrees the variances of roll and yaw are infinite


def from_rpy(rpy_rad: Vec3) -> Quat:
    roll, pitch, yaw = rpy_rad
    tilt = so3.multiply(so3.exp((0.0, pitch, 0.0)), so3.exp((roll, 0.0, 0.0)))
    return so3.multiply(so3.exp((0.0, 0.0, yaw)), tilt)


def rpy_of(q: Quat) -> Vec3:
    x, y, z, w = q
    roll, pitch, yaw = quat2euler((w, x, y, z))
    if abs(pitch) > 1.57:  # rounding decides roll and yaw here: make the pair fit the rotation
        roll += so3.log(so3.multiply(so3.inverse(from_rpy((roll, pitch, yaw))), q))[0]
    return so3.wrap(roll), pitch, yaw


def rpy_covariance(q: Quat, about_world: Mat3) -> Mat3:
    """The covariance of roll, pitch and yaw, from that of a turn about the world's axes.

    It uses arithmetic only, so each element may be a float or an array of many samples.
    """
    return congruence(rpy_jacobian(q), about_world)


def rpy_jacobian(q: Quat) -> Mat3:
    """The change of roll, pitch and yaw for a small turn about the world's axes."""
    forward_x, forward_y, forward_z = so3.rotate(q, (1.0, 0.0, 0.0))
    forward_x = forward_x + 1e-100  # straight up, the yaw is 0
    cos_pitch = (forward_x * forward_x + forward_y * forward_y) ** 0.5
    cos, sin = forward_x / cos_pitch, forward_y / cos_pitch
    secant = 2.0 / (cos_pitch + _LEAST_COS_PITCH + abs(cos_pitch - _LEAST_COS_PITCH))  # 1 / max
    tangent = -forward_z * secant
    return cos * secant, sin * secant, 0.0, -sin, cos, 0.0, cos * tangent, sin * tangent, 1.0
