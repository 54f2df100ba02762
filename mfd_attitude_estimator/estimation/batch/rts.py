"""A bank's backward passes: Kim's over its modes, and Rauch-Tung-Striebel's over its states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...maths.vectors import Array
from ..solution import Moments
from ..tracker.bank import Bank, changes_of, mixture


class Chances(NamedTuple):
    """Of a bank's modes after an update."""

    probability: Array
    rates: Array | None  # of a change since the update before; None where the bank began anew
    span_s: float


def chances_of(bank: Bank, rates: Array, span_s: float) -> Chances:
    return Chances(bank.probability, rates if bank.joint else None, span_s)


def hindsight(updates: list[Chances | None]) -> list[Array | None]:
    """Each mode's probability, given the later updates too."""
    smoothed: list[Array | None] = [each and each.probability for each in updates]
    for k in range(len(updates) - 2, -1, -1):
        now, later, known = updates[k], updates[k + 1], smoothed[k + 1]
        if now and later and known is not None and later.rates is not None:
            # The later update may have more modes.
            changes = changes_of(later.rates, later.span_s)[: len(now.probability)]
            weights = now.probability * (changes @ (known / (now.probability @ changes + 1e-300)))
            smoothed[k] = weights / weights.sum()
    return smoothed


class Link(NamedTuple):
    """The state before an update, given that after it: offset + gain @ after + noise."""

    offset: Array
    gain: Array
    noise: Array


def link_of(bank: Bank, weights: Array, feedback: Array) -> Link | None:
    """The bank's last step as that of one Kalman filter. `feedback` has since left its means."""
    joint, size = bank.joint, bank.size
    if joint is None:
        return None
    cross = joint.covariance @ joint.transition.transpose(0, 2, 1)
    both = np.block(
        [[joint.covariance, cross], [cross.transpose(0, 2, 1), joint.predicted_covariance]]
    )
    means = np.concatenate([joint.mean, joint.predicted_mean], axis=1)
    (mean,), (p,) = mixture(weights[None], means, both)
    scale = 1.0 / np.sqrt(abs(p.diagonal()[size:]) + 1e-30)
    after = p[size:, size:] * scale * scale[:, None] + 1e-10 * np.eye(size)
    gain = np.linalg.solve(after, scale[:, None] * p[size:, :size]).T * scale
    offset = mean[:size] + gain @ (np.pad(feedback, (0, size - len(feedback))) - mean[size:])
    return Link(offset, gain, p[:size, :size] - gain @ p[size:, :size])


def moments_of(bank: Bank, weights: Array) -> Moments:
    (mean,), (covariance,) = mixture(weights[None], bank.mean, bank.covariance)
    return Moments(mean, covariance)


def earlier(link: Link, later: Moments, size: int) -> Moments:
    """`size` leaves out the states that were added in between."""
    mean = link.offset + link.gain @ later.mean
    covariance = link.noise + link.gain @ later.covariance @ link.gain.T
    return Moments(mean[:size], 0.5 * (covariance + covariance.T)[:size, :size])
