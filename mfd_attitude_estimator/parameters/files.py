"""The node's parameter files, read and written without ROS."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..atomic import whole_output
from .declaration import declarations
from .estimator import Parameters

_SECTION = "ros__parameters"


def write_parameter_file(
    path: Path, values: Mapping[str, Any], comment: str = "", inputs: Iterable[Path] = ()
) -> None:
    """Write settings so that the node loads them under any name, in any namespace."""
    checked, declared = Parameters(**values), dict(declarations(Parameters))
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += ["/**:", f"  {_SECTION}:" + ("" if values else " {}")]
    for name in values:
        if (value := getattr(checked, name)) is not None:
            unit = f"  # {declared[name].unit}" if declared[name].unit else ""
            lines.append(f"    {name}: {_spelt(value)}{unit}")
    with whole_output(path, inputs) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _spelt(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spelt, value))}]"
    if isinstance(value, float):  # with a point, or some parsers take 1e-05 for text
        digits, e, exponent = repr(value).partition("e")
        return f"{digits}{'' if '.' in digits else '.0'}{e}{exponent}"
    return json.dumps(value)
