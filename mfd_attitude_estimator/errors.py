"""The one exception that users are meant to see."""

from __future__ import annotations

import importlib
import shlex
import sys
from types import ModuleType

from .libraries import use_private_environment


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""


def install_advice(package: str) -> str:
    """A plain `pip install` is refused on Jazzy, and on Humble its numpy breaks every node."""
    return f"run `{shlex.quote(sys.executable)} -m {__package__}.install {package}`"


def require(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import a library that only some jobs need, or say how to get it."""
    use_private_environment()
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}: {install_advice(package)}") from error
