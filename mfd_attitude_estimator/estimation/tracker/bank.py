"""An interacting multiple model (IMM) filter: a Kalman filter for each mode, stacked.

One step is `predict`, any number of `fuse` and `weigh`, and `merge`. Only `fuse` changes a state by
a measurement, whatever its source.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...maths.rotations import apply
from ...maths.vectors import Array
from .health import Health

_LEAST_LOG_WEIGHT = -200  # no mode dies for good
_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


class Measurement(NamedTuple):
    """value = jacobian @ state + noise. The value and the noise may be stacked by mode."""

    value: Array
    jacobian: Array
    noise: Array
    modes: Array | None = None  # 1 for the modes in which it holds, else 0. None: in all
    spared: Array | None = None  # orthonormal rows: the states that it must not correct


class Step(NamedTuple):
    """By mode: state = transition @ state + offset + noise."""

    transition: Array
    offset: Array
    noise: Array


class Joint(NamedTuple):
    """By mode: the states before and after a prediction, for the smoother."""

    mean: Array
    covariance: Array
    predicted_mean: Array
    predicted_covariance: Array
    transition: Array


class Bank:
    def __init__(self, shares: Array, covariance: Array) -> None:
        self.covariance = covariance * np.ones((len(shares), 1, 1))
        self.mean: Array = np.zeros(self.covariance.shape[:2])
        self.log_weight = np.log(shares + 1e-300)
        self.joint: Joint | None = None
        self.changes = np.eye(len(shares))  # the last chances of a change, from row to column
        self.merge()

    @property
    def size(self) -> int:
        return len(self.mean.T)

    def add_states(self, variances: Array) -> slice:
        """Independent of the others, with a mean of zero."""
        added, padding = slice(self.size, self.size + len(variances)), (0, len(variances))
        self.mean = np.pad(self.mean, ((0, 0), padding))
        self.covariance = np.pad(self.covariance, ((0, 0), padding, padding))
        self.covariance[:, added, added] = np.diag(variances)
        self.merge()
        return added

    def copy_modes(self, modes: list[int], share: float) -> None:
        """Add copies of these modes, with a share of their weights."""
        rows = [*range(len(self.mean)), *modes]
        self.log_weight = np.append(self.log_weight, self.log_weight[modes] + math.log(share))
        self.mean, self.covariance = self.mean[rows], self.covariance[rows]
        self.merge()

    def new_step(self, kept: Array, noise: Array) -> Step:
        """One in which each state only decays and walks, by these factors and variances."""
        transition, process = np.zeros((2, *self.covariance.shape))
        diagonal(transition)[:], diagonal(process)[:] = kept, noise
        return Step(transition, np.zeros_like(self.mean), process)

    def predict(self, changes: Array, step: Step) -> None:
        """Mix the modes by the chances of a change, from row to column, and take the step."""
        flows = changes.T * self.probability + 1e-300
        prior = flows.sum(axis=1)
        self.changes, self.log_weight = changes, np.log(prior)
        mean, covariance = mixture(flows / prior[:, None], self.mean, self.covariance)
        f = step.transition
        self.mean = apply(f, mean) + step.offset
        self.covariance = f @ covariance @ f.transpose(0, 2, 1).copy() + step.noise
        self.joint = Joint(mean, covariance, self.mean, self.covariance, f)

    def widen(self, states: slice, noise: Array) -> None:
        """Add noise to the last step, so that the smoother does not carry its effect back."""
        added = np.zeros_like(self.covariance)
        added[:, states, states] = noise
        self.covariance = self.covariance + added
        if joint := self.joint:
            self.joint = joint._replace(predicted_covariance=joint.predicted_covariance + added)

    def fuse(self, m: Measurement, health: Health | float = 1.0) -> Array:
        """The Kalman update, weighted by the probability that the source is sound.

        Returns each mode's log likelihood, for `weigh`.
        """
        h, (count, size) = m.jacobian, self.mean.shape
        cross = (self.covariance.reshape(-1, size) @ h.T).reshape(count, size, -1)  # P H^T
        spread = h @ cross + m.noise  # S = H P H^T + R
        innovation = m.value - self.mean @ h.T
        inverse, log_determinant = _inverted(spread)
        weighted = apply(inverse, innovation)
        self.chi_square = (innovation * weighted).sum(axis=1)
        fit = -0.5 * (self.chi_square + log_determinant)

        if isinstance(health, Health):
            mean, covariance = mixture(self.weights()[None], innovation, spread)
            trust = health.judge(mean[0], covariance[0])
        else:
            trust = health
        if isinstance(health, Health) or trust < 1.0:
            # Where the source is faulty, or a mode ignores it, its reading favours no mode.
            weights = self.weights() * (1.0 if m.modes is None else m.modes) + 1e-300
            ratio = np.exp(fit - fit.max())
            ratio = 1.0 - trust + trust * ratio * weights.sum() / (weights @ ratio)
            fit = np.log(ratio + 1e-300) * (1.0 if m.modes is None else m.modes)
        share = np.reshape(trust if m.modes is None else trust * m.modes, (-1, 1, 1))

        change = share[:, 0] * apply(cross, weighted)  # K (z - H x), with K = P H^T S^-1
        gain = cross @ (share * inverse)
        if m.spared is not None:  # Schmidt's update: those states count, but stay as they are
            onto = m.spared.T @ m.spared
            change = change - change @ onto
            gain = np.concatenate([gain, -onto @ gain], axis=2)
            cross = np.concatenate([cross, onto @ cross], axis=2)
        self.mean = self.mean + change
        self.covariance = self.covariance - gain @ cross.transpose(0, 2, 1).copy()  # K S K^T
        return np.asarray(fit)

    def weigh(self, log_likelihood: Array) -> None:
        self.log_weight = self.log_weight + log_likelihood

    def weights(self) -> Array:
        weights = np.exp(np.maximum(self.log_weight - self.log_weight.max(), _LEAST_LOG_WEIGHT))
        return np.asarray(weights / weights.sum())

    def merge(self) -> None:
        """Find each mode's probability, and the mean and covariance of the whole."""
        self.probability = self.weights()
        self.covariance = 0.5 * (self.covariance + self.covariance.transpose(0, 2, 1))
        mean, covariance = mixture(self.probability[None], self.mean, self.covariance)
        self.merged_mean, self.merged_covariance = mean[0], covariance[0]

    def shift(self, change: Array) -> None:
        """Take from every mean what has been moved into the nominal state."""
        self.mean, self.merged_mean = self.mean - change, self.merged_mean - change


def _inverted(stack: Array) -> tuple[Array, Array]:
    """Each matrix's inverse and log determinant. For small ones LAPACK's overhead dominates."""
    if stack.shape[1] == 1:
        return 1.0 / stack, np.log(abs(stack[:, 0, 0]))
    if stack.shape[1] > 2:
        return np.linalg.inv(stack), np.linalg.slogdet(stack)[1]
    determinant = stack[:, 0, 0] * stack[:, 1, 1] - stack[:, 0, 1] * stack[:, 1, 0]
    adjugate = stack[:, ::-1, ::-1].transpose(0, 2, 1) * _SIGNS
    return adjugate / determinant[:, None, None], np.log(abs(determinant))


def diagonal(stack: Array) -> Array:
    """A view of each matrix's."""
    return np.einsum("...ii->...i", stack)  # type: ignore[no-any-return]


def mixture(weights: Array, mean: Array, covariance: Array) -> tuple[Array, Array]:
    """The mean and covariance of the mixture for each row of weights."""
    mixed = weights @ mean
    apart = mean - mixed[:, None]
    spread = (apart.transpose(0, 2, 1) * weights[:, None]) @ apart
    return mixed, (weights @ covariance.reshape(len(mean), -1)).reshape(spread.shape) + spread


def changes_of(rates: Array, span_s: float) -> Array:
    """The chances of a change of mode within a step, from rates a second."""
    flows = rates * min(span_s, 1.0)
    diagonal(flows)[:] = 0.0
    diagonal(flows)[:] = 1.0 - flows.sum(axis=1)
    return flows


def tempered(power: float, span_s: float) -> float:
    """The power of an interval's likelihood. The models are rough, so it is less than one."""
    return power * math.pow(min(span_s, 1.0), 0.75)
