"""Whether the IMU feels the changes of velocity that a receiver tells."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array
from .. import tuning
from ..tracker.average import Average
from ..tracker.layout import TILT
from ..tracker.tracker import Tracker


class Coherence:
    """Regresses the IMU's changes on the receiver's, as complex numbers, so for any heading.

    A receiver's errors can look like changes, as in a hover, but the IMU does not feel them.
    With north and east swapped, it feels their mirror image.
    """

    def __init__(self) -> None:
        self.felt, self.is_mirrored = 1.0, False  # the first: the share of a change that counts
        self.strength = 0.0  # 1 while the vehicle's manoeuvres are felt, and 0 in a hover
        self._before: tuple[Array, Array] | None = None
        self._usual, self._products = Average(2), Average(60)
        self._products.add(np.eye(5)[0] * tuning.SOUND_M2_S2, 10)

    def follow(self, tracker: Tracker, integrated: Array, measured: Array, steady: Array) -> None:
        """The IMU's velocity and the receiver's, and the latter's change without its noise."""
        before, self._before = self._before or (integrated, measured), (integrated, measured)
        pairs = tracker.level[:2] @ (integrated - before[0]), measured - before[1], steady
        changes, span_s = np.array(pairs) @ (1.0, 1j), tracker.interval.span_s
        # What lasts is left out, since an error of tilt gives that too.
        own, told, change = changes - self._usual.add(changes, span_s)
        unsure = tracker.bank.merged_covariance[TILT, TILT].trace() / (0.5 * tuning.PLAY_RAD) ** 2
        sure = change.conjugate() / (1.0 + unsure**2)
        products = np.array([0.0, own * sure, told * sure, own * change.conjugate(), own * change])
        credit, felt, whole, turned, mirrored = abs(self._products.add(products, span_s))
        self.strength = 1.0 / (1.0 + (tuning.SOUND_M2_S2 / 4 / (turned + 1e-12)) ** 4)
        # It counts in full from a slope of a half, and not at all below a quarter.
        self.felt = min(max(4 * (felt + credit) / (whole + credit + 1e-12) - 1.0, 0.0), 1.0)
        self.is_mirrored = mirrored > (turned + credit / 4) * (1.0 if self.is_mirrored else 2.0)
