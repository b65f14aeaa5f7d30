"""``python -m mixdirpy``."""

import sys

from mixdirpy.cli import main

if __name__ == "__main__":
    sys.exit(main())
