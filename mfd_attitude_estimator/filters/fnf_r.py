"""FNF-R: the fast nonlinear filter with the right-invariant error, about the world's axes."""

from __future__ import annotations

from ..maths import so3
from ..maths.concentration import information_of, parameter_of, second_moment
from ..maths.so3 import Quat
from ..maths.svd import polar_rotation
from ..maths.vectors import (
    ZERO33,
    Mat3,
    Vec3,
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


def fuse(attitude: Quat, information_world: Mat3, evidence: Mat3) -> State:
    """Bayes' rule for the likelihood etr(evidence^T R): F = N R + evidence (th:right_post).

    F is decomposed relative to the prior attitude, which keeps an axis that nothing observes
    where it was.
    """
    relative = matmul(evidence, transpose(so3.to_matrix(attitude)))
    f = mat_add_scaled(parameter_of(information_world), relative, 1.0)
    turn = polar_rotation(f)
    n = symmetric_part(matmul(f, transpose(so3.to_matrix(turn))))
    return State(so3.normalized(so3.multiply(turn, attitude)), information_of(n))


def _absorb(state: State, evidence: Mat3) -> State:
    return fuse(state.attitude, state.information, evidence)


def start(f: Mat3) -> State:
    return fuse(so3.IDENTITY, ZERO33, f)


def propagate(state: State, turn_body: Vec3, noise_body: Mat3) -> State:
    """eq:pro_R and eq:R_pro_P."""
    noise_world = matmul(so3.to_matrix(state.attitude), noise_body)
    information = add_noise(state.information, noise_world)
    return State(so3.normalized(so3.multiply(state.attitude, so3.exp(turn_body))), information)


def update_vectors(state: State, sightings: Sightings) -> State:
    """Wahba's attitude, with the covariance of th:lin_opti."""
    solution, profile = wahba.solve(sightings, state.attitude)
    torque_covariance = ZERO33
    for reference, _, noise, weight in sightings:
        lever = matmul(hat(reference), solution)
        torque_covariance = mat_add_scaled(torque_covariance, congruence(lever, noise), weight**2)
    information = wahba.information(matmul(profile, transpose(solution)), torque_covariance)
    return _absorb(state, matmul(parameter_of(information), solution))


def update_vector(state: State, reference: Vec3, measured: Vec3, concentration: float) -> State:
    return _absorb(state, mat_scale(outer(reference, measured), concentration))


def update_attitude(state: State, measured: Quat, information_body: Mat3) -> State:
    """The noise of eq:MF_dmea, about the body's axes, gives the evidence R^m N^m."""
    return _absorb(state, matmul(so3.to_matrix(measured), parameter_of(information_body)))


def parameter(state: State) -> Mat3:
    return matmul(parameter_of(state.information), so3.to_matrix(state.attitude))


def covariance(state: State) -> Mat3:
    return second_moment(state.information)


class FnfR(AttitudeFilter):
    """The paper's main filter: closed form, and almost globally stable."""

    _steps = Steps(
        start,
        propagate,
        update_vectors,
        update_vector,
        update_attitude,
        parameter,
        covariance,
    )
