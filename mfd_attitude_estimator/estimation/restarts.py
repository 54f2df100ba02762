"""Starting, and starting over: how much is forgotten when."""

from __future__ import annotations

import math

from ..maths import dense, so3
from ..maths.vectors import UP, ZERO33, is_positive_definite, norm
from . import belief as beliefs
from . import prediction, rest, strapdown
from .aiding import tilt
from .belief import ATTITUDE, BEND, BIAS, DRIFT, HEADING, SIZE, UNKNOWN, VELOCITY
from .state import State
from .timeline import inbox


def _restart_bias(state: State) -> None:
    belief, settings = state.belief, state.settings
    beliefs.restart(belief, DRIFT, 1, 0.0)
    beliefs.restart(belief, BIAS, 3, settings.gyro_bias_sigma_rad_s**2)
    belief.mean[BIAS], belief.mean[BIAS + 1], belief.mean[BIAS + 2] = settings.initial_bias_rad_s


def start(state: State) -> None:
    """Return to what the parameters say, and nothing more."""
    belief, settings = state.belief, state.settings
    beliefs.restart(belief, 0, SIZE, 0.0)
    known = settings.initial_variance if settings.knows_attitude else UNKNOWN
    beliefs.restart(belief, ATTITUDE, 3, known)
    for i in range(SIZE):
        belief.noise[i] = UNKNOWN
    belief.evidence, belief.seen_axes = ZERO33, 0
    body_from_gyro = so3.inverse(state.strapdown.gyro_from_body)
    belief.world_from_gyro = so3.multiply(settings.initial_attitude, body_from_gyro)
    _restart_bias(state)
    prediction.restart_calibration(belief, settings, state.model)
    prediction.apply_calibration(belief, state.strapdown, settings)
    strapdown.begin_interval(state.strapdown)
    state.uncertainty.age_s = state.magnetic.per_unit = 0.0
    state.magnetic.readings.next_s = state.urgent_s = -math.inf
    for channel in (state.mag, state.sun, state.attitude, state.velocity, state.heading):
        channel.tally.used_s = -math.inf
    lose_track(state, math.inf if state.started else -math.inf)
    state.started, state.has_yaw = True, settings.knows_attitude


def lose_track(state: State, until_s: float) -> None:
    """The gyro cannot tell what happened up to this time, so what was summed or kept is void."""
    tilt.restart_velocity(state.tilt, state.belief)
    rest.interrupt(state.rest)
    for channel in (state.mag, state.sun, state.attitude, state.velocity, state.heading):
        inbox.drop_before(channel.inbox, until_s)
    state.magnetic.change.count = 0  # the field will seem to step
    state.vertical.filled_s, state.vertical.doubted_s = 0.0, state.clock.now_s


def distrust(state: State) -> None:
    """The estimate has proved wrong. So may be all that was learnt beside it, the heading too."""
    belief, settings = state.belief, state.settings
    beliefs.forget(belief, ATTITUDE, 3, UNKNOWN)
    prediction.restart_calibration(belief, settings, state.model)
    if not settings.hold_bias:
        _restart_bias(state)
    state.magnetic.per_unit = 0.0
    state.vertical.doubted_s = state.clock.now_s


def distrust_heading(state: State) -> None:
    """The gyro went on failing after the heading was found anew."""
    beliefs.forget(state.belief, HEADING, 1, UNKNOWN)
    beliefs.restart(state.belief, DRIFT, 1, 0.0)
    state.magnetic.per_unit = state.mag.tally.innovation = 0.0


def set_first_yaw(state: State) -> None:
    """Until something shows the heading, the yaw is the one given, or zero."""
    belief, settings = state.belief, state.settings
    world_from_body = so3.multiply(belief.world_from_gyro, state.strapdown.gyro_from_body)
    output = so3.multiply(settings.output_world_from_enu, world_from_body)
    x, y, _ = so3.rotate(so3.multiply(output, settings.imu_from_output), (1.0, 0.0, 0.0))
    up = so3.rotate(settings.output_world_from_enu, UP)[2]
    beliefs.turn(belief, (0.0, 0.0, up * (settings.initial_yaw_rad - math.atan2(y, x))))
    if settings.knows_yaw:
        beliefs.forget(belief, HEADING, 1, settings.initial_variance)
    state.has_yaw = True


def is_sound(state: State) -> bool:
    """The last line of defence against input that no check foresaw."""
    belief = state.belief
    x, y, z, w = belief.world_from_gyro
    return bool(
        abs(x + y + z + w + belief.mean[VELOCITY] + belief.mean[BEND]) < 1e6
        and norm(dense.part(belief.mean, BIAS)) < 10.0
        and is_positive_definite(dense.block(belief.covariance, 0, 0))
        and belief.covariance[0, 0] < 1e9
    )
