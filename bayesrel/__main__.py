"""``python -m bayesrel``."""

import sys

from bayesrel.cli import main

if __name__ == "__main__":
    sys.exit(main())
