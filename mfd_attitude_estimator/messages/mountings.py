"""Follows the frames that messages name, and what /tf_static says of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..maths.vectors import Vec3
from .placement import Placement

_MOST_FRAMES = 64  # of sun sensors and trackers


class Mountings:
    def __init__(self, placement: Placement, log: Callable[[str], None]) -> None:
        self.placement = placement
        self.frames: dict[str, str] = {}  # of imu, mag and antenna, as their messages say
        self._log = log
        self._by_frame: dict[str, Vec3 | None] = {}
        self._told: set[str] = set()

    def settings(self) -> dict[str, Any]:
        """The parameters that TF gives. Call it after each change of the frames or the tree."""
        self.placement.imu_frame = self.frames.get("imu", "")
        self._by_frame.clear()
        learnt = self.placement.settings(self.frames) if self.placement.tree else {}
        for name, value in learnt.items():
            if getattr(self.placement.given, name) is None:
                self._tell(name, value)
        return learnt

    def of_frame(self, frame: str) -> Vec3 | None:
        """The mounting of a sensor that there may be several of. None if it is unknown."""
        if frame not in self._by_frame:
            if len(self._by_frame) >= _MOST_FRAMES:
                self._by_frame.clear()
            self._by_frame[frame] = self.placement.mounting_rpy_rad(frame)
            if len(self._told) < _MOST_FRAMES:
                self._tell(f"the mounting of {frame}", self._by_frame[frame])
        return self._by_frame[frame]

    def are_turned_apart(self, frame: str, other: str) -> bool:
        rotation = self.placement.tree.rotation(frame, other)
        return rotation is not None and abs(rotation[3]) < 1.0 - 1e-6

    def _tell(self, what: str, value: Vec3 | None) -> None:
        if value and any(value) and what not in self._told:
            self._told.add(what)
            self._log(f"{what} is [{', '.join(f'{x:.4f}' for x in value)}], from /tf_static")
