"""What is believed: a matrix Fisher attitude, and Gaussian states conditional on it.

The attitude's error is about the world's axes. Its block of the joint covariance is the inverse of
tr(N) I - N (eq:GaApp), so that block and the mode are the matrix Fisher parameter F = N R. An
update gathers evidence, and `fuse` then applies it with the paper's closed form.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..filters import fnf_l, fnf_r
from ..maths import dense, so3
from ..maths.so3 import IDENTITY, Quat
from ..maths.vectors import (
    EYE,
    UP,
    ZERO33,
    Array,
    Mat3,
    Vec3,
    add,
    apply,
    congruence,
    diagonal,
    dot,
    is_positive_definite,
    mat_add_scaled,
    mat_scale,
    matmul,
    outer,
    scale,
    sub,
    symmetric_inverse,
    trace,
    transpose,
)

# Where each state begins. The field is in units of its own strength.
ATTITUDE = 0  # 3, rad
HEADING = 2  # the last of those
VELOCITY = 3  # 2, m/s: east and north
BEND = 5  # 1: how far the field here lies east of the usual one
FIELD = 6  # 2: the usual field, north and up
IRON = 8  # 3: a field fixed to the sensor
MAG_DELAY = 11  # 1, s
DRIFT = 12  # 1, rad/s: the field's word on the bias about the vertical, kept apart from the bias
BIAS = 13  # 3, rad/s
SCALE = 16  # 9: the gyro's errors of scale and of alignment, a matrix
ACCEL_BIAS = 25  # 3, m/s^2
ACCEL_DELAY = 28  # 1, s: behind the gyro
SIZE = 29
MOVING = FIELD  # the states before this change from one update to the next

UNKNOWN = 1e3  # a variance that stands for no knowledge
_LARGE_RAD = 0.3  # beyond it, nothing is linear in the attitude's error


def _tilt_mask() -> Array:
    mask = np.ones(SIZE)
    mask[HEADING] = mask[BEND:BIAS] = 0.0
    return mask


@dataclass(slots=True)
class Belief:
    world_from_gyro: Quat = IDENTITY  # the mode, as a correction to the gyro's own attitude
    mean: list[float] = field(default_factory=lambda: [0.0] * SIZE)
    covariance: Array = field(default_factory=partial(np.zeros, (SIZE, SIZE)))

    # Gathered during an update.
    step: Array = field(default_factory=lambda: np.zeros(SIZE))
    evidence: Mat3 = ZERO33  # a matrix Fisher likelihood of world_from_gyro
    seen_axes: int = 0  # about how many axes it tells: 0, 2 or 3
    blind_axis: Vec3 = UP  # the one left out, if 2

    # How this update's prior came from the last posterior, for the smoother.
    transition: Array = field(default_factory=partial(np.eye, MOVING, SIZE))
    predicted_velocity: tuple[float, float] = (0.0, 0.0)
    noise: list[float] = field(default_factory=lambda: [0.0] * SIZE)

    jacobian: Array = field(
        default_factory=partial(np.zeros, (3, SIZE))
    )  # of the observation at hand; zero between observations
    tilt_mask: Array = field(default_factory=_tilt_mask)  # the states that bear on tilt
    linked: Array = field(default_factory=partial(np.zeros, (3, SIZE)))
    weighted: Array = field(default_factory=partial(np.zeros, (3, SIZE)))
    spared: Array = field(default_factory=partial(np.zeros, (3, SIZE)))
    scratch: Array = field(default_factory=partial(np.zeros, (MOVING, SIZE)))


def loosen(belief: Belief, start: int, count: int, variance: float) -> None:
    """Add independent noise to some states."""
    p, noise = belief.covariance, belief.noise
    for i in range(start, start + count):
        p[i, i] += variance
        noise[i] += variance


def loosen_along(belief: Belief, start: int, projection: Mat3, variance: float) -> None:
    """Add noise to three states, along some directions only."""
    p = belief.covariance
    dense.set_block(
        p, start, start, mat_add_scaled(dense.block(p, start, start), projection, variance)
    )
    for i in range(start, start + 3):
        belief.noise[i] += variance


def forget(belief: Belief, start: int, count: int, variance: float) -> None:
    """Make some states independent of the others and of their own past."""
    belief.covariance[start : start + count, :] = 0.0
    belief.covariance[:, start : start + count] = 0.0
    for i in range(start, start + count):
        belief.covariance[i, i] = variance
        belief.noise[i] = UNKNOWN if variance > 0.0 else 0.0


def restart(belief: Belief, start: int, count: int, variance: float) -> None:
    """Return some states to their prior."""
    forget(belief, start, count, variance)
    for i in range(start, start + count):
        belief.mean[i] = belief.step[i] = 0.0


def tilt_variance(belief: Belief) -> float:
    """The sum over both horizontal axes, in rad^2."""
    return float(belief.covariance[0, 0] + belief.covariance[1, 1])


def turn(belief: Belief, rotation_rad: Vec3) -> None:
    """Turn the attitude about the world's axes, and with its heading, the velocity."""
    rotation = so3.exp(rotation_rad)
    belief.world_from_gyro = so3.normalized(so3.multiply(rotation, belief.world_from_gyro))
    x = belief.mean
    heading = so3.exp((0.0, 0.0, rotation_rad[2]))
    x[VELOCITY], x[VELOCITY + 1], _ = so3.rotate(heading, (x[VELOCITY], x[VELOCITY + 1], 0.0))


def note_axes(belief: Belief, blind_axis: Vec3) -> None:
    """Record that the evidence says nothing about turns about a unit axis (zero: about none)."""
    if belief.seen_axes == 0:
        belief.seen_axes, belief.blind_axis = 2, blind_axis
    if abs(dot(belief.blind_axis, blind_axis)) < 0.9999:
        belief.seen_axes = 3


def add_evidence(belief: Belief, evidence: Mat3, weight: float, blind_axis: Vec3) -> None:
    belief.evidence = mat_add_scaled(belief.evidence, evidence, weight)
    note_axes(belief, blind_axis)


def add_vector(belief: Belief, reference_world: Vec3, seen_gyro: Vec3, kappa: float) -> None:
    """The exact likelihood of one unit vector: F += kappa e b^T."""
    add_evidence(belief, outer(reference_world, seen_gyro), kappa, reference_world)


def observe(belief: Belief, residual: Vec3, variance: Vec3) -> Mat3:
    """Condition on residual = jacobian * error + noise. Returns the innovation's information.

    What this says of the attitude waits in `step`, and reaches it through `fuse`.
    """
    rows, linked = belief.jacobian, belief.linked
    dense.product(rows, belief.covariance, linked)
    noise = diagonal(variance[0], variance[1], variance[2])
    weight = symmetric_inverse(mat_add_scaled(dense.gram(linked, rows), noise, 1.0))
    innovation = sub(residual, dense.apply_rows(rows, belief.step))
    dense.mix(weight, linked, belief.weighted)
    dense.add_combination(belief.step, innovation, belief.weighted)
    dense.subtract_product(belief.covariance, linked, belief.weighted)
    dense.clear(rows)
    return weight


def observe_sparing_tilt(belief: Belief, residual: Vec3, variance: Vec3, up_body: Vec3) -> None:
    """The same, but tilt and all that bears on it are only considered, never corrected (Schmidt).

    What it would change of the bias about the vertical goes to DRIFT, which turns only the heading.
    """
    innovation = sub(residual, dense.apply_rows(belief.jacobian, belief.step))
    weight = mat_scale(observe(belief, residual, variance), -1.0)
    spared = belief.spared
    dense.weigh(belief.linked, belief.tilt_mask, spared)
    diverted = apply(dense.block(spared, 0, BIAS), scale(up_body, -1.0))
    spared[0, DRIFT], spared[1, DRIFT], spared[2, DRIFT] = diverted
    dense.mix(weight, spared, belief.weighted)
    dense.add_combination(belief.step, innovation, belief.weighted)
    dense.subtract_product(belief.covariance, spared, belief.weighted)


def _matrix_fisher_update(
    belief: Belief, information: Mat3, shift_rad: Vec3, gyro_from_body: Quat, left_invariant: bool
) -> tuple[Vec3, Mat3]:
    """The attitude's correction and its posterior information, about the world's axes."""
    # Linear observations pull on the attitude as the vertical and a heading would (eq:kappa_3).
    x, y, z = apply(information, shift_rad)
    pull = (0.0, -0.5 * z, 0.0, 0.5 * z, 0.0, 0.0, -y, x, 0.0)
    mode = belief.world_from_gyro
    evidence = mat_add_scaled(belief.evidence, matmul(pull, so3.to_matrix(mode)), 1.0)
    if left_invariant:
        mode = so3.multiply(mode, gyro_from_body)
        evidence = matmul(evidence, so3.to_matrix(gyro_from_body))
        information = congruence(transpose(so3.to_matrix(mode)), information)
        moved, information = fnf_l.fuse(mode, information, evidence)
        information = congruence(so3.to_matrix(moved), information)
    else:
        moved, information = fnf_r.fuse(mode, information, evidence)
    floor = 1e-13 * abs(trace(information)) + 0.5 / UNKNOWN
    if not is_positive_definite(mat_add_scaled(information, EYE, -floor)):
        information = mat_add_scaled(information, EYE, 2.0 * floor)
    return so3.log(so3.multiply(moved, so3.inverse(mode))), information


def _turn_heading_alone(p: Array, angle_rad: float, variance: float) -> None:
    """A new heading cuts nothing else loose: the errors of tilt and velocity turn with it."""
    p[HEADING, :] = 0.0
    p[:, HEADING] = 0.0
    p[HEADING, HEADING] = variance
    c, s = math.cos(angle_rad), math.sin(angle_rad)
    for i in (ATTITUDE, VELOCITY):
        for j in range(SIZE):
            p[i, j], p[i + 1, j] = c * p[i, j] - s * p[i + 1, j], s * p[i, j] + c * p[i + 1, j]
        for j in range(SIZE):
            p[j, i], p[j, i + 1] = c * p[j, i] - s * p[j, i + 1], s * p[j, i] + c * p[j, i + 1]


def fuse(belief: Belief, gyro_from_body: Quat, left_invariant: bool) -> None:
    """Fuse the evidence with the attitude's marginal, and move the other states given it."""
    if belief.seen_axes == 0:
        return
    p = belief.covariance
    prior, shift = dense.block(p, 0, 0), dense.part(belief.step, 0)
    # A matrix Fisher density cannot be flat about one axis and elliptical about the other two.
    # So an axis that is loose and unseen is held for the fusion, then follows like any state.
    axis = belief.blind_axis
    loose = dot(axis, apply(prior, axis))
    held = belief.seen_axes == 2 and loose > 0.9 * trace(prior)
    along = outer(axis, axis)
    across = mat_add_scaled(EYE, along, -1.0)
    if held:
        prior, shift = congruence(across, prior), apply(across, shift)
        prior = mat_add_scaled(prior, along, trace(prior))
    information = symmetric_inverse(prior)
    moved, sharpened = _matrix_fisher_update(
        belief, information, shift, gyro_from_body, left_invariant
    )
    posterior = symmetric_inverse(sharpened)
    if held:
        information, moved = congruence(across, information), apply(across, moved)

    is_large = dot(moved, moved) > _LARGE_RAD**2 or trace(prior) > 10.0
    was_level = prior[0] + prior[4] < _LARGE_RAD**2
    if is_large and was_level and moved[0] ** 2 + moved[1] ** 2 < prior[0] + prior[4]:
        _turn_heading_alone(p, moved[2], posterior[8])
    elif is_large:
        if held:
            posterior = mat_add_scaled(congruence(across, posterior), along, loose)
        speed_variance = 0.5 * float(p[VELOCITY, VELOCITY] + p[VELOCITY + 1, VELOCITY + 1])
        p[0:BEND, :] = 0.0
        p[:, 0:BEND] = 0.0
        p[VELOCITY, VELOCITY] = p[VELOCITY + 1, VELOCITY + 1] = speed_variance
        dense.set_block(p, 0, 0, posterior)
    else:
        dense.mix(EYE, p[0:3], belief.linked)
        dense.add_combination(belief.step, apply(information, sub(moved, shift)), belief.linked)
        gained = congruence(information, mat_add_scaled(prior, posterior, -1.0))
        dense.mix(gained, belief.linked, belief.weighted)
        dense.subtract_product(p, belief.linked, belief.weighted)
        if held:
            moved = add(moved, scale(axis, dot(axis, dense.part(belief.step, 0))))
        else:
            dense.set_block(p, 0, 0, posterior)
    dense.accumulate(belief.mean, belief.step)
    dense.clear(belief.step)
    turn(belief, moved)
    belief.evidence, belief.seen_axes = ZERO33, 0
