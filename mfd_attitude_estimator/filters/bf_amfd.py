"""BF-AMFD: BF-MFD with Lee's two closed forms for the moment, in place of the quadratures."""

from __future__ import annotations

from ..maths import normalizer
from ..maths.vectors import ZERO3, Mat3, Vec3, scale
from . import bf_mfd
from .bf_mfd import (
    State,
    covariance,
    parameter,
    propagate_moment,
    start,
    update_attitude,
    update_vector,
    update_vectors,
)
from .protocol import AttitudeFilter, Steps

# Concentrations in 1/rad^2. At 1 the concentrated form gives the uniform distribution's moment.
_CONCENTRATED = 1.5
_NEARLY_UNIFORM = 1.5


def _reciprocal(v: Vec3) -> Vec3:
    """From concentrations to the spread of a concentrated distribution, and back."""
    return 0.25 / v[0], 0.25 / v[1], 0.25 / v[2]


def propagate(state: State, turn_body: Vec3, noise_body: Mat3) -> State:
    if state.kappa[0] >= _CONCENTRATED:
        moment = normalizer.moment_of(_reciprocal(state.kappa))
        u, moment, v = propagate_moment(state, moment, turn_body, noise_body)
        kappa = _reciprocal(normalizer.spread_of(moment))
    elif state.kappa[2] <= _NEARLY_UNIFORM:  # E[R] = F / 3
        moment = scale(normalizer.singular_values_of(state.kappa), 1.0 / 3.0)
        u, moment, v = propagate_moment(state, moment, turn_body, noise_body)
        kappa = normalizer.concentrations_of(scale(moment, 3.0))
    else:  # one axis is known and another is not, so neither form holds
        return bf_mfd.propagate(state, turn_body, noise_body)
    return bf_mfd.state_of(u, v, normalizer.in_order(kappa), ZERO3)


class BfAmfd(AttitudeFilter):
    """BF-MFD, approximated where the attitude is well known or hardly known at all."""

    _steps = Steps(
        start,
        propagate,
        update_vectors,
        update_vector,
        update_attitude,
        parameter,
        covariance,
    )
