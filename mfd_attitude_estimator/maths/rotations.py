"""Many rotations at once: `so3` for arrays whose last axis is x, y, z, w."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import so3
from .vectors import Array, as_vec3
from .vectors import cross as cross_of_two

# Each of these is bilinear, and so is one matrix product with the arguments' outer product.
_UNITS = [so3.as_quat(row) for row in np.eye(4)]
_PRODUCT = np.array([so3.multiply(a, b) for a in _UNITS for b in _UNITS])
_CROSS = np.array([cross_of_two(as_vec3(a), as_vec3(b)) for a in np.eye(3) for b in np.eye(3)])
_MATRIX = np.array(
    [
        np.transpose([so3.multiply(so3.multiply(a, v), so3.inverse(b))[:3] for v in _UNITS[:3]])
        for a in _UNITS
        for b in _UNITS
    ]
).reshape(16, 9)


def _outer(a: ArrayLike, b: ArrayLike) -> Array:
    products = np.asarray(a)[..., :, None] * np.asarray(b)[..., None, :]
    return np.asarray(products.reshape(*products.shape[:-2], products.shape[-1] ** 2))


def cross(a: ArrayLike, b: ArrayLike) -> Array:
    """As `np.cross`, in a fifth of its time."""
    return np.asarray(_outer(a, b) @ _CROSS)


def squares(vectors: Array) -> Array:
    """The squared length of each."""
    return np.asarray(np.einsum("...i,...i->...", vectors, vectors))


def unit(vectors: Array) -> Array:
    """Each at unit length; zero stays zero."""
    return np.asarray(vectors / (np.sqrt(squares(vectors))[..., None] + 1e-300))


def apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


def multiply(a: ArrayLike, b: ArrayLike) -> Array:
    """`b` first, then `a`."""
    return np.asarray(_outer(a, b) @ _PRODUCT)


def inverse(q: Array) -> Array:
    return q * (-1.0, -1.0, -1.0, 1.0)


def to_matrix(q: ArrayLike) -> Array:
    flat: Array = _outer(q, q) @ _MATRIX
    return flat.reshape(*flat.shape[:-1], 3, 3)


def exp(rotation_rad: Array) -> Array:
    angle = np.sqrt(squares(rotation_rad))[..., None] + 1e-300
    return np.concatenate([rotation_rad * (np.sin(0.5 * angle) / angle), np.cos(0.5 * angle)], -1)


def log(q: Array) -> Array:
    """The rotation vectors, of length at most pi."""
    sine, cosine = np.sqrt(squares(q[..., :3]))[..., None] + 1e-300, q[..., 3:]
    return np.asarray(q[..., :3] * np.copysign(2.0 * np.arctan2(sine, abs(cosine)) / sine, cosine))


def accumulate(steps: Array) -> Array:
    """The products of the first 1, 2, ... N quaternions, by doubling, in log2(N) passes."""
    # With q = a + b j, a = w + x i and b = y + z i, a product takes four complex ones.
    a, b = steps[:, 3] + 1j * steps[:, 0], steps[:, 1] + 1j * steps[:, 2]
    reach = 1
    while reach < len(a):
        c, d, e, f = a[:-reach], b[:-reach], a[reach:], b[reach:]
        a[reach:], b[reach:] = c * e - d * f.conj(), c * f + d * e.conj()
        reach *= 2
    return np.stack([a.imag, b.real, b.imag, a.real], axis=1)
