"""The executable that stands in for that of imu_filter_madgwick."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .running import deferred, run


def main(args: Sequence[str] | None = None) -> int:
    return run(deferred("drop_in.madgwick", "make_node"), args)


if __name__ == "__main__":
    sys.exit(main())
