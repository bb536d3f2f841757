"""``python -m bayesrel``."""

import sys

from bayesrel.cli import console

if __name__ == "__main__":
    sys.exit(console())
