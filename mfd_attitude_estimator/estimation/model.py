"""The constants of the model that no user needs to set.

They are state, not literals, so that `benchmarks/ablation.py` can take each mechanism out. Fields
are in units of their own strength. docs/accuracy.md says how the values were found.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(slots=True)
class Model:
    # The IMU
    turning_noise: float = 0.0019  # s^0.5: attitude noise that grows with the rate of turn
    cross_axis_share: float = 0.3  # the gyro's errors of alignment, as a share of those of scale
    accel_delay_sigma_s: float = 0.003
    rest_discount: float = 25.0  # how many intervals of rest count as one; 0: rest is not used

    # "The velocity is zero"
    velocity_noise: float = 0.0075  # m/s^0.5, when nothing moves
    velocity_growth: float = 0.63  # s^0.5: its growth with the recent peak speed
    velocity_memory_s: float = 120.0  # how long that peak lasts
    stir_growth: float = 0.1  # s^1.5: its growth after a start, with the force beyond gravity
    aligning_growth: float = 0.6  # s per m/s^2: how long a restless force is averaged at a start
    vibration_share: float = 1.0  # of the noise from sample to sample that walks the velocity

    # The field's noise, in s^0.5, and how it grows
    field_noise: float = 0.009
    field_growth: float = 0.6  # with the distance from the usual strength and dip
    turned_growth: float = 1.3  # with a turn of the field that the gyro did not see

    # The field's states
    spares_tilt: bool = True
    usual_growth: float = 0.022  # 1/s^0.5: how fast the usual field gives way to a different one
    iron_growth: float = 0.038  # 1/s^0.5: how fast iron on the sensor is granted to explain one
    iron_sigma: float = 0.003
    hindsight_from: float = 0.05  # iron that shows as larger is granted in hindsight
    hindsight_growth: float = 0.82  # how much of it, for what lies beyond that
    largest_iron_sigma: float = 0.12
    bend_sigma: float = 0.006
    bend_memory_s: float = 75.0
    mag_delay_sigma_s: float = 0.03
