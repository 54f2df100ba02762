"""The few array operations that a joint covariance needs, all in place.

In plain Python numpy does them. `compiler` turns each into loops, which allocate nothing.
"""

from __future__ import annotations

import struct

import numpy as np

from .vectors import Array, Mat3, Vec3

_pack_matrix = struct.Struct("9d").pack  # quicker than np.array on a tuple


def product(a: Array, b: Array, out: Array) -> None:
    """out = A B. Quickest where A has many zeros."""
    a.dot(b, out)


def mix(m: Mat3, rows: Array, out: Array) -> None:
    """out = M times three rows."""
    np.ndarray((3, 3), float, _pack_matrix(*m)).dot(rows, out)


def weigh(rows: Array, weights: Array, out: Array) -> None:
    """out = each row times the weights, entry by entry."""
    np.multiply(rows, weights, out)


def subtract_product(out: Array, a: Array, b: Array) -> None:
    """out -= A^T B, for A and B of three rows."""
    out -= a.T.dot(b)


def transform_leading(p: Array, rows: Array, scratch: Array) -> None:
    """P becomes T P T^T, where T is the identity with its first rows replaced by `rows`."""
    n = len(rows)
    rows.dot(p, scratch)
    scratch[:, :n] = scratch.dot(rows.T)
    p[:n] = scratch
    p[:, :n] = scratch.T


def symmetrize(p: Array) -> None:
    p[:] = 0.5 * (p + p.T)


def clear(a: Array) -> None:
    a.fill(0.0)


def copy(source: Array | list[float], out: Array) -> None:
    out[...] = source


def put(out: Array, index: int, m: Mat3) -> None:
    out[index : index + 9] = m


def block(a: Array, row: int, column: int) -> Mat3:
    (b, c, d), (e, f, g), (h, i, j) = a[row : row + 3, column : column + 3].tolist()
    return b, c, d, e, f, g, h, i, j


def set_block(a: Array, row: int, column: int, m: Mat3) -> None:
    a[row : row + 3, column : column + 3].flat[:] = m


def set_outer(a: Array, column: int, m: Mat3, v: Vec3) -> None:
    """Nine columns of the first three rows become the Kronecker product of M and the row v."""
    x, y, z = v
    a[:3, column : column + 9].flat[:] = [e for k in m for e in (k * x, k * y, k * z)]


def part(x: Array | list[float], index: int) -> Vec3:
    return float(x[index]), float(x[index + 1]), float(x[index + 2])


def accumulate(x: list[float], step: Array) -> None:
    """x += step."""
    x[:] = (step + x).tolist()


def add_combination(out: Array, weights: Vec3, rows: Array) -> None:
    """out += the weighted sum of three rows."""
    out += rows.T.dot(weights)


def apply_rows(rows: Array, x: Array) -> Vec3:
    """The product of three rows and a vector."""
    a, b, c = rows.dot(x).tolist()
    return a, b, c


def gram(a: Array, b: Array) -> Mat3:
    """A B^T, for A and B of three rows."""
    (c, d, e), (f, g, h), (i, j, k) = a.dot(b.T).tolist()
    return c, d, e, f, g, h, i, j, k
