import numpy as np
import pytest
from motions import Motion, circles, tumble

from mfd_attitude_estimator.formats.opening import open_recording
from mfd_attitude_estimator.formats.options import ReadOptions
from mfd_attitude_estimator.samples import Source

SLOW = tumble(300, size=0.3, rate_hz=4)


def read(path, motion):
    recording = open_recording(motion.write_csv(path), ReadOptions(time_unit="s"))
    imu = [block.series[Source.IMU] for block in recording.blocks()]
    return np.concatenate([part.t for part in imu]), recording.findings


@pytest.mark.parametrize("counts", [2, 25, np.random.default_rng(0).integers(1, 40, len(SLOW.t))])
def test_copies_of_a_row_are_dropped(tmp_path, counts):
    rows = np.repeat(np.arange(len(SLOW.t)), counts)
    copied = Motion(SLOW.t[rows], SLOW.gyro[rows], SLOW.accel[rows], SLOW.mag[rows])
    t, (finding,) = read(tmp_path / "a.csv", copied)
    np.testing.assert_array_equal(t, SLOW.t)
    assert (finding.code, "rate is 4 Hz" in finding.cause) == ("rows_repeated", True)


def test_copies_under_the_loggers_own_stamps_are_dropped(tmp_path):
    rows = np.arange(2000) // 20
    copied = Motion(np.arange(2000) / 80, SLOW.gyro[rows], SLOW.accel[rows], None)
    np.testing.assert_array_equal(read(tmp_path / "a.csv", copied)[0], SLOW.t[:100])


def test_a_simulators_steady_readings_are_no_copies(tmp_path):
    steady = circles(5, rest_s=5, noise=0.0).but(mag=None)
    t, findings = read(tmp_path / "a.csv", steady)
    assert (len(t), findings) == (len(steady.t), [])


def test_an_empty_row_between_copies_changes_nothing(tmp_path):
    rows = np.arange(400) // 4
    path = Motion(SLOW.t[rows], SLOW.gyro[rows], SLOW.accel[rows], None).write_csv(
        tmp_path / "a.csv"
    )
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join([*lines[:3], ",,,,,,\n", *lines[3:]]))
    (block,) = open_recording(path, ReadOptions(time_unit="s")).blocks()
    np.testing.assert_array_equal(block.series[Source.IMU].t, SLOW.t[:100])
