"""Random rotations for property tests, and a quadrature over SO(3) that uses none of our code."""

import functools

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

# A seed, not the numbers themselves: the tests that want edge cases list them.
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def random_rotation(rng):
    return Rotation.from_quat(rng.normal(size=4))


def random_direction(rng):
    vector = rng.normal(size=3)
    return vector / np.linalg.norm(vector)


def with_eigenvalues(rng, values):
    axes = random_rotation(rng).as_matrix()
    return axes * values @ axes.T


def with_singular_values(rng, values):
    return random_rotation(rng).as_matrix() * values @ random_rotation(rng).as_matrix()


def angle_between(a, b):
    return (a * b.inv()).magnitude()


@functools.cache
def quadrature(n=44):
    """Rotation matrices and weights that integrate smooth functions over uniform rotations."""
    cosines, weights = np.polynomial.legendre.leggauss(n)
    turns = 2 * np.pi * np.arange(n) / n
    grid = np.stack(np.meshgrid(turns, np.arccos(cosines), turns, indexing="ij"), axis=-1)
    matrices = Rotation.from_euler("ZYZ", grid.reshape(-1, 3)).as_matrix()
    return matrices, np.broadcast_to(weights[:, None] / (2 * n * n), (n, n, n)).ravel()


def fisher_exponent(f, matrices):
    return np.einsum("ij,...ij->...", f, matrices)
