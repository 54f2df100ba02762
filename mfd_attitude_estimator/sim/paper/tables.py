"""The results beside the paper's: as text, and as results.csv."""

from __future__ import annotations

import csv
import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...maths.single_axis import fuse_fisher, fuse_gaussian
from . import worked_example
from .cases import CASES, FILTERS
from .experiments import Result

_TITLES = {
    "small": "Small initial errors",
    "large": "Large initial errors",
    "direct": "Direct attitude measurements",
}
_COLUMNS = (
    "mean_error_deg",
    "sd_error_deg",
    "paper_mean_error_deg",
    "seconds",
    "propagation_seconds",
    "paper_seconds",
)


def _cell(value: float, spec: str, missing: str = "-") -> str:
    return missing if math.isnan(value) else format(value, spec)


def write_csv(path: Path, results: Sequence[Result]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(("case", "filter", *_COLUMNS, "runs", "setting"))
        for result in results:
            figures = (_cell(getattr(result, column), ".6g", "") for column in _COLUMNS)
            runs = len(result.run_errors_deg)
            writer.writerow((result.case.name, result.filter, *figures, runs, result.case.setting))


def _row(label: str, cells: Sequence[str]) -> str:
    return f"  {label:<18}" + "".join(f"{cell:>10}" for cell in cells)


def _worked_example() -> Iterator[str]:
    yield "Worked example: a prior 175 deg off, fused twice with the truth"
    yield _row("", ("t = 0", "paper", "t = 1", "paper", "t = 2", "paper"))
    for name, fuse, paper in (
        ("Fisher", fuse_fisher, worked_example.PAPER_FISHER),
        ("Gaussian", fuse_gaussian, worked_example.PAPER_GAUSSIAN),
    ):
        ours = [(a.concentration, math.degrees(a.mean_rad)) for a in worked_example.angles(fuse)]
        for i, quantity in enumerate(("kappa", "angle")):
            cells = [f"{each[i]:.2f}" for pair in zip(ours, paper, strict=True) for each in pair]
            yield _row(f"{name} {quantity}", cells)
    yield "  The paper's Fisher figures at t = 2 do not follow from its formulas."


def _case(results: Sequence[Result]) -> Iterator[str]:
    yield f"{results[0].case.name}: {results[0].case.setting}"
    yield _row("", [r.filter for r in results])
    yield _row("mean error, deg", [f"{r.mean_error_deg:.2f}" for r in results])
    yield _row("  SD of the runs", [f"{r.sd_error_deg:.2f}" for r in results])
    yield _row("  paper", [f"{r.paper_mean_error_deg:.2f}" for r in results])
    gaps = [r.mean_error_deg / r.paper_mean_error_deg - 1.0 for r in results]
    yield _row("  difference", [f"{gap:+.1%}" for gap in gaps])
    yield _row("CPU a run, ms", [f"{1e3 * r.seconds:.2f}" for r in results])
    yield _row("  paper", [_cell(1e3 * r.paper_seconds, ".0f") for r in results])


def _costs(results: Sequence[Result]) -> Iterator[str]:
    base = {r.case.name: r for r in results if r.filter == "FNF-R"}
    yield "CPU time over FNF-R's, across the cases"
    yield _row("", FILTERS)
    for label, column in (("here", "seconds"), ("paper", "paper_seconds")):
        ratios = [
            [
                getattr(r, column) / getattr(base[r.case.name], column)
                for r in results
                if r.filter == name
            ]
            for name in FILTERS
        ]
        yield _row(f"{label}: median", [_cell(statistics.median(each), ".1f") for each in ratios])
        yield _row("  least", [_cell(min(each), ".1f") for each in ratios])
        yield _row("  most", [_cell(max(each), ".1f") for each in ratios])


def as_text(results: Sequence[Result]) -> str:
    lines = list(_worked_example())
    for group, title in _TITLES.items():
        lines += ["", f"== {title} ({len(results[0].run_errors_deg)} runs of 60 s) =="]
        for case in (case for case in CASES if case.name.startswith(group)):
            lines += ["", *_case([r for r in results if r.case is case])]
    return "\n".join([*lines, "", *_costs(results)])
