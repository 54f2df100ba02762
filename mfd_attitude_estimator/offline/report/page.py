"""Puts the curves, the diagnosis and the plotting library into one page."""

from __future__ import annotations

import base64
import json
from html import escape
from importlib import resources
from string import Template

from ...errors import require
from ...maths.vectors import Array
from ..diagnosis import Diagnosis, Examination
from ..replay import Replay
from .curves import Curves


def _packed(values: Array) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _findings(diagnosis: Diagnosis) -> str:
    items = [
        f'<li class="{f.level}"><b>{f.level}</b> {escape(f.cause)}'
        f"<br><i>Fix:</i> {escape(f.fix)}</li>"
        for f in diagnosis.findings
    ]
    return "".join(['<li class="sound">No fault found.</li>'] * diagnosis.is_sound + items)


def page(replay: Replay) -> str:
    """Runs the replay. Text from the log goes into the page escaped, and never into its script."""
    library = require("plotly.offline", "the report").get_plotlyjs()
    recording, parameters = replay.recording, replay.estimator.parameters
    examination, curves = Examination(replay), Curves(parameters, recording.reference_frame)
    for block, found in examination:
        curves.add(block, found)
    diagnosis = examination.diagnosis()
    rows = diagnosis.rows()
    if compared := curves.comparison.in_words():
        rows.append(("log's own orientation", compared))
    data = {
        "world": parameters.world_frame,
        "poses": _packed(curves.poses.rows()),
        "curves": {name: list(map(_packed, curve)) for name, curve in curves.thinned().items()},
    }
    return Template(_asset("page.html")).substitute(
        title=escape(recording.path.resolve().name),
        frames=f"the {parameters.output_frame} frame in {parameters.world_frame.upper()}",
        findings=_findings(diagnosis),
        figures="".join(f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in rows),
        notes="".join(f"<li>{escape(note)}</li>" for note in diagnosis.notes),
        data=json.dumps(data),
        style=_asset("page.css"),
        library=library,
        script=_asset("plots.js") + _asset("view.js"),
    )
