"""``python -m mixdirpy.r_compat`` prints where the R code is, and that code calls it back."""

import argparse
from pathlib import Path

from mixdirpy.r_compat.exchange.worker import r_package, r_source, work

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m mixdirpy.r_compat", description="Print the path of a file to source in R."
    )
    parser.add_argument(
        "--package", action="store_true", help="print the folder of the R package instead"
    )
    parser.add_argument("--work", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.work:
        work(Path(args.work[0]), int(args.work[1]))
    print(r_package() if args.package else r_source())
