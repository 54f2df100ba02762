"""Runs the demo as users do, and reads what it prints."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def start_demo(folder, *arguments, first_on_path=""):
    path = os.pathsep.join(filter(None, [first_on_path, str(ROOT), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-m", "mfd_attitude_estimator.ros.demo", *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def assert_recoveries(output, name):
    def figure(pattern, text):
        return float(re.search(pattern, text)[1])

    race, plain, default = re.split(r"\n[23]\. ", output)
    assert figure(rf"{name} is within 5 deg from (\S+) s", race) < 0.05
    assert figure(r"EKF is within 5 deg from (\S+) s", race) > 1.5
    assert f"{name} alone" in plain
    assert min(figure(r"0.00 s +(\S+)", part) for part in (race, plain)) > 175
    for part in (plain, default):
        assert figure(r"under 5 deg after (\S+) s", part) < 2
        assert figure(r"takes it to (\S+) deg", part) > 20
        assert figure(r"found again after (\S+) s", part) < 4
        assert figure(r"back at its command after (\S+) s", part) < 6
        assert figure(r"inside its bound (\S+)%", part) > 80
