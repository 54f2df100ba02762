"""FNF-A, the paper's ablation: FNF-R with the identity for the prior's and the likelihood's N."""

from __future__ import annotations

from ..maths import so3
from ..maths.concentration import information_of
from ..maths.so3 import Quat
from ..maths.vectors import EYE, Mat3, Vec3
from . import wahba
from .fnf import State
from .fnf_r import covariance, fuse, parameter, start
from .protocol import AttitudeFilter, Steps
from .wahba import Sightings

_UNIT_INFORMATION = information_of(EYE)


def _meet_halfway(state: State, measured: Mat3) -> State:
    return fuse(state.attitude, _UNIT_INFORMATION, measured)


def propagate(state: State, turn_body: Vec3, noise_body: Mat3) -> State:
    attitude = so3.normalized(so3.multiply(state.attitude, so3.exp(turn_body)))
    return State(attitude, _UNIT_INFORMATION)


def update_vectors(state: State, sightings: Sightings) -> State:
    return _meet_halfway(state, wahba.solve(sightings, state.attitude)[0])


def update_vector(state: State, reference: Vec3, measured: Vec3, concentration: float) -> State:
    return update_vectors(state, ((reference, measured, EYE, 1.0),))


def update_attitude(state: State, measured: Quat, information_body: Mat3) -> State:
    return _meet_halfway(state, so3.to_matrix(measured))


class FnfA(AttitudeFilter):
    """Ignores every noise level, to show what they are worth. Its covariance means nothing."""

    _steps = Steps(
        start,
        propagate,
        update_vectors,
        update_vector,
        update_attitude,
        parameter,
        covariance,
    )
