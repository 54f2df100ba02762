"""`estimate()` and the streaming `Estimator` beside their peers, and how time and memory grow."""

import json
import statistics
import subprocess
import sys
import time

import numpy as np

from mfd_attitude_estimator import Estimator, estimate

RATE_HZ = 200


def samples(count, rate_hz=RATE_HZ):
    """A body that wobbles as it turns, with the field at every sample: t, gyro, accel and mag."""
    from scipy.spatial.transform import Rotation

    period = 60 * rate_hz  # the motion repeats exactly, so that one minute can be tiled
    phase = 2 * np.pi * np.arange(period) / period
    angles = np.column_stack([3 * phase, 0.5 * np.sin(7 * phase), 0.8 * np.sin(11 * phase)])
    truth = Rotation.from_euler("ZYX", angles)
    gyro = (truth[np.arange(period) - 1].inv() * truth).as_rotvec() * rate_hz + [0.01, -0.02, 0.01]
    force = np.column_stack([np.sin(50 * phase), np.cos(40 * phase), np.full(period, 9.81)])
    clean = gyro, truth.inv().apply(force), truth.inv().apply([0, 20e-6, -45e-6])
    rng = np.random.default_rng(0)
    noisy = (x + rng.normal(0, s, x.shape) for x, s in zip(clean, (2e-3, 0.03, 3e-7), strict=True))
    return np.arange(count) / rate_hz, *(np.resize(x, (count, 3)) for x in noisy)


def _in_turns(runs, repeats):
    """The median seconds of each, after one run to warm up."""
    seconds = {name: [] for name in runs}
    for _ in range(repeats + 1):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(taken[1:]) for name, taken in seconds.items()}


def batch(repeats, count=1_000_000):
    """Nanoseconds a sample."""
    import vqf

    t, gyro, accel, mag = samples(count)
    estimate(*samples(2 * count))  # a job large enough to be compiled for
    runs = {
        "ours": lambda: estimate(t, gyro, accel, mag),
        "VQF": lambda: vqf.VQF(1 / RATE_HZ).updateBatch(gyro, accel, mag),
    }
    return {name: 1e9 * s / count for name, s in _in_turns(runs, repeats).items()}


def streaming(repeats, count=20_000):
    """Microseconds a sample. Each filter is given numpy's rows, and returns an attitude."""
    import ahrs
    import vqf

    t, *readings = samples(count)
    rows = list(zip(t.tolist(), *readings, strict=True))

    def ours():
        estimator = Estimator()
        for stamp, gyro, accel, mag in rows:
            estimator.add_mag(stamp, mag)
            estimator.add_imu(stamp, gyro, accel)

    def madgwick():
        peer, q = ahrs.filters.Madgwick(frequency=RATE_HZ), np.array([1.0, 0.0, 0.0, 0.0])
        for _, gyro, accel, mag in rows:
            q = peer.updateMARG(q, gyro, accel, mag)

    def python_vqf():
        peer = vqf.PyVQF(1 / RATE_HZ)
        for _, gyro, accel, mag in rows:
            peer.update(gyro, accel, mag)
            peer.getQuat9D()

    runs = {"ours": ours, "Madgwick": madgwick, "PyVQF": python_vqf}
    return {name: 1e6 * s / count for name, s in _in_turns(runs, repeats).items()}


def _resident_mb(name):
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(name)) / 1024


def _arrays(count, smooth):
    estimate(*samples(100_000))
    inputs = samples(count)
    start = time.perf_counter()
    estimate(*inputs, smooth=smooth)
    return time.perf_counter() - start, _resident_mb("VmHWM")


def _an_hour_at_1_khz():
    """Resident MB after ten minutes, and after the hour."""
    t, *readings = samples(60_000, 1000)
    estimator, resident_mb = Estimator(), []
    for minute in range(60):
        for stamp, gyro, accel, mag in zip((t + 60 * minute).tolist(), *readings, strict=True):
            estimator.add_mag(stamp, mag)
            estimator.add_imu(stamp, gyro, accel)
        resident_mb.append(_resident_mb("VmRSS"))
    return resident_mb[9], resident_mb[-1]


def _apart(*arguments):
    """In a process of its own, so that its memory is its own."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def growth(count, smooth):
    """Seconds, and peak MB with the inputs and outputs."""
    return _apart(count, int(smooth))


def endurance():
    return _apart()


if __name__ == "__main__":
    print(json.dumps(_arrays(*map(int, sys.argv[1:])) if sys.argv[1:] else _an_hour_at_1_khz()))
