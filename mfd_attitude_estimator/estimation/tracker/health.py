"""The probability that a source is sound: a hidden Markov model with two states."""

from __future__ import annotations

import math

import numpy as np

from ...maths.vectors import Array
from .. import tuning


class Health:
    def __init__(self) -> None:
        self.probability = 1.0
        self.innovation = np.zeros(1)  # the last one, in the measurement's unit

    def judge(self, innovation: Array, covariance: Array) -> float:
        """A sound source's innovation is Gaussian, and a faulty one's as likely at any scale."""
        chi_square = float(innovation @ np.linalg.solve(covariance, innovation))
        sound = self.probability
        prior = sound * (1.0 - tuning.FAILING_CHANCE) + (1.0 - sound) * tuning.MENDING_CHANCE
        nats = math.log(prior / (1.0 - prior)) + tuning.INLIER_NATS
        nats += 0.5 * (len(innovation) * math.log(max(chi_square, 1.0)) - chi_square)
        self.probability, self.innovation = logistic(nats), innovation
        return self.probability


def logistic(nats: float) -> float:
    """The probability that has these log odds."""
    return 0.5 + 0.5 * math.tanh(0.5 * nats)
