import numpy as np
import pytest
from formats.synthetic import (
    assert_is_motion,
    motion,
    read,
    saved,
    ulog_bytes,
    ulog_of,
    ulog_tables,
)
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.formats.autopilots import flight

m = motion()
STAMPS = {"uint64_t timestamp": np.round(m.t * 1e6 + 1e6)}


def test_stretches_give_the_whole_log(tmp_path, monkeypatch):
    monkeypatch.setattr(flight, "ROWS", 51)
    log = read(saved(tmp_path / "a.ulg", ulog_bytes()))
    assert len(log.blocks) > 5
    assert_is_motion(log, 1.0)
    np.testing.assert_allclose(log.reference.values, motion().quaternion, atol=1e-6)
    assert (log.recording.reference_frame, log.codes) == ("ned", [])
    assert "forward-right-down" in log.notes


@pytest.mark.parametrize("padding", [b"", bytes(999), b"\xff" * 3_000_000], ids=len)
def test_cut_off(tmp_path, padding):
    log = read(saved(tmp_path / "a.ulg", ulog_bytes()[:-5000] + padding))
    assert log.codes == ["file_cut_off"]
    np.testing.assert_allclose(log.imu.values[:340, :3], motion().gyro[:340], atol=1e-6)


def test_a_damaged_part_costs_only_the_samples_up_to_the_next_sync(tmp_path):
    whole, sync = ulog_bytes(), b"\x08\x00S\x2f\x73\x13\x20\x25\x0c\xbb\x12"
    at = whole.index(np.uint64(3e6).tobytes()) - 5  # where a message begins
    log = read(saved(tmp_path / "a.ulg", whole[:at] + bytes(5000) + sync + whole[at:]))
    assert log.codes == ["messages_damaged"]
    assert_is_motion(log, 1.0)


def test_topics_by_option(tmp_path):
    path = saved(tmp_path / "a.ulg", ulog_bytes())
    assert read(path, mag_topic="none").mag is None
    with pytest.raises(InputError, match="give sensor_combined"):
        read(path, imu_topic="sensor_gyro")


def raw(device_id, values):
    axes = dict(zip(("float x", "float y", "float z"), values.T, strict=True))
    return STAMPS | {"uint32_t device_id": device_id} | axes


def turn(*degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True)


@pytest.mark.parametrize(
    ("rotation", "compass"),
    [(-1, turn(180, 0, 90)), (18, turn(90, 0, 90)), (37, turn(90, 0, 270)), (100, turn(0, 25, 0))],
)
def test_raw_topics_get_the_logs_rotation_and_calibration(tmp_path, rotation, compass):
    level, soft = turn(2, -3, 0), np.array([[1.1, 0.05, 0], [0.05, 1, -0.1], [0, -0.1, 1]])
    board = (level * turn(180, 0, 90)).inv()
    field = (level * compass).inv().apply(m.mag * 1e4) @ np.linalg.inv(soft) + [0, 0.3, 0]
    tables = {
        ("sensor_gyro", 0): raw(5, board.apply(m.gyro) + np.array([0.02, 0, 0])),
        ("sensor_accel", 0): raw(6, board.apply(m.accel) / [1, 1, 0.9] + np.array([0, 0, 0.4])),
        ("sensor_mag", 0): raw(7, 0 * field),
        ("sensor_mag", 1): raw(8, field),
    }
    calibration = {
        "GYRO0": {"ID": 5, "PRIO": 50, "ROT": -1, "XOFF": 0.02},
        "ACC1": {"ID": 6, "PRIO": 50, "ZOFF": 0.4, "ZSCALE": 0.9},
        "MAG1": {"ID": 7, "PRIO": 25, "ROT": -1},
        "MAG0": {"ID": 8, "PRIO": 75, "ROT": rotation, "PITCH": 25.0, "YOFF": 0.3, "XSCALE": 1.1}
        | {"XODIAG": 0.05, "ZODIAG": -0.1},
    }
    parameters = {f"CAL_{s}_{n}": v for s, own in calibration.items() for n, v in own.items()}
    parameters |= {"SENS_BOARD_ROT": 10, "SENS_BOARD_X_OFF": 2.0, "SENS_BOARD_Y_OFF": -3.0}
    path = saved(tmp_path / "a.ulg", ulog_of(tables, parameters))
    log = read(path)
    np.testing.assert_allclose(log.imu.values, np.hstack([m.gyro, m.accel]), atol=1e-5)
    np.testing.assert_allclose(log.mag.values, m.mag, atol=1e-10)
    assert "magnetometer: sensor_mag[1]" in log.notes
    assert not read(path, mag_topic="sensor_mag[0]").mag.values.any()


def test_an_old_driver_has_applied_the_calibration_itself(tmp_path):
    tables = ulog_tables() | {("sensor_mag", 0): raw(7, turn(0, 0, -90).apply(m.mag * 1e4))}
    parameters = {"CAL_MAG0_ID": 7, "CAL_MAG0_EN": 1, "CAL_MAG0_ROT": 2, "CAL_MAG0_XOFF": 0.3}
    path = saved(tmp_path / "a.ulg", ulog_of(tables, parameters | {"SENS_BOARD_X_OFF": 5.0}))
    assert_is_motion(read(path, mag_topic="sensor_mag"), 1.0)


@pytest.mark.parametrize("parameters", [{}, {"CAL_MAG0_ID": 7, "CAL_MAG0_ROT": 77}])
def test_a_raw_topic_without_its_rotation_is_refused(tmp_path, parameters):
    tables = ulog_tables() | {("sensor_mag", 0): raw(7, m.mag), ("sensor_gyro", 0): raw(5, m.gyro)}
    path = saved(tmp_path / "a.ulg", ulog_of(tables, parameters))
    assert_is_motion(read(path), 1.0)
    for option in ({"mag_topic": "sensor_mag"}, {"imu_topic": "sensor_gyro"}):
        with pytest.raises(InputError, match="do not give their rotation"):
            read(path, **option)


def test_clipping_flags(tmp_path):
    tables, rows = ulog_tables(), np.arange(400)
    tables["sensor_combined", 0] |= {
        "uint8_t gyro_clipping": 4 * (rows == 50),
        "uint8_t accelerometer_clipping": 2 * (rows == 70),
    }
    log = read(saved(tmp_path / "a.ulg", ulog_of(tables)))
    assert log.codes == ["gyro_saturated", "accel_clipping"]
    assert np.argwhere(np.isnan(log.imu.values[:, [0, 3]])).tolist() == [[50, 0]]


@pytest.mark.parametrize(
    "position",
    [
        {"int32_t lat": 473000000, "int32_t lon": 85000000, "int32_t alt": 488000},
        {"double latitude_deg": 47.3, "double longitude_deg": 8.5, "double altitude_msl_m": 488},
    ],
)
def test_gnss_with_a_late_fix(tmp_path, monkeypatch, position):
    monkeypatch.setattr(flight, "ROWS", 91)
    gnss = {"float vel_n_m_s": 1, "float vel_e_m_s": 2, "float vel_d_m_s": 3}
    gnss |= {"uint8_t fix_type": 3 * (m.t >= 3), "uint64_t time_utc_usec": 1.7e15}
    tables = ulog_tables() | {("vehicle_gps_position", 0): STAMPS | position | gnss}
    log = read(saved(tmp_path / "a.ulg", ulog_of(tables)))
    assert log.world_velocity.values.tolist() == [[2, 1, -3]] * 100
    assert log.recording.settings.pop("date") == "2023-11-14"
    assert list(log.recording.settings.values()) == pytest.approx([47.3, 8.5, 488])


@pytest.mark.parametrize("topic", ["sensor_gnss", "vehicle_gnss"])
def test_gnss_under_its_names_after_1_18(tmp_path, topic):
    fields = {"float vel_north": 1, "float vel_east": 2, "float vel_down": 3, "uint8_t fix_type": 3}
    fields |= {"double latitude": 47.3, "double longitude": 8.5, "double altitude_msl": 488}
    content = ulog_of(ulog_tables() | {(topic, 0): STAMPS | fields})
    if topic == "vehicle_gnss":  # the same bytes, as a message inside a message
        flat = f"{topic}:uint64_t timestamp;{';'.join(fields)};"
        nested = (
            f"sensor_gnss:{';'.join(fields)};",
            f"{topic}:uint64_t timestamp;sensor_gnss receiver;",
        )
        content = content.replace(format_of(flat), b"".join(map(format_of, nested)))
        assert b"receiver" in content
    log = read(saved(tmp_path / "a.ulg", content))
    assert log.world_velocity.values.tolist() == [[2, 1, -3]] * 400
    assert list(log.recording.settings.values()) == pytest.approx([47.3, 8.5, 488])


def format_of(text):
    return len(text).to_bytes(2, "little") + b"F" + text.encode()


def test_a_slow_topic_gets_the_advice_that_fits_it(tmp_path):
    slow = motion(100, 9)
    rates = {"uint64_t timestamp": slow.t * 1e6 + 1e6, "float[3] xyz": slow.gyro}
    path = saved(tmp_path / "a.ulg", ulog_bytes(slow))
    (finding,) = read(path).recording.findings
    assert "raise its logging rate" in finding.fix and "--imu-topic" not in finding.fix
    saved(path, ulog_of(ulog_tables() | {("vehicle_angular_velocity", 0): rates}))
    (finding,) = read(path, imu_topic="vehicle_angular_velocity").recording.findings
    assert finding.fix == "leave out --imu-topic, to read sensor_combined"


@pytest.mark.parametrize("field", ["airspeed_source", "selected_airspeed_index"])
def test_the_airspeed_is_read_where_a_pitot_tube_gave_it(tmp_path, field):
    def log_with(sources):
        speeds = STAMPS | {"float true_airspeed_m_s": 15 + m.t, f"float {field}": sources}
        tables = ulog_tables() | {("airspeed_validated", 0): speeds}
        return saved(tmp_path / "a.ulg", ulog_of(tables))

    sources = np.resize([-1, 0, 1, 4], len(m.t))
    log = read(path := log_with(sources))
    np.testing.assert_allclose(log.airspeed.values[:, 0], 15 + m.t[2::4], atol=1e-5)
    np.testing.assert_allclose(log.airspeed.t, 1 + m.t[2::4])
    assert read(path, airspeed_topic="none").airspeed is None
    assert "airspeed" not in read(log_with(0 * sources)).notes
