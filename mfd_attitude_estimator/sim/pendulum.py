"""The paper's 3D pendulum: a rigid body on a frictionless pivot.

It is stepped by the Lie group variational integrator of Lee, Leok and McClamroch. The attitude
stays a rotation, the momentum about the vertical is kept to rounding, and energy does not drift.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import ZERO3, Vec3, add, add_scaled, cross, dot, norm, scale

GRAVITY_M_S2 = 9.81
_LONGEST_STEP_S = 0.002
_LARGEST_TURN_RAD = 0.02  # in a step, which keeps the implicit equation a fast contraction


@dataclass(slots=True)
class Pendulum:
    """The state and the body. The defaults are the paper's, whose third world axis points down."""

    attitude: Quat = so3.IDENTITY  # world from body
    rate_body: Vec3 = (4.14, 4.14, 4.14)  # rad/s
    gravity_world: Vec3 = (0.0, 0.0, GRAVITY_M_S2)  # m/s^2
    mass_kg: float = 1.0
    centre_of_mass_body: Vec3 = (0.0, 0.0, 0.3)  # m, from the pivot
    inertia: Vec3 = (0.13, 0.28, 0.17)  # kg m^2, about the pivot and the body's axes

    def momentum_body(self) -> Vec3:
        """Angular momentum about the pivot, in kg m^2/s."""
        (x, y, z), (a, b, c) = self.rate_body, self.inertia
        return a * x, b * y, c * z

    def gravity_torque_body(self, attitude: Quat) -> Vec3:
        """Gravity's torque in N m at any attitude, such as a controller's estimate."""
        gravity_body = so3.rotate(so3.inverse(attitude), self.gravity_world)
        return scale(cross(self.centre_of_mass_body, gravity_body), self.mass_kg)

    def energy_j(self) -> float:
        centre_world = so3.rotate(self.attitude, self.centre_of_mass_body)
        kinetic = 0.5 * dot(self.rate_body, self.momentum_body())
        return kinetic - self.mass_kg * dot(self.gravity_world, centre_world)

    def step(self, dt_s: float, torque_body: Vec3 = ZERO3) -> Vec3:
        """Advance by `dt_s` > 0 under a constant control torque in N m.

        Returns what an ideal gyro reports: the constant body rate that makes the same turn.
        """
        start = self.attitude
        steps = dt_s * max(1.0 / _LONGEST_STEP_S, norm(self.rate_body) / _LARGEST_TURN_RAD)
        count = max(1, math.ceil(steps - 1e-9))
        for _ in range(count):
            self.advance(dt_s / count, torque_body)
        return scale(so3.log(so3.multiply(so3.inverse(start), self.attitude)), 1.0 / dt_s)

    def _rate_of(self, momentum_body: Vec3) -> Vec3:
        (x, y, z), (a, b, c) = momentum_body, self.inertia
        return x / a, y / b, z / c

    def _kicked(self, momentum_body: Vec3, torque_body: Vec3, dt_s: float) -> Vec3:
        torque = add(torque_body, self.gravity_torque_body(self.attitude))
        return add_scaled(momentum_body, torque, dt_s)

    def advance(self, h: float, torque_body: Vec3 = ZERO3) -> None:
        """Exactly one step of the integrator, of `h` seconds. It must turn well under a radian."""
        momentum = self._kicked(self.momentum_body(), torque_body, 0.5 * h)
        # The step's turn, as a Gibbs vector f, solves J f = g + g x f + (g . f) f.
        g = scale(momentum, 0.5 * h)
        f = self._rate_of(g)
        for _ in range(50):
            last, f = f, self._rate_of(add_scaled(add(g, cross(g, f)), f, dot(g, f)))
            if math.dist(last, f) < 1e-16:
                break
        turn = so3.normalized((*f, 1.0))
        self.attitude = so3.normalized(so3.multiply(self.attitude, turn))
        momentum = so3.rotate(so3.inverse(turn), momentum)
        self.rate_body = self._rate_of(self._kicked(momentum, torque_body, 0.5 * h))
