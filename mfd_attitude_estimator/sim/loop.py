"""The pendulum steered by an `Estimator` in this process, for a machine without ROS."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from ..estimation.estimator import Estimator
from ..maths.so3 import Quat
from ..maths.vectors import Mat3, as_mat3
from ..parameters.estimator import Parameters
from ..parameters.pendulum import PendulumParameters
from .rig import LEAD_S, Rig, Score
from .sensors import SUN_WORLD

_START_S = 1.0  # a stamp of 0 means "no stamp"


def closed_loop(parameters: Parameters, pendulum: PendulumParameters) -> Iterator[Score]:
    """Each estimate reaches the controller as late as it may between two nodes."""
    rig, estimator = Rig(pendulum), Estimator(parameters)
    estimator.set_sun_reference(SUN_WORLD)
    on_the_way: deque[tuple[float, Quat, Mat3]] = deque()
    count, lead = round(pendulum.duration_s / rig.dt_s), round(LEAD_S / rig.dt_s)
    while rig.answered < count:
        if rig.sent < min(count, rig.answered + lead):
            readings = rig.step()
            for t, field in readings.fields:
                estimator.add_mag(_START_S + t, field)
            for t, sun in readings.suns:
                estimator.add_sun(_START_S + t, sun)
            now = estimator.add_imu(_START_S + readings.t, readings.gyro, readings.accel)
            on_the_way.append((readings.t, now.quaternion_xyzw, as_mat3(now.covariance)))
        elif score := rig.receive(*on_the_way.popleft()):
            yield score
