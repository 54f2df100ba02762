"""`python -m mfd_attitude_estimator` is the command `mfd-attitude`."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
