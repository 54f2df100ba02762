"""A field that is fixed to the sensor, on top of the Earth's."""

from __future__ import annotations

import numpy as np

from ..maths.vectors import Array
from ..samples import Finding
from .turning import Fit

_FIX = "record a turn about every axis, and run `mfd-attitude calibrate` (or the node's service)"
# The Earth's field is at most 67 uT. No other usual unit gives numbers this small.
_TOO_STRONG_T, _NOT_TESLA = 75e-6, 5e-3
_STRONG_WINDOWS = 5


def is_too_strong(size: float) -> bool:
    """Whether a field of this norm cannot be the Earth's alone."""
    return _TOO_STRONG_T < size < _NOT_TESLA


def from_fit(field: Fit | None) -> Finding | None:
    if not field:
        return None
    misfit = field.misfit[field.best]
    share = float(np.linalg.norm(field.offset[field.best])) / field.size
    if not (misfit < 0.25 and min(0.15 + 5.0 * misfit, 0.35) < share < 2):
        return None
    if field.misfit_centred.min() < 1.7 * misfit + 0.04:  # some axes do as well without iron
        return None
    size = share * field.size
    amount = f"{size * 1e6:.0f} uT" if field.size < _NOT_TESLA else f"{share:.0%} of its readings"
    cause = f"the magnetometer has hard iron: about {amount} turns with the sensor"
    return Finding("hard_iron", "warning", cause, _FIX)


class Strength:
    """Iron that shows without any motion, in a field stronger than any on Earth."""

    def __init__(self) -> None:
        self._windows = 0

    def look(self, mag: Array) -> Finding | None:
        size = float(np.vdot(mag, mag) / mag.shape[1]) ** 0.5
        self._windows = self._windows + 1 if is_too_strong(size) else 0
        if self._windows < _STRONG_WINDOWS:
            return None
        cause = (
            f"the field reads {size * 1e6:.0f} uT, but the Earth's is at most 67:"
            " there is hard iron, or a magnet nearby"
        )
        return Finding("hard_iron", "warning", cause, _FIX)
