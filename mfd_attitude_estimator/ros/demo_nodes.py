"""The demo's closed loop over DDS: the estimator in a process of its own, the pendulum in this."""

from __future__ import annotations

import contextlib
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import InputError
from ..sim.rig import Score
from .isolation import private_graph
from .pendulum import PendulumNode
from .running import run

_SILENCE_S = 30.0


def _spelt(value: Any) -> str:
    """ROS reads 2e-05 as text, and every number of a list must have the same type."""
    if isinstance(value, list):
        return f"[{','.join(map(_spelt, value))}]"
    return f"{value:.12f}" if isinstance(value, float) else str(value)


def _ros_args(settings: Mapping[str, Any]) -> list[str]:
    given = (("-p", f"{name}:={_spelt(value)}") for name, value in settings.items())
    return ["--ros-args", "-p", "use_sim_time:=true", *(word for pair in given for word in pair)]


def closed_loop(
    of_estimator: Mapping[str, Any], of_pendulum: Mapping[str, Any], record: Callable[[Score], None]
) -> None:
    """Returns at the pendulum's end, or at Ctrl-C."""
    heard, stop, gave_up = threading.Event(), threading.Event(), threading.Event()

    def hear(score: Score) -> None:
        heard.set()
        record(score)

    def watch() -> None:
        """End the pendulum if the estimator dies or falls silent, and not wait for ever."""
        heard.set()
        while heard.is_set() and estimator.poll() is None:
            heard.clear()
            with contextlib.suppress(subprocess.TimeoutExpired):
                estimator.wait(_SILENCE_S)
        gave_up.set()
        stop.set()

    with private_graph():
        module = f"{__package__}.estimator"
        estimator = subprocess.Popen([sys.executable, "-m", module, *_ros_args(of_estimator)])
        try:
            threading.Thread(target=watch, daemon=True).start()
            status = run(lambda: PendulumNode(stop, hear), _ros_args(of_pendulum), stop)
            failed = gave_up.is_set() and estimator.poll() != 0
        finally:
            estimator.terminate()
            try:
                estimator.wait(5.0)
            finally:
                estimator.kill()
            for number in (signal.SIGINT, signal.SIGTERM):  # `run` leaves both ignored
                signal.signal(number, signal.default_int_handler)
    if status or failed:
        raise InputError("the two nodes did not run to the end: see above")
