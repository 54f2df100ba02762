"""The work of every IMU sample: turn by the gyro, and note the sample in the history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...maths import rotations, so3
from ...maths.so3 import IDENTITY, Quat
from ...maths.vectors import EYE, ZERO3, Array, Mat3, Vec3, mat_scale, scale
from ..timeline.history import History, packed


class Calibration(NamedTuple):
    """What an update has learnt of the IMU. The rate is gain * reading - offset."""

    gyro_gain: Mat3 = EYE
    gyro_offset_rad_s: Vec3 = ZERO3
    accel_bias_m_s2: Vec3 = ZERO3
    accel_delay_s: float = 0.0  # behind the stamp, beyond half a period


class Strapdown:
    def __init__(self) -> None:
        self.history = History()
        self.gyro_from_body: Quat = IDENTITY
        self.rate_rad_s = ZERO3  # the last one, corrected
        self.calibrate(Calibration(), 1.0)

    def calibrate(self, calibration: Calibration, gyro_scale: float) -> None:
        self.calibration = calibration
        self._gain = mat_scale(calibration.gyro_gain, gyro_scale)
        self._offset = calibration.gyro_offset_rad_s
        self.gyro_from_body = so3.normalized(self.gyro_from_body)

    def corrected(self, gyro: Vec3) -> Vec3:
        a, b, c, d, e, f, g, h, i = self._gain
        (x, y, z), (u, v, w) = gyro, self._offset
        return a * x + b * y + c * z - u, d * x + e * y + f * z - v, g * x + h * y + i * z - w

    def add(self, now_s: float, dt: float, gyro: Vec3, rate: Vec3, accel: Vec3 | None) -> None:
        """`rate` is the mean over the `dt` that ends now."""
        x, y, z = self.rate_rad_s = rate
        if dt > 0.0:
            self.gyro_from_body = q = so3.multiply(
                self.gyro_from_body, so3.exp((x * dt, y * dt, z * dt))
            )
            felt = accel is not None
            self.history.append(packed(now_s, dt, felt, *gyro, *(accel or ZERO3), x, y, z, *q))

    def add_run(
        self, now_s: Array, dt: Array, gyro: Array, accel: Array | None
    ) -> tuple[Array, Array]:
        """As `add`, for many samples. Returns their attitudes and rates."""
        rate = gyro @ np.array(self._gain).reshape(3, 3).T - self._offset
        steps = np.concatenate([[self.gyro_from_body], rotations.exp(rate * dt[:, None])])
        q, zeros = rotations.accumulate(steps)[1:], np.zeros_like(gyro)
        felt = np.full(len(dt), accel is not None)
        accel = zeros if accel is None else accel
        self.history.extend(np.column_stack([now_s, dt, felt, gyro, accel, rate, q, zeros]))
        self.gyro_from_body, self.rate_rad_s = tuple(q[-1].tolist()), tuple(rate[-1].tolist())
        return q, rate

    def turn(self, body_rad: Vec3) -> None:
        """Make up for a turn that was left out."""
        self.gyro_from_body = so3.multiply(self.gyro_from_body, so3.exp(body_rad))

    def insert_late(self, rate: Vec3, time_s: float, dt: float) -> Quat:
        """Put a late sample's turn in place of the one assumed. Returns the attitude then."""
        times_s = np.array([time_s - dt, time_s])
        before, assumed = map(so3.as_quat, self.history.attitudes_at(times_s))
        actual = so3.multiply(before, so3.exp(scale(rate, dt)))
        mend = so3.multiply(actual, so3.inverse(assumed))
        self.gyro_from_body = so3.multiply(mend, self.gyro_from_body)
        return actual
