"""Where this package keeps pip's libraries when it runs on the system's Python, as under ROS.

They lie in a virtual environment that nothing else reads, so they cannot break another node.
"""

from __future__ import annotations

import os
import sys

_VERSION = "python{}.{}".format(*sys.version_info)


def private_environment() -> str | None:
    """None inside the user's own virtual environment, which holds the libraries itself."""
    if sys.prefix != sys.base_prefix:
        return None
    return os.path.expanduser(f"~/.local/share/{__package__}/{_VERSION}")


def use_private_environment() -> None:
    """Call this before importing an optional library, and never while a module is imported.

    It holds only what the system lacks or has too old, so it goes before the system's.
    """
    environment = private_environment()
    folder = f"{environment}/lib/{_VERSION}/site-packages"
    if environment and os.path.isdir(folder) and folder not in sys.path:
        packages = (k for k, path in enumerate(sys.path) if path.endswith("-packages"))
        sys.path.insert(next(packages, len(sys.path)), folder)
