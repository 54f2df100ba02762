"""Puts the curves, the diagnosis and the plotting library into one page."""

from __future__ import annotations

import json
import os
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from ...errors import require
from ...formats.recording import Recording
from ...parameters.estimator import Parameters
from ..diagnosis import Diagnosis, Examination
from ..survey import corrected
from . import figures
from .curves import Curves
from .names import ANGLE_NAMES
from .panels import Panels, packed

_SCRIPTS = ("angles.js", "curves.js", "plots.js", "view.js", "controls.js")
_LIVE = "Each estimate uses only the samples before it, as on the robot."
_SMOOTHED = (
    "Smoothed: each estimate also uses later samples, so it is better than the robot's own would"
    " be. The states, hypotheses and innovations are those before smoothing."
)


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _title(given: Path) -> str:
    """A file's name alone, such as Gyroscope.csv or log001.ulg, is often that of many."""
    path = Path(os.path.abspath(given))
    return str(Path(path.parent.name, path.name)) if path.is_file() else path.name


def _findings(diagnosis: Diagnosis, curves: Curves) -> str:
    items = []
    if diagnosis.is_sound:
        verdict = (
            "No fault found." if diagnosis.is_judged else "No fault found, in too little to judge."
        )
        items.append(f'<li class="sound">{verdict}</li>')
    for finding in diagnosis.findings:
        when = '<span class="when">whole log</span>'
        if (seconds := curves.time_of(finding.t)) is not None:
            when = f'<button class="when" data-t="{seconds:.3f}">Go to {seconds:.1f} s</button>'
        items.append(
            f'<li class="{finding.level}">{when}<b>{finding.level}</b> {escape(finding.cause)}'
            f"<br><i>Fix:</i> {escape(finding.fix)}</li>"
        )
    return "".join(items)


def _is_z_down(curves: Curves, parameters: Parameters, recording: Recording) -> bool:
    """Whether the frame whose attitude is drawn is forward-right-down, as an aircraft's is."""
    roll, pitch = np.radians(curves.poses.rows()[:, 1:3].T)
    if parameters.accel_mode == "off" or not len(roll):
        return False
    up = np.mean(np.cos(roll) * np.cos(pitch)) * (-1.0 if parameters.world_frame == "ned" else 1.0)
    # An autopilot's log counts as such through aerobatics too, unless its axes were turned.
    return bool(up < (0.5 if recording.reference_frame == "ned" else -0.5))


def page(examination: Examination, given: Path, is_smoothed: bool = False) -> str:
    """Runs the examination. `given` is the input as its user named it.

    Text from the log goes into the page escaped, and never into its script.
    """
    library = require("plotly.offline", "the report").get_plotlyjs()
    recording, parameters = examination.replay.recording, examination.replay.estimator.parameters
    curves = Curves(
        parameters, recording.reference_frame, examination.replay.estimator.output_from_imu
    )
    for block, found in examination:
        curves.add(corrected(block, parameters), found)
    diagnosis = examination.diagnosis()
    panels = Panels(curves, diagnosis.figures, parameters.world_frame)
    data = {
        "world": parameters.world_frame,
        "isZDown": _is_z_down(curves, parameters, recording),
        "angleNames": ANGLE_NAMES,
        "unknownDeg": figures.UNKNOWN_DEG,
        "poses": packed(curves.poses.rows()),
        "gaps": panels.gaps(curves.estimate),
        "jumps": packed(np.array(curves.timebase.jumps_s)),
        "rejections": panels.rejections(),
        "sections": panels.sections(),
    }
    rows = figures.rows(diagnosis.figures, curves)
    return Template(_asset("page.html")).substitute(
        title=escape(_title(given)),
        frame=parameters.output_frame,
        findings=_findings(diagnosis, curves),
        method=_SMOOTHED if is_smoothed else _LIVE,
        figures="".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in rows),
        notes="".join(f"<li>{escape(note)}</li>" for note in diagnosis.notes),
        data=json.dumps(data).replace("<", r"\u003c"),
        style=_asset("page.css"),
        library=library,
        script="".join(map(_asset, _SCRIPTS)),
    )
