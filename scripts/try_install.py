"""Tries the package that is installed under a prefix. scripts/check-install runs this.

With --bare the optional libraries have been removed: the nodes must still run, and each command
must say what to install.
"""

import csv
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import mfd_attitude_estimator
from mfd_attitude_estimator.ros.isolation import private_graph

NAME = "mfd_attitude_estimator"
PREFIX, CHECKOUT = Path(sys.argv[1]), Path(__file__).resolve().parents[1]
SAMPLES, ROLL_RAD = 300, 0.5


def expect(condition, what, evidence=""):
    if not condition:
        sys.exit(f"{evidence}\nFAILED: {what}")
    print(f"ok: {what}", flush=True)


def run(executable, *arguments):
    done = subprocess.run(
        [PREFIX / executable, *arguments], capture_output=True, text=True, timeout=300
    )
    return done.returncode, done.stdout + done.stderr


def try_files():
    expect(PREFIX in Path(mfd_attitude_estimator.__file__).parents, "this is the installed copy")
    shared = [*CHECKOUT.glob("config/*.*"), *CHECKOUT.glob("launch/*.py"), CHECKOUT / "package.xml"]
    wanted = [PREFIX / "share" / NAME / path.relative_to(CHECKOUT) for path in shared]
    wanted.append(PREFIX / "share/ament_index/resource_index/packages" / NAME)
    missing = [path for path in wanted if not path.is_file()]
    expect(not missing, "the launch files and configurations are installed", missing)


def write_bag(path):
    """A sensor that lies still, rolled."""
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore

    store, kind = get_typestore(Stores.ROS2_HUMBLE), "sensor_msgs/msg/Imu"
    types, unknown = store.types, np.zeros(9)
    vector = types["geometry_msgs/msg/Vector3"]
    still, up = vector(0, 0, 0), vector(0, 9.81 * math.sin(ROLL_RAD), 9.81 * math.cos(ROLL_RAD))
    none = types["geometry_msgs/msg/Quaternion"](0, 0, 0, 0)
    with Writer(path, version=8) as writer:
        topic = writer.add_connection("/imu/data_raw", kind, typestore=store)
        for t_ns in range(10**9, 10**9 + SAMPLES * 10**7, 10**7):
            stamp = types["builtin_interfaces/msg/Time"](*divmod(t_ns, 10**9))
            header = types["std_msgs/msg/Header"](stamp, "imu")
            imu = types[kind](header, none, unknown, still, unknown, up, unknown)
            writer.write(topic, t_ns, store.serialize_cdr(imu, kind))


def try_replay():
    write_bag("bag")
    status, output = run("bin/mfd-attitude", "run", "bag", "-o", "attitude.csv")
    expect(status == 0, "mfd-attitude replays a bag", output)
    rows = list(csv.DictReader(Path("attitude.csv").read_text().splitlines()))
    roll = 2 * math.asin(math.hypot(float(rows[-1]["qx"]), float(rows[-1]["qy"])))
    expect(len(rows) == SAMPLES and abs(roll - ROLL_RAD) < 0.01, "and finds its roll", rows[-1])
    status, output = run("bin/mfd-attitude", "report", "bag", "-o", "report.html")
    expect(status == 0, "mfd-attitude writes a report", output)


def try_missing_libraries():
    rows = (f"{k / 100},0,0,0,0,0,9.81" for k in range(SAMPLES))
    Path("log.csv").write_text("\n".join(["t,gx,gy,gz,ax,ay,az", *rows, ""]))
    status, output = run("bin/mfd-attitude", "run", "log.csv", "-o", "plain.csv")
    expect(status == 0, "mfd-attitude replays a table without the optional libraries", output)
    for library, command in {
        "rosbags": "run bag -o never.csv",
        "plotly": "report log.csv -o never.html",
        "numba": "paper --quick -o never",
    }.items():
        status, output = run("bin/mfd-attitude", *command.split())
        told = status == 2 and f".install {library}`" in output and "Traceback" not in output
        expect(told, f"`mfd-attitude {command}` says how to get {library}", output)


def try_node(executable):
    with private_graph():
        node = subprocess.Popen([PREFIX / "lib" / NAME / executable], stderr=subprocess.PIPE)
        try:
            settings = ["--ros-args", "-p", "duration_s:=1.0", "-p", "wait_for_estimator:=true"]
            _, output = run(f"lib/{NAME}/pendulum", *settings)
        finally:
            node.terminate()
            log = node.communicate(timeout=30)[1].decode()
    answered = "200 samples; 200 had an estimate" in output
    expect(answered and node.returncode == 0, f"{executable} answers every sample", output + log)


if __name__ == "__main__":
    folder = PREFIX / "trial"
    folder.mkdir(exist_ok=True)
    os.chdir(folder)
    if "--bare" in sys.argv:
        try_missing_libraries()
    else:
        try_files()
        try_replay()
        try_node("imu_filter_madgwick_node")
        try_node("complementary_filter_node")
    try_node("estimator")
