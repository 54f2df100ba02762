"""The right-invariant extended Kalman filter of Barrau and Bonnabel: R = exp(error) estimate."""

from __future__ import annotations

from typing import NamedTuple

from ..maths import so3
from ..maths.concentration import parameter_of
from ..maths.so3 import Quat
from ..maths.vectors import (
    EYE,
    ZERO3,
    ZERO33,
    Mat3,
    Vec3,
    add,
    apply,
    congruence,
    cross,
    hat,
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
from .fnf_r import fuse
from .protocol import AttitudeFilter, Steps
from .wahba import Sightings

_LEAST_INFORMATION = 1e-6  # 1/rad^2: a Gaussian's nearest to "unknown"


class State(NamedTuple):
    attitude: Quat
    covariance_world: Mat3


def _inverse(m: Mat3) -> Mat3:
    """Safe also where one axis is known 1e18 times better than another."""
    return symmetric_inverse(mat_add_scaled(m, EYE, 1e-14 * trace(m)))


def _correct(state: State, information: Mat3, pull: Vec3) -> State:
    """The Kalman update from H^T V^-1 H and H^T V^-1 z, in which every inverse is 3x3."""
    p = _inverse(mat_add_scaled(_inverse(state.covariance_world), information, 1.0))
    return State(so3.normalized(so3.multiply(so3.exp(apply(p, pull)), state.attitude)), p)


def start(f: Mat3) -> State:
    attitude, information = fuse(so3.IDENTITY, ZERO33, f)
    return State(attitude, _inverse(mat_add_scaled(information, EYE, _LEAST_INFORMATION)))


def propagate(state: State, turn_body: Vec3, noise_body: Mat3) -> State:
    noise_world = matmul(so3.to_matrix(state.attitude), noise_body)
    p = mat_add_scaled(state.covariance_world, matmul(noise_world, transpose(noise_world)), 1.0)
    return State(so3.normalized(so3.multiply(state.attitude, so3.exp(turn_body))), p)


def update_vectors(state: State, sightings: Sightings) -> State:
    """The innovation of each vector is z = estimate b - e, and its Jacobian is hat(e)."""
    estimate = so3.to_matrix(state.attitude)
    information, pull = ZERO33, ZERO3
    for reference, measured, noise, _ in sightings:
        precision = congruence(estimate, symmetric_inverse(noise))
        innovation = sub(apply(estimate, measured), reference)
        information = mat_add_scaled(information, congruence(hat(reference), precision), 1.0)
        pull = add(pull, cross(apply(precision, innovation), reference))
    return _correct(state, information, pull)


def update_vector(state: State, reference: Vec3, measured: Vec3, concentration: float) -> State:
    across = mat_add_scaled(EYE, outer(reference, reference), -1.0)
    torque = cross(so3.rotate(state.attitude, measured), reference)
    return _correct(state, mat_scale(across, concentration), scale(torque, concentration))


def update_attitude(state: State, measured: Quat, information_body: Mat3) -> State:
    information = congruence(so3.to_matrix(state.attitude), information_body)
    innovation = so3.log(so3.multiply(measured, so3.inverse(state.attitude)))
    return _correct(state, information, apply(information, innovation))


def parameter(state: State) -> Mat3:
    return matmul(parameter_of(_inverse(state.covariance_world)), so3.to_matrix(state.attitude))


def covariance(state: State) -> Mat3:
    return state.covariance_world


class InvariantEkf(AttitudeFilter):
    """The Gaussian baseline: quick, and slow to recover from a large error."""

    _steps = Steps(
        start,
        propagate,
        update_vectors,
        update_vector,
        update_attitude,
        parameter,
        covariance,
    )
