"""The compiler glue: runs plain Python functions of this package through numba.

`compiled(function)` compiles a function and all of ours that it calls. Their source stays ordinary
Python, within what numba accepts: floats, tuples, loops, `math`, and arrays that are passed in
(nothing is allocated). State lives in slotted dataclasses of numbers, tuples of floats, float
arrays and other such dataclasses. For a compiled call each is packed into one flat record, which
needs no reference counting, and is unpacked again afterwards.

numba is imported only here, and only when something is compiled.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import logging
import os
import struct
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from .maths import dense
from .maths.vectors import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PACKAGE = __name__.partition(".")[0]
# Fused and reordered arithmetic, but NaN and infinity keep their meaning: input checks need them.
_OPTIONS = {"fastmath": {"contract", "nsz", "arcp"}, "error_model": "numpy", "_nrt": False}
_FORMATS = {float: "d", int: "q", bool: "?7x"}
_log = logging.getLogger(_PACKAGE)
_registered: set[Any] = set()
_inlined: set[Any] = set()


def inline(function: _Function) -> _Function:
    """Mark a function of the hot path, to be merged into its callers when compiled."""
    _inlined.add(function)
    return function


def available() -> bool:
    return importlib.util.find_spec("numba") is not None


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether this version of the function has been compiled before, on this machine."""
    return any(_cache_folder(function).rglob("*.nbc"))


@functools.cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    import numba
    from numba.extending import overload, register_jitable

    for callee in _reachable(function)[0]:
        if callee not in _registered:
            _registered.add(callee)
            options = {**_OPTIONS, "forceinline": callee in _inlined, "no_cfunc_wrapper": True}
            if loops := _LOOPS.get(callee):
                overload(callee, jit_options=options, strict=False)(functools.wraps(loops)(lambda *_, f=loops: f))
            else:
                register_jitable(**options)(callee)
    if not is_cached(function):
        _log.warning("Compiling for this machine, once. This can take a minute.")
    # numba's own cache only notices changes to the entry's file, so the folder is named by all.
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(_cache_folder(function))
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)  # type: ignore[call-overload]
    finally:
        config.CACHE_DIR = usual


def compiled(function: _Function) -> _Function:
    """The same function, compiled. Dataclasses among its arguments are updated in place."""
    dispatcher = _dispatcher(function)

    def call(*args: Any) -> Any:
        packed = [_pack(arg) if dataclasses.is_dataclass(arg) else arg for arg in args]
        result = dispatcher(*packed)
        for arg, record in zip(args, packed, strict=True):
            if record is not arg:
                _unpack(arg, record, 0)
        return result

    return cast(_Function, call)


# What is compiled, and where it is kept


def _globals_of(function: FunctionType) -> Iterator[Any]:
    names = function.__code__.co_names
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE):
            yield from (vars(value)[name] for name in names if name in vars(value))
        else:
            yield value


@functools.cache
def _reachable(entry: Any) -> tuple[list[FunctionType], str]:
    """Our functions that `entry` may call, and a digest of their source and their constants."""
    found, digest = [entry], hashlib.sha256(f"{sys.version}{np.__version__}".encode())
    for function in found:
        for value in _globals_of(function):
            if isinstance(value, FunctionType):
                if value.__module__.startswith(_PACKAGE) and value not in found:
                    found.append(value)
            elif isinstance(value, int | float | tuple):
                digest.update(repr(value).encode())
    for name in sorted({__file__, *map(inspect.getfile, found)}):
        digest.update(Path(name).read_bytes())
    return found, digest.hexdigest()[:16]


@functools.cache
def _cache_folder(function: Callable[..., Any]) -> Path:
    """A private, writable folder, wherever the package itself is installed."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    shared = Path(tempfile.gettempdir(), f"{_PACKAGE}-{os.getuid()}")
    for root in (Path(chosen or home, _PACKAGE), shared):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid() and os.access(root, os.W_OK):
                return root / f"{function.__name__}-{_reachable(function)[1]}"
        except OSError:
            continue
    return Path(tempfile.mkdtemp(prefix=_PACKAGE))


# Dataclasses as records


def _fields(state: Any) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(state):
        value = getattr(state, field.name)
        yield field.name, float(value) if field.type == "float" else value


def _to_bytes(value: Any) -> bytes:
    if dataclasses.is_dataclass(value):
        return b"".join(_to_bytes(member) for _, member in _fields(value))
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, tuple):
        return struct.pack(f"{len(value)}d", *value)
    return struct.pack(_FORMATS[type(value)], value)


_carriers: dict[type, type[bytearray]] = {}


def _pack(state: Any) -> bytearray:
    from numba.extending import typeof_impl

    if type(state) not in _carriers:  # numba tells buffers apart by their class
        record_type = _type_of(state)
        _carriers[type(state)] = type("_Packed", (bytearray,), {"data": property(memoryview)})
        typeof_impl.register(_carriers[type(state)])(lambda *_: record_type)
    return _carriers[type(state)](_to_bytes(state))


def _unpack(state: Any, record: bytearray, offset: int) -> int:
    for name, value in _fields(state):
        if dataclasses.is_dataclass(value):
            offset = _unpack(value, record, offset)
        elif isinstance(value, np.ndarray):
            value.flat = np.frombuffer(record, float, value.size, offset)
            offset += value.nbytes
        elif isinstance(value, tuple):
            setattr(state, name, struct.unpack_from(f"{len(value)}d", record, offset))
            offset += 8 * len(value)
        else:
            setattr(state, name, struct.unpack_from(_FORMATS[type(value)], record, offset)[0])
            offset += 8
    return offset


_record_types: dict[type, Any] = {}


def _type_of(value: Any) -> Any:
    from numba import types

    if isinstance(value, np.ndarray):
        return types.NestedArray(types.float64, value.shape)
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
    register_model(record)(models.RecordModel)  # type: ignore[attr-defined]
    return record


# numpy's products, as loops: at this size BLAS and its temporaries cost more than the arithmetic


def _product(a: Array, b: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
        for k in range(b.shape[0]):
            weight = a[i, k]
            if weight != 0.0:
                for j in range(out.shape[1]):
                    out[i, j] += weight * b[k, j]


_LOOPS: dict[Any, Any] = {dense.product: _product}
