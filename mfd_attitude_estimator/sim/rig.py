"""The pendulum with its sensors and controller: readings go out, and estimates come back."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from transforms3d.euler import euler2quat

from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import (
    ZERO3,
    Mat3,
    Vec3,
    apply,
    dot,
    is_positive_definite,
    norm,
    scale,
    symmetric_inverse,
    trace,
)
from ..parameters.pendulum import PendulumParameters
from .controller import steering_torque_body
from .pendulum import GRAVITY_M_S2, Pendulum
from .sensors import GYRO_FULL_SCALE_RAD_S, Sensors

LEAD_S = 0.04  # how far the samples may run ahead of their estimates: also the controller's delay
_REMEMBERED_S = 10.0  # an estimate that is older than this is not scored
_STALE_S = 0.5  # nor steered by, if older than this


class Readings(NamedTuple):
    """One IMU sample, and the other sensors' samples since the last, each with its time in s."""

    t: float
    truth: Quat
    gyro: Vec3
    accel: Vec3
    fields: list[tuple[float, Vec3]]
    suns: list[tuple[float, Vec3]]


class Score(NamedTuple):
    """An estimate beside the truth at its own time."""

    t: float
    error_deg: float
    bound_deg: float  # what the covariance says the error is under, 95% of the time; else NaN
    nees: float  # the normalised squared error: 3 on average, if the covariance is honest
    command_error_deg: float  # of the truth


def _bound_rad(covariance: Mat3) -> float:
    """The 95% quantile of the error's angle, whose square is nearly a scaled chi-square.

    Its degrees of freedom are Satterthwaite's, and its quantile is Wilson and Hilferty's.
    """
    mean = trace(covariance)
    spread = 2.0 / 9.0 * sum(entry * entry for entry in covariance) / (mean * mean)
    return min(math.pi, math.sqrt(mean * (1.0 - spread + 1.645 * math.sqrt(spread)) ** 3))


class Rig:
    def __init__(self, parameters: PendulumParameters) -> None:
        self.configure(parameters)
        self.dt_s = 1.0 / parameters.imu_rate_hz
        self.sent = 0  # IMU samples so far
        self.scored = 0  # those of them that have had an estimate
        self.answered = 0  # how many had been sent up to the newest that has an estimate
        self._sensors = Sensors(parameters.seed, parameters.noise_scale)
        self._body = Pendulum(
            attitude=so3.normalized(parameters.initial_quaternion_xyzw),
            rate_body=parameters.initial_rate_rad_s,
            gravity_world=(0.0, 0.0, -GRAVITY_M_S2),
            centre_of_mass_body=(0.0, 0.0, -0.3),
        )
        self._truths: dict[int, Quat] = {}
        # The newest estimate: the truth at its time, its attitude and its covariance.
        self._newest: tuple[Quat, Quat, Mat3] | None = None
        self._gyro = ZERO3

    def configure(self, parameters: PendulumParameters) -> None:
        self.parameters = parameters
        w, x, y, z = map(float, euler2quat(*parameters.command_rpy_rad))
        self.command: Quat = (x, y, z, w)

    def step(self) -> Readings:
        """The next readings. The first are of the starting state, at the time 0."""
        number, body, sensors = self.sent, self._body, self._sensors
        rate = body.step(self.dt_s, self._torque()) if number else body.rate_body
        force = so3.rotate(so3.inverse(body.attitude), scale(body.gravity_world, -1.0))
        self._gyro, accel = sensors.imu(rate, force, self.dt_s)
        in_fault_s = (number - 0.5) * self.dt_s - self.parameters.gyro_fault_after_s
        if 0.0 <= in_fault_s < self.parameters.gyro_fault_s:
            self._gyro = (GYRO_FULL_SCALE_RAD_S, *self._gyro[1:])
        self._truths[number] = body.attitude
        self._truths.pop(number - round(_REMEMBERED_S / self.dt_s), None)
        fields = self._sampled(sensors.field_t, self.parameters.mag_rate_hz, rate)
        suns = self._sampled(sensors.sun, self.parameters.sun_rate_hz, rate)
        self.sent += 1
        return Readings(number * self.dt_s, body.attitude, self._gyro, accel, fields, suns)

    def receive(self, t: float, estimate: Quat, covariance_world: Mat3) -> Score | None:
        """Take the estimate of the sample at `t`. None if there was no such sample, or it
        has had its estimate, or this is no rotation."""
        number = round(t / self.dt_s)
        if not 0.5 < math.hypot(*estimate) < 2.0 or number not in self._truths:
            return None
        truth, estimate = self._truths.pop(number), so3.normalized(estimate)
        self.scored += 1
        if number >= self.answered:
            self.answered, self._newest = number + 1, (truth, estimate, covariance_world)
        error = so3.log(so3.multiply(truth, so3.inverse(estimate)))
        bound = nees = math.nan
        if is_positive_definite(covariance_world):
            bound = _bound_rad(covariance_world)
            nees = dot(error, apply(symmetric_inverse(covariance_world), error))
        off_command = norm(so3.log(so3.multiply(truth, so3.inverse(self.command))))
        degrees = math.degrees
        return Score(t, degrees(norm(error)), degrees(bound), nees, degrees(off_command))

    def scene(self) -> tuple[float, Quat, tuple[Quat, Mat3] | None]:
        """A time to draw, the truth then, and the estimate then unless estimates have stopped."""
        newest = self._fresh()
        if newest is None:
            return max(self.sent - 1, 0) * self.dt_s, self._body.attitude, None
        return (self.answered - 1) * self.dt_s, newest[0], newest[1:]

    def _fresh(self) -> tuple[Quat, Quat, Mat3] | None:
        return self._newest if (self.sent - self.answered) * self.dt_s < _STALE_S else None

    def _torque(self) -> Vec3:
        on = self.parameters.control and self.sent * self.dt_s > self.parameters.control_after_s
        newest = self._fresh()
        if not on or newest is None:
            return ZERO3
        return steering_torque_body(self._body, newest[1], self._gyro, self.command)

    def _sampled(
        self, read: Callable[[Quat], Vec3], rate_hz: float, rate_body: Vec3
    ) -> list[tuple[float, Vec3]]:
        """A sensor's samples in the interval just stepped, each at its own instant."""
        if rate_hz == 0.0:
            return []
        now = self.sent * self.dt_s
        before, last = (math.floor(t * rate_hz + 1e-6) for t in (now - self.dt_s, now))
        times = [k / rate_hz for k in range(max(before + 1, 0), last + 1)]
        attitude = self._body.attitude
        return [
            (t, read(so3.multiply(attitude, so3.exp(scale(rate_body, t - now))))) for t in times
        ]
