"""What apps, tools and serial ports write gives the samples of the clean table."""

import binascii
import functools
import json
import operator
import shlex
import zipfile

import numpy as np
import pytest
import scipy.io
from formats.synthetic import (
    HEADER,
    START_S,
    G,
    assert_is_motion,
    cells,
    motion,
    read,
    saved,
    table_text,
    write_bag,
)
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.errors import InputError
from mfd_attitude_estimator.formats.tables import table
from mfd_attitude_estimator.formats.tables.names import meaning_of

M = motion()
UP = Rotation.from_quat(M.quaternion).inv().apply([0, 0, G])
NUMBERED = {"gyro_columns": "2,3,4", "accel_columns": "5,6,7", "mag_columns": "8,9,10"}


def text_of(header, *columns):
    return table_text(header, np.column_stack(columns).astype(str))


def phone(folder, metadata="", **files):
    """The export of the app Sensor Logger."""
    for name, values in ({"Gyroscope": M.gyro, "Magnetometer": M.mag} | files).items():
        axes = "z,y,x" if values.shape[1] == 3 else "qw,qz,qy,qx"
        saved(folder / f"{name}.csv", text_of(f"seconds_elapsed,{axes}", M.t, values[:, ::-1]))
    if metadata:
        saved(folder / "Metadata.csv", f"version,platform,standardisation\n3,{metadata}\n")
    return folder


@pytest.mark.parametrize("size", [0.05, 1.0, 9.8])
def test_an_acceleration_without_gravity_of_any_steady_size(tmp_path, size):
    circle = np.column_stack([np.cos(100 * M.t), np.sin(100 * M.t), 0 * M.t])
    own = Rotation.from_quat(M.quaternion).inv().apply(size * circle)
    log = read(phone(tmp_path, Accelerometer=own, Gravity=UP))
    np.testing.assert_allclose(log.imu.values[:, 3:], own + UP, atol=1e-9)
    log = read(phone(tmp_path, TotalAcceleration=M.accel))
    assert_is_motion(log)


def test_a_swung_arms_pull_does_not_lean_gravity_unless_a_velocity_explains_it(tmp_path):
    own = np.outer(1 + 0.5 * np.sin(2 * np.pi * M.t), [0, -1, 0])
    log = read(phone(tmp_path, Accelerometer=own, Gravity=UP))
    np.testing.assert_allclose(
        log.imu.values[100:300, 3:], (UP + own + [0, 1, 0])[100:300], atol=1e-6
    )
    log = read(phone(tmp_path, world_velocity=own))
    np.testing.assert_allclose(log.imu.values[:, 3:], UP + own, atol=1e-9)


@pytest.mark.parametrize("unit", [1.0, G])
def test_gravity_is_not_added_twice(tmp_path, unit):
    assert_is_motion(read(phone(tmp_path, Accelerometer=M.accel / unit, Gravity=UP)))


@pytest.mark.parametrize(
    ("metadata", "sign", "has_orientation"),
    [
        ("ios,false", -1, False),
        ("ios,true", 1, False),
        ("android,false", 1, False),
        ("", -1, True),
        ("ios", 1, True),
    ],
)
def test_the_sign_of_a_phones_acceleration(tmp_path, metadata, sign, has_orientation):
    files = {"Accelerometer": sign * (M.accel - UP), "Gravity": sign * UP}
    phone(tmp_path, metadata, **files, **{"Orientation": M.quaternion} if has_orientation else {})
    log = read(tmp_path)
    assert_is_motion(log)
    assert log.codes == ["ios_signs"] * (sign < 0)
    assert log.recording.reference_frame == ("enu" if has_orientation else None)
    assert_is_motion(read(tmp_path, accel_axes="-x,-y,-z" if sign < 0 else "x,y,z"))


def test_core_motions_names_tell_ios_but_a_north_east_down_orientation_does_not(tmp_path):
    names = [f"{n}.{a}" for n in ("rotationRate", "userAcceleration", "gravity") for a in "xyz"]
    text = text_of(f"t,{','.join(names)},mx,my,mz", M.t, M.gyro, (UP - M.accel) / G, -UP / G, M.mag)
    assert_is_motion(read(saved(tmp_path / "a.csv", text)))
    ned = (Rotation.from_rotvec([np.pi, 0, 0]) * Rotation.from_quat(M.quaternion)).as_quat()
    text = text_of(HEADER + ",qx,qy,qz,qw", M.t, M.gyro, M.accel, M.mag, ned)
    assert_is_motion(read(saved(tmp_path / "a.csv", text)))


def test_an_export_with_many_topics(tmp_path):
    """PlotJuggler writes a row for each message."""
    topics = {
        "/camera/imu": {"angular_velocity": 0 * M.gyro, "magnetic_field": -M.mag},
        "/cmd_vel": {"angular": M.gyro[::-1]},
        "/base/odom/twist/twist": {"angular": -M.gyro},
        "/imu/data_raw": {"angular_velocity": M.gyro, "linear_acceleration": M.accel},
        "/imu/data": {"angular_velocity": M.gyro / 2, "linear_acceleration": M.accel - UP},
        "/imu/mag": {"magnetic_field": M.mag},
    }
    names = [f"{t}/{f}/{a}" for t, fields in topics.items() for f in fields for a in "xyz"]
    rows = []
    for i, t in enumerate(M.t):
        for topic, fields in topics.items():
            row = {
                f"{topic}/{f}/{a}": v[i, k] for f, v in fields.items() for k, a in enumerate("xyz")
            }
            stamp = str(t + 100) if topic == "/imu/data_raw" else ""
            rows.append([str(t), stamp, *(str(row.get(name, "")) for name in names)])
    header = ",".join(["__time", "/imu/data_raw/header/stamp", *names])
    assert_is_motion(read(saved(tmp_path / "a.csv", table_text(header, rows))))
    text = table_text().replace("gx,gy,gz", ",".join(f"/cmd_vel/angular/{a}" for a in "xyz"))
    with pytest.raises(InputError, match="has no gyro"):
        read(saved(tmp_path / "a.csv", text))


@pytest.mark.parametrize(
    ("name", "labels", "block"),
    [
        ("device_id", ("left foot", "right"), 1),
        ("IMU", ("1", "2"), 25),
        ("Sensor Name", ("a", "b"), 400),
        ("limb", ("7", "9"), 1),
    ],
)
def test_two_devices_are_refused_with_the_option_that_picks_one(
    tmp_path, monkeypatch, name, labels, block
):
    monkeypatch.setattr(table, "_CELLS", 1)
    both = cells(), cells(gyro=-1, accel=-1)
    rows = [
        [*row, label]
        for at in range(0, 400, block)
        for label, own in zip(labels, both, strict=True)
        for row in own[at : at + block]
    ]
    path = saved(tmp_path / "a.csv", table_text(f"{HEADER},{name}", rows))
    with pytest.raises(InputError, match=r"2 devices.*--rows") as refusal:
        read(path)
    assert_is_motion(read(path, rows=shlex.split(str(refusal.value))[-1]))
    for wrong in (f"{name}=other", "nothing=1", "left"):
        with pytest.raises(InputError, match="--rows"):
            read(path, rows=wrong)


def test_labels_and_flags_are_no_devices(tmp_path):
    rows = [[*r, "walk" if i < 200 else "sit", str(i % 2), "imu0"] for i, r in enumerate(cells())]
    rows[0][-1] = "?mu0"
    text = table_text(HEADER + ",activity_id,mag_updated,device", rows)
    assert_is_motion(read(saved(tmp_path / "a.csv", text)))


def test_files_whose_names_differ_in_rate_or_range(tmp_path):
    files = {"Gyroscope_100.000Hz_500dps": M.gyro, "Accelerometer_12.5Hz_8g": M.accel}
    for name, values in (files | {"Magnetometer_25 Hz": M.mag}).items():
        saved(tmp_path / f"run2_{name}_1.4.4.csv", text_of("t,x,y,z", M.t, values))
        saved(tmp_path / "two" / f"{name.split('_')[0]}_50Hz.csv", text_of("t,x,y,z", M.t, -values))
        saved(tmp_path / "two" / f"{name.split('_')[0]}_99Hz.csv", text_of("t,x,y,z", M.t, values))
    saved(tmp_path / "run1_Accelerometer_50Hz_1.4.4.csv", text_of("t,x,y,z", M.t, -M.accel))
    for path in (*tmp_path.glob("run2*"), tmp_path / "two" / "Gyroscope_99Hz.csv"):
        assert_is_motion(read(path))


def zipped(path, folder):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._Gyroscope.csv", bytes(100))
        for file in folder.rglob("*"):
            archive.write(file, file.relative_to(folder))
    return path


def test_zip_files(tmp_path):
    phone(tmp_path / "in" / "walk", "ios", Accelerometer=-M.accel)
    path = zipped(saved(tmp_path / "alone" / "export.zip", b""), tmp_path / "in")
    for log in (read(path), read(path.parent)):
        assert_is_motion(log)
        assert log.recording.files == [path]
    phone(tmp_path / "in" / "run", Accelerometer=M.accel)
    with pytest.raises(InputError, match=r"export\.zip holds 2 recordings.*unpack it"):
        read(zipped(path, tmp_path / "in"))
    with pytest.raises(InputError, match="another zip"):
        read(zipped(tmp_path / "outer.zip", path.parent))
    with pytest.raises(InputError, match="corrupt"):
        read(saved(path, path.read_bytes()[:5000]))
    assert_is_motion(read(zipped(path, write_bag(tmp_path / "bag"))), START_S)


ARRAYS = {
    "matrices": {"t": M.t, "gyro": M.gyro, "accel": M.accel, "mag": M.mag, "K": np.eye(3)},
    "rows": {"time": M.t[None], "Gyroscope": M.gyro.T, "Accelerometer": M.accel.T, "B": M.mag.T},
    "vectors": dict(zip(HEADER.split(","), np.array(cells(), float).T, strict=True)),
    "a rate": {"imu_gyr": M.gyro, "imu_acc": M.accel, "imu_mag": M.mag, "sampling_rate": 100.0},
    "a step": {"w": M.gyro, "a": M.accel, "m": M.mag, "dt": 0.01},
    "own times": {
        "t_mag": np.append(M.t, 4),
        "mag": np.vstack([M.mag, M.mag[:1]]),
        "acc": np.column_stack([np.arange(800) / 200, np.repeat(M.accel, 2, axis=0)]),
        "gyr": M.gyro,
        "gyr_t": M.t,
    },
}


@pytest.mark.parametrize("form", ARRAYS)
def test_named_arrays(tmp_path, form):
    np.savez_compressed(tmp_path / "a.npz", **ARRAYS[form], notes=np.array([{}], object))
    scipy.io.savemat(tmp_path / "b.mat", ARRAYS[form])
    scipy.io.savemat(tmp_path / "c.mat", {"log": ARRAYS[form]}, do_compression=True)
    for name in ("a.npz", "b.mat", "c.mat"):
        assert_is_motion(read(tmp_path / name))


def test_hdf5_as_matlab_writes_it(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in ARRAYS["rows"].items():
            file[f"imu/{name}"] = values
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_is_motion(read(tmp_path / "a.mat"))


def test_arrays_that_options_must_name(tmp_path):
    np.save(tmp_path / "a.npy", np.array(cells(), float))
    with pytest.raises(InputError, match="--gyro-columns"):
        read(tmp_path / "a.npy")
    assert_is_motion(read(tmp_path / "a.npy", time_column="1", **NUMBERED))
    np.savez(tmp_path / "b.npz", t=M.t, u=M.gyro, f=M.accel, mag=M.mag, quat=M.quaternion)
    log = read(tmp_path / "b.npz", gyro_columns="u", accel_columns="f")
    assert_is_motion(log)
    np.testing.assert_allclose(log.reference.values, M.quaternion)
    np.savez(tmp_path / "c.npz", gain=2.0)
    with pytest.raises(InputError, match="no columns of numbers"):
        read(tmp_path / "c.npz")


def test_ros2_topic_echo(tmp_path):
    stamps = [f"{START_S + i // 100},{i % 100 * 10**7},imu_link" for i in range(400)]
    nine = np.zeros((400, 9))
    top = "WARNING: topic [/imu] does not appear to be published yet"
    imu = text_of(top, stamps, np.tile([0, 0, 0, 1], (400, 1)), nine, M.gyro, nine, M.accel, nine)
    saved(tmp_path / "mag.csv", text_of("", stamps, M.mag, nine).lstrip())
    log = read(saved(tmp_path / "imu.csv", imu))
    assert_is_motion(log, START_S)
    assert log.reference is None
    assert_is_motion(
        read(saved(tmp_path / "imu.csv", imu.replace("0,0,0,1,", "nan," * 4))), START_S
    )


def as_json(*row):
    t, *values = map(float, row)
    gyro = dict(zip("xyz", values[:3], strict=True))
    return json.dumps({"id": "a", "t": t, "gyro": gyro, "accel": values[3:6], "mag": values[6:]})


LABELLED = {
    "plotter": "t:{},gx:{},gy:{},gz:{},ax:{},ay:{},az:{},mx:{},my:{},mz:{}".format,
    "blanks": "time={} gX={} gY={} gZ={} aX={} aY={} aZ={} mX={} mY={} mZ={}".format,
    "bars": "t = {} | GyX = {} | GyY = {} | GyZ = {} | AcX = {} | AcY = {} | AcZ = {} | Tmp = 21"
    " | MagX = {} | MagY = {} | MagZ = {}".format,
    "lists": "Time: {} s Gyro (rad/s): {}, {}, {}\tAccel: [{} {} {}] Mag: ({},{},{})".format,
    "lines": "t: {}\nRotation X: {}, Y: {}, Z: {} rad/s\nAcceleration X: {}, Y: {}, Z: {} m/s^2\n"
    "Temperature: 25.3 degC\nMag X: {} Y: {} Z: {}\n".format,
    "teleplot": "".join(f">{name}:{{}}\n" for name in HEADER.split(",")).format,
    "decimal commas": lambda *row: LABELLED["blanks"](*(c.replace(".", ",") for c in row)),
    "json": as_json,
    "yaml": (
        "header:\n  stamp: {}\n  frame_id: imu_link\n"
        + "".join(
            f"{name}:\n  x: {{}}\n  y: {{}}\n  z: {{}}\n{name}_covariance:\n" + "- 0.0\n" * 9
            for name in ("angular_velocity", "linear_acceleration", "magnetic_field")
        )
        + "---"
    ).format,
}


ARROW = "12:00:{:06.3f} -> {}"


def monitored(lines, form=ARROW):
    return "".join(form.format(t, line) + "\r\n" for t, line in zip(M.t, lines, strict=True))


@pytest.mark.parametrize("form", LABELLED)
def test_labelled_lines(tmp_path, form):
    rows = [[f"{float(cell):.12f}" for cell in row] for row in cells()]
    text = "MPU6050 found!\nRange set to: 8 G\n" + "\n".join(LABELLED[form](*row) for row in rows)
    log = read(saved(tmp_path / "a.txt", text + "\n"))
    assert_is_motion(log)
    assert log.codes == []


@pytest.mark.parametrize(
    ("form", "separator"), [*((ARROW, s) for s in (", ", "\t", " ")), ("[12:00:{:06.3f}] {}", ";")]
)
def test_a_terminals_time_stamps(tmp_path, form, separator):
    text = monitored((separator.join(row[1:]) for row in cells()), form)
    path = saved(tmp_path / "a.txt", text)
    with pytest.raises(InputError, match=r"no header.*1: 12:00:00\.000, 2: "):
        read(path)
    assert_is_motion(read(path, **NUMBERED), 43200)
    header = form.format(0, separator.join(HEADER.split(",")[1:]))
    for top in (header, header.partition(" ")[2].removeprefix("-> ")):
        assert_is_motion(read(saved(path, f"{top}\n{text}")), 43200)


def test_stamps_before_labels_and_numbers_that_count_the_arrow(tmp_path):
    lines = (LABELLED["plotter"](*row).partition(",")[2] for row in cells())
    assert_is_motion(read(saved(tmp_path / "a.txt", monitored(lines))), 43200)
    path = saved(tmp_path / "a.txt", monitored(" ".join(row[1:]) for row in cells()))
    log = read(path, gyro_columns="3,4,5", accel_columns="6,7,8", mag_columns="9,10,11")
    assert_is_motion(log, 43200)


@pytest.mark.parametrize(
    "checksum",
    [
        lambda body: f"{functools.reduce(operator.xor, body):02X}",
        lambda body: f"{binascii.crc_hqx(body, 0):04X}",
    ],
)
def test_sentences_with_checksums(tmp_path, checksum):
    bodies = [",".join(["VNIMU", *row[1:]]) for row in cells()]
    bodies.insert(30, "GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4")
    lines = [f"${body}*{checksum(body.encode())}\r\n" for body in bodies]
    log = read(saved(tmp_path / "a.txt", "0.3*1F\n" + "".join(lines)), rate=100, **NUMBERED)
    assert_is_motion(log)
    assert log.codes == []
    lines[10] = lines[10].replace(",", ",1", 1)
    damaged = read(saved(tmp_path / "a.txt", "".join(lines)), rate=100, **NUMBERED)
    np.testing.assert_array_equal(damaged.imu.values[9:12], log.imu.values[[9, 9, 11]])
    assert damaged.codes == ["rows_damaged"]


@pytest.mark.parametrize(
    "name",
    [
        "geomagnetic_Rotation_Vector.x",
        "GeomagneticRotationVectorX",
        "mag_rot_vec_x",
        "Rotation Vector (magnetic) x",
        "compass_orientation_x",
        "gyro_rotation_vector_x",
    ],
)
def test_an_orientation_named_after_its_sensor_is_no_reading(name):
    assert meaning_of(name).role == ""
