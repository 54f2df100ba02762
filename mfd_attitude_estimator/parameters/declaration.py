"""How a setting is declared and checked. Descriptors, options and docs all derive from this."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..errors import InputError


@dataclass(frozen=True)
class Declaration:
    kind: type  # bool, int, float, str, or tuple for a list of floats
    default: Any  # None: not set
    description: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    length: int = 0  # of a list
    live: bool = False  # may change while the estimator runs

    @property
    def allowed(self) -> str:
        """What is accepted, in words."""
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return "one of " + ", ".join(self.choices) if self.choices else "text"
        what = {tuple: f"a list of {self.length} numbers", int: "a whole number"}
        span = f" from {self.low:g} to {self.high:g}" if math.isfinite(self.high) else ""
        return f"{what.get(self.kind, 'a number')}{span} {self.unit}".rstrip()

    def checked(self, name: str, value: Any) -> Any:
        """The value in its declared type, or a refusal in one line."""
        if value is None and self.default is None:
            return None
        plain = value.tolist() if hasattr(value, "tolist") else value
        if self.kind is tuple and isinstance(plain, list | tuple):
            flat = [x for row in plain for x in (row if isinstance(row, list | tuple) else [row])]
            if len(flat) == self.length and all(map(self._in_range, flat)):
                return tuple(map(float, flat))
        elif self.kind in (int, float):
            if self._in_range(plain) and (self.kind is float or plain == int(plain)):
                return self.kind(plain)
        elif isinstance(plain, self.kind) and (not self.choices or plain in self.choices):
            return plain
        shown = " ".join(repr(plain).split())[:80]
        raise InputError(f"parameter {name} is {shown}: give {self.allowed}")

    def _in_range(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        return bool(max(self.low, -1e300) <= value <= min(self.high, 1e300))  # type: ignore[operator]


def setting(default: Any, description: str, *, kind: type | None = None, **details: Any) -> Any:
    """A dataclass field that carries its `Declaration`."""
    if isinstance(default, tuple):
        details["length"] = len(default)
    kind = kind or (tuple if "length" in details else type(default))
    declaration = Declaration(kind, default, description, **details)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def declarations(settings: Any) -> Iterator[tuple[str, Declaration]]:
    """The name and declaration of each setting of a class or an instance, in order."""
    return ((f.name, f.metadata["declaration"]) for f in dataclasses.fields(settings))


def check(settings: Any) -> None:
    """Refuse a bad value in a frozen dataclass of settings, and give the others their types."""
    for name, declaration in declarations(settings):
        object.__setattr__(settings, name, declaration.checked(name, getattr(settings, name)))
