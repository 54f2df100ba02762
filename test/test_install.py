"""The command that a missing library's message names. scripts/check-beside-ros runs it whole."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from mfd_attitude_estimator.errors import InputError, require

ROOT = Path(__file__).resolve().parents[1]


def test_a_missing_library_names_the_command_with_this_python():
    with pytest.raises(InputError, match=r"a log needs pyulog: run `.*estimator\.install pyulog`"):
        require("no_such_module", "a log", "pyulog")


def test_a_name_that_is_not_one_of_its_libraries_is_refused_before_pip_runs():
    command = [sys.executable, "-m", "mfd_attitude_estimator.install", "--", "--index-url=x"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def test_only_this_package_sees_its_libraries_and_only_on_the_systems_python(tmp_path):
    version = "python{}.{}".format(*sys.version_info)
    folder = tmp_path / f".local/share/mfd_attitude_estimator/{version}/lib/{version}/site-packages"
    folder.mkdir(parents=True)
    (folder / "private_library.py").touch()

    def runs(python, code):
        env = {"HOME": str(tmp_path), "PATH": os.defpath}
        command = [python, "-B", "-c", code]
        return not subprocess.run(command, env=env, cwd=ROOT, capture_output=True).returncode

    system = Path(sys.executable).resolve()
    required = "from mfd_attitude_estimator.errors import require; require('private_library', '')"
    assert runs(system, required)
    assert runs(sys.executable, required) == (sys.prefix == sys.base_prefix)
    untouched = "import sys; path = sys.path[:]; import mfd_attitude_estimator.errors"
    assert runs(system, f"{untouched}; assert sys.path == path")
    assert not runs(system, f"{untouched}, private_library")


def test_the_lowest_versions_that_are_tried_are_the_lower_bounds(monkeypatch):
    setuptools, stated = pytest.importorskip("setuptools"), {}
    monkeypatch.setattr(setuptools, "setup", stated.update)
    runpy.run_path(str(ROOT / "setup.py"))
    bounds = [re.match(r"[\w-]+>=[\d.]+", line)[0] for line in stated["install_requires"]]
    pins = re.findall(r"(?m)^[\w-]+==.+", (ROOT / "requirements" / "lowest.txt").read_text())
    assert [bound.replace(">=", "==") for bound in bounds] == pins
