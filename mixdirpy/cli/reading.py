"""The flags for the keywords of `read_table`."""

import argparse
import csv
import inspect
from typing import Any

from mixdirpy.cli.options import flag_adder, given
from mixdirpy.reading.options import CHOICES
from mixdirpy.reading.tables import read_table


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword of `read_table` to a parser."""
    add = flag_adder(parser.add_argument_group("reading the file"))
    add("--columns A,B", "the variables to use (default: all)", _quoted_names)
    add("--table N", "number or title of the table or sheet to read")
    add("--member NAME", "the files to read from a zip or a folder, such as '*.csv'")
    add("--encoding NAME", "text encoding, such as cp1250")
    add("--separator CHARACTER", "field separator: a character, tab or space")
    add("--decimal MARK", "decimal mark: . or ,", CHOICES["decimal"])
    add("--header LINE", "line of the column names; 0 for none", int)
    add("--index NAME", "the column that dates the rows")
    add("--date-order", "how to read a date such as 01/02/2024", CHOICES["date_order"])
    add("--date-format FORMAT", "strptime format of the dates, such as %%Y.%%j")
    add("--by NAME", "the column of a long table that names each row's variable")
    add("--field NAME", "which quantity to use (default: Adj Close, or Close)")
    add(
        "--na-values TEXT",
        "a further cell content that means 'no value'; may be repeated",
        action="append",
    )
    add(
        "--keep-codes",
        "read -99.99, -999 and -9999 as numbers, not as missing values",
        default=None,
    )
    add("--missing", "rows that lack a value (default: keep)", CHOICES["missing"])
    add(
        "--duplicates",
        "rows of one date with different values (default: error)",
        CHOICES["duplicates"],
    )


def _quoted_names(text: str) -> list[str]:
    """Split ``A,B``. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([text], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `read_table` that were set on the command line."""
    return given(args, *inspect.signature(read_table).parameters)
