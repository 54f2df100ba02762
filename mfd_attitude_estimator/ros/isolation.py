"""A ROS graph that no robot hears."""

from __future__ import annotations

import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError

_DOMAINS = range(215, 233)  # valid on Linux, and seldom used


@contextmanager
def private_graph() -> Iterator[None]:
    """Nodes that start from here on keep to this machine, and to a domain of their own."""
    with socket.socket(socket.AF_UNIX) as claim, tempfile.TemporaryDirectory() as logs:
        for domain in _DOMAINS:
            try:
                claim.bind(f"\0mfd-demo-domain-{domain}")
                break
            except OSError:
                continue
        else:
            raise InputError(f"{len(_DOMAINS)} demos are running: wait for one to end")
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        os.environ.update(
            ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(domain), ROS_LOG_DIR=logs
        )
        yield
