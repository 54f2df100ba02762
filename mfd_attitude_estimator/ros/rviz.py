"""RViz is optional: rosdep does not install it, since most robots have no screen."""

from __future__ import annotations

import os

from ament_index_python.packages import get_packages_with_prefixes

from ..errors import InputError


def require() -> None:
    """For a launch file, before it starts any node."""
    if "rviz2" not in get_packages_with_prefixes():
        package = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-rviz2"
        raise InputError(f"rviz:=true needs RViz: run `sudo apt install {package}`")
