"""What commits 4c55d8f and 0493fc0 made public keeps working: docs/api.md, and the pages that it
points to.

These tests use the public surface alone, and pin no tuning. They pass on 0493fc0 too. If one
fails, a user's program would break: mend the package, not the test.
"""

from pathlib import Path

import pytest
import yaml


@pytest.fixture(scope="session")
def data():
    return Path(__file__).with_name("data")


@pytest.fixture(scope="session")
def declared(data):
    first, added = (
        yaml.safe_load((folder / "parameters.yaml").read_text())
        for folder in (data, data / "0493fc0")
    )
    return {section: entries | added.get(section, {}) for section, entries in first.items()}


@pytest.fixture(scope="session")
def settings_in(data):
    """Reads the first node's section of a parameter file of commit 0493fc0."""

    def read(name):
        nodes = yaml.safe_load((data / "0493fc0" / name).read_text())
        return next(iter(nodes.values()))["ros__parameters"]

    return read
