import numpy as np
import pytest
from formats.synthetic import assert_is_motion, motion, read, saved, ulog_bytes

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.formats import ulog


def test_windows_give_the_whole_log(tmp_path, monkeypatch):
    monkeypatch.setattr(ulog, "_WINDOW_BYTES", 5001)
    log = read(saved(tmp_path / "a.ulg", ulog_bytes()))
    assert len(log.blocks) > 5
    assert_is_motion(log, 1.0)
    np.testing.assert_allclose(log.reference.values, motion().quaternion, atol=1e-6)
    assert (log.recording.reference_frame, log.codes) == ("ned", [])
    assert "forward-right-down" in log.notes


@pytest.mark.parametrize("padding", [b"", bytes(999)])
def test_cut_off(tmp_path, padding):
    log = read(saved(tmp_path / "a.ulg", ulog_bytes()[:-5000] + padding))
    assert log.codes == ["file_cut_off"]
    np.testing.assert_allclose(log.imu.values[:340, :3], motion().gyro[:340], atol=1e-6)


def test_topics_by_option(tmp_path):
    path = saved(tmp_path / "a.ulg", ulog_bytes())
    assert read(path, mag_topic="none").mag is None
    with pytest.raises(InputError, match="give sensor_combined"):
        read(path, imu_topic="sensor_gyro")
