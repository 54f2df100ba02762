"""A known motion, and the files that loggers would make of it."""

import functools
import struct
from types import SimpleNamespace

import generated_messages
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.formats.opening import open_recording
from mfd_attitude_estimator.formats.options import ReadOptions
from mfd_attitude_estimator.formats.stretches import joined
from mfd_attitude_estimator.samples import Source

IMU, FIELD = "sensor_msgs/msg/Imu", "sensor_msgs/msg/MagneticField"
NESTED = "driver/msg/Reading"
START_S, G = 1_700_000_000, 9.80665


@functools.lru_cache
def motion(count=400, rate_hz=100, amplitude=0.6):
    """A smooth wobble about every axis, with a little noise."""
    t = np.arange(count) / rate_hz

    def attitude(t):
        return Rotation.from_rotvec(amplitude * np.sin(np.outer(t, [2.1, 1.3, 1.7]) + np.arange(3)))

    truth, noise = attitude(t), np.random.default_rng(0).normal(size=(3, count, 3))
    return SimpleNamespace(
        t=t,
        quaternion=truth.as_quat(),
        gyro=(attitude(t - 1 / rate_hz).inv() * truth).as_rotvec() * rate_hz + 1e-3 * noise[0],
        accel=truth.inv().apply([0, 0, G]) + 0.01 * noise[1],
        mag=truth.inv().apply([0, 20e-6, -45e-6]) + 1e-7 * noise[2],
    )


def read(path, **options):
    """A whole recording, by its sources' names."""
    recording = open_recording(path, ReadOptions(**options))
    blocks = list(recording.blocks())
    parts = {s.name.lower(): [b.series[s] for b in blocks if s in b.series] for s in Source}
    parts["reference"] = [block.reference for block in blocks if block.reference is not None]
    return SimpleNamespace(
        **{name: joined(found) if found else None for name, found in parts.items()},
        recording=recording,
        blocks=blocks,
        notes="\n".join(recording.notes),
        codes=[finding.code for finding in recording.findings],
    )


def assert_is_motion(log, start_s=0.0, count=None, m=None):
    m = m or motion()
    imu = np.hstack([m.gyro, m.accel])[:count]
    np.testing.assert_allclose(log.imu.values, imu, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(log.imu.t - start_s, m.t[:count], atol=2e-6)
    shared = min(len(log.mag), len(log.imu))
    assert shared >= len(log.imu) - 1
    np.testing.assert_allclose(log.mag.values[:shared], m.mag[:shared], atol=1e-11)


# Tables

HEADER = "t,gx,gy,gz,ax,ay,az,mx,my,mz"


def cells(time=1.0, gyro=1.0, accel=1.0, mag=1.0, m=None):
    m = m or motion()
    numbers = np.column_stack([m.t * time, m.gyro * gyro, m.accel * accel, m.mag * mag])
    return [[f"{value:.10g}" for value in row] for row in numbers]


def table_text(header=HEADER, rows=None, separator=","):
    rows = cells() if rows is None else rows
    return "".join(f"{line}\n" for line in [header, *map(separator.join, rows)])


def saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


# Bags


@functools.lru_cache
def store(ros1=False):
    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.LATEST)
    nested = (
        "std_msgs/Header header\nstring raw\nuint8 mode\nfloat64[] extra\nstring[] tags\n"
        "sensor_msgs/Imu imu\nsensor_msgs/MagneticField field"
    )
    types.register(get_types_from_msg(nested, NESTED))
    links = "geometry_msgs/TransformStamped[] transforms"
    types.register(get_types_from_msg(links, "tf2_msgs/msg/TFMessage"))
    for name, text in generated_messages.DEFINITIONS["px4_msgs"].items():
        types.register(get_types_from_msg(text.replace("; ", "\n"), f"px4_msgs/msg/{name}"))
    return types


class Messages:
    def __init__(self, ros1=False):
        self.ros1, self.types = ros1, store(ros1).types

    def make(self, kind, *fields):
        return self.types[kind.replace("/", "/msg/")](*fields)

    def header(self, t, frame="imu_link"):
        stamp = self.make(
            "builtin_interfaces/Time", *divmod(round(t * 1e9) + START_S * 10**9, 10**9)
        )
        return self.make("std_msgs/Header", *[0] * self.ros1, stamp, frame)

    def vector(self, values):
        return self.make("geometry_msgs/Vector3", *values)

    def quaternion(self, values):
        return self.make("geometry_msgs/Quaternion", *values)

    def imu(self, t, gyro, accel, quaternion=(0, 0, 0, 1), frame="imu_link"):
        parts = self.quaternion(quaternion), self.vector(gyro), self.vector(accel)
        fields = (field for part in parts for field in (part, np.zeros(9)))
        return self.types[IMU](self.header(t, frame), *fields)

    def field(self, t, values, frame="imu_link"):
        return self.types[FIELD](self.header(t, frame), self.vector(values), np.zeros(9))

    def twist(self, t, linear, angular=(0, 0, 0), frame="base_link", covariance=None):
        twist = self.make("geometry_msgs/Twist", self.vector(linear), self.vector(angular))
        if covariance is None:
            return self.make("geometry_msgs/TwistStamped", self.header(t, frame), twist)
        twist = self.make("geometry_msgs/TwistWithCovariance", twist, np.ravel(covariance))
        return self.make("geometry_msgs/TwistWithCovarianceStamped", self.header(t, frame), twist)

    def odometry(self, t, linear, angular=(0, 0, 0), frame="base_link", quaternion=(0, 0, 0, 1)):
        """The variances are 1 to 6."""
        covariance = np.diag(np.arange(1.0, 7)).ravel()
        position = self.make("geometry_msgs/Point", 0, 0, 0)
        pose = self.make("geometry_msgs/Pose", position, self.quaternion(quaternion))
        pose = self.make("geometry_msgs/PoseWithCovariance", pose, covariance)
        twist = self.twist(t, linear, angular, frame, covariance).twist
        return self.make("nav_msgs/Odometry", self.header(t, "odom"), frame, pose, twist)

    def fix(self, t, latitude, longitude, frame="gps"):
        status = self.make("sensor_msgs/NavSatStatus", 0, 1)
        place = latitude, longitude, 500.0, np.zeros(9), 0
        return self.make("sensor_msgs/NavSatFix", self.header(t, frame), status, *place)

    def tf_static(self, *links):
        """Each link is a parent, a child, roll, pitch and yaw, and a position."""

        def link(parent, child, angles, position=(0, 0, 0)):
            turn = self.quaternion(Rotation.from_euler("xyz", angles).as_quat())
            pose = self.make("geometry_msgs/Transform", self.vector(position), turn)
            return self.make("geometry_msgs/TransformStamped", self.header(0, parent), child, pose)

        return "/tf_static", 0, self.make("tf2_msgs/TFMessage", [link(*each) for each in links])

    def usual(self, m=None, imu="/imu/data_raw", mag="/imu/mag", gyro=1.0, mag_frame="imu_link"):
        m = m or motion()
        for t, rate, accel, field in zip(m.t, m.gyro, m.accel, m.mag, strict=True):
            yield imu, t, self.imu(t, rate * gyro, accel)
            yield mag, t, self.field(t, field, mag_frame)


def px4_flight(namespace="", gnss="vehicle_gnss", latitude=47.4):
    """The motion as PX4 sends it. Its receiver has a fix after a second, and lags by 50 ms."""
    m, make, folder = motion(), Messages().make, f"{namespace}/fmu/out"

    def frd(values):
        return np.float32(values * [1, -1, -1])

    for k, t in enumerate(m.t):
        us = START_S * 10**6 + round(1e6 * t)
        if k % 10 == 0:
            fields = latitude, 8.5, 400.0, 0.2, 3 if t >= 1 else 1, 0.01, 0.02, 0.03, True
            message = make("px4_msgs/SensorGps", us, us - 50_000, *fields)
            if gnss == "vehicle_gnss":  # the receiver's own stamps stay on the autopilot's clock
                receiver = make("px4_msgs/SensorGnss", 7, 7, *fields)
                message = make("px4_msgs/VehicleGnss", us, us - 50_000, receiver)
            yield f"{folder}/{gnss}", t, message
        if k % 5 == 0:
            field = make("px4_msgs/VehicleMagnetometer", us, us, frd(1e4 * m.mag[k]))
            yield f"{folder}/vehicle_magnetometer", t, field
        imu = make("px4_msgs/SensorCombined", us, frd(m.gyro[k]), 0, frd(m.accel[k]), 0)
        yield f"{folder}/sensor_combined", t, imu


def write_bag(path, messages=None, kind="mcap", compression=None, little_endian=True):
    """`messages` are (topic, time, message). Each is received 5 ms after its stamp."""
    ros1 = kind == "ros1"
    if ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    types, connections = store(ros1), {}
    with writer:
        for topic, t, message in Messages(ros1).usual() if messages is None else messages:
            name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=types)
            if ros1:
                data = types.serialize_ros1(message, name)
            else:
                data = types.serialize_cdr(message, name, little_endian=little_endian)
            writer.write(connections[topic], START_S * 10**9 + round((t + 0.005) * 1e9), data)
    return path


def data_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")


# ULog


def ulog_of(tables, parameters=None):
    """`tables` has, for each topic and instance, its fields' declarations and their values."""

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message(b"B", bytes(40))]
    for name, fields in {name: fields for (name, _), fields in tables.items()}.items():
        parts.append(message(b"F", f"{name}:{';'.join(fields)};".encode()))
    for name, value in (parameters or {}).items():
        kind, code = ("int32_t", "<i") if isinstance(value, int) else ("float", "<f")
        key = f"{kind} {name}".encode()
        parts.append(message(b"P", bytes([len(key)]) + key + struct.pack(code, value)))
    rows = []
    for key, ((name, instance), fields) in enumerate(tables.items()):
        parts.append(message(b"A", struct.pack("<BH", instance, key) + name.encode()))
        kinds = [field.split()[0].partition("[")[0].removesuffix("_t") for field in fields]
        for index, us in enumerate(fields["uint64_t timestamp"]):
            cells = (
                np.array(column[index] if np.ndim(column) else column, kind.replace("float", "f"))
                for kind, column in zip(kinds, fields.values(), strict=True)
            )
            rows.append((us, struct.pack("<H", key) + b"".join(x.tobytes() for x in cells)))
    return b"".join(parts + [message(b"D", row) for _, row in sorted(rows)])


def ulog_tables(m=None):
    m = m or motion()
    topics = {
        "sensor_combined": {"float[3] gyro_rad": m.gyro, "float[3] accelerometer_m_s2": m.accel},
        "vehicle_magnetometer": {"float[3] magnetometer_ga": m.mag * 1e4},
        "vehicle_attitude": {"float[4] q": np.roll(m.quaternion, 1, 1)},
    }
    stamps = {"uint64_t timestamp": np.round(m.t * 1e6 + 1e6)}
    return {(name, 0): stamps | fields for name, fields in topics.items()}


def ulog_bytes(m=None):
    return ulog_of(ulog_tables(m))
