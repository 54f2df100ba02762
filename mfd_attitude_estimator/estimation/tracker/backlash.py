"""Keeps noise out of the Jacobians.

Noise in a Jacobian passes for motion, and is correlated with the residual. Over hours it would
teach the filter scales, biases and iron that are not there.
"""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array


def significant(square: Array | float, noise: Array | float) -> Array:
    """The share of a change that stands out from the noise, from their squares."""
    return np.asarray(1.0 - noise / (np.maximum(square, noise) + 1e-300))


class Backlash:
    """Follows a value, but not its noise."""

    def __init__(self) -> None:
        self.value: Array | None = None

    def follow(self, value: Array, play_square: float) -> Array:
        change = value - (0.0 if self.value is None else self.value)
        if self.value is None:
            self.value = value
        else:
            self.value = self.value + change * significant(
                float(np.vdot(change, change)), play_square
            )
        return self.value
