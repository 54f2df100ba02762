"""The node beside two that only echo: CPU, delay, highest rate, start and memory.

Linux only, with Jazzy's rclpy or later. Each node runs in a process of its own, and all get the
same messages over DDS, on loopback, with the same queues.
"""

import os
import signal
import struct
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from echo import DEPTH

ROOT = Path(__file__).resolve().parents[1]
FIELD_HZ = 50
KEEPING_UP_S = 0.1  # a deep queue hides overload for a while, so the last output must be prompt
_UNCALIBRATED = "--ros-args", "-p", "load_calibration:=false"
COMMANDS = {
    "node": [sys.executable, "-m", "mfd_attitude_estimator.ros.estimator", *_UNCALIBRATED],
    "echo": [sys.executable, str(ROOT / "benchmarks" / "echo.py"), "plain"],
    "raw echo": [sys.executable, str(ROOT / "benchmarks" / "echo.py"), "raw"],
}


class Load:
    """A swaying IMU. DDS times the arrival of each output, so it may take them later."""

    def __init__(self, node):
        from rclpy.qos import QoSProfile, ReliabilityPolicy
        from rclpy.serialization import serialize_message
        from sensor_msgs.msg import Imu, MagneticField

        self._kind = Imu
        qos = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._imu = node.create_publisher(Imu, "imu/data_raw", qos)
        self._mag = node.create_publisher(MagneticField, "imu/mag", qos)
        self._output = node.create_subscription(Imu, "imu/data", print, DEPTH, raw=True)
        self._delays_s = []
        self._bodies = []  # one period of the sway, a millisecond apart, without the stamp
        rng = np.random.default_rng(0)
        for phase in np.linspace(0, 2 * np.pi, 2000, endpoint=False):
            imu, mag = Imu(), MagneticField()
            imu.header.frame_id = mag.header.frame_id = "imu_link"
            yaw, rate = 0.5 * np.sin(phase), 0.5 * np.pi * np.cos(phase)
            for vector, values, noise in (
                (imu.angular_velocity, (0, 0, rate), 0.003),
                (imu.linear_acceleration, (np.sin(2 * phase), np.cos(3 * phase), 9.81), 0.03),
                (mag.magnetic_field, (20e-6 * np.sin(yaw), 20e-6 * np.cos(yaw), -45e-6), 3e-7),
            ):
                vector.x, vector.y, vector.z = rng.normal(values, noise).tolist()
            self._bodies.append((serialize_message(imu)[12:], serialize_message(mag)[12:]))

    def send(self, rate_hz, count, field_hz=0):
        """Send at a steady rate, and give the rate that was reached."""
        head = struct.Struct("<4siI").pack
        start = time.perf_counter()
        for k in range(count):
            if (early := start + k / rate_hz - time.perf_counter()) > 0:
                time.sleep(early)
            now = time.time_ns()
            stamp = head(b"\0\1\0\0", *divmod(now, 10**9))
            imu, mag = self._bodies[now // 10**6 % len(self._bodies)]
            self._imu.publish(stamp + imu)
            if field_hz and k % (rate_hz // field_hz) == 0:
                self._mag.publish(stamp + mag)
            if k % 16 == 0:
                self._take()
        return count / (time.perf_counter() - start)

    def _take(self):
        while taken := self._output.handle.take_message(self._kind, True):
            seconds, nanoseconds = struct.unpack_from("<iI", taken[0], 4)
            sent_ns = seconds * 10**9 + nanoseconds
            self._delays_s.append(1e-9 * (taken[1]["received_timestamp"] - sent_ns))

    def delays_s(self):
        """From sending to arrival, for each output since the last call."""
        self._take()
        delays, self._delays_s = self._delays_s, []
        return delays

    def settle(self):
        time.sleep(0.3)
        while self.delays_s():
            time.sleep(0.3)


@contextmanager
def started(command, load):
    """The running process, and the seconds from its start to its first output."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    env = {**os.environ, "PYTHONPATH": path}
    load.settle()
    start = time.perf_counter()
    process = subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)
    try:
        while not load.delays_s():
            if process.poll() is not None or time.perf_counter() > start + 30:
                raise RuntimeError(f"no output from {' '.join(command)}")
            load.send(200, 2)
        yield process, time.perf_counter() - start
    finally:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
        process.kill()


def cpu_s(process):
    """Of all its threads, those of DDS included."""
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return 1e-9 * sum(int(path.read_text().split()[0]) for path in threads)


def stolen_s():
    """For how long the host has kept this machine's processors waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def peak_memory_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def steady(process, load, rate_hz, seconds, field_hz=0):
    """CPU for each IMU message in microseconds, and each output's delay in milliseconds.

    On a virtual machine the host's pauses can swamp the delay, so such a try is made again.
    """
    load.send(rate_hz, rate_hz // 2, field_hz)
    load.delays_s()
    count, tries = rate_hz * seconds, []
    while len(tries) < 3 and not (tries and tries[-1][0] < 0.006 * seconds):
        before = np.array([stolen_s(), cpu_s(process)])
        load.send(rate_hz, count, field_hz)
        stolen, spent = np.array([stolen_s(), cpu_s(process)]) - before
        tries.append((stolen, 1e6 * spent / count, load.delays_s()))
    _, cpu_us, delays_s = min(tries)
    return cpu_us, 1e3 * np.array(delays_s)


def highest_rate_hz(load, seconds):
    """The last rate without loss, in steps of a quarter. A step gets two tries."""
    best, rate_hz, tries = 0.0, 1000.0 / 1.25**3, 2
    while tries:
        load.settle()
        count = int(rate_hz * seconds)
        reached = load.send(rate_hz, count)
        time.sleep(2 * KEEPING_UP_S)
        delays = load.delays_s()
        if len(delays) == count and delays[-1] < KEEPING_UP_S and reached > 0.95 * rate_hz:
            best, rate_hz, tries = rate_hz, 1.25 * rate_hz, 2
        else:
            tries -= 1
    return best


def costs(process, load, seconds):
    """With a field, which the echoes receive too."""
    load.send(200, 400, FIELD_HZ)  # after a start, updates come faster for a while
    return {
        "CPU a message at 200 Hz (us)": steady(process, load, 200, seconds, FIELD_HZ)[0],
        "CPU a message at 1 kHz (us)": steady(process, load, 1000, seconds, FIELD_HZ)[0],
        "Peak memory (MB)": peak_memory_mb(process),
    }


def delays(process, load, seconds):
    """At 1 kHz, with a field. Each second holds a correction."""
    load.send(1000, 3000, field_hz=FIELD_HZ)
    _, delays_ms = steady(process, load, 1000, 2 * seconds, field_hz=FIELD_HZ)
    longest_ms = [second.max() for second in np.array_split(delays_ms, 2 * seconds)]
    return {
        "Longest delay at 1 kHz (ms)": delays_ms.max(),
        "Longest delay of the median second (ms)": np.median(longest_ms),
        "99th percentile of the delay (ms)": np.percentile(delays_ms, 99),
    }


def capacity(_, load, seconds):
    return {"Highest rate without loss (Hz)": highest_rate_hz(load, seconds / 4)}


def measure(figures_of, repeats, seconds):
    """{figure: a value for each of COMMANDS}, each the median of repeats taken in turns."""
    import rclpy

    from mfd_attitude_estimator.ros.isolation import private_graph

    runs = {name: [] for name in COMMANDS}
    with private_graph():
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        profiles = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
        os.environ.update(dict.fromkeys(profiles, str(ROOT / "test" / "quick_discovery.xml")))
        load = Load(rclpy.create_node("load", context=context))
        for name in profiles:  # the nodes under test keep the defaults
            del os.environ[name]
        for _ in range(repeats):
            for name, command in COMMANDS.items():
                with started(command, load) as (process, start_s):
                    figures = figures_of(process, load, seconds)
                runs[name].append(figures | {"Start to first output (s)": start_s})
        rclpy.shutdown(context=context)
    return {
        figure: tuple(float(np.median([run[figure] for run in runs[name]])) for name in COMMANDS)
        for figure in runs["node"][0]
    }
