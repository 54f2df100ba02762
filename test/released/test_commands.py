"""`mfd-attitude`: its options, columns and exit statuses, and the files that users keep."""

import json
import re
import runpy
import sys

import numpy as np
import pytest
import yaml
from motions import FIELD_T, GRAVITY, rest, tumble
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

MOTION = tumble(3)
COLUMNS = (
    "t qx qy qz qw roll_deg pitch_deg yaw_deg cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz"
    " bias_x bias_y bias_z"
)
READING = (
    "--params --params-file -p --param --filter --imu-topic --mag-topic --sun-topic"
    " --sun-reference-topic --mag-reference-topic --attitude-topic --velocity-topic --heading-topic"
    " --fix-topic --reference-topic --time-column --gyro-columns --accel-columns --mag-columns"
    " --sun-columns --reference-columns --sheet --rate --time-unit --gyro-unit --accel-unit"
    " --mag-unit --axes --gyro-axes --accel-axes --mag-axes --accel-topic --yaw-rate-topic"
    " --world-velocity-topic --msg-path --rows --velocity-columns --velocity-unit"
    " --world-velocity-columns --world-velocity-unit --yaw-rate-columns --yaw-rate-unit"
    " --heading-columns --heading-unit --attitude-columns --sun-reference-columns"
    " --mag-reference-columns"
)
OPTIONS = {
    "run": f"-o --output --format -j --jobs --smooth --force {READING}",
    "doctor": f"--json {READING}",
    "report": f"-o --output --smooth {READING}",
    "calibrate": f"-o --output --only {READING}",
    "paper": "-o --output --quick --jobs --seed",
}
# Those of the sweep that data/calibration.yaml was fitted to.
HARD_IRON_T, SOFT_IRON, BIAS_RAD_S = [35e-6, -40e-6, 28e-6], [1.1, 1.0, 0.9], 0.02


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds log.csv, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    MOTION.write_csv("log.csv")

    def command(line, *paths, status=0):
        monkeypatch.setattr(sys, "argv", ["mfd-attitude", *line.split(), *map(str, paths)])
        with pytest.raises(SystemExit) as end:
            runpy.run_module("mfd_attitude_estimator", run_name="__main__")
        printed = capsys.readouterr()
        assert end.value.code == status, printed
        return printed

    return command


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def last_error_deg(path, truth=MOTION.truth[-1]):
    last = table(path)[-1]
    attitude = Rotation.from_quat([last[f"q{axis}"] for axis in "xyzw"])
    return np.degrees((attitude * truth.inv()).magnitude())


def miscalibrated(m):
    return m.but(mag=m.mag * SOFT_IRON + HARD_IRON_T, gyro=m.gyro + BIAS_RAD_S)


@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_is_offered(command, name):
    assert set(OPTIONS[name].split()) <= set(re.findall(r"-[-\w]+", command(f"{name} --help").out))


def test_run_writes_each_format(command, tmp_path):
    command("run log.csv -o out.csv --filter fnf_l --smooth --force -p covariance_axes:=rpy")
    rows = table("out.csv")
    assert rows.dtype.names[:17] == tuple(COLUMNS.split())
    np.testing.assert_allclose(rows["t"], MOTION.t)
    angles = [rows[f"{name}_deg"][-1] for name in ("roll", "pitch", "yaw")]
    assert angles == pytest.approx(MOTION.truth[-1].as_euler("xyz", degrees=True), abs=5)
    assert last_error_deg("out.csv") < 3

    MOTION.write_csv("other.csv")
    command("run log.csv other.csv -o results --format tum --jobs 1")
    command("run log.csv -o out.tum")
    command("run log.csv -o out.txt")
    for name in ("out.tum", "out.txt", "results/log.tum", "results/other.tum"):
        t, *position, x, y, z, w = np.loadtxt(name)[-1]
        assert (t, position) == (pytest.approx(MOTION.t[-1]), [0, 0, 0])
        assert (Rotation.from_quat([x, y, z, w]) * MOTION.truth[-1].inv()).magnitude() < 0.05

    for name in ("out.mcap", "out.db3", "folder"):
        command(f"run log.csv -o {name}")
        with AnyReader([tmp_path / name], default_typestore=get_typestore(Stores.LATEST)) as bag:
            written = bag.topics["/imu/data"]
            assert (written.msgtype, written.msgcount) == ("sensor_msgs/msg/Imu", len(MOTION.t))

    assert len(command("run absent.csv -o refused.csv", status=2).err.splitlines()) == 1
    assert not (tmp_path / "refused.csv").exists()


def test_the_options_of_a_table(command):
    openpyxl, m = pytest.importorskip("openpyxl"), MOTION
    columns = (
        1e3 * m.t, np.degrees(m.gyro)[:, [1, 0, 2]], -m.accel / 9.80665, 1e6 * m.mag * [1, 1, -1],
        m.truth.inv().apply([1, 0, 0]), m.truth.as_quat(),
    )  # fmt: skip
    book = openpyxl.Workbook()
    sheet = book.create_sheet("mine")
    for row in np.column_stack(columns).tolist():
        sheet.append(row)
    book.save("log.xlsx")
    options = (
        "--sheet mine --gyro-columns 2,3,4 --accel-columns 5,6,7 --mag-columns 8,9,10"
        " --sun-columns 11,12,13 --reference-columns 14,15,16,17 --gyro-unit deg/s --accel-unit g"
        " --mag-unit uT --gyro-axes y,x,z --accel-axes=-x,-y,-z --mag-axes x,y,-z --axes=x,-y,-z"
        " -p sun_reference:=[1.0,0.0,0.0]"
    )
    for time in ("--time-column 1 --time-unit ms", "--rate 100"):
        command(f"run log.xlsx -o out.csv {options} {time}")
        assert last_error_deg("out.csv", m.truth[-1] * Rotation.from_rotvec([np.pi, 0, 0])) < 3


def test_the_aids_of_a_table(command):
    """A level robot that stands still, and faces north-east."""
    m, truth = rest(3), Rotation.from_euler("z", 45, degrees=True)
    steady = {
        "device": [1], "speed": [0], "vn,ve,vd": [0, 0, 0], "turn": [0], "angle": [45],
        "a,b,c,d": truth.as_quat(), "sa,sb,sc": truth.inv().apply([1, 0, 0]), "ra,rb,rc": [1, 0, 0],
        "fa,fb,fc": truth.inv().apply(FIELD_T), "wa,wb,wc": FIELD_T,
    }  # fmt: skip
    rows = np.column_stack([m.t, m.gyro, m.accel, *(np.tile(v, (300, 1)) for v in steady.values())])
    header = ",".join(["t,gx,gy,gz,ax,ay,az", *steady])
    np.savetxt("aided.csv", rows, "%.9g", ",", header=header, comments="")
    for options in (
        "--heading-columns angle --heading-unit compass --velocity-columns speed"
        " --velocity-unit km/h --world-velocity-columns vn,ve,vd --world-velocity-unit knots"
        " --yaw-rate-columns turn --yaw-rate-unit deg/s --rows device=1",
        "--attitude-columns a,b,c,d",
        "--sun-columns sa,sb,sc --sun-reference-columns ra,rb,rc",
        "--mag-columns fa,fb,fc --mag-reference-columns wa,wb,wc -p mag_mode:=vector",
    ):
        command(f"run aided.csv -o out.csv {options}")
        assert last_error_deg("out.csv", truth) < 3, options


def write_level_bag(path):
    """A level robot that faces east, with every source on a topic that is not found by its name."""
    from rosbags.rosbag2 import Writer

    store = get_typestore(Stores.ROS2_HUMBLE)

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def vector(values):
        return make("geometry_msgs/Vector3", *map(float, values))

    zero, level, unknown = (
        vector([0] * 3),
        make("geometry_msgs/Quaternion", 0, 0, 0, 1),
        np.zeros(9),
    )
    imu = ("sensor_msgs/Imu", level, unknown, zero, unknown, vector(GRAVITY), unknown)
    field = ("sensor_msgs/MagneticField", vector(FIELD_T), unknown)
    sun = ("geometry_msgs/Vector3Stamped", vector([1, 0, 0]))
    attitude = ("geometry_msgs/QuaternionStamped", level)
    status = make("sensor_msgs/NavSatStatus", 0, 1)
    sources = {
        "imu": imu, "reference": imu, "mag": field, "mag-reference": field, "sun": sun,
        "sun-reference": sun, "attitude": attitude, "heading": attitude,
        "velocity": ("geometry_msgs/TwistStamped", make("geometry_msgs/Twist", zero, zero)),
        "world-velocity": ("geometry_msgs/TwistStamped", make("geometry_msgs/Twist", zero, zero)),
        "fix": ("sensor_msgs/NavSatFix", status, 51.0, 0.5, 0.0, unknown, 0),
    }  # fmt: skip
    with Writer(path, version=8) as writer:
        links = [
            writer.add_connection(f"/t{k}", kind.replace("/", "/msg/"), typestore=store)
            for k, (kind, *_) in enumerate(sources.values())
        ]
        for ns in range(1_780_000_000 * 10**9, 1_780_000_001 * 10**9, 2 * 10**7):
            stamp = make("builtin_interfaces/Time", *divmod(ns, 10**9))
            header = make("std_msgs/Header", stamp, "base_link")
            for link, (kind, *fields) in zip(links, sources.values(), strict=True):
                writer.write(
                    link, ns, store.serialize_cdr(make(kind, header, *fields), link.msgtype)
                )
    return " ".join(f"--{name}-topic /t{k}" for k, name in enumerate(sources))


def test_the_options_of_a_bag(command, tmp_path):
    options = write_level_bag(tmp_path / "bag")
    printed = command(f"run bag -o out.csv {options}")
    assert all(f"/t{k}" in printed.out + printed.err for k in range(11))
    assert last_error_deg("out.csv", Rotation.identity()) < 3
    command("run bag -o out.csv --imu-topic /t0 --mag-topic none")
    assert table("out.csv")["cov_zz"][-1] > 1


def test_doctor_and_report(command, tmp_path):
    m = tumble(12)
    m.write_csv("sound.csv")
    told = json.loads(command("doctor sound.csv --json").out)
    assert (told["input"], told["ok"]) == ("sound.csv", True)
    assert isinstance(told["findings"], list) and told["notes"]
    norms = "unusable norm_p5 norm_p50 norm_p95 norm_peak"
    stream = (
        "samples duration_s rate_hz gaps missing_s longest_step_s repeated_stamps backward_stamps"
        " leaps"
    )
    state = (
        "rest_share accelerating_share mag_disturbed_share skipped_share recovering_share"
        " gyro_bias_rad_s tilt_sigma_rad heading_sigma_rad"
    )
    for figures, keys in (
        *((told["streams"][name], stream) for name in ("imu", "mag")),
        *((told["sensors"][name], norms) for name in ("gyro", "mag")),
        (told["sensors"]["accel"], f"{norms} vibration_m_s2"),
        (told["sensors"]["mag"], "longest_silence_s"),
        (told["estimate"], state),
    ):
        assert set(keys.split()) <= set(figures)

    m.but(accel=m.accel - m.truth.inv().apply(GRAVITY)).write_csv("weightless.csv")
    told = json.loads(command("doctor weightless.csv --json", status=1).out)
    assert not told["ok"] and {"code", "level", "cause", "fix"} <= set(told["findings"][0])
    command("run weightless.csv -o out.csv", status=2)
    command("run weightless.csv -o out.csv --force")
    assert not command("doctor absent.csv --json", status=2).out

    command("report log.csv -o page.html --smooth")
    command("report log.csv")
    for name in ("page.html", "log_report.html"):
        assert (tmp_path / name).read_bytes().lower().startswith(b"<!doctype html>")


def test_calibrate(command, tmp_path):
    miscalibrated(tumble(20, rest_s=7, rate_hz=50)).write_csv("sweep.csv")
    command("calibrate sweep.csv -o new.yaml -p world_frame:=ned")
    saved = yaml.safe_load((tmp_path / "new.yaml").read_text())["/**"]["ros__parameters"]
    assert {"mag_soft_iron", "gyro_noise_density", "accel_noise_density"} <= set(saved)
    assert saved["mag_hard_iron_t"] == pytest.approx(HARD_IRON_T, abs=2e-6)
    assert saved["initial_gyro_bias_rad_s"] == pytest.approx([BIAS_RAD_S] * 3, abs=1e-3)
    assert saved["world_frame"] == "ned"
    command("calibrate sweep.csv --only noise")
    command("calibrate log.csv --only iron", status=2)
    command("calibrate log.csv --only accel", status=2)


def test_a_released_calibration_still_mends_its_sensor(command, data):
    miscalibrated(MOTION).write_csv("raw.csv")
    command("run raw.csv -o out.csv --params", data / "calibration.yaml")
    assert last_error_deg("out.csv") < 3
    assert table("out.csv")["bias_x"][0] == pytest.approx(BIAS_RAD_S, abs=1e-3)


FIRST_FILES = ["estimator", "ground_robot", "multirotor", "paper", "pendulum_demo", "satellite"]


@pytest.mark.parametrize(
    "name",
    [f"config/{name}" for name in FIRST_FILES]
    + [f"0493fc0/config/{name}" for name in (*FIRST_FILES, "mavros", "px4", "realsense")],
)
def test_a_released_parameter_file_opens_whole(command, data, tmp_path, name):
    """`calibrate` copies every setting that it has loaded, so its file shows any that is lost."""
    path = data / f"{name}.yaml"
    assert (data.parents[2] / "config" / path.name).is_file()
    command("run log.csv -o out.csv -p mag_reference:=[0.0,20.0,-45.0] --params", path)
    assert last_error_deg("out.csv") < 10

    tumble(0, rest_s=7).write_csv("still.csv")
    command("calibrate still.csv --only noise -o copy.yaml --params", path)
    given, kept = (
        next(iter(yaml.safe_load(file.read_text()).values()))["ros__parameters"]
        for file in (path, tmp_path / "copy.yaml")
    )
    fitted = ("initial_gyro_bias_rad_s", "gyro_noise_density", "accel_noise_density")
    for key, value in given.items():
        assert key in fitted or kept[key] == pytest.approx(value), key
