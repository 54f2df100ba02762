"""An autopilot logs nothing while it is disarmed, so one log may hold several flights."""

from __future__ import annotations

import numpy as np

from ...maths.vectors import Array
from ...samples import Finding, Series
from ..recording import Change, Recording

_SHORTEST_PAUSE_S = 1.0
_SLACK_S = 0.5  # between an event and the sample at which logging starts or stops


class Flights:
    """Marks where each later flight begins. A gap while the vehicle is armed stays a gap."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._events: list[tuple[float, float]] = []  # the time, and 1 for armed or 0 for disarmed
        self._last_s = np.empty(0)

    def add_events(self, events: Series) -> None:
        self._events = sorted([*self._events, *zip(events.t, events.values[:, 0], strict=True)])

    def add_stamps(self, imu_s: Array) -> None:
        t = np.concatenate([self._last_s, imu_s])
        self._last_s = t[-1:]
        for k in np.flatnonzero(np.diff(t) > _SHORTEST_PAUSE_S) if self._events else ():
            start_s, end_s = float(t[k]), float(t[k + 1])
            before = [is_armed for at_s, is_armed in self._events if at_s < start_s + _SLACK_S]
            arms = any(is_armed and abs(at_s - end_s) < _SLACK_S for at_s, is_armed in self._events)
            if arms or before[-1:] == [0.0]:
                self._recording.changes[end_s] = Change({}, "flight")
                cause = (
                    f"the log pauses for {end_s - start_s:.0f} s while the vehicle is disarmed, so"
                    " it holds more than one flight, and the estimate starts again with each"
                )
                fix = "nothing is wrong; LOG_DISARMED makes ArduPilot log the pauses too"
                self._recording.tell(Finding("several_flights", "info", cause, fix, end_s))
