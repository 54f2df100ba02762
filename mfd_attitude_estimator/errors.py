"""The one exception that users are meant to see."""

from __future__ import annotations

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import a library that only some jobs need, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}: run `pip install {package}`") from error
