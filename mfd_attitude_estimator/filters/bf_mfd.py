"""BF-MFD: Lee's first-order Bayesian filter, which matches the first moment at each gyro sample."""

from __future__ import annotations

from typing import NamedTuple

from ..maths import normalizer, so3
from ..maths.concentration import information_of, parameter_of, second_moment
from ..maths.so3 import Quat
from ..maths.svd import proper_svd
from ..maths.vectors import (
    EYE,
    ZERO3,
    Mat3,
    Vec3,
    add,
    congruence,
    diagonal,
    mat_add_scaled,
    mat_scale,
    matmul,
    outer,
    sub,
    trace,
    transpose,
)
from .protocol import AttitudeFilter, Steps
from .wahba import Sightings

_TOLERANCE = 1e-8  # of the moment matching, as in Lee's own implementation
_SMALL_NOISE = 0.01  # rad^2 a step, up to which the first-order decay of the moment is used


class State(NamedTuple):
    """F = U S V^T, with S held as the concentrations about the principal axes."""

    attitude: Quat
    u: Mat3
    v: Mat3
    kappa: Vec3
    spread: Vec3  # of `kappa` if known, which spares a quadrature; else zero


def state_of(u: Mat3, v: Mat3, kappa: Vec3, spread: Vec3) -> State:
    return State(so3.from_matrix(matmul(u, transpose(v))), u, v, kappa, spread)


def start(f: Mat3) -> State:
    u, s, v = proper_svd(f)
    return state_of(u, v, normalizer.concentrations_of(s), ZERO3)


def _decay(noise_covariance: Mat3) -> Mat3:
    """E[exp(noise)] = I - (tr(Q) I - Q) / 2. Large noise is taken as many small steps."""
    halvings = 0
    while trace(noise_covariance) > _SMALL_NOISE:
        noise_covariance, halvings = mat_scale(noise_covariance, 0.5), halvings + 1
    decay = mat_add_scaled(EYE, information_of(noise_covariance), -0.5)
    for _ in range(halvings):
        decay = matmul(decay, decay)
    return decay


def propagate_moment(
    state: State, moment: Vec3, turn_body: Vec3, noise_body: Mat3
) -> tuple[Mat3, Vec3, Mat3]:
    """Carry E[R] = U diag(moment) V^T through a step, and return its new U, moment and V.

    The product is decomposed in the principal axes, where it is nearly diagonal already.
    """
    noise = matmul(transpose(state.v), noise_body)
    decay = _decay(matmul(noise, transpose(noise)))
    u, moment, v = proper_svd(matmul(diagonal(moment[0], moment[1], moment[2]), decay))
    back = transpose(so3.to_matrix(so3.exp(turn_body)))
    return matmul(state.u, u), moment, matmul(back, matmul(state.v, v))


def propagate(state: State, turn_body: Vec3, noise_body: Mat3) -> State:
    before = state.spread if state.spread[0] > 0.0 else normalizer.integrate(state.kappa)[1]
    u, moment, v = propagate_moment(state, normalizer.moment_of(before), turn_body, noise_body)
    spread = normalizer.spread_of(moment)
    # The rough solution errs by nearly the same as before the step, which makes a close start.
    correction = sub(state.kappa, normalizer.rough_concentrations(before))
    guess = add(normalizer.rough_concentrations(spread), correction)
    return state_of(u, v, normalizer.match(spread, guess, _TOLERANCE), spread)


def update_vectors(state: State, sightings: Sightings) -> State:
    """Each direction counts as von Mises-Fisher, with the noise's mean variance, as in the paper.

    Its concentration is |e| |b| over that variance, which is exact for isotropic noise.
    """
    f = parameter(state)
    for reference, measured, noise, _ in sightings:
        f = mat_add_scaled(f, outer(reference, measured), 3.0 / trace(noise))
    return start(f)


def update_vector(state: State, reference: Vec3, measured: Vec3, concentration: float) -> State:
    return start(mat_add_scaled(parameter(state), outer(reference, measured), concentration))


def update_attitude(state: State, measured: Quat, information_body: Mat3) -> State:
    evidence = matmul(so3.to_matrix(measured), parameter_of(information_body))
    return start(mat_add_scaled(parameter(state), evidence, 1.0))


def parameter(state: State) -> Mat3:
    s1, s2, s3 = normalizer.singular_values_of(state.kappa)
    return matmul(matmul(state.u, diagonal(s1, s2, s3)), transpose(state.v))


def covariance(state: State) -> Mat3:
    k1, k2, k3 = state.kappa
    return congruence(state.u, second_moment(diagonal(k1, k2, k3)))


class BfMfd(AttitudeFilter):
    """The reference for accuracy: no small angle is assumed, at the cost of quadratures."""

    _steps = Steps(
        start,
        propagate,
        update_vectors,
        update_vector,
        update_attitude,
        parameter,
        covariance,
    )
