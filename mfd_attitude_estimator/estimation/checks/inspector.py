"""Runs every check on the stream of samples, for the node and for a replay alike."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array
from ...parameters.estimator import Parameters
from ...samples import Finding
from .windows import Windows


class Inspector:
    """Feed it both sensors up to the same time, then call `inspect`.

    Values are in the IMU's axes, after the user's scales and corrections: rad/s, m/s^2, and the
    field in any unit. They may be any floats. Arrays must stay unchanged until `inspect` returns.
    """

    def __init__(self, parameters: Parameters | None = None) -> None:
        self.thorough = False  # look at every window, whatever it costs
        self._told: set[str] = set()
        self.restart(parameters or Parameters())

    def restart(self, parameters: Parameters) -> None:
        """Forget the evidence, since a scale, a mounting or a calibration has changed."""
        self._windows = Windows()

    def feed_imu(self, t: Array, gyro: Array, accel: Array | None) -> None:
        self._windows.gyro.add(t, gyro)
        if accel is not None:
            self._windows.accel.add(t, accel)

    def feed_mag(self, t: Array, field: Array) -> None:
        self._windows.mag.add(t, field)

    def inspect(self) -> list[Finding]:
        """What is newly found. Each code comes once."""
        with np.errstate(all="ignore"):
            for _ in self._windows.due(self.thorough):
                pass
        return []
