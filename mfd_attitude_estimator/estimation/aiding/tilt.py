"""Tilt from bounded velocity.

A tilt error leaks gravity into the horizontal, where it adds up without end. True acceleration
does not, since no velocity grows for long. So the specific force is integrated, and the velocity
is observed to be zero, the less surely the more it has lately been otherwise.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...maths.vectors import UP
from ..belief import VELOCITY, Belief, note_axes, observe, restart
from ..model import Model


@dataclass(slots=True)
class Tilt:
    age_s: float = 0.0
    east_m_s: float = 0.0  # the velocity, smoothed
    north_m_s: float = 0.0
    unrest: float = 0.0
    peak: float = 0.0  # of the squared speed; it decays slowly
    lasting_peak: float = 0.0  # the same, of the smoothed velocity


def restart_velocity(tilt: Tilt, belief: Belief, model: Model) -> None:
    restart(belief, VELOCITY, 2, model.v0**2)
    tilt.unrest = tilt.age_s = tilt.east_m_s = tilt.north_m_s = tilt.peak = tilt.lasting_peak = 0.0


def observe_velocity(belief: Belief, east_m_s: float, north_m_s: float, variance: float) -> None:
    """Fuse by how much the true velocity seems to exceed the estimated one."""
    belief.jacobian[0, VELOCITY] = belief.jacobian[1, VELOCITY + 1] = 1.0
    observe(belief, (east_m_s, north_m_s, 0.0), (variance, variance, 1.0))
    note_axes(belief, UP)


def bound_velocity(
    tilt: Tilt, belief: Belief, unrest: float, rate_square: float, span_s: float, model: Model
) -> None:
    east, north = belief.mean[VELOCITY], belief.mean[VELOCITY + 1]
    tilt.age_s += span_s
    hold_s = min(
        model.vhold, model.age * tilt.age_s
    )  # early peaks are mostly the filter's own error
    share, kept = span_s / (model.vtau + span_s), hold_s / (hold_s + span_s)
    tilt.east_m_s += (east - tilt.east_m_s) * share
    tilt.north_m_s += (north - tilt.north_m_s) * share
    tilt.peak = max(east * east + north * north, tilt.peak * kept)
    tilt.lasting_peak = lasting = max(
        tilt.east_m_s**2 + tilt.north_m_s**2, tilt.lasting_peak * kept
    )
    # What is faster also lasts longer, hence the last term: a car holds its speed, a hand cannot.
    density = model.vn**2 + model.vf**2 * tilt.peak + model.vs**2 * lasting
    density += (model.vq * lasting) ** 2
    young = model.yt / (model.yt + tilt.age_s)
    tilt.unrest = max(unrest, tilt.unrest * kept)
    density += young**2 * (
        model.yu**2 * tilt.unrest + model.yw**2 * rate_square
    ) + model.y0**2 * math.exp(-tilt.age_s / model.y1)
    observe_velocity(belief, -east, -north, density / span_s)
