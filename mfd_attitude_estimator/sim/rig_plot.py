"""A picture of a run of the pendulum."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import require
from .rig import Score

_TICKS_S = (0.0, 0.02, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0)


def draw(scores: Sequence[Score], title: str, control_after_s: float, path: Path) -> None:
    """The error, with the estimator's own claim, above the distance from the command."""
    figure = require("matplotlib.figure", "the demo's plot").Figure(
        figsize=(8.0, 4.6), dpi=100, constrained_layout=True
    )
    t, error, sigma, _, off_command = np.array(scores).T
    above, below = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": (3, 2)})
    above.semilogy(t, error, color="tab:red", linewidth=1.2, label="true error")
    above.semilogy(t, sigma, color="tab:blue", label="RMS error that the covariance claims")
    above.set(title=title, ylabel="estimate's error (deg)", ylim=(0.05, 300.0))
    above.set_yticks([0.1, 1, 5, 30, 180], ["0.1", "1", "5", "30", "180"])
    above.minorticks_off()
    above.legend(loc="upper right")

    below.plot(t, off_command, color="tab:green")
    below.axvspan(control_after_s, t[-1], color="0.93", zorder=0)
    below.text(0.25 * control_after_s, 192.0, "swinging freely", ha="center")
    below.text(0.5 * (control_after_s + t[-1]), 192.0, "steered by the estimate", ha="center")
    below.set(ylabel="off its command (deg)", yticks=[0, 60, 120, 180], ylim=(-8.0, 220.0))
    # The recovery is over in a hundredth of the run.
    below.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
    below.set_xticks(_TICKS_S, [f"{tick:g}" for tick in _TICKS_S])
    below.set(xlabel="time (s), on a square-root scale", xlim=(0.0, t[-1]))
    for axes in (above, below):
        axes.grid(alpha=0.3)
    figure.savefig(path)
