"""The node's parameter files, read and written without ROS."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..atomic import whole_output
from ..errors import InputError, require
from ..text import open_text
from .declaration import declarations
from .estimator import Parameters
from .node import NodeParameters

MAX_BYTES = 1 << 20
_MAX_DEPTH = 20

_SECTION = "ros__parameters"
_DECLARED = dict(declarations(Parameters)) | dict(declarations(NodeParameters))
_OF_ROS = re.compile(
    r"use_sim_time|start_type_description_service|qos_overrides|diagnostic_updater"
)
_TRUTHS = dict.fromkeys(("true", "yes", "on", "y"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "off", "n"), False)


def read_parameter_file(
    path: Path, *, with_node: bool = False, as_ros: bool = False
) -> dict[str, Any]:
    """The estimator's settings in a ROS parameter file, and on request the node's own too.

    With `as_ros` it must be UTF-8, as for ROS itself, so a robot needs no library of encodings.
    """
    try:
        sections = list(_sections(_load(path, as_ros), "", 0))
        values: dict[str, Any] = {}
        for section in _ours(sections):
            for name, value in section.items():
                if not _OF_ROS.match(name):
                    values[name] = checked_value(name, value)
    except InputError as error:
        raise InputError(f"in {path}, {error}") from None
    return values if with_node else only_of(Parameters, values)


def only_of(settings: type, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name, _ in declarations(settings) if name in values}


def parse_assignment(text: str) -> tuple[str, Any]:
    """A setting from the command line: name:=value, as in ROS."""
    match = re.fullmatch(r"\s*([^\s:=]+)\s*:?=(.*)", text, re.S)
    if not match:
        raise InputError(f"-p {text[:60]} has no value: write it as name:=value")
    name, value = match[1], match[2].strip()
    if name in _DECLARED and _DECLARED[name].kind is tuple:
        return name, checked_value(name, value.strip("[]").split(","))
    return name, checked_value(name, value.strip("\"'"))


def checked_value(name: str, text: Any) -> Any:
    """A setting's value from its text, which is read as the declared type says."""
    if name not in _DECLARED:
        close = difflib.get_close_matches(name.lower(), _DECLARED, 1)
        fix = f"did you mean {close[0]}?" if close else "remove it, or see docs/parameters.md"
        raise InputError(f"there is no parameter {name[:60]}: {fix}")
    declaration = _DECLARED[name]
    if declaration.kind is tuple and isinstance(text, list):
        return declaration.checked(name, [_number(item) for item in text[:20]])
    if not isinstance(text, str):
        return declaration.checked(name, "a list" if isinstance(text, list) else "a mapping")
    if declaration.kind is bool:
        return declaration.checked(name, _TRUTHS.get(text.lower(), text))
    if declaration.kind is str:
        is_off = "off" in declaration.choices and _TRUTHS.get(text.lower()) is False
        return declaration.checked(name, "off" if is_off else text)
    return declaration.checked(name, _number(text))


def _number(text: Any) -> Any:
    try:
        return float(text)
    except (TypeError, ValueError):
        return text if isinstance(text, str) else "a list"


def _load(path: Path, as_ros: bool) -> Any:
    """Every value as its text: YAML 1.1 and ROS disagree on 1e-5, off and dates."""
    yaml = require("yaml", "a parameter file", "PyYAML")
    if not path.is_file():
        raise InputError("there is no such parameter file: check the path")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"there is over {MAX_BYTES >> 20} MiB: give a parameter file")
    with path.open(encoding="utf-8-sig", errors="replace") if as_ros else open_text(path) as source:
        text = source.read()
    try:
        depth = 0
        for event in yaml.parse(text := text.replace("\N{NO-BREAK SPACE}", " ")):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > _MAX_DEPTH or isinstance(event, yaml.AliasEvent):
                raise InputError(
                    "there is an alias or deep nesting, which ROS refuses: spell it out"
                )
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}" if mark else "the text"
        problem = getattr(error, "problem", None) or "unreadable characters"
        raise InputError(
            f"{where} is not YAML ({problem}): correct it, and indent by spaces"
        ) from None


def _sections(tree: Any, node: str, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each node's full name, and its settings."""
    if not isinstance(tree, dict):
        if depth:
            raise InputError(f"{node[1:80]} lies outside {_SECTION}: indent it under that key")
        raise InputError(f"there are no settings: put them under /**: and {_SECTION}:")
    if not depth and any(name in _DECLARED for name in tree):
        yield "/**", tree  # a plain list of settings, as in ROS 1
        return
    for key, inner in tree.items():
        if key != _SECTION:
            yield from _sections(inner, f"{node}/{key.strip('/')}", depth + 1)
        elif isinstance(inner, dict):
            yield node, inner


def _ours(sections: list[tuple[str, dict[str, Any]]]) -> list[dict[str, Any]]:
    """A robot's file has many nodes. Ours is the one whose settings are mostly ours."""

    def share(section: dict[str, Any]) -> float:
        names = [name for name in section if not _OF_ROS.match(name)]
        return sum(name in _DECLARED for name in names) / max(1, len(names))

    named = {node: section for node, section in sections if not node.endswith("*")}
    ours = [node for node, section in named.items() if share(section) > 0.5 or len(sections) == 1]
    ours = ours or [node for node in named if re.search("attitude|estimator", node)]
    if len(ours) > 1:
        raise InputError(f"{' and '.join(ours)[:200]} both set the estimator: keep one of them")
    if named and not ours and len(named) == len(sections):
        raise InputError(
            f"no node ({', '.join(named)[:200]}) sets the estimator: give the node's file"
        )
    return [
        # What a wildcard sets for a robot's other nodes is no misspelling.
        {
            k: v
            for k, v in section.items()
            if k in _DECLARED or node in ours or len(named) <= len(ours)
        }
        for node, section in sections
        if node in ours or node not in named
    ]


def write_parameter_file(
    path: Path, values: Mapping[str, Any], comment: str = "", inputs: Iterable[Path] = ()
) -> None:
    """Write settings so that the node loads them under any name, in any namespace."""
    checked = {name: _DECLARED[name].checked(name, value) for name, value in values.items()}
    Parameters(**only_of(Parameters, checked))
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += ["/**:", f"  {_SECTION}:" + ("" if values else " {}")]
    for name, value in checked.items():
        if value is not None:
            unit = f"  # {_DECLARED[name].unit}" if _DECLARED[name].unit else ""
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
