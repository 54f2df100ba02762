"""A fault keeps its code. Those that only a node can find are in test_nodes.py."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from motions import GRAVITY, circles, rest, tumble

from mfd_attitude_estimator import Estimator, Parameters, estimate

TUMBLE, CIRCLES, REST = tumble(16, rate_hz=50), circles(40), rest(6)
STILL, NAN = (0.0, 0.0, 0.0), (math.nan,) * 3
SOURCES = {
    "mag": ((0.0, 20e-6, -45e-6), NAN),
    "sun": ((1.0, 0.0, 0.0), NAN),
    "attitude": ((0.0, 0.0, 0.0, 1.0), (math.nan,) * 4),
    "velocity": (STILL, NAN),
    "heading": (0.0, math.nan),
    "world_velocity": (STILL, NAN),
    "yaw_rate": (0.0, math.nan),
}
SHAKING = np.random.default_rng(0).normal(0, 8, TUMBLE.accel.shape)
SPIN = circles(2, rest_s=2, rate_rad_s=6.0)
FULL_SCALE_RAD_S = math.radians(250)
FROZEN = np.minimum(np.arange(len(REST.t)), 400)
FAULTY = {
    "gyro_in_deg_s": TUMBLE.but(gyro=np.degrees(TUMBLE.gyro)),
    "gyro_too_small": TUMBLE.but(gyro=np.radians(TUMBLE.gyro)),
    "gyro_scale": TUMBLE.but(gyro=4 * TUMBLE.gyro),
    "gyro_axes": TUMBLE.but(gyro=TUMBLE.gyro[:, [1, 0, 2]]),
    "gyro_saturated": SPIN.but(gyro=np.minimum(SPIN.gyro, FULL_SCALE_RAD_S)),
    "mag_axes": TUMBLE.but(mag=TUMBLE.mag[:, [1, 0, 2]]),
    "mag_axes_unsettled": CIRCLES.but(mag=CIRCLES.mag[:, [1, 0, 2]] * [1, 1, -1]),
    "hard_iron": TUMBLE.but(mag=TUMBLE.mag + np.array([35e-6, -40e-6, 28e-6])),
    "stuck_gyro": TUMBLE.but(gyro=TUMBLE.gyro * [1, 0, 1]),
    "stuck_accel": TUMBLE.but(accel=TUMBLE.accel * [1, 0, 1]),
    "stuck_mag": TUMBLE.but(mag=np.tile(TUMBLE.mag[0], (len(TUMBLE.t), 1))),
    "vibration": TUMBLE.but(accel=TUMBLE.accel + SHAKING),
    "accel_clipping": TUMBLE.but(accel=np.clip(TUMBLE.accel + SHAKING, -19.6, 19.6)),
    "accel_axes": TUMBLE.but(accel=TUMBLE.accel[:, [1, 0, 2]]),
    "gyro_accel_swapped": REST.but(gyro=REST.accel, accel=REST.gyro),
    "gravity_not_rotated": TUMBLE.but(accel=TUMBLE.truth.apply(TUMBLE.accel)),
    "imu_frozen": REST.but(gyro=REST.gyro[FROZEN], accel=REST.accel[FROZEN]),
    "wild_stamp": REST.but(t=REST.t + 1e5 * (np.arange(600) == 300)),
    "accel_in_g": REST.but(accel=REST.accel / 9.81),
    "accel_unit": REST.but(accel=REST.accel * 100),
    "no_gravity": REST.but(accel=REST.accel - GRAVITY),
    "no_magnetometer": REST.but(mag=None),
    "imu_skipped": REST.but(gyro=np.where(np.arange(600)[:, None] % 4 == 3, np.nan, REST.gyro)),
    "no_time": REST.but(t=0 * REST.t),
    "time_ran_back": REST.but(t=100 + REST.t - 60 * (REST.t > 3)),
    "time_leapt": REST.but(t=REST.t + 1e8 * (REST.t > 3)),
    "imu_gap": REST.but(t=REST.t + 1.0 * (REST.t > 3)),
    "bursts": REST.but(t=np.arange(600) // 5 * 0.05 + np.arange(600) % 5 * 1e-6),
    "out_of_order": REST.but(t=REST.t.reshape(-1, 10)[:, [0, 1, 2, 3, 5, 4, 6, 7, 8, 9]].ravel()),
}


def streamed(seconds, each_step, **parameters):
    """The codes for a level IMU at rest, with `each_step(estimator, t)` before each sample."""
    estimator = Estimator(Parameters(**parameters))
    still = rest(seconds)
    for t, gyro, accel in zip(100 + still.t[::4], still.gyro[::4], still.accel[::4], strict=True):
        each_step(estimator, t)
        estimator.add_imu(t, gyro, accel)
    return {finding.code for finding in estimator.findings}


@pytest.mark.parametrize("code", FAULTY)
def test_a_fault_of_the_readings_or_the_stamps(code):
    m = FAULTY[code]
    findings = estimate(m.t, m.gyro, m.accel, m.mag).findings
    assert code in {finding.code for finding in findings}


@pytest.mark.parametrize("source", SOURCES)
def test_a_source_on_another_clock_or_without_numbers(source):
    (good, bad), add = SOURCES[source], getattr(Estimator, f"add_{source}")
    sun = {"sun_reference": (1.0, 0.0, 0.0)}
    assert f"{source}_clock" in streamed(5, lambda e, t: add(e, t + 50, good), **sun)
    assert f"{source}_skipped" in streamed(2, lambda e, t: add(e, t, bad), **sun)


def test_a_missing_reference_or_sensor():
    def sun(estimator, t):
        estimator.add_sun(t, SOURCES["sun"][0])

    def field(estimator, t):
        if t < 105:
            estimator.add_mag(t, SOURCES["mag"][0])

    assert "no_sun_reference" in streamed(5, sun)
    night = {"latitude_deg": 50.0, "longitude_deg": 0.0, "date": "2026-03-01T00:00"}
    assert "sun_hidden" in streamed(5, sun, **night)
    assert "no_mag_reference" in streamed(5, field, accel_mode="off")
    assert "mag_stopped" in streamed(20, field)


def test_zero_stamps_with_arrival_times():
    estimator = Estimator()
    for t in REST.t[:200]:
        estimator.add_imu(0.0, STILL, GRAVITY, 100 + t)
    assert "zero_stamps" in {finding.code for finding in estimator.findings}


@pytest.mark.parametrize("source", ["sun", "attitude", "heading"])
def test_a_source_that_contradicts_the_others(source):
    rng, add = np.random.default_rng(0), getattr(Estimator, f"add_{source}")

    def nonsense(estimator, t):
        estimator.add_mag(t, SOURCES["mag"][0])
        direction = rng.normal(size=np.shape(SOURCES[source][0]))
        add(
            estimator,
            t,
            rng.uniform(-3, 3) if source == "heading" else direction / np.linalg.norm(direction),
        )

    assert f"{source}_disagrees" in streamed(20, nonsense, sun_reference=(1.0, 0.0, 0.0))


def test_the_codes_that_only_a_recording_gets(tmp_path):
    m, kept = TUMBLE, np.arange(len(TUMBLE.t)) % 100 > 4
    bent = m.mag * (1 + 0.5 * np.sin(m.t))[:, None]
    path = m.but(t=m.t[kept], gyro=m.gyro[kept], accel=m.accel[kept], mag=bent[kept]).write_csv(
        tmp_path / "log.csv"
    )
    doctor = [sys.executable, "-m", "mfd_attitude_estimator", "doctor", path, "--json"]
    told = json.loads(subprocess.run(doctor, stdout=subprocess.PIPE, check=False).stdout)
    assert {"mag_bent", "imu_short_gaps"} <= {finding["code"] for finding in told["findings"]}


def test_every_released_code_is_still_documented(data):
    """Also those that need a library to be missing, or that hang on the tuning."""
    codes = (
        "no_imu imu_elsewhere wrong_type_imu_data_raw imu_stopped damaged_message no_tf tf_frames"
        " no_mounting accel_marked_absent gyro_marked_absent velocity_frame"
        " velocity_disagrees gyro_axes_unsettled attitude_lost no_magnetic_model mag_stopped"
        " no_sun_reference no_mag_reference sun_hidden sun_disagrees attitude_disagrees"
        " heading_disagrees output_shared zero_stamps no_clock mag_clock mag_skipped mag_bent"
        " imu_short_gaps weightless world_velocity_disagrees yaw_rate_disagrees velocity_missing"
        " velocity_elsewhere world_velocity_frame sun_frame attitude_frame gyro_contradicts_gravity"
        " unsigned_gyro unsigned_accel unsigned_mag mag_disagrees two_imus two_accelerometers"
        " two_magnetometers tf_second_parent time_jump calibration_unreadable erratic_stamps"
        " mag_time_offset too_short too_slow file_cut_off messages_damaged imu_logged_slowly"
        " gyro_unit_corrected accel_unit_corrected cells_unreadable rows_damaged date_ambiguous"
        " ios_signs columns_unused"
    )
    pages = "".join(p.read_text(encoding="utf-8") for p in data.parents[2].glob("docs/*.md"))
    assert [code for code in (*codes.split(), *FAULTY) if f"`{code}`" not in pages] == []
