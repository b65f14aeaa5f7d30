"""From the FILE of a command to data in which large values are the extreme ones."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mixdirpy.cli.messages import held_warnings, say
from mixdirpy.cli.wording import in_flags
from mixdirpy.datasets import load_markets
from mixdirpy.errors import InputError
from mixdirpy.finance.chain import Prepared, add_finance_options, finance_keywords, prepare
from mixdirpy.reading.options import add_reading_options, reading_keywords
from mixdirpy.reading.tables import read_table

EXAMPLE = "daily prices of the S&P 500, the NASDAQ and oil, 1999 to 2018"


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="one column a variable: CSV, TSV, xlsx, Parquet, rds, rda, or a zip of one",
    )
    parser.add_argument("--example", action="store_true", help=f"in place of FILE: {EXAMPLE}")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    add_finance_options(parser)
    add_reading_options(parser)
    parser.set_defaults(input=None)  # the example's default differs


def source_name(args: argparse.Namespace) -> str:
    return EXAMPLE if args.example else Path(args.file).name


def data_settings(args: argparse.Namespace) -> dict[str, Any]:
    """How the data were read and prepared, for a saved result to record."""
    return {"source": source_name(args), **reading_keywords(args), **_preparation(args)}


def load_data(args: argparse.Namespace) -> Prepared:
    """Read and prepare, and say on standard error what was done."""
    if args.file is None and not args.example:
        raise InputError("give a FILE, or --example to try the built-in prices")
    with held_warnings() as warned:
        table = _example(args) if args.example else read_table(args.file, **reading_keywords(args))
        prepared = prepare(table, **_preparation(args))
    notes = prepared.notes
    for note in notes:
        say("warning" if any(note in message for message in warned) else "note", note)
    others = [message for message in warned if not any(note in message for note in notes)]
    for message in others:
        say("warning", message)
    return replace(prepared, notes=tuple(map(in_flags, (*notes, *others))))


def _preparation(args: argparse.Namespace) -> dict[str, Any]:
    usual = "prices" if args.example else "values"
    return finance_keywords(args) | {"input": args.input or usual}


def _example(args: argparse.Namespace) -> pd.DataFrame:
    if args.file is not None:
        raise InputError(f"--example takes the place of FILE, but {args.file!r} is given too")
    if args.input == "returns":
        raise InputError("--example holds prices, so --input cannot be returns")
    reading = reading_keywords(args)
    table = load_markets()
    columns = reading.pop("columns", list(table))
    for name in reading:
        raise InputError(f"--{name.replace('_', '-')} describes a FILE, and --example reads none")
    for name in columns:
        if name not in table or columns.count(name) > 1:
            raise InputError(
                f"--columns must name each of {', '.join(table)} at most once, got {name!r}"
            )
    table = table[columns]
    table.attrs = {"notes": [f"The example holds {EXAMPLE}."]}
    return table
