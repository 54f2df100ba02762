"""Which plots the page has, as the data that its script draws."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...maths.vectors import Array
from ...sources import BY_NAME, MEASUREMENTS
from . import figures as words
from .curves import Curves, Track
from .leaps import LEAST_DEG
from .names import ANGLE_NAMES, FLAG_MEANINGS, capital, flags_in, has_sensor, noun, shown_unit

Json = dict[str, Any]
_AXIS_COLORS = _RED, _GREEN, _BLUE = "#d55e00", "#009e73", "#0072b2"
_GREY, _BLACK = "#566170", "#111111"
_LEAST_PROBABILITY = 0.2  # a hypothesis that never reaches it is not drawn
_LOST = 0.5  # the health below which a source has lost its weight
_ANGLE_NOTES = {
    "roll": "The lean about the frame's x axis, which on a robot points forward.",
    "pitch": "The lean about its y axis: how far x points above or below the horizon.",
    "yaw": "Where x points, seen from above.",
}
_QUESTIONS = {
    "motion": "how the body moves, which decides how far the accelerometer shows the vertical",
    "gyro": "whether the gyro reads true",
    "field": "whether the magnetic field is the Earth's alone",
}
_WORLD_AXES = {"enu": "east north up", "ned": "north east down", "nwu": "north west up"}


def packed(values: Array) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _line(name: str, color: str, t: Array, values: Array, **more: Any) -> Json:
    return {"name": name, "color": color, "t": packed(t), "y": packed(values), **more}


def _shares(name: str, t: Array, values: Array) -> Json:
    """A row from 0 to 1. These are mostly flat, so only the ends of a flat run are kept."""
    values = values.round(2)
    changes = np.diff(values, prepend=np.nan, append=np.nan) != 0.0
    kept = changes[:-1] | changes[1:]
    return _line(name, _BLUE, t[kept], values[kept])


def _panel(key: str, title: str, unit: str, curves: list[Json], **more: Any) -> Json:
    """`kind` is "linear", "log", "angle" or "rows". Without `gaps`, the IMU's are marked."""
    return {"id": key, "title": title, "unit": unit, "curves": curves, "kind": "linear", **more}


class Panels:
    def __init__(self, curves: Curves, figures: Json, world_frame: str) -> None:
        self._curves, self._figures, self._world = curves, figures, world_frame
        self._estimate, self._reference = curves.estimate.curves(), curves.reference.curves()

    def sections(self) -> list[Json]:
        """Each has a title, a line of explanation and its panels."""
        if not self._estimate:
            return []
        size = self._curves.estimate.bucket_size
        bound = (
            "The 95% bound is the estimator's own claim: the true angle should be that near 95% of"
            " the time."
        )
        if self.rejections():
            bound += " A rejected source is one that the estimator found wrong, and set aside."
        thinned = f" The curves keep the least and the greatest of every {size} samples."
        sections = [
            ("Attitude", bound + thinned * (size > 2), self._attitude()),
            (
                "Against the log's own orientation",
                "That is the device's own estimate, or a reference. A difference may be either's"
                " error.",
                self._errors(),
            ),
            (
                "State and hypotheses",
                "A hypothesis is one explanation of the readings. The estimator weighs several at"
                " once. A row is full while its state holds, or its hypothesis is certain.",
                self._beliefs(),
            ),
            (
                "Aiding",
                "The sensors that help the IMU. An innovation is how far a reading is from what"
                " the estimator expected. A norm is the length of a vector.",
                self._aiding(),
            ),
            ("IMU", "A norm is the length of a reading's vector.", self._imu()),
        ]
        made = [{"title": t, "note": note, "panels": list(panels)} for t, note, panels in sections]
        return [section for section in made if section["panels"]]

    def rejections(self) -> list[Json]:
        """For each source that was ever rejected, a row that is 1 while it is."""
        rows = [_shares(n, t, 1.0 * (health < _LOST)) for n, (t, health) in self._health().items()]
        if self._estimate and has_sensor("mag", self._figures):
            rows.append(_shares(noun("mag"), *self._estimate["mag_disturbed"]))
        return [row for row in rows if any(base64.b64decode(row["y"]))]

    def _health(self) -> dict[str, tuple[Array, Array]]:
        tracks = self._curves.health.items()
        return {
            noun(source): curve
            for source, track in tracks
            for curve in track.curves().values()
            if has_sensor(source, self._figures)
        }

    def gaps(self, *tracks: Track) -> str:
        spans = [track.gaps.spans(self._curves.timebase.end_s) for track in tracks]
        return packed(np.vstack(spans))

    def _of_estimate(self, key: str, name: str, color: str, scale: float = 1.0) -> Json:
        t, values = self._estimate.get(key, (np.empty(0), np.empty(0)))
        return _line(name, color, t, scale * values)

    def _attitude(self) -> Iterator[Json]:
        bounds = []
        for (angle, name), color in zip(ANGLE_NAMES.items(), _AXIS_COLORS, strict=True):
            (t, values), (bound_t, bound) = self._estimate[angle], self._estimate[f"{angle}_bound"]
            # Thinning keeps other samples of the bound than of the angle: take the bucket's widest.
            widest = np.where(t == bound_t, bound, bound.reshape(-1, 2).max(axis=1).repeat(2))
            lines = [_line("estimate", color, t, values, bound=packed(widest))]
            if angle in self._reference:
                gaps = self.gaps(self._curves.estimate, self._curves.reference)
                lines.append(_line("the log's own", _BLACK, *self._reference[angle], gaps=gaps))
            note, leaps = _ANGLE_NOTES[angle], self._curves.leaps.found if angle == "yaw" else []
            if angle == "yaw" and np.nanmax(bound) >= words.UNKNOWN_DEG:
                note += " While it is unknown, nothing shows north, and only its changes are right."
            if leaps:
                note += f" A jump is a turn of over {LEAST_DEG:g} deg that the gyro did not make."
            yield _panel(
                angle, capital(name), "deg", lines, kind="angle", angle=angle, note=note,
                leaps=leaps, showsEvents=True,
            )  # fmt: skip
            bounds.append(_line(name, color, bound_t, bound))
        yield _panel("bounds", "95% bound", "deg", bounds, kind="log")

    def _errors(self) -> Iterator[Json]:
        if not (summary := self._curves.comparison.summary()):
            return
        gaps = self.gaps(self._curves.estimate, self._curves.reference)
        tilt = _line("tilt error", _RED, *self._reference["tilt_error"])
        yield _panel(
            "tilt_error", "Tilt error", "deg", [tilt], gaps=gaps, peak=summary.tilt_peak,
            note=f"The angle between the two verticals. {words.tilt_error(summary)}",
        )  # fmt: skip
        t, values = self._reference["heading_error"]
        heading = _line("heading error", _BLUE, t, values - summary.offset_deg)
        yield _panel(
            "heading_error", "Heading error", "deg", [heading], gaps=gaps, kind="angle",
            angle="turn", note=words.heading_error(summary, self._world),
        )  # fmt: skip

    def _beliefs(self) -> Iterator[Json]:
        flags = flags_in(self._figures)
        rows = [_shares(name, *self._estimate[flag]) for flag, name in flags.items()]
        note = " ".join(f"{capital(name)}: {FLAG_MEANINGS[flag]}." for flag, name in flags.items())
        yield _panel("flags", "State", "", rows, kind="rows", listsGaps=True, note=note)
        if rows := [_shares(name, *curve) for name, curve in self._health().items()]:
            note = f"The probability that a source is sound. Under {_LOST:.0%} it is rejected."
            yield _panel("health", "Health of the sources", "%", rows, kind="rows", note=note)
        for question, track in self._curves.probabilities.items():
            if question == "field" and not has_sensor("mag", self._figures):
                continue
            curves = {name.replace("_", " "): curve for name, curve in track.curves().items()}
            unlikely = [
                name for name, (_, p) in curves.items() if np.nanmax(p) < _LEAST_PROBABILITY
            ]
            rows = [_shares(name, *curve) for name, curve in curves.items() if name not in unlikely]
            note = f"These say {_QUESTIONS.get(question, f'what the {question} does')}."
            if unlikely:
                note += f" Those that never reach {_LEAST_PROBABILITY:.0%} are left out."
            if rows:
                title = f"Hypotheses for the {question}"
                yield _panel(f"explanations_{question}", title, "%", rows, kind="rows", note=note)

    def _aiding(self) -> Iterator[Json]:
        readings, innovations = self._curves.readings, self._curves.innovations
        for source in dict.fromkeys([*(aid.name for aid in MEASUREMENTS), *innovations]):
            if not has_sensor(source, self._figures):
                continue
            title = capital(noun(source))
            scale, unit = shown_unit(BY_NAME[source].innovation_unit if source in BY_NAME else "")
            if source in readings:
                yield from self._readings(source, title, scale, unit)
            if source in innovations and (curves := innovations[source].curves()):
                t, sizes = curves["innovation"]
                yield _panel(
                    f"{source}_innovation", f"{title}: innovation", unit,
                    [_line("innovation", _RED, t, scale * sizes)],
                    gaps=self.gaps(self._curves.estimate, innovations[source]),
                )  # fmt: skip

    def _readings(self, source: str, title: str, scale: float, unit: str) -> Iterator[Json]:
        track = self._curves.readings[source]
        if source == "mag":
            title, (scale, unit) = f"{title} norm", words.sensor_unit(source, self._figures)
        elif unit == "deg":
            return  # a direction says little until it is compared with the estimate
        curves, axes = track.curves(), "x y z"
        if source == "world_velocity":
            axes = _WORLD_AXES[self._world]
        names = dict(zip("xyz", axes.split(), strict=True))
        colors = dict(zip("xyz", _AXIS_COLORS, strict=True))
        lines = [
            _line(names.get(column, column), colors.get(column, _GREY), t, scale * values)
            for column, (t, values) in curves.items()
        ]
        if lines:
            yield _panel(source, title, unit, lines, gaps=self.gaps(track))

    def _imu(self) -> Iterator[Json]:
        scale, unit = words.sensor_unit("gyro", self._figures)
        axes = zip("xyz", _AXIS_COLORS, strict=True)
        biases = [self._of_estimate(f"bias_{x}", x, color, scale) for x, color in axes]
        note = "What the gyro would read at rest, as estimated. It is taken off each reading."
        yield _panel("bias", "Gyro bias", unit, biases, note=note)
        for sensor in ("gyro", "accel"):
            scale, unit = words.sensor_unit(sensor, self._figures)
            if sensor in self._estimate and has_sensor(sensor, self._figures):
                norm = self._of_estimate(sensor, "norm", _GREY, scale)
                yield _panel(sensor, f"{capital(noun(sensor))} norm", unit, [norm])
