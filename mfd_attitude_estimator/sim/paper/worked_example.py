"""The paper's worked example (tab:0): a prior 175 degrees wrong meets the truth twice."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from ...maths.matrix_fisher import MatrixFisher
from ...maths.single_axis import Angle, fuse_gaussian

AXIS = np.array([0.54, 0.54, 0.65]) / math.hypot(0.54, 0.54, 0.65)
PRIOR = Angle(math.radians(175.0), 110.0)
MEASURED = Angle(0.0, 120.0)
# The concentration and the mean angle in degrees at t = 0, 1 and 2, as the paper prints them.
PAPER_FISHER = ((110.0, 175.0), (14.16, 42.62), (123.71, 6.43))
PAPER_GAUSSIAN = ((110.0, 175.0), (230.0, 83.70), (350.0, 55.0))


def angles(fuse: Callable[[Angle, Angle], Angle]) -> list[Angle]:
    """What is known of the turn about `AXIS` at t = 0, 1 and 2."""
    once = fuse(PRIOR, MEASURED)
    return [PRIOR, once, fuse(once, MEASURED)]


def _isotropic(angle: Angle) -> MatrixFisher:
    mean = Rotation.from_rotvec(angle.mean_rad * AXIS)
    return MatrixFisher.from_gaussian(mean, 1.0 / angle.concentration)


def fisher_posteriors() -> list[MatrixFisher]:
    prior, likelihood = _isotropic(PRIOR), _isotropic(MEASURED)
    return [prior, prior * likelihood, prior * likelihood * likelihood]


def gaussian_posteriors() -> list[MatrixFisher]:
    """The Gaussian filter's, which are so narrow that their matrix Fisher forms look the same."""
    return [_isotropic(angle) for angle in angles(fuse_gaussian)]
