"""The demo's picture."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import require
from ..parameters.pendulum import PendulumParameters
from .rig import Score

Runs = Mapping[str, Sequence[Score]]
_RACE_TICKS_S = (0.0, 0.03, 0.25, 1.0, 2.0, 3.0, 4.0, 6.0)


def draw(race: Runs, loops: Runs, pendulum: PendulumParameters, path: Path) -> None:
    """The race. Then for each of the two loops, its error above its distance from the command."""
    figure = require("matplotlib.figure", "the demo's plot").Figure(
        figsize=(13.0, 4.6), dpi=100, constrained_layout=True
    )
    axes = figure.subplot_mosaic("abc;abc;abc;ade;ade")
    for (name, scores), colour in zip(race.items(), ("tab:blue", "tab:red"), strict=True):
        _draw_error(axes["a"], scores, f"{name}: error", colour)
    # A recovery can be over in a three-hundredth of the race.
    axes["a"].set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    axes["a"].set_xticks(_RACE_TICKS_S, [f"{tick:g}" for tick in _RACE_TICKS_S])
    axes["a"].set(xlim=(0.0, _RACE_TICKS_S[-1]), xlabel="time (s), on a square-root scale")
    axes["a"].set_title("From a confident start 180 degrees wrong")
    axes["a"].legend(loc="lower left", ncol=2, fontsize="small")

    for (name, scores), (above, below), colour in zip(
        loops.items(), (("b", "d"), ("c", "e")), ("tab:blue", "tab:purple"), strict=True
    ):
        _draw_error(axes[above], scores, "error", colour)
        axes[above].set_title(f"Steered by {name}")
        axes[above].legend(loc="upper right", fontsize="small")
        axes[above].sharex(axes[below])
        axes[above].tick_params(labelbottom=False)
        _draw_steering(axes[below], scores, pendulum)
        for each in (above, below):
            axes[each].axvline(pendulum.gyro_fault_after_s, color="0.3", linewidth=0.8, zorder=1)
    figure.savefig(path)


def _draw_error(axes: Any, scores: Sequence[Score], label: str, colour: str) -> None:
    t, error, bound, *_ = np.array(scores).T
    axes.semilogy(t, error, color=colour, linewidth=1.2, label=label)
    axes.semilogy(t, bound, "--", color=colour, linewidth=1.0, label="its 95% bound")
    axes.set(ylabel="error (deg)", ylim=(0.03, 300.0))
    axes.set_yticks([0.1, 1, 5, 30, 180], ["0.1", "1", "5", "30", "180"])
    axes.minorticks_off()
    axes.grid(alpha=0.3)


def _draw_steering(axes: Any, scores: Sequence[Score], pendulum: PendulumParameters) -> None:
    t, *_, off_command = np.array(scores).T
    axes.plot(t, off_command, color="tab:green")
    axes.axvspan(pendulum.control_after_s, t[-1], color="0.93", zorder=0)
    for at_s, text in (
        (0.0, "swinging freely"),
        (pendulum.control_after_s, "steered"),
        (pendulum.gyro_fault_after_s, "gyro spoilt for a moment"),
    ):
        axes.text(at_s + 0.15, 195.0, text, fontsize="small")
    axes.set(ylabel="off its command (deg)", yticks=[0, 60, 120, 180], ylim=(-8.0, 225.0))
    axes.set(xlabel="time (s)", xlim=(-0.3, t[-1]))
    axes.grid(alpha=0.3)
