"""Steers the pendulum to an attitude."""

from __future__ import annotations

from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import Vec3, add, add_scaled, cross, norm, scale, sub
from .pendulum import Pendulum

_FREQUENCY_RAD_S = 5.0  # of the critically damped loop; it bears an estimate 0.1 s old
TORQUE_LIMIT_N_M = 10.0  # gravity's torque reaches 2.9


def steering_torque_body(model: Pendulum, estimate: Quat, gyro: Vec3, command: Quat) -> Vec3:
    """A PD law on SO(3), in N m. Of `model` it reads the mass and inertia, never the state.

    The error is the rotation vector, which unlike the usual sine does not vanish at 180 degrees.
    """
    error = so3.log(so3.multiply(so3.inverse(command), estimate))
    wanted = add_scaled(scale(error, -(_FREQUENCY_RAD_S**2)), gyro, -2.0 * _FREQUENCY_RAD_S)
    inertial = add(_times(model.inertia, wanted), cross(gyro, _times(model.inertia, gyro)))
    torque = sub(inertial, model.gravity_torque_body(estimate))
    return scale(torque, TORQUE_LIMIT_N_M / max(norm(torque), TORQUE_LIMIT_N_M))


def _times(diagonal: Vec3, v: Vec3) -> Vec3:
    return diagonal[0] * v[0], diagonal[1] * v[1], diagonal[2] * v[2]
