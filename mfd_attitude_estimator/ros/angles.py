"""Roll, pitch and yaw as ROS has them: about the fixed axes x, y and z in turn."""

from __future__ import annotations

import math

from transforms3d.euler import quat2euler

from ..estimation.frames import from_rpy
from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import Mat3, Vec3, congruence

_LEAST_COS_PITCH = 1e-3  # at a pitch of 90 degrees the variances of roll and yaw are infinite


def rpy_of(q: Quat) -> Vec3:
    x, y, z, w = q
    roll, pitch, yaw = quat2euler((w, x, y, z))
    if abs(pitch) > 1.57:  # rounding decides roll and yaw here: make the pair fit the rotation
        roll += so3.log(so3.multiply(so3.inverse(from_rpy((roll, pitch, yaw))), q))[0]
    return so3.wrap(roll), pitch, yaw


def rpy_covariance(q: Quat, about_world: Mat3) -> Mat3:
    """The covariance of roll, pitch and yaw, from that of a turn about the world's axes."""
    forward_x, forward_y, forward_z = so3.rotate(q, (1.0, 0.0, 0.0))
    yaw = math.atan2(forward_y, forward_x)
    cos, sin = math.cos(yaw), math.sin(yaw)
    secant = 1.0 / max(math.hypot(forward_x, forward_y), _LEAST_COS_PITCH)
    tangent = -forward_z * secant
    jacobian = (cos * secant, sin * secant, 0.0, -sin, cos, 0.0, cos * tangent, sin * tangent, 1.0)
    return congruence(jacobian, about_world)
