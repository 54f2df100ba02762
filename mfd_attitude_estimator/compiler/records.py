"""Slotted dataclasses as flat records, which compiled code uses without reference counting."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

_FORMATS = {float: "d", int: "q", bool: "?7x"}


def _fields(state: Any) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(state):
        value = getattr(state, field.name)
        yield field.name, float(value) if field.type == "float" else value


def _to_bytes(value: Any) -> bytes:
    if dataclasses.is_dataclass(value):
        return b"".join(_to_bytes(member) for _, member in _fields(value))
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, tuple | list):
        return struct.pack(f"{len(value)}d", *value)
    return struct.pack(_FORMATS[type(value)], value)


_carriers: dict[type, type[bytearray]] = {}


def pack(state: Any) -> bytearray:
    from numba.extending import typeof_impl

    if type(state) not in _carriers:  # numba tells buffers apart by their class
        record_type = _type_of(state)
        _carriers[type(state)] = type("_Packed", (bytearray,), {"data": property(memoryview)})
        typeof_impl.register(_carriers[type(state)])(lambda *_: record_type)
    return _carriers[type(state)](_to_bytes(state))


def unpack(state: Any, record: bytearray, offset: int) -> int:
    for name, value in _fields(state):
        if dataclasses.is_dataclass(value):
            offset = unpack(value, record, offset)
        elif isinstance(value, np.ndarray):
            value.flat[:] = np.frombuffer(record, float, value.size, offset)
            offset += value.nbytes
        elif isinstance(value, list):
            value[:] = struct.unpack_from(f"{len(value)}d", record, offset)
            offset += 8 * len(value)
        elif isinstance(value, tuple):
            setattr(state, name, struct.unpack_from(f"{len(value)}d", record, offset))
            offset += 8 * len(value)
        else:
            setattr(state, name, struct.unpack_from(_FORMATS[type(value)], record, offset)[0])
            offset += 8
    return offset


_record_types: dict[type, Any] = {}


def _type_of(value: Any) -> Any:
    types: Any = importlib.import_module("numba.types")
    if isinstance(value, np.ndarray | list):
        return types.NestedArray(types.float64, np.shape(value))
    if isinstance(value, tuple):
        return types.UniTuple(types.float64, len(value))
    if not dataclasses.is_dataclass(value):
        return {float: types.float64, int: types.int64, bool: types.boolean}[type(value)]
    if type(value) not in _record_types:
        members, offset = [], 0
        for name, member in _fields(value):
            members.append((name, {"type": _type_of(member), "offset": offset}))
            offset += len(_to_bytes(member))
        _record_types[type(value)] = _record_class()(members, offset, True)
    return _record_types[type(value)]


@functools.cache
def _record_class() -> Any:
    """numba's record, freed from numpy's dtypes so that a field can be a tuple."""
    from numba import types
    from numba.extending import models, register_model

    def opaque(self: Any) -> Any:
        return np.dtype((np.void, self.size))

    record = type("_Record", (types.Record,), {"dtype": property(opaque), "__module__": __name__})
    globals()["_Record"] = record  # numba's cache pickles types by name
    register_model(record)(models.RecordModel)
    return record
