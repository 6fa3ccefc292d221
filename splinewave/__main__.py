"""``python -m splinewave`` is the ``splinewave`` command."""

import sys

from splinewave.cli import main

if __name__ == "__main__":
    sys.exit(main())
