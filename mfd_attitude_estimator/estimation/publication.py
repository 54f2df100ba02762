"""What every estimate bears until the next update: the correction, the covariance and the flags."""

from __future__ import annotations

import math

from ..maths import dense, so3
from ..maths.vectors import Vec3, congruence, norm
from ..samples import Flag
from . import uncertainty
from .aiding.channel import is_fresh
from .belief import BIAS, HEADING
from .settings import MODELLED
from .state import State

_REST, _ACCELERATING = int(Flag.REST), int(Flag.ACCELERATING)
_MAG_DISTURBED, _RECOVERING = int(Flag.MAG_DISTURBED), int(Flag.RECOVERING)


def publish(state: State, rate_body_rad_s: Vec3, force_world_m_s2: Vec3, is_guided: bool) -> None:
    """`is_guided` says that a source other than the field gives the heading."""
    belief, settings, now_s = state.belief, state.settings, state.clock.now_s
    state.output_from_gyro = so3.multiply(settings.output_world_from_enu, belief.world_from_gyro)
    state.allowance = uncertainty.NO_ALLOWANCE
    felt_gravity = state.uncertainty.age_s > 0.0 and settings.accel_mode == MODELLED
    if felt_gravity and not is_fresh(state.attitude.tally, now_s):
        has_speed = is_fresh(state.velocity.tally, now_s)
        travel_square, bias_rad_s = state.tilt.travel_peak, norm(dense.part(belief.mean, BIAS))
        tilt = uncertainty.tilt_allowance(state.uncertainty, travel_square, bias_rad_s, has_speed)
        heading = 0.0
        if state.magnetic.per_unit > 0.0 and not is_guided:
            own_variance = float(belief.covariance[HEADING, HEADING])
            heading = uncertainty.heading_allowance(state.magnetic.mean_strayed, own_variance)
        attitude = so3.multiply(belief.world_from_gyro, state.strapdown.gyro_from_body)
        x, y, z = so3.rotate(attitude, rate_body_rad_s)
        state.allowance = tilt[0], tilt[1], heading, x, y, z
    covariance = uncertainty.published(dense.block(belief.covariance, 0, 0), state.allowance)
    state.covariance = congruence(so3.to_matrix(settings.output_world_from_enu), covariance)
    state.flags = (
        (_REST if state.rest.at_rest else 0)
        | (_ACCELERATING if math.hypot(force_world_m_s2[0], force_world_m_s2[1]) > 1.0 else 0)
        | (_MAG_DISTURBED if state.mag.tally.set_aside else 0)
        | (_RECOVERING if now_s - state.vertical.doubted_s < 1.0 else 0)
    )
