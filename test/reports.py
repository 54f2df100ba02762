"""Reports of a known attitude, and a browser's tab that shows one."""

from pathlib import Path

import numpy as np
from motions import FIELD_T, GRAVITY
from scipy.spatial.transform import Rotation

from mfd_attitude_estimator.formats.recording import Recording
from mfd_attitude_estimator.offline.diagnosis import Examination
from mfd_attitude_estimator.offline.replay import Replay
from mfd_attitude_estimator.offline.report.page import page
from mfd_attitude_estimator.samples import Block, Estimates, Series, Source

NED_FROM_ENU = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
SIGMA_DEG = 0.5


def turned(roll=0.0, pitch=0.0, yaw=0.0):
    angles = np.column_stack(np.broadcast_arrays(roll, pitch, yaw))
    return Rotation.from_euler("xyz", angles, degrees=True)


def scripted(t, attitude, others=None, reference=None, sigma_deg=SIGMA_DEG, flags=0, log=None):
    """A block, and estimates of it that are exactly `attitude`."""
    count = len(t)
    turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec() if count > 1 else np.zeros((0, 3))
    rate = np.r_[np.zeros((1, 3)), turns / np.diff(t)[:, None].clip(1e-3, 1.0)] + 0.01
    imu = Series(t, np.c_[rate, attitude.inv().apply(GRAVITY)])
    series = {Source.IMU: imu, Source.MAG: Series(t, attitude.inv().apply(FIELD_T))}
    covariance = np.radians(sigma_deg * np.ones((count, 3)))[:, None] ** 2 * np.eye(3)
    bias, flags = np.full((count, 3), 0.01), np.zeros(count, np.uint8) + flags
    found = Estimates(t, attitude.as_quat(), covariance, bias, flags, log=log)
    return Block(series | (others or {}), reference), found


def page_of(*blocks, name="log", parameters=None, **recording):
    class Scripted(Replay):
        def __iter__(self):
            return iter(blocks)

    return page(
        Examination(Scripted(Recording(Path(name), [], **recording), parameters)), Path(name)
    )


class Tab:
    """What a reader sees of a report, and does to it."""

    def __init__(self, tab):
        self.tab = tab

    def plot(self, name):
        """Its axes, its traces by name, and the labels that are drawn."""
        self.tab.wait_for_selector("#plots[aria-busy=false]", state="attached")
        return self.tab.evaluate(
            """(plot) => ({
              time: plot.layout.xaxis.range, range: plot.layout.yaxis.range,
              isLog: plot.layout.yaxis.type === "log",
              traces: Object.fromEntries(plot.data.map(({ name, x, y }) => [name, [x, y]])),
              ticks: [...plot.querySelectorAll(".ytick")].map((tick) => tick.textContent),
              labels: [...plot.querySelectorAll(".annotation")].map((label) => label.textContent),
            })""",
            self.tab.query_selector(f"#{name}"),
        )

    def trace(self, name, curve):
        """Times and values, with NaN where the line is broken."""
        return np.array(self.plot(name)["traces"][curve], dtype=float)

    def names(self):
        return self.tab.eval_on_selector_all(".panel > [id]", "(all) => all.map(({ id }) => id)")

    def area(self, name):
        return self.tab.locator(f"#{name} + .area")

    def point(self, name, seconds):
        """Where a time is on the screen, once its plot is scrolled into sight."""
        start, end = self.plot(name)["time"]
        self.area(name).evaluate("(area) => area.scrollIntoView({ block: 'center' })")
        box = self.area(name).bounding_box()
        x = box["x"] + box["width"] * (seconds - start) / (end - start)
        return x, box["y"] + box["height"] / 2

    def hover(self, name, seconds):
        self.tab.mouse.move(*self.point(name, seconds))
        return self.area(name).inner_text()

    def click(self, name, seconds):
        self.tab.mouse.click(*self.point(name, seconds))

    def drag(self, name, start_s, end_s):
        self.hover(name, start_s)
        self.tab.mouse.down()
        self.hover(name, end_s)
        self.tab.mouse.up()

    def readout(self):
        lines = (line.split() for line in self.tab.inner_text("#readout").splitlines())
        return {name: None if value == "no" else float(value) for name, value, *_ in lines}
