"""The flags for the keywords of `read_table`."""

import argparse
import csv
import inspect
from typing import Any

from mixdirpy.reading.options import CHOICES
from mixdirpy.reading.tables import read_table


def _names(text: str) -> list[str]:
    """Split ``A,B``. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([text], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword of `read_table` to a parser."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--columns", type=_names, metavar="A,B", help="the variables to use (default: all)")
    add("--table", metavar="N", help="number or title of the table or sheet to read")
    add(
        "--member", metavar="NAME", help="the files to read from a zip or a folder, such as '*.csv'"
    )
    add("--encoding", metavar="NAME", help="text encoding, such as cp1250")
    add("--separator", metavar="CHARACTER", help="field separator: a character, tab or space")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="decimal mark: . or ,")
    add("--header", type=int, metavar="LINE", help="line of the column names; 0 for none")
    add("--index", metavar="NAME", help="the column that dates the rows")
    add("--date-order", choices=CHOICES["date_order"], help="how to read a date such as 01/02/2024")
    add("--date-format", metavar="FORMAT", help="strptime format of the dates, such as %%Y.%%j")
    add("--by", metavar="NAME", help="the column of a long table that names each row's variable")
    add("--field", metavar="NAME", help="which quantity to use (default: Adj Close, or Close)")
    add(
        "--na-values",
        action="append",
        metavar="TEXT",
        help="a further cell content that means 'no value'; may be repeated",
    )
    add(
        "--keep-codes",
        action="store_true",
        default=None,
        help="read -99.99, -999 and -9999 as numbers, not as missing values",
    )
    add("--missing", choices=CHOICES["missing"], help="rows that lack a value (default: keep)")
    add(
        "--duplicates",
        choices=CHOICES["duplicates"],
        help="rows of one date with different values (default: error)",
    )


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `read_table` that were set on the command line."""
    keywords = list(inspect.signature(read_table).parameters)[1:]
    return {name: getattr(args, name) for name in keywords if getattr(args, name) is not None}
