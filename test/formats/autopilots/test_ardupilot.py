"""ArduPilot's logs of a known motion."""

import struct

import numpy as np
import pytest
from formats.synthetic import START_S, G, motion, read, saved
from pymavlink import DFReader
from pymavlink.dialects.v10 import ardupilotmega as version_1
from pymavlink.dialects.v20 import ardupilotmega as version_2
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.formats.autopilots import ardupilot, records
from mfd_attitude_estimator.offline.replay import Replay

m = motion()
NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) * Rotation.from_quat(m.quaternion)
ANGLES = NED.as_euler("xyz")
TRIM = (0.05, -0.03, 0.0)
GYRO, ACCEL, MAG = (
    Rotation.from_euler("xyz", TRIM).inv().apply(v) for v in (m.gyro, m.accel, m.mag)
)
PLACE = {"latitude_deg": 48.25, "longitude_deg": -4.5, "altitude_m": 580}


def dataflash(old=False, speed=5.0, pause_s=0, events=(), is_plane=False):
    """Two IMUs, the second with a bias. Logs before 4.0 name each instance.

    `events` are the ids logged on each side of a pause in the middle.
    """
    formats = {
        "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
        "PARM": ("QNf", "TimeUS,Name,Value"),
        "EV": ("QB", "TimeUS,Id"),
        "MSG": ("QZ", "TimeUS,Message"),
        "ARSP": ("QBffB", "TimeUS,I,Airspeed,DiffPress,H"),
        "CTUN": ("Qff", "TimeUS,As,E2T"),
        "ATT": ("QccC", "TimeUS,Roll,Pitch,Yaw"),
        "MAG": ("QBhhhB", "TimeUS,I,MagX,MagY,MagZ,Health"),
        "GPS": ("QBBIHLLefff", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt,Spd,GCrs,VZ"),
        "IMU": ("QBffffff", f"TimeUS,{'EG' if old else 'I'},GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    }
    formats["IMU2"] = formats["IMU"]
    forms = {n: DFReader.DFFormat(128 + i, n, 0, *f) for i, (n, f) in enumerate(formats.items())}

    def record(name, *values):
        body = struct.pack(forms[name].msg_struct, *values)
        return bytes([0xA3, 0x95, forms[name].type]) + body

    parts = [
        record("FMT", f.type, struct.calcsize(f.msg_struct) + 3, *map(str.encode, (n, *formats[n])))
        for n, f in forms.items()
    ]
    parts += [record("PARM", 0, n.encode(), v) for n, v in zip(ardupilot.TRIMS, TRIM, strict=True)]
    parts.append(record("MSG", 0, b"ArduCopter \xa3\x95\x80"))
    for i, us in enumerate(np.round((m.t + 1 + pause_s * (m.t >= 2)) * 1e6).astype(int)):
        parts += [record("EV", us, each) for k, each in enumerate(events, 199) if k == i]
        roll, pitch, yaw = np.round(np.degrees(ANGLES[i]) * 100).astype(int)
        parts += [
            record("IMU", us, 0, *GYRO[i], *ACCEL[i]),
            record("IMU2" if old else "IMU", us, 1, *GYRO[i] + 0.5, *ACCEL[i] + 0.5),
            record("MAG", us, 0, *np.round(MAG[i] * 1e7).astype(int), i != 7),
            record("ATT", us, roll, pitch, yaw % 36000),
        ]
        if i % 10 == 0 and is_plane:
            parts += [record("ARSP", us, 0, 20.0, 245.0, i >= 100), record("CTUN", us, 7.0, 1.1)]
        if i % 20 == 0:
            fix = (3, 1000, 2288, 482500000, -45000000, 58000) if i >= 200 else (1, 0, 0, 0, 0, 0)
            parts.append(record("GPS", us, 0, *fix, speed, 126.8699, 1.0))
    return b"".join(parts)


def tlog(dialect=version_2, systems=(1,), signed=False, highres=False, step=1):
    parts, link = [], dialect.MAVLink(None)
    if signed:
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True

    def send(system, component, name, *values):
        link.srcSystem, link.srcComponent = system, component
        packet = getattr(link, f"{name}_encode")(*values).pack(link)
        parts.append(struct.pack(">Q", START_S * 10**6 + len(parts)) + packet)

    for i in range(0, len(m.t), step):
        us = round(m.t[i] * 1e6 + 1e6)
        counts = np.round([*ACCEL[i] / G * 1e3, *GYRO[i] * 1e3, *MAG[i] * 1e7]).astype(int).tolist()
        send(255, 190, "heartbeat", 6, 8, 0, 0, 0)
        send(1, 154, "raw_imu", us, *[7] * 9)  # a gimbal
        for system in systems:
            if highres:
                send(system, 1, "highres_imu", us, *ACCEL[i], *GYRO[i], *MAG[i] * 1e4, *[0] * 5)
            else:
                send(
                    system, 1, "raw_imu", us, *(counts if system == 1 else [0, 0, -1000, *[0] * 6])
                )
        send(1, 1, "attitude", us // 1000, *ANGLES[i], 0, 0, 0)
        if i % 20 == 0:  # stamped with Unix time
            fix = 3 if i >= 200 else 1, 482500000, -45000000, 580000
            send(1, 1, "gps_raw_int", START_S * 10**6 + us, *fix, 0, 0, 500, 12687, 9)
        if i == 0:
            for name, value in zip(ardupilot.TRIMS, TRIM, strict=True):
                send(1, 1, "param_value", name.encode(), value, 9, 3, 0)
    return b"".join(parts)


def assert_is_flight(log, up):
    np.testing.assert_allclose(log.imu.t, m.t + 1, atol=1e-6)
    np.testing.assert_allclose(log.imu.values[:, :3], m.gyro, atol=1e-3)
    np.testing.assert_allclose(log.imu.values[:, 3:], m.accel, atol=0.01)
    np.testing.assert_allclose(log.mag.values[8:], m.mag[8:], atol=1e-7)
    assert (Rotation.from_quat(log.reference.values) * NED.inv()).magnitude().max() < 1e-3
    np.testing.assert_allclose(log.world_velocity.values, [[4, -3, up]] * 10, atol=1e-3)
    np.testing.assert_allclose(log.world_velocity.t, np.arange(3, 5, 0.2))
    assert log.recording.settings.pop("date").startswith("2023-11-1")
    assert log.recording.settings == pytest.approx(PLACE)
    assert (log.recording.reference_frame, log.codes) == ("ned", [])


@pytest.mark.parametrize(("old", "second"), [(False, "IMU[1]"), (True, "IMU2")])
def test_dataflash(tmp_path, monkeypatch, old, second):
    monkeypatch.setattr(ardupilot, "WINDOW_RECORDS", 243)
    monkeypatch.setattr(records, "_READ_BYTES", 3001)
    path = saved(tmp_path / "00000001.BIN", dataflash(old))
    saved(tmp_path / "firmware.bin", bytes(100))
    log = read(tmp_path)
    assert_is_flight(log, up=-1)
    assert len(log.blocks) > 5 and np.isnan(log.mag.values[7]).all()
    np.testing.assert_allclose(read(path, imu_topic=second).imu.values - log.imu.values, 0.5, 0.1)
    assert read(path, world_velocity_topic="none").world_velocity is None
    with pytest.raises(InputError, match="give IMU, IMU"):
        read(path, imu_topic="IMU3")
    theirs = DFReader.DFReader_binary(str(path))  # the file is one that the library reads
    assert theirs.recv_match(type="IMU").GyrY == pytest.approx(GYRO[0, 1])
    theirs.close()


@pytest.mark.parametrize("how", [{"dialect": version_1}, {"signed": True}, {"highres": True}])
def test_tlog(tmp_path, how):
    assert_is_flight(read(saved(tmp_path / "a.tlog", tlog(**how))), up=np.nan)


def test_two_vehicles_are_not_mixed(tmp_path):
    path = saved(tmp_path / "a.tlog", tlog(systems=(1, 2)))
    with pytest.raises(InputError, match=r"1/RAW_IMU, 2/RAW_IMU: choose one with --imu-topic"):
        read(path)
    assert_is_flight(read(path, imu_topic="1/RAW_IMU"), up=np.nan)
    other = read(path, imu_topic="2/RAW_IMU")
    assert (other.imu.values[:, :3].any(), other.mag, other.reference) == (False, None, None)


def test_a_slow_stream_is_told(tmp_path):
    assert read(saved(tmp_path / "a.tlog", tlog(step=25))).codes == ["imu_logged_slowly"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "make"), [("a.bin", dataflash), ("a.tlog", tlog)])
def test_damage_costs_only_the_damaged_records(tmp_path, capfd, name, make):
    whole, rng = make(), np.random.default_rng(0)
    junk = b"\xa3\x95\x07" + rng.bytes(997)
    for content, code, least in (
        (whole[:20000] + junk + whole[21000:], "messages_damaged", 385),
        (whole[:-5001], "file_cut_off", 350),
        (whole[:-5001] + bytes(1_100_000), "file_cut_off", 350),
    ):
        log = read(saved(tmp_path / name, content))
        assert log.codes == [code] and least < len(log.imu) < 400
        rows = np.round(log.imu.t * 100 - 100).astype(int)
        np.testing.assert_allclose(log.imu.values[:, :3], m.gyro[rows], atol=1e-3)
    with pytest.raises(InputError, match="no gyro samples"):
        read(saved(tmp_path / name, whole[:16] + junk))
    assert capfd.readouterr() == ("", "")


def test_the_attitude_is_the_autopilots(tmp_path):
    path, out = saved(tmp_path / "a.bin", dataflash(speed=0.0)), tmp_path / "out.csv"
    settings = "-p", "world_frame:=ned", "-p", "declination_rad:=0"
    assert main(["run", str(path), "-o", str(out), *settings]) == 0
    found = Rotation.from_quat(np.loadtxt(out, delimiter=",", skiprows=1)[:, 1:5])
    assert np.degrees((found * NED.inv()).magnitude()[100:].max()) < 2


@pytest.mark.parametrize(
    ("events", "code"),
    [((11, 10), "several_flights"), ((11,), "several_flights"), ((10,), "imu_gap")],
)
def test_a_pause_while_disarmed_is_no_gap(tmp_path, monkeypatch, events, code):
    monkeypatch.setattr(ardupilot, "WINDOW_RECORDS", 243)
    path = saved(tmp_path / "a.bin", dataflash(speed=0.0, pause_s=300, events=events))
    replay = Replay(read(path).recording)
    assert sum(len(found.t) for _, found in replay) == 400
    assert {each.code for each in replay.findings} & {"several_flights", "imu_gap"} == {code}


def test_a_healthy_pitot_tube_gives_the_true_airspeed(tmp_path):
    log = read(saved(tmp_path / "a.bin", dataflash(is_plane=True)))
    np.testing.assert_allclose(log.airspeed.t, np.arange(2, 5, 0.1))
    np.testing.assert_allclose(log.airspeed.values, 22.0, atol=1e-5)
