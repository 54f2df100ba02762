"""From a path that a user gives to a recording: a file, a bag's folder or a logger's."""

from __future__ import annotations

import re
from pathlib import Path

from ..errors import InputError
from . import archive
from .autopilots import logs
from .bags import parts
from .bags.bag import KINDS
from .bags.reader import read_bag
from .compression import Unpacked, unpacked_name
from .options import ReadOptions
from .recording import Recording, corrupt
from .tables import folders
from .tables.reader import read_tables

MAX_FOLDER_DEPTH = 4
_TABLE_OPTIONS = re.compile(r".*_columns?|sheet|rows|rate|(?!gyro|accel|mag).*_unit")


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Open any recording, or refuse it in one line."""
    return _open(path, options or ReadOptions(), "name one of them")


def _open(path: Path, options: ReadOptions, if_many: str) -> Recording:
    found = recordings_in(path)
    if len(found) > 1:
        names = ", ".join(str(one.relative_to(path)) for one in found)
        raise InputError(f"{path} holds {len(found)} recordings ({names[:200]}): {if_many}")
    path = found[0]
    paths = parts.bag_files(path) if path.is_dir() else [path]
    recording = Recording(path, list(paths))
    files = [Unpacked(one) for one in paths]
    if not any(file.head for file in files):
        raise InputError(f"{paths[0]} is empty: copy or record it again")
    if archive.kind_of(files[0]) == "zip":
        if_many = "unpack it, and name one of them"
        return archive.open_archive(files[0], lambda inner: _open(inner, options, if_many))
    if any(file.head.startswith(kind.MAGIC) for file in files for kind in KINDS):
        _refuse_options(options, "bag", tables=True)
        recording.files.append(paths[0].with_name(parts.METADATA))
        parts.check_parts(path, paths)
        read_bag(recording, files, options)
    elif log := logs.kind_of(files[0].head):
        _refuse_options(options, log.name, tables=True)
        log.read(recording, files[0], options)
    elif _suffix(paths[0]) in parts.SUFFIXES + logs.SUFFIXES:
        raise corrupt(paths[0], f"it does not begin as a {_suffix(paths[0])} file does")
    else:
        _refuse_options(options, "table", tables=False)
        read_tables(recording, files[0], options)
    return recording


def recordings_in(path: Path, depth: int = 0) -> list[Path]:
    """The path itself if it is one recording, else those in the folder and below it."""
    if not path.exists():
        raise InputError(f"{path} does not exist: check the path")
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file: save the recording to one first")
        return recordings_in(path.parent) if path.name == parts.METADATA else [path]
    entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    bags = parts.bag_files(path)
    if parts.is_one_bag(path, bags):
        return [path]
    found = bags + list(filter(logs.is_log, entries))
    found += folders.recordings_among(entries)
    if depth < MAX_FOLDER_DEPTH:
        for folder in filter(Path.is_dir, entries):
            found += recordings_in(folder, depth + 1)
    if not found and not depth:  # beside other recordings, these are copies of them
        found = folders.recordings_among(entries, folders.ARRAYS)
        found += [entry for entry in entries if _suffix(entry) == ".zip" and entry.is_file()]
    if not found and not depth:
        raise InputError(
            f"{path} holds no bag, flight log or table of a gyro: name the recording's file"
        )
    return found


def _suffix(path: Path) -> str:
    return unpacked_name(path).suffix.lower()


def _refuse_options(options: ReadOptions, kind: str, tables: bool) -> None:
    for name, value in vars(options).items():
        is_foreign = _TABLE_OPTIONS.fullmatch(name) if tables else name.endswith("_topic")
        if is_foreign and value and value != "none":
            raise InputError(f"--{name.replace('_', '-')} does not apply to a {kind}: leave it out")
