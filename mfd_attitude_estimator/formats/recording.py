"""What every reader gives."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..errors import InputError
from ..samples import Block, Finding


class Change(NamedTuple):
    """What the estimator is told before the first IMU sample from some time on."""

    settings: dict[str, Any]  # parameters, as in `Recording.settings`
    restart: Literal["", "flight", "imu"] = ""  # another flight begins, or another IMU takes over


@dataclass
class Recording:
    """An opened log. It holds no file open: each call of `blocks()` streams it from the start.

    Every block has IMU samples. Stamps, order and missing values are as they were recorded.
    """

    path: Path
    files: list[Path]  # all that is read, so that no output replaces one
    blocks: Callable[[], Iterator[Block]] = field(default=lambda: iter(()))
    samples_hint: int = 0  # about how many IMU samples there are
    notes: list[str] = field(default_factory=list)  # what was understood, a line each
    # Faults of the file itself. One that only shows while it is read is added then.
    findings: list[Finding] = field(default_factory=list)
    reference_frame: str | None = None  # the world of `Block.reference`: enu, ned or nwu
    settings: dict[str, Any] = field(default_factory=dict)  # parameters that the log gives
    # By arrival time, or by stamp where there is none. Each is added before its block is read.
    changes: dict[float, Change] = field(default_factory=dict)
    velocity_is_enu: bool = False  # else `Source.WORLD_VELOCITY` is in the parameter world_frame
    frame_id: str = "imu"
    gyro_scale: float = 1.0  # by which a driver's wrong unit was mended; the node needs it too
    orientation_topic: str = ""  # where a bag has the device's own estimate
    scratch: object = None  # keeps unpacked files alive

    def tell(self, finding: Finding) -> None:
        if all(known.code != finding.code for known in self.findings):
            self.findings.append(finding)


def cut_off(path: Path) -> Finding:
    return Finding(
        "file_cut_off",
        "warning",
        f"{path.name} is cut off, as after a power loss, and was read as far as it is whole",
        "stop the recorder before the power goes",
    )


def corrupt(path: Path, detail: object) -> InputError:
    return InputError(f"{path} is corrupt ({str(detail)[:120]}): copy or record it again")


@contextmanager
def corrupt_unless_read(path: Path, kind: str) -> Iterator[None]:
    """Around a library that reads a file: each has its own errors for a damaged one."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or getattr(error, "errno", 0) == errno.ENOSPC:
            raise
        raise corrupt(path, f"not a readable {kind}: {error}") from error
