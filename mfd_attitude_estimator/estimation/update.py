"""One update, a few times a second: predict, gather every source's evidence, and fuse it."""

from __future__ import annotations

import math

from ..maths import dense, so3
from ..maths.vectors import ZERO3, Vec3, add, apply, scale, transpose, unit
from . import belief as beliefs
from . import drift, gyro_health, levelling, prediction, publication, rest, restarts, strapdown
from .aiding import attitude, direction, field_readings, heading, magnetic, velocity, vertical
from .aiding.channel import fade, is_fresh
from .belief import ATTITUDE, MAG_DELAY, VELOCITY
from .settings import MODELLED, VECTOR
from .state import State

_SUSPICION_RAD2_S = 0.01  # noise granted to a gyro that has just been caught out
_SUSPICION_S = 1.0
_PROBATION_S, _STILL_FAILING_RAD = 4.0, 0.12
_CREEP_M_S = 0.1


def update(state: State) -> None:
    belief, motion, settings = state.belief, state.strapdown, state.settings
    now_s, span_s = state.clock.now_s, max(motion.span_s, 1e-9)
    rate = scale(motion.angle_rad, 1.0 / span_s)
    force = levelling.mean_force(state, span_s)
    force_world = so3.rotate(belief.world_from_gyro, force)

    impulse = scale(force_world, span_s - motion.blind_s)
    has_speed = is_fresh(state.velocity.tally, now_s)
    prediction.predict(belief, motion, rate, impulse, has_speed, settings, state.model)
    if gyro_health.apply_doubt(state.gyro_health, belief) > gyro_health.SERIOUS_RAD:
        restarts.lose_track(state, now_s - state.clock.period_s)
    if now_s - state.alarm_s < _SUSPICION_S:
        beliefs.loosen(belief, ATTITUDE, 3, _SUSPICION_RAD2_S * span_s)

    if force != ZERO3:
        levelling.correct_tilt(state, force, rate, span_s)
    _correct_by_rest_and_field(state, rate, force, span_s)
    _correct_by_others(state, force_world)
    beliefs.fuse(belief, motion.gyro_from_body, settings.left_invariant)

    state.updates += 1
    if state.updates % 8 == 0:
        dense.symmetrize(belief.covariance)
    if not restarts.is_sound(state):
        restarts.start(state)
    publication.publish(state, rate, force_world, _is_guided(state))
    prediction.apply_calibration(belief, motion, settings)
    strapdown.begin_interval(motion)
    fade(state.imu, now_s, span_s)
    for channel in (state.mag, state.sun, state.attitude, state.velocity, state.heading):
        if channel.tally.received:
            fade(channel.tally, now_s, span_s)
    # After a start or a doubt, updates come thick and then thin out.
    wait_s = min(settings.update_period_s, 0.3 * (now_s - state.vertical.doubted_s))
    due_s = now_s + wait_s - 1e-6
    is_routine = wait_s == settings.update_period_s and wait_s > 2.0 * state.clock.period_s
    state.routine_s, state.urgent_s = (due_s, math.inf) if is_routine else (math.inf, due_s)


def _is_guided(state: State) -> bool:
    """Whether a source that is taken at its word gives the heading."""
    now_s = state.clock.now_s
    return (
        is_fresh(state.sun.tally, now_s)
        or is_fresh(state.attitude.tally, now_s)
        or is_fresh(state.heading.tally, now_s)
        or (state.settings.mag_mode == VECTOR and is_fresh(state.mag.tally, now_s))
    )


def _correct_by_rest_and_field(state: State, rate: Vec3, force: Vec3, span_s: float) -> None:
    belief, motion, settings, still = state.belief, state.strapdown, state.settings, state.rest
    now_s, readings, delay_s = state.clock.now_s, state.magnetic.readings, belief.mean[MAG_DELAY]
    has_field = settings.mag_mode == MODELLED and field_readings.gather(
        readings, state.mag.inbox, delay_s, state.history, now_s, motion.gyro_from_body
    )
    still.at_rest = False
    if vertical.is_tilt_lost(belief):
        return
    is_guided = _is_guided(state)
    reading = add(rate, motion.gyro_bias_rad_s)
    force_body = apply(transpose(strapdown.mean_attitude(motion)), force)
    if force != ZERO3 and rest.is_quiet(still, reading, force_body, span_s):
        drift.follow(still.gravity, unit(force_body), ZERO3, now_s)
        if has_field:
            drift.follow(still.magnetic, unit(readings.body), unit(force_body), now_s)
        # A source that gives the heading outright tells the bias from a slow turn by itself.
        speed_square = belief.mean[VELOCITY] ** 2 + belief.mean[VELOCITY + 1] ** 2
        is_driving = is_fresh(state.velocity.tally, now_s) and speed_square > _CREEP_M_S**2
        hold = (
            is_guided or is_driving or settings.hold_bias or settings.gyro_bias_sigma_rad_s == 0.0
        )
        rest.learn_bias(still, belief, reading, span_s, hold, state.model)
    if has_field:
        tally = state.mag.tally
        if now_s - state.alarm_s < _PROBATION_S and tally.innovation > _STILL_FAILING_RAD:
            restarts.distrust_heading(state)
        magnetic.correct_heading(state.magnetic, tally, belief, not is_guided, now_s, state.model)


def _correct_by_others(state: State, force_world: Vec3) -> None:
    belief, settings, history = state.belief, state.settings, state.history
    now_s, newest = state.clock.now_s, state.strapdown.gyro_from_body
    if settings.mag_mode == VECTOR:
        direction.correct(state.mag, settings.mag_kappa, belief, history, now_s, newest, settings)
    if state.sun.tally.received:
        direction.correct(state.sun, settings.sun_kappa, belief, history, now_s, newest, settings)
    if state.attitude.tally.received:
        attitude.correct(state.attitude, belief, history, now_s, newest, settings)
    if state.heading.tally.received and not vertical.is_tilt_lost(belief):
        heading.correct(state.heading, belief, history, now_s, newest, settings)
    if state.velocity.tally.received:
        sigma = settings.velocity_sigma_m_s
        velocity.correct(state.velocity, sigma, force_world, belief, history, now_s, newest)
