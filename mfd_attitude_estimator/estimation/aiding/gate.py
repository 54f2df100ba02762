"""One sample that contradicts the estimate is an outlier. Many mean that the estimate is."""

from __future__ import annotations

import math

from ..belief import UNKNOWN, Belief, loosen
from ..settings import Settings
from .channel import Channel, is_fresh

_GATE = 36.0  # six sigma, squared
_LEAST_RAD = 0.05
_PATIENCE_S = 0.5


def admits(
    channel: Channel,
    belief: Belief,
    angle_rad: float,
    distance_square: float,
    first_axis: int,
    now_s: float,
    settings: Settings,
) -> bool:
    """Whether to fuse a sample. If it overrules the estimate, it frees axes `first_axis` on."""
    tally = channel.tally
    tally.innovation = angle_rad
    if settings.reject_outliers and distance_square > _GATE and angle_rad > _LEAST_RAD:
        if math.isnan(channel.rejected_since_s):
            channel.rejected_since_s = now_s
        if is_fresh(tally, now_s) and now_s - channel.rejected_since_s < _PATIENCE_S:
            tally.set_aside = True
            return False
        loosen(belief, first_axis, 3 - first_axis, UNKNOWN)
        channel.overruled += 1
    tally.set_aside, tally.used_s, channel.rejected_since_s = False, now_s, math.nan
    return True
