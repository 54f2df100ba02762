"""What the launch files share. This needs no ROS."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from ..parameters.files import read_parameter_file
from ..parameters.node import NodeParameters
from .names import ARGUMENTS, INPUTS, OUTPUT

TOPICS = {ARGUMENTS[role]: topic for role, topic in INPUTS.items()} | {"output_topic": OUTPUT}
_OF_OTHER_NODES = ("robot_localization", "robot_localization_indoor", "pendulum_demo")


def configurations(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.yaml") if path.stem not in _OF_OTHER_NODES)


def parameter_files(folder: Path, configuration: str, params_file: str) -> list[Path]:
    """In the order of loading. launch_ros would only warn of a missing one, and run without it."""
    files, ready = [], configurations(folder)
    for each in configuration.replace(",", " ").split():
        if (name := each.removesuffix(".yaml")) not in ready:
            raise InputError(f"configuration is {each}: give one of {', '.join(ready)}")
        files.append(folder / f"{name}.yaml")
    is_one = Path(params_file).expanduser().is_file()  # its name may hold a comma
    for name in [params_file] if is_one else filter(None, map(str.strip, params_file.split(","))):
        files.append(Path(name).expanduser())
        if not files[-1].is_file():
            stem = files[-1].stem
            fix = f"for the ready one, give configuration:={stem}" if stem in ready else ""
            raise InputError(f"there is no file {files[-1]}: {fix or 'check params_file'}")
    return files


def remappings(given: Mapping[str, str]) -> list[tuple[str, str]]:
    return [
        (topic, given[name]) for name, topic in TOPICS.items() if given[name] not in ("", topic)
    ]


def fixed_frame(files: list[Path]) -> str:
    """For RViz. The node itself says what is wrong with a file."""
    frame = NodeParameters.fixed_frame
    for path in files:
        with contextlib.suppress(InputError):
            values = read_parameter_file(path, with_node=True, as_ros=True)
            frame = values.get("fixed_frame", frame)
    return frame.lstrip("/")
