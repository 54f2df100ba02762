"""The layout of a topic's messages, from the bag's own definitions or ROS's standard ones."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from typing import Any

from ...errors import InputError, require
from .storage import Topic

# For each type, its fields: a name, and rosbags' description (kind, detail).
Types = dict[str, list[tuple[str, Any]]]
BASE, NAME, ARRAY, SEQUENCE = 1, 2, 3, 4
TF = "tf2_msgs/msg/TFMessage"
MAX_DEPTH = 16
MAX_DEFINITION = 1 << 18


def type_name(topic: Topic) -> str:
    return topic.type if "/msg/" in topic.type else topic.type.replace("/", "/msg/", 1)


@functools.cache
def standard_store(encoding: str = "cdr") -> Any:
    typesys = require("rosbags.typesys", "a ROS bag")
    if encoding != "ros1":
        return typesys.get_typestore(typesys.Stores.LATEST)
    store = typesys.get_typestore(typesys.Stores.ROS1_NOETIC)
    if TF not in store.fielddefs:
        store.register(
            typesys.get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF)
        )
    return store


@functools.lru_cache(maxsize=64)
def _parsed(name: str, definition: str, encoding: str) -> Types:
    typesys = require("rosbags.typesys", "a ROS bag")
    found: dict[str, Any] = {}
    try:
        if not 0 < len(definition) < MAX_DEFINITION:
            pass
        elif re.search(r"^IDL: ", definition, re.M):
            for part in re.split(r"^=+\nIDL: .*\n", definition, flags=re.M)[1:]:
                found |= typesys.get_types_from_idl(part)
        else:
            found = typesys.get_types_from_msg(re.sub(r"(?m)^[ \t]*(#.*)?\n", "", definition), name)
    except (typesys.TypesysError, RecursionError):
        found = {}
    types = {key: fields for key, (_, fields) in found.items()}
    inner = {_element(desc)[1] for fields in types.values() for _, desc in fields}
    if not {name, *(key for key in inner if isinstance(key, str))} <= types.keys():
        standard = standard_store(encoding).fielddefs
        types = {key: fields for key, (_, fields) in standard.items()} | types
    return types


def _element(desc: Any) -> Any:
    return desc[1][0] if desc[0] in (ARRAY, SEQUENCE) else desc


def types_of(topic: Topic) -> Types:
    types = _parsed(type_name(topic), topic.definition, topic.encoding)
    if type_name(topic) not in types or topic.encoding not in ("cdr", "ros1"):
        raise InputError(
            f"the bag does not say how {topic.type} on {topic.name} is laid out: give its .msg"
            " files with --msg-path, or record with `-s mcap`, which stores them"
        )
    return types


def field_type(topic: Topic, path: str) -> Any:
    """The type of a dotted field, by name if it is a message. None if there is no such field."""
    types, found = types_of(topic), type_name(topic)
    for name in path.split("."):
        found = dict(types.get(found, ())).get(name, (0, None))[1]
    return found


def paths_to(topic: Topic, wanted: str) -> list[str]:
    """Where a topic's messages hold this type: "" for the whole, "imu." for a field."""
    if type_name(topic) == wanted:
        return [""]
    if not re.search(rf"\b{wanted.rpartition('/')[2]}\b", topic.definition):
        return []
    try:
        types = types_of(topic)
    except InputError:
        return []

    def search(name: str, path: str, depth: int) -> Iterator[str]:
        if name == wanted:
            yield path
        elif depth < 3:
            for field, (kind, detail) in types.get(name, ()):
                if kind == NAME:
                    yield from search(detail, f"{path}{field}.", depth + 1)

    return list(search(type_name(topic), "", 0))
