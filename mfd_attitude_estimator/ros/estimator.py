"""The executable of the estimator node."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from .running import deferred, run


def main(args: Sequence[str] | None = None) -> int:
    return run(deferred("node", "EstimatorNode"), args)


if __name__ == "__main__":
    sys.exit(main())
