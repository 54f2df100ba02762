"""The few array operations that the joint covariance needs. None allocates when compiled."""

from __future__ import annotations

from .vectors import Array


def product(a: Array, b: Array, out: Array) -> None:
    a.dot(b, out)
