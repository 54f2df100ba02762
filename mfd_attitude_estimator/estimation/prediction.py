"""From one update to the next: how errors grow (eq:R_pro_P, with the sensors' own errors)."""

from __future__ import annotations

import math

from ..maths import dense, so3
from ..maths.vectors import (
    EYE,
    UP,
    Vec3,
    add_scaled,
    apply,
    cross,
    dot,
    mat_add_scaled,
    mat_scale,
    matmul,
    scale,
)
from .belief import (
    ACCEL_BIAS,
    ACCEL_DELAY,
    ATTITUDE,
    BEND,
    BIAS,
    DRIFT,
    HEADING,
    SCALE,
    UNKNOWN,
    VELOCITY,
    Belief,
    forget,
    loosen,
    restart,
)
from .model import Model
from .settings import MODELLED, Settings
from .strapdown import Strapdown, mean_attitude

_BIAS_MEMORY_S = 10.0  # a held bias is treated as noise that stays the same for this long


def restart_calibration(belief: Belief, settings: Settings, model: Model) -> None:
    """Return the IMU's errors, but for the gyro's bias, to their priors."""
    restart(belief, SCALE, 9, (model.cross_axis_share * settings.gyro_scale_sigma) ** 2)
    for i in range(3):
        belief.covariance[SCALE + 4 * i, SCALE + 4 * i] = settings.gyro_scale_sigma**2
    modelled = 1.0 if settings.accel_mode == MODELLED else 0.0
    restart(belief, ACCEL_BIAS, 3, modelled * settings.accel_bias_sigma_m_s2**2)
    restart(belief, ACCEL_DELAY, 1, modelled * model.accel_delay_sigma_s**2)


def apply_calibration(belief: Belief, state: Strapdown, settings: Settings) -> None:
    x, p = belief.mean, belief.covariance
    up = so3.rotate(so3.inverse(so3.multiply(belief.world_from_gyro, state.gyro_from_body)), UP)
    # Once the bias is better known without the drift than with it, the drift has had its day.
    if p[DRIFT, DRIFT] + 2.0 * dot(up, dense.part(p[DRIFT], BIAS)) > 0.0:
        restart(belief, DRIFT, 1, 0.0)
    state.gyro_bias_rad_s = bias = add_scaled(dense.part(x, BIAS), up, x[DRIFT])
    a, b, c = dense.part(x, SCALE), dense.part(x, SCALE + 3), dense.part(x, SCALE + 6)
    gain = mat_add_scaled(EYE, (a[0], a[1], a[2], b[0], b[1], b[2], c[0], c[1], c[2]), 1.0)
    state.gyro_gain = mat_scale(gain, settings.gyro_scale)
    state.gyro_offset_rad_s = apply(gain, bias)
    state.accel_offset_m_s2 = dense.part(x, ACCEL_BIAS)
    state.accel_delay_s = x[ACCEL_DELAY]


def predict(
    belief: Belief,
    state: Strapdown,
    rate_rad_s: Vec3,
    impulse_m_s: Vec3,
    has_speed: bool,
    settings: Settings,
    model: Model,
) -> None:
    """`rate_rad_s` is the interval's mean, in the body, and `impulse_m_s` is in the world."""
    span, x, f, p = state.span_s, belief.mean, belief.transition, belief.covariance
    # The integral of the attitude: how an error in the body adds up in the world.
    swept = mat_scale(matmul(so3.to_matrix(belief.world_from_gyro), mean_attitude(state)), span)
    against = mat_scale(swept, -1.0)
    dense.set_block(f, ATTITUDE, BIAS, mat_scale(against, 0.0 if settings.hold_bias else 1.0))
    f[HEADING, DRIFT] = 0.0 if settings.hold_bias else -span
    dense.set_outer(f, SCALE, swept, rate_rad_s)
    if settings.accel_mode == MODELLED:
        x[VELOCITY] += impulse_m_s[0]
        x[VELOCITY + 1] += impulse_m_s[1]
        # The velocity turns with the heading, so that acceleration says nothing of heading.
        f[VELOCITY, 1], f[VELOCITY + 1, 0] = impulse_m_s[2], -impulse_m_s[2]
        for i in range(3):
            f[VELOCITY, ACCEL_BIAS + i] = against[i]
            f[VELOCITY + 1, ACCEL_BIAS + i] = against[3 + i]
        rate_world = scale(apply(swept, rate_rad_s), 1.0 / max(span, 1e-9))
        f[VELOCITY, ACCEL_DELAY], f[VELOCITY + 1, ACCEL_DELAY], _ = cross(impulse_m_s, rate_world)
        # A real velocity does not turn with the gyro's errors, though its estimate does.
        east, north = (x[VELOCITY], x[VELOCITY + 1]) if has_speed else (0.0, 0.0)
        if has_speed or f[VELOCITY, DRIFT] != 0.0 or f[VELOCITY + 1, DRIFT] != 0.0:
            for i in range(DRIFT, ACCEL_BIAS):
                f[VELOCITY, i], f[VELOCITY + 1, i] = north * f[HEADING, i], -east * f[HEADING, i]
    f[BEND, BEND] = bend_kept = model.bend_memory_s / (model.bend_memory_s + span)
    x[BEND] *= bend_kept
    belief.predicted_velocity = x[VELOCITY], x[VELOCITY + 1]
    dense.transform_leading(p, f, belief.scratch)

    # What the scale's model leaves out (nonlinearity, timing) grows with the rate of turn.
    turning = model.turning_noise if settings.gyro_scale_sigma > 0.0 else 0.0
    density = settings.gyro_noise_density**2 + turning**2 * dot(rate_rad_s, rate_rad_s)
    if settings.hold_bias:
        bias_variance = float(p[BIAS, BIAS] + p[BIAS + 1, BIAS + 1] + p[BIAS + 2, BIAS + 2]) / 3.0
        forget(belief, BIAS, 3, bias_variance)
        forget(belief, DRIFT, 1, 0.0)
        density += bias_variance * _BIAS_MEMORY_S
    loosen(belief, ATTITUDE, 3, density * span)
    loosen(belief, VELOCITY, 2, settings.accel_noise_density**2 * span)
    loosen(belief, BEND, 1, model.bend_sigma**2 * (1.0 - bend_kept**2))
    loosen(belief, BIAS, 3, settings.gyro_bias_walk**2 * span)
    for i in range(BEND):
        if p[i, i] > 10.0 * UNKNOWN:  # past unknown there is only rounding to gain
            shrink = math.sqrt(UNKNOWN / p[i, i])
            for j in range(p.shape[0]):
                p[i, j] *= shrink
                p[j, i] *= shrink
