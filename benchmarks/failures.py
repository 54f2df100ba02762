"""What a failing sensor costs: the worst errors from its failure on.

    python benchmarks/failures.py [--seeds N]

A simulated car drives for two minutes with one aid, which fails from 50 to 70 s.
"""

import argparse
import logging

import numpy as np
from markdown_table import head, pair, row

from mfd_attitude_estimator import estimate
from mfd_attitude_estimator.sim.scoring import Errors
from mfd_attitude_estimator.sim.vehicles import drive

_FROM_S, _UNTIL_S, _END_S, _RATE_HZ = 50.0, 70.0, 120.0, 50.0
_AIDS = {
    "mag": "Magnetometer",
    "heading": "Heading",
    "velocity": "Wheel speed",
    "world_velocity": "GNSS velocity",
}
# The size of a jump, and of a drift at its end.
_OFFSETS = {
    "mag": (30e-6, 0.0, 0.0),
    "heading": np.radians(30),
    "velocity": (3.0, 0.0, 0.0),
    "world_velocity": (3.0, 0.0, 0.0),
}
# From the failing samples, and the offset.
_FAULTS = {
    "Sound": lambda values, offset: values,
    "Jumps": lambda values, offset: values + offset,
    "Drifts": lambda values, by: values + np.multiply.outer(np.linspace(0, 1, len(values)), by),
    "Freezes": lambda values, offset: values[0],
    "Reads zero": lambda values, offset: 0.0,
}


def _samples(car, aid, rng):
    """At 10 Hz."""
    exact, sigma = {
        "mag": (car.mag, 0.0),
        "heading": (car.truth.as_euler("ZYX")[:, 0], 0.01),
        "velocity": (car.velocity_body, (0.03, 0.0, 0.0)),
        "world_velocity": (car.truth.apply(car.velocity_body), 0.05),
    }[aid]
    return car.t[::5], rng.normal(exact[::5], sigma)


def _run(seed, aid, fault):
    """The worst tilt and heading errors in degrees, and the smaller share inside the bound."""
    car = drive("car", seed, _END_S, _RATE_HZ)
    t, values = _samples(car, aid, np.random.default_rng(seed))
    failing = (t >= _FROM_S) & (t < _UNTIL_S)
    values[failing] = fault(values[failing], _OFFSETS[aid])
    given = {"mag": values, "mag_t": t} if aid == "mag" else {aid: (t, values)}
    result = estimate(car.t, car.gyro, car.accel, **given)
    errors, late = Errors.between(car.truth, result.quaternion_xyzw), car.t >= _FROM_S
    inside = np.mean(np.array(errors.against_bound(result.covariance))[:, late] < 1, axis=1)
    if aid == "velocity":  # nothing shows the heading
        return errors.tilt_deg[late].max(), np.nan, inside[0]
    return errors.tilt_deg[late].max(), errors.heading_deg[late].max(), inside.min()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=3, help="cars")
    seeds = max(parser.parse_args().seeds, 1)
    logging.disable()
    title = "The largest tilt / heading error in degrees, and the least share inside the 95% bound"
    head(f"{title}, of {seeds} runs", "Aid", *_FAULTS)
    for aid, name in _AIDS.items():
        cells = []
        for fault in _FAULTS.values():
            tilt, heading, inside = np.transpose([_run(seed, aid, fault) for seed in range(seeds)])
            cells.append(f"{pair(tilt.max(), heading.max(), '.1f')}, {inside.min():.0%}")
        row(name, *cells)


if __name__ == "__main__":
    main()
