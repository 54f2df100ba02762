import shutil
from pathlib import Path

import numpy as np
import pytest
from motions import circles, tumble

from mfd_attitude_estimator.cli.main import main
from mfd_attitude_estimator.formats.recording import Recording
from mfd_attitude_estimator.offline.replay import Replay
from mfd_attitude_estimator.offline.report.page import page
from mfd_attitude_estimator.samples import Block, Finding, Series, Source

pytest.importorskip("plotly", reason="the report needs plotly")
MARKUP = "<img src=x onerror=alert(1)><!--<script>$title&amp;"
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def recording_of(motion, name="log", **more):
    imu = Series(motion.t, np.c_[motion.gyro, motion.accel])
    block = Block({Source.IMU: imu, Source.MAG: Series(motion.t, motion.mag)})
    return Recording(Path(name), [], lambda: iter([block]), len(motion.t), **more)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("the browser tests need chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def opened(browser):
    """Opens a page, which must then raise no error, open no dialog and fetch nothing."""
    tab, mishaps = browser.new_page(viewport={"width": 1300, "height": 900}, offline=True), []
    tab.set_default_timeout(120_000)
    tab.on("pageerror", mishaps.append)
    tab.on("dialog", lambda dialog: (mishaps.append(dialog), dialog.dismiss()))
    tab.on("console", lambda line: line.type == "error" and mishaps.append(line.text))
    tab.on("request", lambda sent: sent.is_navigation_request() or mishaps.append(sent.url))

    def open_page(path):
        tab.goto(path.as_uri())
        return tab

    yield open_page
    tab.close()
    assert mishaps == []


def test_the_page_draws_zooms_and_slides(opened, tmp_path):
    motion = circles(20, rest_s=5, rate_rad_s=0.1)
    log, output = motion.write_csv(tmp_path / "log.csv", reference=True), tmp_path / "log.html"
    assert main(["report", str(log), "-o", str(output)]) == 0
    tab = opened(output)
    for plot in ("roll", "pitch", "yaw", "flags", "error", "bounds", "bias", "field", "view"):
        assert tab.locator(f"#{plot} .scatterlayer path").count(), plot
    assert "No fault found" in tab.inner_text("#findings")
    assert "tilt differs by 0." in tab.inner_text("#figures")

    before = tab.inner_html("#view .scatterlayer")
    tab.fill("#time", "1500")
    lines = dict(line.split()[:2] for line in tab.inner_text("#readout").splitlines())
    assert float(lines["time"]) == 15.0
    assert float(lines["yaw"].rstrip("°")) == pytest.approx(57.3, abs=1.5)
    assert tab.inner_html("#view .scatterlayer") != before

    box = tab.locator("#roll .nsewdrag").bounding_box()
    y = box["y"] + box["height"] / 2
    tab.mouse.move(box["x"] + 0.2 * box["width"], y)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 0.4 * box["width"], y, steps=3)
    tab.mouse.up()
    span = "document.getElementById('bias').layout.xaxis.range"
    np.testing.assert_allclose(tab.evaluate(span), [5.0, 10.0], atol=0.2)


def test_a_fault_is_told_on_the_terminal_too(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    motion = tumble(5)
    motion.but(accel=0.01 * motion.accel).write_csv("weightless.csv")
    assert main(["report", "weightless.csv"]) == 0
    assert "no gravity" in capsys.readouterr().err
    assert "no gravity" in Path("weightless_report.html").read_text(encoding="utf-8")


def test_names_with_markup_stay_text(opened, tmp_path):
    text = f"</script></title>{MARKUP}"
    finding = Finding("odd", "warning", text, text)
    recording = recording_of(tumble(4), MARKUP, notes=[text], findings=[finding])
    (path := tmp_path / "markup.html").write_text(page(Replay(recording)), encoding="utf-8")
    tab = opened(path)
    assert (tab.inner_text("h1"), tab.inner_text("#notes")) == (MARKUP, text)
    assert tab.inner_text("#findings").count(text) == 2
    assert tab.locator("img").count() == 0
    assert tab.locator("#roll .scatterlayer path").count()


def test_one_unusable_sample_still_makes_a_page(opened, tmp_path):
    nothing = np.full((1, 3), np.nan)
    motion = tumble(1).but(t=np.zeros(1), gyro=nothing, accel=nothing, mag=nothing)
    (path := tmp_path / "one.html").write_text(page(Replay(recording_of(motion))), encoding="utf-8")
    assert "unknown" in opened(path).inner_text("#readout")


def test_a_long_log_stays_small_and_keeps_its_spike(opened, tmp_path):
    motion = tumble(1200)
    motion.accel[77_777] = [0.0, 0.0, 123.0]
    (path := tmp_path / "long.html").write_text(
        page(Replay(recording_of(motion))), encoding="utf-8"
    )
    assert path.stat().st_size < 8e6
    assert opened(path).evaluate("Math.max(...document.getElementById('accel').data[0].y)") == 123.0
