"""What goes into the page."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest
from motions import tumble
from reports import NED_FROM_ENU, page_of, scripted, turned

from mfd_attitude_estimator import Parameters
from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.samples import Series, Source, UpdateLog
from mfd_attitude_estimator.sources import MEASUREMENTS

pytest.importorskip("plotly", reason="the report needs plotly")


def data_of(html):
    return json.loads(re.search('type="application/json">(.*?)</script>', html)[1])


def panels_of(html):
    return {p["id"]: p for section in data_of(html)["sections"] for p in section["panels"]}


def values_of(curve):
    return np.frombuffer(base64.b64decode(curve["y"]), "<f4")


@pytest.mark.parametrize(("name", "options"), [("walk", []), ("walk/imu.csv", ["--smooth"])])
def test_the_command_draws_a_log_under_its_name(tmp_path, name, options):
    (tmp_path / "walk").mkdir()
    tumble(5).write_csv(tmp_path / "walk" / "imu.csv", reference=True)
    assert main(["report", str(tmp_path / name), "-o", str(tmp_path / "out.html"), *options]) == 0
    html = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert f"<h1>{name}</h1>" in html and "No fault found" in html
    panels = panels_of(html)
    assert {"roll", "pitch", "yaw", "bounds", "flags", "mag", "bias", "gyro"} <= set(panels)
    assert {"mag_innovation", "explanations_motion", "explanations_field"} <= set(panels)
    assert 0 < panels["tilt_error"]["peak"][0] < 2


def test_a_fault_is_told_on_the_terminal_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    motion = tumble(5)
    motion.but(accel=0.01 * motion.accel).write_csv("weightless.csv")
    assert main(["report", "weightless.csv"]) == 0
    assert "no gravity" in capsys.readouterr().err
    assert "no gravity" in Path("weightless_report.html").read_text(encoding="utf-8")


def test_a_fix_builds_on_the_axes_that_were_given(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    motion = tumble(20, rest_s=2, rate_hz=50)
    motion.but(gyro=motion.gyro * [1, -1, 1]).write_csv("log.csv")
    assert main(["report", "log.csv", "--gyro-axes=y,x,z"]) == 0
    assert "pass --gyro-axes=x,-y,z" in capsys.readouterr().err
    assert "pass --gyro-axes=x,-y,z" in Path("log_report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("roll_deg", "reference_frame", "settings", "is_z_down"),
    [
        (0, None, {}, False),
        (170, None, {}, True),
        (90, None, {}, False),
        (90, "ned", {}, True),  # an autopilot's log of a knife-edge pass
        (0, "ned", {}, False),  # the same format, with --axes
        (180, None, {"world_frame": "ned"}, True),
        (180, None, {"accel_mode": "off"}, False),
    ],
)
def test_which_logs_are_forward_right_down(roll_deg, reference_frame, settings, is_z_down):
    attitude = turned(np.full(10, roll_deg))
    attitude = NED_FROM_ENU * attitude if "world_frame" in settings else attitude
    block, parameters = scripted(np.arange(10.0), attitude), Parameters(**settings)
    html = page_of(block, parameters=parameters, reference_frame=reference_frame)
    assert data_of(html)["isZDown"] == is_z_down


def test_a_long_log_with_every_aid_stays_small_and_keeps_its_spikes():
    rng, blocks = np.random.default_rng(0), []
    for t in np.split(np.cumsum(rng.choice([0.01, 0.2], 96_000, p=[0.97, 0.03])), 4):
        attitude, k = turned(0, 0, 100 * t), len(t[::8])
        aids = {a.source: Series(t[::8], rng.random((k, len(a.columns)))) for a in MEASUREMENTS}
        hypotheses = {f"{q}": {f"{h}": rng.random(k) for h in range(9)} for q in range(3)}
        hypotheses["0"]["rare"] = 1.0 * (np.arange(k) == 1234)
        log = UpdateLog(t[::8], {aid.name: rng.random(k) for aid in MEASUREMENTS}, hypotheses)
        blocks.append(scripted(t, attitude, aids, Series(t, attitude.as_quat()), log=log))
    blocks[2][0].series[Source.IMU].values[7777, 3:] = [0.0, 0.0, 123.0]
    html = page_of(*blocks)
    assert len(html) < 10e6
    assert "the plots mark the 2000 longest" in html
    assert "the least and the greatest of every 64 samples" in html
    panels = panels_of(html)
    assert values_of(panels["accel"]["curves"][0]).max() == 123.0
    assert values_of(panels["explanations_0"]["curves"][-1]).sum() == 4


def test_a_recording_without_samples_has_no_plots():
    assert data_of(page_of())["sections"] == []


def report_of(tmp_path, motion, *options):
    log, output = motion.write_csv(tmp_path / "log.csv"), tmp_path / "out.html"
    assert main(["report", str(log), "-o", str(output), *options]) == 0
    return output.read_text(encoding="utf-8")


def header_of(html):
    return re.search("<header>.*</header>", html, re.S)[0]


@pytest.mark.parametrize(("sensor", "value", "start_s"), [("gyro", 0.0, 8), ("mag", np.nan, 0)])
def test_a_sensor_that_is_dead_for_a_while_is_a_fault_at_its_time(tmp_path, sensor, value, start_s):
    motion = tumble(24, rate_hz=50)
    is_dead = ((motion.t >= start_s) & (motion.t < start_s + 10))[:, None]
    dead = motion.but(**{sensor: np.where(is_dead, value, getattr(motion, sensor))})
    header = header_of(report_of(tmp_path, dead))
    assert "No fault found" not in header and f"Go to {start_s}.0 s" in header


def test_nothing_is_drawn_for_a_sensor_that_the_log_lacks(tmp_path):
    html = report_of(tmp_path, tumble(5).but(mag=None), "--accel-columns=none")
    drawn = json.dumps(data_of(html)["sections"]) + re.search("<table.*</table>", html)[0]
    names = re.sub(r'"(t|y|bound|gaps)": "[^"]*"|"note": "These say[^"]*"', "", drawn)
    assert not re.findall("(?i)magnet|field|acceler", names)


def test_the_page_says_whether_it_was_smoothed(tmp_path):
    assert "Smoothed" in header_of(report_of(tmp_path, tumble(5), "--smooth"))
    assert "Smoothed" not in header_of(report_of(tmp_path, tumble(5)))


@pytest.mark.parametrize("rate_hz", [4, 100])
def test_a_fast_turn_is_no_jump_of_the_heading(tmp_path, rate_hz):
    html = report_of(tmp_path, tumble(20, rate_hz=rate_hz).but(mag=None))
    assert panels_of(html)["yaw"]["leaps"] == []
