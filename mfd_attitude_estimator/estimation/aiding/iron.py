"""Iron on the sensor: how much of it the field's readings are granted, and how much is believed.

Little is granted at first, so that a clean field gives the heading at once. Sizes are in units of
the field's strength.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from ...maths import dense
from ...maths.vectors import ZERO3, Vec3, blend, dot, sub
from ..belief import IRON, Belief, loosen, observe_sparing_tilt, restart
from ..model import Model
from .iron_fit import IronFit

_PROOF_RAD = 5.0  # of turning, after which iron that explains the readings is believed
_EXPLAINED = 0.05
_LEAST_WIDENING = 1.2


@dataclass(slots=True)
class Iron:
    proven: Vec3 = ZERO3
    fit: IronFit = field(default_factory=IronFit)
    # What would be believed of it by now without any reading.
    prior_mean: Vec3 = ZERO3
    prior_variance: float = 0.0
    was_widened: bool = False


def begin(iron: Iron, belief: Belief, known: Vec3, model: Model) -> None:
    iron.proven, iron.prior_mean, iron.prior_variance = known, known, model.iron_sigma**2
    iron.fit.weight_s = 0.0
    restart(belief, IRON, 3, iron.prior_variance)
    belief.mean[IRON], belief.mean[IRON + 1], belief.mean[IRON + 2] = known


def prove(iron: Iron, belief: Belief, turned_rad: float, strayed: float) -> None:
    """Only by explaining the readings through a turn is iron told from a change in the world."""
    turned_rad /= 1.0 + strayed / _EXPLAINED**2
    share = turned_rad / (_PROOF_RAD + turned_rad)
    iron.proven = blend(iron.proven, dense.part(belief.mean, IRON), share)


def give_way(iron: Iron, belief: Belief, strayed: float, span_s: float, model: Model) -> None:
    """Iron may have come just now, the more of it the further this reading strays."""
    growth = model.iron_growth**2 * strayed * span_s
    loosen(belief, IRON, 3, growth)
    iron.prior_variance += growth


def widen_prior(iron: Iron, belief: Belief, up_body: Vec3, model: Model) -> None:
    """Iron that a turn has shown was likely there from the start, and in the first heading.

    To swap the prior for a wider one is to observe its mean with a negative variance. That gives
    what the readings so far would have given under the wider prior, without keeping them.
    """
    shown = iron.fit.shown
    wanted = model.hindsight_growth**2 * (dot(shown, shown) - model.hindsight_from**2)
    wanted = min(wanted, model.largest_iron_sigma**2)
    if iron.prior_variance <= 0.0 or wanted <= _LEAST_WIDENING * iron.prior_variance:
        return
    variance = 1.0 / (1.0 / wanted - 1.0 / iron.prior_variance)
    for i in range(3):
        belief.jacobian[i, IRON + i] = 1.0
    residual = sub(iron.prior_mean, dense.part(belief.mean, IRON))
    observe_sparing_tilt(belief, residual, (variance, variance, variance), up_body)
    iron.prior_variance, iron.was_widened = wanted, True
