"""The work of every IMU sample: turn by the gyro, and sum what the next update needs.

The gyro's own attitude drifts slowly and never jumps. Its frame, the gyro frame, is nearly
inertial, so samples of any age can be summed in it, whatever corrections come between.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..compiler import inline
from ..maths import so3
from ..maths.so3 import IDENTITY, Quat
from ..maths.vectors import (
    EYE,
    ZERO3,
    Mat3,
    Vec3,
    mat_add_scaled,
    mat_scale,
    matmul,
    norm,
    outer,
    scale,
)
from .timeline.history import History, attitude_at

_NO_ATTITUDE: Quat = (0.0, 0.0, 0.0, 0.0)


@dataclass(slots=True)
class Strapdown:
    gyro_from_body: Quat = IDENTITY
    rate_rad_s: Vec3 = ZERO3  # the last one, corrected
    accel: Vec3 = ZERO3  # the last two readings, in their own unit
    accel_before: Vec3 = ZERO3

    # The corrections, as of the last update: rate = gain * reading - offset, and likewise.
    gyro_bias_rad_s: Vec3 = ZERO3
    gyro_gain: Mat3 = EYE
    gyro_offset_rad_s: Vec3 = ZERO3
    accel_gain: float = 1.0
    accel_offset_m_s2: Vec3 = ZERO3
    accel_delay_s: float = 0.0
    accel_lag: float = 0.5  # of a period: the force is a mean over the interval, like the rate

    # Integrals since the last update.
    span_s: float = 0.0
    angle_rad: Vec3 = ZERO3  # of the rate, in the body
    attitude_s: Quat = _NO_ATTITUDE  # of gyro_from_body
    impulse_m_s: Vec3 = ZERO3  # of the specific force, in the gyro frame
    blind_s: float = 0.0  # for how long there was no specific force to sum


@inline
def corrected_rate(state: Strapdown, gyro: Vec3) -> Vec3:
    a, b, c, d, e, f, g, h, i = state.gyro_gain
    x, y, z = gyro
    u, v, w = state.gyro_offset_rad_s
    return a * x + b * y + c * z - u, d * x + e * y + f * z - v, g * x + h * y + i * z - w


@inline
def integrate(state: Strapdown, rate_rad_s: Vec3, accel: Vec3, has_accel: bool, dt: float) -> None:
    """One sample. Its rate is the mean over the `dt` that ends now."""
    wx, wy, wz = state.rate_rad_s = rate_rad_s
    turn = tx, ty, tz = wx * dt, wy * dt, wz * dt
    # `so3.multiply` and `so3.rotate` are written out: in plain Python their calls would show.
    x, y, z, w = state.gyro_from_body
    a, b, c, d = so3.exp(turn)
    qx = w * a + x * d + (y * c - z * b)
    qy = w * b + y * d + (z * a - x * c)
    qz = w * c + z * d + (x * b - y * a)
    qw = w * d - x * a - (y * b + z * c)
    state.gyro_from_body = qx, qy, qz, qw
    x, y, z = state.angle_rad
    state.angle_rad = x + tx, y + ty, z + tz
    x, y, z, w = state.attitude_s
    state.attitude_s = x + qx * dt, y + qy * dt, z + qz * dt, w + qw * dt
    state.span_s += dt
    if not has_accel:
        state.blind_s += dt
        return
    state.accel_before = state.accel
    ax, ay, az = state.accel = accel
    gain = state.accel_gain
    x, y, z = state.accel_offset_m_s2
    ax, ay, az = (ax * gain - x) * dt, (ay * gain - y) * dt, (az * gain - z) * dt
    lag = state.accel_lag * dt + state.accel_delay_s
    a = ax - lag * (wy * az - wz * ay)
    b = ay - lag * (wz * ax - wx * az)
    c = az - lag * (wx * ay - wy * ax)
    x, y, z = 2.0 * (qy * c - qz * b), 2.0 * (qz * a - qx * c), 2.0 * (qx * b - qy * a)
    u, v, w = state.impulse_m_s
    state.impulse_m_s = (
        u + (a + qw * x + qy * z - qz * y),
        v + (b + qw * y + qz * x - qx * z),
        w + (c + qw * z + qx * y - qy * x),
    )


def insert_late(
    state: Strapdown, history: History, rate_rad_s: Vec3, time_s: float, now_s: float, dt: float
) -> Quat:
    """Put a late sample's turn in place of the one assumed. Returns the attitude at its time."""
    before = attitude_at(history, time_s - dt, now_s, state.gyro_from_body)
    assumed = attitude_at(history, time_s, now_s, state.gyro_from_body)
    actual = so3.multiply(before, so3.exp(scale(rate_rad_s, dt)))
    mend = so3.multiply(actual, so3.inverse(assumed))
    state.gyro_from_body = so3.multiply(mend, state.gyro_from_body)
    return actual


def mean_attitude(state: Strapdown) -> Mat3:
    """The mean of the interval's rotation matrices: exact for a steady turn."""
    x, y, z, w = state.attitude_s
    is_clear = x * x + y * y + z * z + w * w > 1e-6 * state.span_s**2
    middle = so3.to_matrix(so3.normalized(state.attitude_s) if is_clear else state.gyro_from_body)
    half = 0.5 * norm(state.angle_rad)
    if half < 0.05:
        return middle
    kept = math.sin(half) / half  # of what lies across the axis of the turn
    along = outer(state.angle_rad, state.angle_rad)
    return matmul(
        middle, mat_add_scaled(mat_scale(EYE, kept), along, 0.25 * (1.0 - kept) / half**2)
    )


def begin_interval(state: Strapdown) -> None:
    state.gyro_from_body = so3.normalized(state.gyro_from_body)
    state.span_s = state.blind_s = 0.0
    state.angle_rad = state.impulse_m_s = ZERO3
    state.attitude_s = _NO_ATTITUDE
