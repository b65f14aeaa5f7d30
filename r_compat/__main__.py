"""``python -m mixdirpy.r_compat`` prints the path of mixdirpy.R, whose functions call it back."""

import sys
from pathlib import Path

from mixdirpy.r_compat.exchange.rscript import r_source, serve

if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(r_source())
    elif len(sys.argv) == 3 and sys.argv[1] == "--serve":
        serve(Path(sys.argv[2]))
    else:
        print(
            "usage: python -m mixdirpy.r_compat  (prints the file to source in R)", file=sys.stderr
        )
        sys.exit(2)
