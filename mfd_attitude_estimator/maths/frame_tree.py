"""Fixed rotations between named frames, as /tf_static gives them."""

from __future__ import annotations

from . import so3
from .so3 import IDENTITY, Quat


class FrameTree:
    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Quat]] = {}  # child: its parent, and parent from child

    def __len__(self) -> int:
        return len(self._links)

    def add(self, parent: str, child: str, parent_from_child: Quat) -> None:
        self._links[child.lstrip("/")] = (parent.lstrip("/"), parent_from_child)

    def rotation(self, target: str, source: str) -> Quat | None:
        """Target from source, or None if nothing links them."""
        target_root, root_from_target = self._to_root(target)
        source_root, root_from_source = self._to_root(source)
        if target_root != source_root or not target_root:
            return None
        return so3.multiply(so3.inverse(root_from_target), root_from_source)

    def _to_root(self, frame: str) -> tuple[str, Quat]:
        frame, rotation, passed = frame.lstrip("/"), IDENTITY, set()
        while frame in self._links and frame not in passed:  # a faulty tree may have a loop
            passed.add(frame)
            frame, link = self._links[frame]
            rotation = so3.multiply(link, rotation)
        return frame, rotation
