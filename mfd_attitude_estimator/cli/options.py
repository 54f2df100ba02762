"""The options that every command on a recording shares. They derive from the declarations."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..formats.options import ReadOptions
from ..parameters.declaration import declarations
from ..parameters.estimator import Parameters
from ..parameters.files import only_of, parse_assignment, read_parameter_file
from ..parameters.node import NodeParameters

if TYPE_CHECKING:
    from ..formats.recording import Recording
    from ..samples import Finding

_GROUPS = {
    "bags and flight logs (a topic may be none)": ("topic", "path"),
    "tables (columns by name or by number from 1, between commas, or none)": (
        "column", "columns", "sheet", "rows", "rate",
    ),
    "units and axes (write --axes=-x,y,-z where the first is negative)": ("unit", "axes"),
}  # fmt: skip


def add_to(parser: argparse.ArgumentParser) -> None:
    """The options for reading a recording and for setting the estimator."""
    group = parser.add_argument_group("the estimator")
    group.add_argument(
        "--params", "--params-file", action="append", type=Path, default=[], metavar="FILE",
        help="The node's own parameter file. A later one overrides an earlier.",
    )  # fmt: skip
    group.add_argument(
        "-p", "--param", action="append", default=[], metavar="NAME:=VALUE",
        help="One of the node's parameters. It overrides the files.",
    )  # fmt: skip
    declared = dict(declarations(Parameters))["filter"]
    group.add_argument("--filter", choices=declared.choices, help=declared.description)
    for title, endings in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, declared in declarations(ReadOptions):
            if (ending := name.rpartition("_")[2]) in endings and declared.kind is not bool:
                group.add_argument(
                    f"--{name.replace('_', '-')}", type=declared.kind, default=declared.default,
                    metavar=(declared.unit or ending).upper(), help=declared.description,
                )  # fmt: skip


def add_smooth(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="Use later samples too. More accurate, and holds the whole recording in memory.",
    )


def values(args: argparse.Namespace) -> dict[str, Any]:
    """Every parameter that was given, the node's own too."""
    given: dict[str, Any] = {}
    for path in args.params:
        given |= read_parameter_file(path, with_node=True)
    given |= dict(map(parse_assignment, args.param))
    return given | ({"filter": args.filter} if args.filter else {})


def node_settings(args: argparse.Namespace) -> NodeParameters:
    return NodeParameters(**only_of(NodeParameters, values(args)))


def chosen(args: argparse.Namespace) -> tuple[ReadOptions, Parameters]:
    parameters, node = Parameters(**only_of(Parameters, values(args))), node_settings(args)
    given = only_of(ReadOptions, vars(args) | vars(node))
    mountings = (f"{sensor}_mounting_rpy_rad" for sensor in ("imu", "sun", "attitude"))
    for name in (*mountings, "imu_position_m", "gyro_scale", "use_message_covariance"):
        given[name] = getattr(parameters, name)
    given["fix_topic"] = given["fix_topic"] or ("" if node.position_from_gps else "none")
    # A scale that converts a unit is meant for the numbers as they were logged: convert once.
    for sensor, scale in (("gyro", parameters.gyro_scale), ("accel", parameters.accel_scale)):
        if scale and abs(math.log2(scale)) > 1:
            given[f"{sensor}_unit"] = given[f"{sensor}_unit"] or "1"
    if parameters.accel_mode == "off":
        given["accel_columns"] = given["accel_columns"] or "none"
    given["world_frame"] = parameters.world_frame
    has_place = parameters.latitude_deg is not None and parameters.longitude_deg is not None
    unset = [n for n in ("sun_reference", "mag_reference", "date") if not getattr(parameters, n)]
    unset = [] if parameters.tle else unset + ["place"] * (not has_place)
    given["unset_parameters"] = " ".join(unset)
    return ReadOptions(**given), parameters


def printable(line: object) -> str:
    """Names from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(line))


def print_findings(findings: Iterable[Finding], about: str = "") -> None:
    for finding in findings:
        level = "note" if finding.level == "info" else "warning"
        print(printable(f"{level}: {about}{finding}"), file=sys.stderr)


def opened(path: Path, options: ReadOptions) -> Recording:
    """Open a recording, and say what was understood."""
    from ..formats.opening import open_recording

    recording = open_recording(path, options)
    for note in recording.notes:
        print(printable(note), file=sys.stderr)
    return recording
