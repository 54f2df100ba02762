"""Whatever a path holds, it is read or refused in one line."""

import gzip
import os
import zipfile

import numpy as np
import openpyxl
import pytest
from formats.synthetic import (
    Messages,
    cells,
    data_file,
    motion,
    read,
    saved,
    table_text,
    ulog_bytes,
    write_bag,
)

from mfd_attitude_estimator.errors import InputError

NAMES = ["a.mcap", "a.db3", "a.bag", "a.ulg", "a.csv", "a.xlsx"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder, m = tmp_path_factory.mktemp("whole"), motion(40)
    files = {"a.ulg": ulog_bytes(m), "a.csv": table_text(rows=cells(m=m)).encode()}
    for name, kind in zip(NAMES, ("mcap", "sqlite3", "ros1"), strict=False):
        bag = write_bag(folder / kind, Messages(kind == "ros1").usual(m), kind)
        files[name] = data_file(bag).read_bytes()
    book = openpyxl.Workbook()
    for line in files["a.csv"].decode().splitlines():
        book.active.append(line.split(","))
    book.save(folder / "a.xlsx")
    return files | {"a.xlsx": (folder / "a.xlsx").read_bytes()}


@pytest.mark.parametrize("name", NAMES)
def test_empty_and_corrupt(tmp_path, whole, name):
    with pytest.raises(InputError, match="is empty"):
        read(saved(tmp_path / name, b""))
    noise = np.random.default_rng(1).bytes(5000)
    for content in (noise, bytes(5000), whole[name][:16] + noise):
        with pytest.raises(InputError, match="corrupt"):
            read(saved(tmp_path / name, content))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", NAMES)
def test_random_damage_is_read_or_refused(tmp_path, whole, name):
    rng, outcomes = np.random.default_rng(2), set()
    assert len(read(saved(tmp_path / name, whole[name])).imu) == 40
    for _ in range(int(os.environ.get("DAMAGE_TRIALS", 40))):
        raw = bytearray(whole[name])
        for at in rng.integers(len(raw), size=rng.integers(1, 30)):
            raw[at] = rng.integers(256)
        try:
            log = read(saved(tmp_path / name, bytes(raw[: rng.integers(2 * len(raw))])))
            outcomes.add(log.imu.values.shape[1])
        except InputError:
            outcomes.add("refused")
    assert "refused" in outcomes <= {6, "refused"}


def test_bombs(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", bytes(1 << 27 | 1 << 20))
    with pytest.raises(InputError, match="too much"):
        read(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="a line of over"):
        read(saved(tmp_path / "a.csv.gz", gzip.compress(b"1" * 10**6)))
    with pytest.raises(InputError, match="columns"):
        read(saved(tmp_path / "a.csv", "1," * 6000))


def test_paths_that_are_no_recording(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "a")
    with pytest.raises(InputError, match="holds no bag"):
        read(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not an ordinary file"):
        read(tmp_path / "pipe")
