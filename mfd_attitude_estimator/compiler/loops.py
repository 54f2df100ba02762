"""`maths.dense` as loops. At this size BLAS and its temporaries cost more than the arithmetic."""

from __future__ import annotations

from typing import Any

from ..maths import dense
from ..maths.vectors import Array, Mat3, Vec3


def _product(a: Array, b: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
        for k in range(b.shape[0]):
            weight = a[i, k]
            if weight != 0.0:
                for j in range(out.shape[1]):
                    out[i, j] += weight * b[k, j]


def _mix(m: Mat3, rows: Array, out: Array) -> None:
    for j in range(out.shape[1]):
        x, y, z = rows[0, j], rows[1, j], rows[2, j]
        out[0, j] = m[0] * x + m[1] * y + m[2] * z
        out[1, j] = m[3] * x + m[4] * y + m[5] * z
        out[2, j] = m[6] * x + m[7] * y + m[8] * z


def _weigh(rows: Array, weights: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = rows[i, j] * weights[j]


def _subtract_product(out: Array, a: Array, b: Array) -> None:
    for i in range(out.shape[0]):
        x, y, z = a[0, i], a[1, i], a[2, i]
        for j in range(out.shape[1]):
            out[i, j] -= x * b[0, j] + y * b[1, j] + z * b[2, j]


def _transform_leading(p: Array, rows: Array, scratch: Array) -> None:
    n, size = rows.shape
    dense.product(rows, p, scratch)
    for i in range(n):
        for j in range(size):
            p[i, j] = scratch[i, j]
        for j in range(n, size):
            p[j, i] = scratch[i, j]
        for j in range(i + 1):
            total = 0.0
            for k in range(size):
                total += scratch[i, k] * rows[j, k]
            p[i, j] = p[j, i] = total


def _symmetrize(p: Array) -> None:
    for i in range(p.shape[0]):
        for j in range(i):
            p[i, j] = p[j, i] = 0.5 * (p[i, j] + p[j, i])


def _clear(a: Array) -> None:
    for i in range(a.size):
        a.flat[i] = 0.0


def _copy(source: Array, out: Array) -> None:
    for i in range(out.size):
        out.flat[i] = source.flat[i]


def _put(out: Array, index: int, m: Mat3) -> None:
    out[index], out[index + 1], out[index + 2] = m[0], m[1], m[2]
    out[index + 3], out[index + 4], out[index + 5] = m[3], m[4], m[5]
    out[index + 6], out[index + 7], out[index + 8] = m[6], m[7], m[8]


def _block(a: Array, row: int, column: int) -> Mat3:
    i, j = row, column
    return (
        a[i, j], a[i, j + 1], a[i, j + 2],
        a[i + 1, j], a[i + 1, j + 1], a[i + 1, j + 2],
        a[i + 2, j], a[i + 2, j + 1], a[i + 2, j + 2],
    )  # fmt: skip


def _set_block(a: Array, row: int, column: int, m: Mat3) -> None:
    i, j = row, column
    a[i, j], a[i, j + 1], a[i, j + 2] = m[0], m[1], m[2]
    a[i + 1, j], a[i + 1, j + 1], a[i + 1, j + 2] = m[3], m[4], m[5]
    a[i + 2, j], a[i + 2, j + 1], a[i + 2, j + 2] = m[6], m[7], m[8]


def _set_outer(a: Array, column: int, m: Mat3, v: Vec3) -> None:
    for j in range(3):
        for k in range(3):
            at = column + 3 * j + k
            a[0, at], a[1, at], a[2, at] = m[j] * v[k], m[3 + j] * v[k], m[6 + j] * v[k]


def _accumulate(x: Array, step: Array) -> None:
    for i in range(len(x)):
        x[i] += step[i]


def _add_combination(out: Array, weights: Vec3, rows: Array) -> None:
    x, y, z = weights
    for j in range(len(out)):
        out[j] += x * rows[0, j] + y * rows[1, j] + z * rows[2, j]


def _apply_rows(rows: Array, x: Array) -> Vec3:
    a = b = c = 0.0
    for j in range(len(x)):
        a += rows[0, j] * x[j]
        b += rows[1, j] * x[j]
        c += rows[2, j] * x[j]
    return a, b, c


def _gram(a: Array, b: Array) -> Mat3:
    c, d, e = dense.apply_rows(b, a[0])
    f, g, h = dense.apply_rows(b, a[1])
    i, j, k = dense.apply_rows(b, a[2])
    return c, d, e, f, g, h, i, j, k


LOOPS: dict[Any, Any] = {
    dense.product: _product,
    dense.mix: _mix,
    dense.weigh: _weigh,
    dense.subtract_product: _subtract_product,
    dense.transform_leading: _transform_leading,
    dense.symmetrize: _symmetrize,
    dense.clear: _clear,
    dense.copy: _copy,
    dense.put: _put,
    dense.block: _block,
    dense.set_block: _set_block,
    dense.set_outer: _set_outer,
    dense.accumulate: _accumulate,
    dense.add_combination: _add_combination,
    dense.apply_rows: _apply_rows,
    dense.gram: _gram,
}
