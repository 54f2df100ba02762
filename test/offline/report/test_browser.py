"""The page in a real browser."""

import re

import numpy as np
import pytest
from reports import NED_FROM_ENU, page_of, scripted, turned

from mfd_attitude_estimator.samples import Finding, Flag, Series, Source, UpdateLog

MARKUP = "<img src=x onerror=alert(1)><!--<script>$title&amp;"
TEXT = f"</script></title>{MARKUP}"


def robot_page():
    """It faces west. Nothing comes from 20 to 28 s, and GNSS is out from 40 to 50 s."""
    t = np.arange(1201) / 20
    t = t[(t <= 20) | (t >= 28)]
    roll, yaw = 30.0 * (t > 50), 180 + 2 * np.sin(t)
    own = turned(roll + 4 * np.exp(-((t - 33) ** 2)), 0, yaw + 40)
    updates, fixes = t[::4], t[(t <= 40) | (t >= 50)][::4]
    braking = 0.9 * ((updates > 10) & (updates < 15))
    innovations = {
        "mag": np.full(len(updates), np.radians(2)),
        "world_velocity": np.where(np.isin(updates, fixes), 0.25, np.nan),
        "yaw_rate": np.full(len(updates), np.radians(3)),
        "sun": np.full(len(updates), np.nan),
    }
    log = UpdateLog(
        updates,
        innovations,
        {
            "motion": {
                "cruising": 1 - braking,
                "braking_hard_on_gravel": braking,
                "flying": 0 * braking,
            }
        },
    )
    aids = {
        Source.WORLD_VELOCITY: Series(fixes, np.tile([-5.0, 0.5, np.nan], (len(fixes), 1))),
        Source.YAW_RATE: Series(t, np.radians(2 * np.cos(t))[:, None]),
    }
    block = scripted(t, turned(roll, 0, yaw), aids, Series(t, own.as_quat()), log=log)
    finding = Finding("odd", "warning", TEXT, TEXT)
    return page_of(block, name=MARKUP, notes=[TEXT], findings=[finding], reference_frame="enu")


def aircraft_page():
    """Forward-right-down, it circles to the right. Its heading is unknown at first."""
    t = np.arange(801) / 20
    attitude = NED_FROM_ENU * turned(20, 5, 20 * t)
    sigma_deg = np.where((t < 5)[:, None], [0.5, 0.5, 104.0], 0.5)
    return page_of(scripted(t + 1e6 * (t > 30), attitude, sigma_deg=sigma_deg))


@pytest.fixture(scope="module")
def laptop(opened):
    return opened(robot_page())


@pytest.fixture(scope="module")
def phone(opened):
    return opened(aircraft_page(), 375, 667, has_touch=True, is_mobile=True)


@pytest.fixture
def robot(laptop):
    yield laptop
    if laptop.plot("roll")["time"] != [0, 60]:
        laptop.tab.keyboard.press("Escape")


def test_a_heading_of_west_is_one_line_on_a_narrow_axis(robot):
    robot.tab.locator(".heading", has_text="Heading (deg)").get_by_label("log's own").uncheck()
    plot = robot.plot("yaw")
    assert np.ptp(plot["range"]) < 8
    assert plot["ticks"] == ["178", "180", "-178"]
    assert np.nanmax(np.abs(np.diff(robot.trace("yaw", "estimate")[1]))) < 0.2
    robot.click("yaw", 7.85)
    assert robot.readout()["heading"] == pytest.approx(-178, abs=0.02)
    assert "estimate: -178.00 ± 0.98 deg" in robot.hover("yaw", 7.85)
    robot.tab.click("#reset")
    assert "the log's own" in robot.plot("yaw")["traces"]


def test_a_gap_is_empty_and_marked_in_every_plot(robot):
    for name in robot.names():
        plot = robot.plot(name)
        assert "no data" in plot["labels"], name
        for curve, points in plot["traces"].items():
            t = np.array(points[0], dtype=float)
            crosses = (np.maximum(t[1:], t[:-1]) > 20.01) & (np.minimum(t[1:], t[:-1]) < 27.99)
            assert curve == "no data" or not crosses.any(), (name, curve)
    robot.click("bias", 24)
    assert robot.readout()["roll"] is None
    assert "no data" in robot.hover("roll", 24)


def test_every_curve_is_inside_its_axis_and_zooming_rescales_it(robot):
    def assert_inside():
        for name in robot.names():
            plot = robot.plot(name)
            low, high = 10.0 ** np.array(plot["range"]) if plot["isLog"] else plot["range"]
            values = [y for _, ys in plot["traces"].values() for y in ys if y is not None]
            assert low <= min(values) and max(values) <= high, name

    assert_inside()
    whole = robot.plot("roll")["range"]
    robot.drag("bias", 5, 15)
    assert_inside()
    for name in robot.names():
        assert robot.plot(name)["time"] == pytest.approx([5, 15], abs=0.1)
    assert np.ptp(robot.plot("roll")["range"]) < 3 < 30 < np.ptp(whole)
    robot.tab.mouse.dblclick(*robot.point("gyro", 10))
    assert (robot.plot("roll")["time"], robot.plot("roll")["range"]) == ([0, 60], whole)


def test_the_tilt_error_has_its_own_axis_and_its_peak_is_stated(robot):
    assert robot.plot("tilt_error")["range"] == pytest.approx([0, 4], abs=0.3)
    assert "peak of 4.00 deg at 33.00 s" in robot.tab.inner_text("#plots")
    assert "mean of 40.0 deg clockwise" in robot.tab.inner_text("#plots")
    robot.tab.get_by_text("Go to the peak").click()
    assert robot.readout()["time"] == 33


def test_a_click_on_any_plot_moves_the_3d_view_also_during_play(robot):
    views = set()
    for seconds, name in enumerate(robot.names(), 30):
        robot.click(name, seconds)
        assert robot.readout()["time"] == pytest.approx(seconds, abs=0.1), name
        views.add(robot.tab.inner_html("#view"))
    assert len(views) == len(robot.names())
    robot.tab.click("#play")
    robot.click("flags", 1)
    robot.tab.wait_for_function("() => byId('time').value > 1.2")
    robot.tab.get_by_text("Pause").click()
    assert 1.15 < robot.readout()["time"] < 30


def test_the_aids_and_the_explanations_are_shown(robot):
    assert robot.hover("world_velocity", 5).splitlines()[1:] == ["east: -5 m/s", "north: 0.5 m/s"]
    assert "innovation: 0.25 m/s" in robot.hover("world_velocity_innovation", 5)
    assert "no data" in robot.hover("world_velocity_innovation", 45)
    assert "innovation: 3 deg/s" in robot.hover("yaw_rate_innovation", 45)
    assert "innovation: 2 deg" in robot.hover("mag_innovation", 45)
    assert "sun_innovation" not in robot.names()
    assert robot.plot("explanations_motion")["ticks"] == [
        "cruising",
        "braking hardon gravel",
    ]  # in two lines
    assert robot.tab.locator("#explanations_motion .ytick").last.bounding_box()["width"] < 86
    assert "never reach 20% are left out" in robot.tab.inner_text("#plots")
    assert "cruising: 10%\nbraking hard on gravel: 90%" in robot.hover("explanations_motion", 12)
    assert robot.hover("explanations_motion", 17).splitlines()[1:] == ["cruising: 100%"]


def test_a_quantity_has_one_name_and_one_unit(robot):
    text = robot.tab.inner_text("body")
    assert not re.findall(r"\brad\b|°|[Yy]aw|sigma|\bband|µT|²", text)
    assert "0.573, 0.573, 0.573 deg/s" in text
    assert "x: 0.573 deg/s" in robot.hover("bias", 5)


def test_names_with_markup_stay_text(robot):
    tab = robot.tab
    assert (tab.inner_text("h1"), tab.inner_text("#notes")) == (MARKUP, TEXT)
    assert tab.title().startswith(MARKUP)
    assert tab.inner_text("#findings").count(TEXT) == 2
    assert tab.locator("img").count() == 0


def test_the_keyboard_does_everything(robot):
    tab, press = robot.tab, robot.tab.keyboard.press
    tab.focus("#world")
    press("Tab")
    before = tab.inner_html("#view")
    press("ArrowLeft")
    assert tab.inner_html("#view") != before
    for _ in range(9):  # the slider, four buttons, and the roll's two curves come first
        press("Tab")
        if robot.area("roll").evaluate("(area) => area === document.activeElement"):
            break
    for key in ("Home", "Shift+ArrowRight", "ArrowRight"):
        press(key)
    assert robot.readout()["time"] == 6.6
    assert "estimate: 0.00 ± 0.98 deg" in robot.area("roll").inner_text()
    press("+")
    assert robot.plot("bias")["time"] == [0, 30]
    press("End")
    assert robot.plot("bias")["time"] == [30, 60]
    press("Escape")
    assert robot.plot("bias")["time"] == [0, 60]
    press("Space")
    assert tab.inner_text("#play") == "Pause"
    press("Space")
    assert tab.inner_text("#play") == "Play"


def test_half_a_screen_has_the_findings_first_and_the_3d_view_in_sight(robot):
    tab = robot.tab
    tab.set_viewport_size({"width": 683, "height": 650})
    tab.wait_for_function("() => byId('gyro').layout.width < 683")
    tab.evaluate("scrollTo(0, 0)")
    tops = [tab.locator(name).bounding_box()["y"] for name in ("#findings", "#view", "#roll")]
    assert tops == sorted(tops) and tops[0] < 200
    robot.click("gyro", 30)
    assert 0 <= tab.locator("#view").bounding_box()["y"] < 50
    assert robot.readout()["time"] == pytest.approx(30, abs=0.2)
    assert tab.evaluate("document.documentElement.scrollWidth") == 683
    tab.set_viewport_size({"width": 1366, "height": 768})
    tab.wait_for_function("() => byId('gyro').layout.width > 683")


def test_an_aircraft_reads_as_its_pilot_expects(phone):
    phone.tab.fill("#time", "13.5")
    assert phone.readout() == {"time": 13.5, "roll": 20, "pitch": 5, "heading": 270}
    assert "forward-right-down" in phone.tab.inner_text("#convention")
    assert np.nanmean(phone.trace("roll", "estimate")[1]) == pytest.approx(20, abs=0.01)
    view = phone.tab.inner_html("#view")
    phone.tab.select_option("#world", "enu")
    assert phone.readout() == {"time": 13.5, "roll": -160, "pitch": -5, "heading": 180}
    assert phone.tab.inner_html("#view") == view
    phone.tab.select_option("#world", "nwu")
    assert phone.readout()["heading"] == 90
    phone.tab.select_option("#world", "ned")


def test_a_heading_that_wraps_draws_no_false_line_and_no_tall_band(phone):
    plot = phone.plot("yaw")
    assert (plot["range"], plot["labels"]) == ([0, 360], ["clock jump"])
    t, heading = phone.trace("yaw", "estimate")
    assert np.nanmax(np.abs(np.diff(heading))) < 1.1
    drawn = (t < 30) & (heading > 0.1) & (heading < 359.9)
    np.testing.assert_allclose(heading[drawn], 20 * t[drawn] % 360, atol=0.01)
    t, band = phone.trace("yaw", "95% bound")
    assert np.nanmax(np.abs(np.diff(band))) < 2.1
    assert np.nanmin(t) == 5 > np.nanmax(phone.trace("yaw", "unknown")[0])


def test_on_a_phone_a_tap_seeks_and_a_swipe_scrolls(phone):
    tab = phone.tab
    assert tab.evaluate("document.documentElement.scrollWidth") == 375
    tab.touchscreen.tap(*phone.point("pitch", 10))
    assert phone.readout()["time"] == pytest.approx(10, abs=0.3)
    assert "± 0.98 deg" in phone.area("pitch").inner_text()

    def swipe(x, y, right, down):
        send = tab.context.new_cdp_session(tab).send
        for k in range(6):
            finger = {"x": x + right * k / 5, "y": y + down * k / 5}
            kind = "touchMove" if k else "touchStart"
            send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
        send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    x, y = phone.point("pitch", 20)
    swipe(x, y, phone.point("pitch", 30)[0] - x, 0)
    zoomed = phone.plot("roll")["time"]
    assert zoomed == pytest.approx([20, 30], abs=0.3)
    before = tab.evaluate("scrollY")
    swipe(x, y, 10, -150)
    tab.wait_for_function("(before) => scrollY > before + 50", arg=before)
    assert phone.plot("roll")["time"] == zoomed
    assert phone.readout()["time"] == pytest.approx(10, abs=0.3)
    tab.keyboard.press("Escape")


def test_one_unusable_sample_still_makes_a_page(opened):
    block, found = scripted(np.zeros(1), turned(), sigma_deg=104.0)
    for series in block.series.values():
        series.values[:] = np.nan
    tab = opened(page_of((block, found)))
    assert "unknown" in tab.tab.inner_text("#readout")
    assert "roll" in tab.names() and "gyro" not in tab.names()


@pytest.fixture(scope="module")
def spinning(opened):
    """It spins for 10 minutes. Its heading jumps at 400 s, and two sources fail for a while."""
    t = np.arange(30_000) / 50
    spin, updates = turned(0, 0, 200 * t), t[::50]
    health = {"heading": 1.0 - 0.9 * ((updates >= 200) & (updates <= 230)), "sun": 0 * updates}
    log = UpdateLog(1e6 + updates, {}, {}, health)
    aids = {Source.HEADING: Series(1e6 + updates, np.zeros((len(updates), 2)))}
    flags = np.where((t > 100) & (t < 100.1), Flag.MAG_DISTURBED, 0).astype(np.uint8)
    block, found = scripted(1e6 + t, spin, aids, flags=flags, log=log)
    found.quaternion_xyzw[t >= 400] = (turned(0, 0, 25) * spin[t >= 400]).as_quat()
    findings = [
        Finding("odd", "warning", "odd", "mend it", 1e6 + 300),
        Finding("all", "info", "", ""),
    ]
    return opened(page_of((block, found), findings=findings))


def test_a_jump_of_a_spinning_heading_is_marked(spinning):
    assert [text for text in spinning.plot("yaw")["labels"] if "jump" in text] == [
        "jump of +25 deg"
    ]
    spinning.tab.get_by_text("Go to 400.0 s").click()
    assert spinning.readout()["time"] == pytest.approx(400, abs=0.1)
    spinning.tab.keyboard.press("Escape")


def test_the_angles_show_where_a_source_was_rejected(spinning):
    for name in ("roll", "pitch", "yaw"):
        rejected = [text for text in spinning.plot(name)["labels"] if "rejected" in text]
        assert rejected == ["measured heading rejected", "magnetometer rejected"]
    assert "measured heading rejected" in spinning.hover("yaw", 215)
    assert "rejected" not in spinning.hover("yaw", 240)
    assert spinning.hover("health", 215).splitlines()[1:] == ["measured heading: 10%"]


def test_a_finding_leads_to_its_place_in_the_plots(spinning):
    tab = spinning.tab
    assert "whole log" in tab.inner_text("#findings .info")
    tab.get_by_text("Go to 300.0 s").click()
    start, end = spinning.plot("yaw")["time"]
    assert start < 300 < end < start + 31
    assert spinning.readout()["time"] == pytest.approx(300, abs=0.1)
    assert 0 < spinning.area("roll").bounding_box()["y"] < 300
    tab.keyboard.press("Escape")
