"""What the FNF filters share: their state, and gyro noise in the information form."""

from __future__ import annotations

from typing import NamedTuple

from ..maths.so3 import Quat
from ..maths.vectors import Mat3, apply, dot, mat_add_scaled, outer


class State(NamedTuple):
    attitude: Quat
    information: Mat3  # tr(N) I - N, about the axes of the filter's error


def add_noise(information: Mat3, noise: Mat3) -> Mat3:
    """(P + W W^T)^-1 from P^-1 and W, a column at a time. P itself may be infinite."""
    for column in (noise[0::3], noise[1::3], noise[2::3]):
        pull = apply(information, column)
        load = dot(column, pull)
        if load > 0.0:
            information = mat_add_scaled(information, outer(pull, pull), -1.0 / (1.0 + load))
    return information
