"""One update, a few times a second: predict, gather every source's evidence, and fuse it."""

from __future__ import annotations

import math

from ..maths import dense, so3
from ..maths.vectors import (
    UP,
    ZERO3,
    ZERO33,
    Vec3,
    add,
    apply,
    congruence,
    dot,
    is_positive_definite,
    norm,
    scale,
    transpose,
    unit,
)
from ..samples import Flag
from . import belief as beliefs
from . import drift, gyro_health, prediction, rest, strapdown, uncertainty
from .aiding import attitude, direction, gravity, heading, magnetic, tilt, velocity, vertical
from .aiding.channel import fade, is_fresh
from .belief import ATTITUDE, BEND, BIAS, DRIFT, SIZE, UNKNOWN, VELOCITY
from .settings import MODELLED, OFF, VECTOR
from .state import State
from .timeline import inbox

_REST, _ACCELERATING = int(Flag.REST), int(Flag.ACCELERATING)
_MAG_DISTURBED, _RECOVERING = int(Flag.MAG_DISTURBED), int(Flag.RECOVERING)
_SUSPICION_RAD2_S = 0.01  # noise granted to a gyro that has just been caught out
_SUSPICION_S = 1.0


def start(state: State) -> None:
    """Return to what the parameters say, and nothing more."""
    belief, settings = state.belief, state.settings
    beliefs.restart(belief, 0, SIZE, 0.0)
    known = settings.initial_variance if settings.knows_attitude else UNKNOWN
    beliefs.restart(belief, ATTITUDE, 3, known)
    belief.noise[:] = UNKNOWN
    belief.evidence, belief.seen_axes = ZERO33, 0
    belief.world_from_gyro = so3.multiply(
        settings.initial_attitude, so3.inverse(state.strapdown.gyro_from_body)
    )
    beliefs.restart(belief, BIAS, 3, settings.gyro_bias_sigma_rad_s**2)
    belief.mean[BIAS], belief.mean[BIAS + 1], belief.mean[BIAS + 2] = settings.initial_bias_rad_s
    prediction.restart_calibration(belief, settings, state.model)
    prediction.apply_calibration(belief, state.strapdown, settings)
    tilt.restart_velocity(state.tilt, belief, state.model)
    rest.interrupt(state.rest)
    state.uncertainty.age_s = 0.0
    strapdown.begin_interval(state.strapdown)
    state.magnetic.per_unit, state.magnetic.next_s = 0.0, -math.inf
    state.vertical.filled_s, state.vertical.doubted_s = 0.0, state.clock.now_s
    if state.started:
        for channel in (state.mag, state.sun, state.attitude, state.velocity, state.heading):
            inbox.empty(channel.inbox)
            channel.tally.used_s = -math.inf
    state.started, state.has_yaw = True, settings.knows_attitude
    state.urgent_s = -math.inf


def _distrust(state: State) -> None:
    """The estimate has proved wrong. So may be all that was learnt beside it, the heading too."""
    belief, settings = state.belief, state.settings
    beliefs.forget(belief, ATTITUDE, 3, UNKNOWN)
    prediction.restart_calibration(belief, settings, state.model)
    if not settings.hold_bias:
        sigma = settings.gyro_bias_sigma_rad_s
        beliefs.forget(belief, BIAS, 3, sigma**2)
        beliefs.restart(belief, DRIFT, 1, 0.0)
        for i in range(3):
            if abs(belief.mean[BIAS + i] - settings.initial_bias_rad_s[i]) > 3.0 * sigma:
                belief.mean[BIAS + i] = settings.initial_bias_rad_s[i]
    state.magnetic.per_unit = 0.0
    state.vertical.doubted_s = state.clock.now_s


def _set_yaw(state: State) -> None:
    """Until something shows the heading, the yaw is the one given, or zero."""
    belief, settings = state.belief, state.settings
    world_from_body = so3.multiply(belief.world_from_gyro, state.strapdown.gyro_from_body)
    output = so3.multiply(settings.output_world_from_enu, world_from_body)
    x, y, _ = so3.rotate(so3.multiply(output, settings.imu_from_output), (1.0, 0.0, 0.0))
    up = so3.rotate(settings.output_world_from_enu, UP)[2]
    beliefs.turn(belief, (0.0, 0.0, up * (settings.initial_yaw_rad - math.atan2(y, x))))
    if settings.knows_yaw:
        beliefs.forget(belief, 2, 1, settings.initial_variance)
    state.has_yaw = True


def _fuse(state: State) -> None:
    beliefs.fuse(state.belief, state.strapdown.gyro_from_body, state.settings.left_invariant)


def _mean_force(state: State, span_s: float) -> Vec3:
    """The interval's specific force in the gyro frame, in m/s^2. Zero where it says nothing."""
    motion, settings, weight = state.strapdown, state.settings, state.gravity
    felt_s = span_s - motion.blind_s
    if settings.accel_mode == OFF or felt_s <= 1e-9 * span_s:
        return ZERO3
    reading = scale(motion.impulse_m_s, 1.0 / (felt_s * weight.gain))
    given = settings.accel_scale
    square = motion.force_square * (given * given if given > 0.0 else 1.0)
    if gravity.judge(weight, reading, square, felt_s, given > 0.0):
        _distrust(state)
        state.vertical.filled_s = 0.0
    motion.accel_gain = weight.gain * (given if given > 0.0 else 1.0)
    return ZERO3 if weight.kind == gravity.WEIGHTLESS else scale(reading, weight.gain)


def _correct_tilt(state: State, force: Vec3, span_s: float, count: int) -> None:
    belief, now_s, up = state.belief, state.clock.now_s, state.vertical
    state.imu.used_s = now_s
    x, y, z = so3.rotate(belief.world_from_gyro, force)
    state.imu.innovation = math.atan2(math.hypot(x, y), z)
    if state.settings.accel_mode == VECTOR:
        is_lost = vertical.is_tilt_lost(belief)
        beliefs.add_vector(belief, UP, unit(force), count * state.settings.accel_kappa)
    else:
        vertical.follow_force(up, force, span_s)
        if not vertical.is_tilt_lost(belief) and vertical.contradicts(up, belief, span_s, now_s):
            if now_s - up.doubted_s > 1.0:  # sooner, it was the start that was wrong
                state.alarms, state.alarm_s = state.alarms + 1, now_s
            _distrust(state)
        is_lost = vertical.is_tilt_lost(belief)
        if is_lost:
            vertical.align(up, belief, now_s)
            tilt.restart_velocity(state.tilt, belief, state.model)
            up.doubted_s, state.uncertainty.age_s = now_s, 0.0
        elif not is_fresh(state.velocity.tally, now_s):
            tilt.bound_velocity(
                state.tilt,
                belief,
                up.unrest,
                dot(state.strapdown.rate_rad_s, state.strapdown.rate_rad_s),
                span_s,
                state.model,
            )
    if is_lost:  # a heading means nothing until the tilt is known
        _fuse(state)
        if not state.has_yaw:
            _set_yaw(state)


def _correct_bias(state: State, rate: Vec3, force: Vec3, has_field: bool, span_s: float) -> None:
    belief, still, now_s = state.belief, state.rest, state.clock.now_s
    reading = add(rate, state.strapdown.gyro_bias_rad_s)
    force_body = apply(transpose(strapdown.mean_attitude(state.strapdown)), force)
    if not rest.is_quiet(still, reading, force_body, span_s):
        return
    drift.follow(still.gravity, unit(force_body), now_s)
    if has_field:
        drift.follow(still.magnetic, unit(state.magnetic.reading), now_s)
    hold = state.settings.hold_bias or state.settings.gyro_bias_sigma_rad_s == 0.0
    # A source that gives the heading outright tells the bias from a slow turn by itself.
    rest.learn_bias(still, belief, reading, span_s, hold or _is_guided(state), state.model)


def _is_guided(state: State) -> bool:
    now_s = state.clock.now_s
    return (
        is_fresh(state.sun.tally, now_s)
        or is_fresh(state.attitude.tally, now_s)
        or is_fresh(state.heading.tally, now_s)
        or (state.settings.mag_mode == VECTOR and is_fresh(state.mag.tally, now_s))
    )


def update(state: State) -> None:
    belief, motion, settings, model = state.belief, state.strapdown, state.settings, state.model
    history, now_s, newest = state.history, state.clock.now_s, motion.gyro_from_body
    span_s = max(motion.span_s, 1e-9)
    rate = scale(motion.angle_rad, 1.0 / span_s)
    force = _mean_force(state, span_s)
    has_force = norm(force) > 0.0
    force_world = so3.rotate(belief.world_from_gyro, force)

    speed = math.hypot(belief.mean[VELOCITY], belief.mean[VELOCITY + 1])
    kept = magnetic.bend_kept(span_s, speed, model)
    impulse = scale(force_world, span_s - motion.blind_s)
    prediction.predict(belief, motion, rate, impulse, kept, settings, model)
    magnetic.loosen_bend(state.magnetic, belief, kept, model)
    if gyro_health.apply_doubt(state.gyro_health, belief) > gyro_health.SERIOUS_RAD:
        tilt.restart_velocity(state.tilt, belief, model)
        for channel in (state.mag, state.sun, state.attitude, state.velocity, state.heading):
            inbox.drop_before(
                channel.inbox, now_s - state.clock.period_s
            )  # the gyro cannot place them
        rest.interrupt(state.rest)
        state.magnetic.change.count = 0  # the field will seem to step
        state.vertical.filled_s, state.vertical.doubted_s = 0.0, now_s
    if now_s - state.alarm_s < _SUSPICION_S:
        beliefs.loosen(belief, ATTITUDE, 3, _SUSPICION_RAD2_S * span_s)

    if has_force:
        yaw_rate = so3.rotate(so3.multiply(belief.world_from_gyro, newest), rate)[2]
        aided = is_fresh(state.velocity.tally, now_s)
        uncertainty.follow(state.uncertainty, force_world, yaw_rate, span_s, aided)
        _correct_tilt(state, force, span_s, state.imu.received - state.imu.counted)
    is_level = not vertical.is_tilt_lost(belief)
    has_field = settings.mag_mode == MODELLED and magnetic.gather(
        state.magnetic, state.mag, belief, history, now_s, newest
    )
    if has_force and is_level and model.rest:
        _correct_bias(state, rate, force, has_field, span_s)
    else:
        state.rest.at_rest = False
    if has_field and is_level:
        is_alone = not _is_guided(state)
        magnetic.correct_heading(state.magnetic, state.mag, belief, is_alone, now_s, model)
    if settings.mag_mode == VECTOR:
        direction.correct(state.mag, settings.mag_kappa, belief, history, now_s, newest, settings)
    if state.sun.tally.received:
        direction.correct(state.sun, settings.sun_kappa, belief, history, now_s, newest, settings)
    if state.attitude.tally.received:
        attitude.correct(state.attitude, belief, history, now_s, newest, settings)
    if state.heading.tally.received and is_level:
        heading.correct(state.heading, belief, history, now_s, newest, settings)
    if state.velocity.tally.received:
        sigma = settings.velocity_sigma_m_s
        velocity.correct(state.velocity, sigma, force_world, belief, history, now_s, newest)
    _fuse(state)

    state.updates += 1
    if state.updates % 8 == 0:
        dense.symmetrize(belief.covariance)
    if not _is_sound(state):
        start(state)
    _publish(state, rate, force_world)
    fade(state.imu, now_s, span_s)
    for channel in (state.mag, state.sun, state.attitude, state.velocity, state.heading):
        if channel.tally.received:
            fade(channel.tally, now_s, span_s)
    prediction.apply_calibration(belief, motion, settings)
    strapdown.begin_interval(motion)
    # After a start or a doubt, updates come thick and then thin out.
    wait_s = min(settings.update_period_s, 0.3 * (now_s - state.vertical.doubted_s))
    due_s = now_s + wait_s - 1e-6
    is_routine = wait_s == settings.update_period_s and wait_s > 2.0 * state.clock.period_s
    state.routine_s, state.urgent_s = (due_s, math.inf) if is_routine else (math.inf, due_s)


def _is_sound(state: State) -> bool:
    """The last line of defence against input that no check foresaw."""
    belief = state.belief
    x, y, z, w = belief.world_from_gyro
    return (
        abs(x + y + z + w + belief.mean[VELOCITY] + belief.mean[BEND]) < 1e6
        and norm(dense.part(belief.mean, BIAS)) < 10.0
        and is_positive_definite(dense.block(belief.covariance, 0, 0))
        and belief.covariance[0, 0] < 1e9
    )


def _publish(state: State, rate_body: Vec3, force_world: Vec3) -> None:
    belief, settings, now_s = state.belief, state.settings, state.clock.now_s
    state.output_from_gyro = so3.multiply(settings.output_world_from_enu, belief.world_from_gyro)
    state.extra = ZERO33
    if settings.accel_mode == MODELLED and not is_fresh(state.attitude.tally, now_s):
        attitude = so3.multiply(belief.world_from_gyro, state.strapdown.gyro_from_body)
        rate = so3.rotate(attitude, rate_body)
        state.extra = uncertainty.unmodelled(
            state.uncertainty,
            belief,
            rate,
            state.tilt.lasting_peak,
            state.magnetic.strayed,
            state.magnetic.per_unit > 0.0,
            state.model,
        )
    covariance = uncertainty.published(dense.block(belief.covariance, 0, 0), state.extra)
    state.covariance = congruence(so3.to_matrix(settings.output_world_from_enu), covariance)
    state.flags = (
        (_REST if state.rest.at_rest else 0)
        | (_ACCELERATING if math.hypot(force_world[0], force_world[1]) > 1.0 else 0)
        | (_MAG_DISTURBED if state.mag.tally.set_aside else 0)
        | (_RECOVERING if now_s - state.vertical.doubted_s < 1.0 else 0)
    )
