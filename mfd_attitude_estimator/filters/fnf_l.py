"""FNF-L: the fast nonlinear filter with the left-invariant error, about the body's axes."""

from __future__ import annotations

from ..maths import so3
from ..maths.concentration import information_of, parameter_of, second_moment
from ..maths.so3 import Quat
from ..maths.svd import polar_rotation
from ..maths.vectors import (
    ZERO33,
    Mat3,
    Vec3,
    apply,
    congruence,
    hat,
    mat_add_scaled,
    mat_scale,
    matmul,
    outer,
    symmetric_part,
    transpose,
)
from . import wahba
from .fnf import State, add_noise
from .protocol import AttitudeFilter, Steps
from .wahba import Sightings


def fuse(attitude: Quat, information_body: Mat3, evidence: Mat3) -> State:
    """Bayes' rule for the likelihood etr(evidence^T R): F = R N + evidence (eq:left_post)."""
    relative = matmul(transpose(so3.to_matrix(attitude)), evidence)
    f = mat_add_scaled(parameter_of(information_body), relative, 1.0)
    turn = polar_rotation(f)
    n = symmetric_part(matmul(transpose(so3.to_matrix(turn)), f))
    return State(so3.normalized(so3.multiply(attitude, turn)), information_of(n))


def _absorb(state: State, evidence: Mat3) -> State:
    return fuse(state.attitude, state.information, evidence)


def start(f: Mat3) -> State:
    return fuse(so3.IDENTITY, ZERO33, f)


def propagate(state: State, turn_body: Vec3, noise_body: Mat3) -> State:
    """eq:pro_R and eq:L_pro_P."""
    turn = so3.exp(turn_body)
    turned = congruence(transpose(so3.to_matrix(turn)), state.information)
    information = add_noise(turned, noise_body)
    return State(so3.normalized(so3.multiply(state.attitude, turn)), information)


def update_vectors(state: State, sightings: Sightings) -> State:
    """Wahba's attitude, with the covariance of eq:lin_mean_l."""
    solution, profile = wahba.solve(sightings, state.attitude)
    torque_covariance = ZERO33
    for reference, _, noise, weight in sightings:
        lever = hat(apply(transpose(solution), reference))
        torque_covariance = mat_add_scaled(torque_covariance, congruence(lever, noise), weight**2)
    information = wahba.information(matmul(transpose(solution), profile), torque_covariance)
    return _absorb(state, matmul(solution, parameter_of(information)))


def update_vector(state: State, reference: Vec3, measured: Vec3, concentration: float) -> State:
    return _absorb(state, mat_scale(outer(reference, measured), concentration))


def update_attitude(state: State, measured: Quat, information_body: Mat3) -> State:
    return _absorb(state, matmul(so3.to_matrix(measured), parameter_of(information_body)))


def parameter(state: State) -> Mat3:
    return matmul(so3.to_matrix(state.attitude), parameter_of(state.information))


def covariance(state: State) -> Mat3:
    return congruence(so3.to_matrix(state.attitude), second_moment(state.information))


class FnfL(AttitudeFilter):
    """FNF-R's twin about the body's axes. With isotropic gyro noise the two agree to rounding."""

    _steps = Steps(
        start,
        propagate,
        update_vectors,
        update_vector,
        update_attitude,
        parameter,
        covariance,
    )
