"""``mixdirpy crosscheck``: compare mixdirpy with the R code that is installed."""

import argparse
from dataclasses import asdict
from typing import Any

from mixdirpy._utils.names import attributes
from mixdirpy.cli.data import add_reading_options, reading_keywords
from mixdirpy.cli.options import flag_adder, given
from mixdirpy.cli.terminal import print_json
from mixdirpy.errors import InputError
from mixdirpy.reading.tables import read_table

# These exit statuses come beside 2, which every command has for bad input.
FAILED = 1
NOT_COMPARED = 3

EPILOG = """\
packages: authors, tailDepFun, mev, graphicalExtremes, evd, mvtnorm, cluster, fGarch

exit status: 0 if some comparison ran and none failed, 1 if one failed, 2 for bad input,
and 3 if all were skipped or, with --no-skips, any was

examples:
  mixdirpy crosscheck
  mixdirpy crosscheck levels.csv --k 42 --packages tailDepFun,cluster --no-skips"""


def add_parser(commands: Any) -> None:
    """Register the command."""
    parser = commands.add_parser(
        "crosscheck",
        help="compare mixdirpy with R packages and the authors' code",
        description="Run every comparison with R that this computer allows. It needs R and rpy2.",
        epilog=EPILOG,
    )
    add = flag_adder(parser)
    add("file FILE", "the data (default: a built-in sample)", nargs="?")
    add("--k", "the number of extremes of each variable (default: chosen from n)", int)
    add("--packages A,B", "compare with these alone (default: all)")
    add(
        "--authors FOLDER",
        "a checkout of the authors' code, which will be run (default: MIXDIRPY_AUTHORS)",
    )
    add(
        "--authors-library FILE",
        "its compiled library (default: MIXDIRPY_AUTHORS_LIBRARY, or main.so in the checkout)",
    )
    add("--no-skips", "exit with status 3 if any comparison is skipped")
    add("--json", "print one JSON object in place of the table")
    add_reading_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print the comparisons, and return the exit status."""
    from mixdirpy.r_compat import crosscheck

    keywords = reading_keywords(args)
    if args.file is None and keywords:
        raise InputError(f"{args.flags[next(iter(keywords))]} needs a FILE to read")
    report = crosscheck(
        None if args.file is None else read_table(args.file, **keywords),
        args.k,
        packages=None if args.packages is None else args.packages.replace(",", " ").split(),
        **given(args, "authors", "authors_library"),
    )
    if args.json:
        checks = [asdict(check) for check in report.checks]
        print_json(attributes(report, "passed counts r_version") | {"checks": checks})
    else:
        print(report.summary())
    if report.counts["fail"]:
        return FAILED
    return NOT_COMPARED if not report.passed or (args.no_skips and report.counts["skipped"]) else 0
