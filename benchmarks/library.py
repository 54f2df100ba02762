"""`estimate()` and the streaming `Estimator` beside their peers, and how time and memory grow."""

import json
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

from mfd_attitude_estimator import Estimator, estimate


class Motion(NamedTuple):
    """Readings at a steady rate, with the field at every sample."""

    rate_hz: float
    gyro: np.ndarray
    accel: np.ndarray
    mag: np.ndarray

    def samples(self, count):
        """t, gyro, accel and mag, repeated as often as it takes."""
        return np.arange(count) / self.rate_hz, *(np.resize(x, (count, 3)) for x in self[1:])


def simulated(rate_hz=200):
    """A body that wobbles as it turns. The minute's end joins its start."""
    from scipy.spatial.transform import Rotation

    period = 60 * rate_hz
    phase = 2 * np.pi * np.arange(period) / period
    angles = np.column_stack([3 * phase, 0.5 * np.sin(7 * phase), 0.8 * np.sin(11 * phase)])
    truth = Rotation.from_euler("ZYX", angles)
    gyro = (truth[np.arange(period) - 1].inv() * truth).as_rotvec() * rate_hz + [0.01, -0.02, 0.01]
    force = np.column_stack([np.sin(50 * phase), np.cos(40 * phase), np.full(period, 9.81)])
    clean = gyro, truth.inv().apply(force), truth.inv().apply([0, 20e-6, -45e-6])
    rng = np.random.default_rng(0)
    return Motion(rate_hz, *map(rng.normal, clean, (2e-3, 0.03, 3e-7)))


def recorded(folder):
    """A folder's trials, end to end. Each joint is an unseen turn, which only costs us time."""
    import peers
    import trials

    found = [t for suite in trials.under(folder).values() for t in suite if t.mag is not None]
    if not found:
        raise SystemExit(f"no trial in {folder} has a magnetometer: give BROAD's folder")
    runs = [peers.on_one_clock(trial)[1:] for trial in found]
    period_s = runs[0][0]
    alike = [readings for dt, *readings in runs if abs(dt / period_s - 1) < 0.01]
    gyro, accel, mag_ut = map(np.concatenate, zip(*alike, strict=True))
    return Motion(1 / period_s, gyro, accel, 1e-6 * mag_ut)


def _seconds(run, *arguments, **keywords):
    start = time.perf_counter()
    run(*arguments, **keywords)
    return time.perf_counter() - start


def _in_turns(runs, turns):
    """The median seconds of each, after one turn to warm up."""
    taken = [[_seconds(run) for run in runs.values()] for _ in range(turns + 1)]
    return dict(zip(runs, np.median(taken[1:], axis=0), strict=True))


def batch(motion, count, smooth, turns):
    """Our microseconds a sample, and VQF's."""
    import vqf

    (t, *readings), period_s = motion.samples(count), 1 / motion.rate_hz
    runs = {
        "ours": lambda: estimate(t, *readings, smooth=smooth),
        "VQF": (lambda: vqf.offlineVQF(*readings, period_s))
        if smooth
        else (lambda: vqf.VQF(period_s).updateBatch(*readings)),
    }
    return [1e6 * s / count for s in _in_turns(runs, turns).values()]


def streaming(motion, count, turns):
    """Microseconds a sample. Each filter is given numpy's rows, and returns an attitude."""
    import ahrs
    import vqf

    # Recordings begin at rest, which would flatter us.
    t, *readings = (x[-count:] for x in motion.samples(round(45 * motion.rate_hz) + count))
    rows = list(zip(t.tolist(), *readings, strict=True))

    def ours():
        estimator = Estimator()
        for stamp, gyro, accel, mag in rows:
            estimator.add_mag(stamp, mag)
            estimator.add_imu(stamp, gyro, accel)

    def madgwick():
        peer, q = ahrs.filters.Madgwick(frequency=motion.rate_hz), np.array([1.0, 0.0, 0.0, 0.0])
        for _, gyro, accel, mag in rows:
            q = peer.updateMARG(q, gyro, accel, mag)

    def python_vqf():
        peer = vqf.PyVQF(1 / motion.rate_hz)
        for _, gyro, accel, mag in rows:
            peer.update(gyro, accel, mag)
            peer.getQuat9D()

    runs = {"ours": ours, "Madgwick": madgwick, "PyVQF": python_vqf}
    return {name: 1e6 * s / count for name, s in _in_turns(runs, turns).items()}


def help_s(turns):
    command = [sys.executable, "-m", "mfd_attitude_estimator", "--help"]
    return statistics.median(_seconds(subprocess.check_output, command) for _ in range(turns))


# Each of these runs in a process of its own, so that its memory is its own.


def _resident_mb(name):
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(name)) / 1024


def _one_call(count, smooth):
    estimate(*simulated().samples(2000), smooth=smooth)
    inputs = simulated().samples(count)
    return _seconds(estimate, *inputs, smooth=smooth), _resident_mb("VmHWM")


def _first_call():
    inputs = simulated().samples(12_000)
    return _seconds(estimate, *inputs) - _seconds(estimate, *inputs)


def _at_1_khz(minutes):
    t, *readings = simulated(1000).samples(60_000)
    estimator, resident_mb = Estimator(), []
    for minute in range(minutes):
        for stamp, gyro, accel, mag in zip((t + 60 * minute).tolist(), *readings, strict=True):
            estimator.add_mag(stamp, mag)
            estimator.add_imu(stamp, gyro, accel)
        resident_mb.append(_resident_mb("VmRSS"))
    return resident_mb


def _apart(function, *arguments):
    command = [sys.executable, __file__, function.__name__, json.dumps(arguments)]
    return json.loads(subprocess.check_output(command))


def growth(count, smooth):
    """Seconds, and peak MB with the inputs and outputs."""
    return _apart(_one_call, count, smooth)


def first_use_s():
    """How much longer a process's first call takes than its second."""
    return _apart(_first_call)


def endurance(minutes):
    """Resident MB after each minute at 1 kHz."""
    return _apart(_at_1_khz, minutes)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
