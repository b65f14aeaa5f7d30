"""From the FILEs of a command to data in which large values are the extreme ones."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted
from mixdirpy.cli import events
from mixdirpy.cli.options import is_of_low_values
from mixdirpy.cli.preparation import add_finance_options, finance_keywords
from mixdirpy.cli.reading import add_reading_options, reading_keywords
from mixdirpy.cli.terminal import held_warnings, say
from mixdirpy.datasets import load_markets
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.chain import Prepared, prepare
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.tables import read_table

EXAMPLE = "daily prices of the S&P 500, the NASDAQ and oil, 1999 to 2018"


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="*",
        metavar="FILE",
        help="one column a variable: CSV, TSV, a spreadsheet, Parquet, NetCDF, rds or rda; or "
        "several files, a folder or a zip, which are joined by date",
    )
    parser.add_argument("--example", action="store_true", help=f"in place of FILE: {EXAMPLE}")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    add_finance_options(parser)
    events.add_options(parser)
    add_reading_options(parser)


def source_name(args: argparse.Namespace) -> str:
    if args.example:
        return EXAMPLE
    first, *others = (Path(file).absolute().name for file in args.file)
    return f"{first} and {counted(len(others), 'other file')}" if others else first


def data_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return how the data were read and prepared, for a saved result to record."""
    steps = _preparation(args) | events.settings(args)
    steps["input"] = steps["input"] or "values"
    return {"source": source_name(args), **reading_keywords(args), **steps}


def check_source(args: argparse.Namespace) -> None:
    if not args.file and not args.example:
        raise InputError("give a FILE, or --example to try the built-in prices")


def load_data(
    args: argparse.Namespace, aside: Sequence[str] = ()
) -> tuple[Prepared, pd.DataFrame, list[str]]:
    """Return the prepared data, the columns of `aside` that are kept out, and the warnings."""
    check_source(args)
    with held_warnings() as warned:
        table = read_source(args)
        covariates = table[[name for name in aside if name in table]]
        table = table.drop(columns=list(covariates))
        prepared = events.apply(args, prepare(table, **_preparation(args), n_jobs=args.jobs))
    notes = tuple(dict.fromkeys(map(spelt, (*prepared.notes, *warned))))
    return replace(prepared, notes=notes), covariates, warned


def say_steps(notes: Sequence[str], repairs: Sequence[str], warned: Sequence[str]) -> None:
    """Say each note, repair and warning once, on standard error."""
    kinds: dict[str, str] = {}
    for kind, messages in (("note", notes), ("warning", warned)):
        kinds |= dict.fromkeys(map(spelt, messages), kind)
    repaired = set(map(spelt, repairs))
    for message, kind in kinds.items():
        say("repaired" if message in repaired else kind, message)


def preparation_content(prepared: Prepared) -> dict[str, Any]:
    """Return what was found in the data and done to them, for ``--json``."""
    return {
        "notes": prepared.notes,
        "repairs": [spelt(repair) for repair in prepared.repairs],
        "flaws": prepared.flaws.to_dict("records"),
        "per_year": prepared.data.attrs.get("per_year"),
    }


def read_source(args: argparse.Namespace) -> pd.DataFrame:
    if args.example:
        return _read_example(args)
    source = args.file[0] if len(args.file) == 1 else args.file
    table = read_table(source, **reading_keywords(args))
    if args.columns is None:  # whoever names the high and the volume means them
        refuse_one_instrument(table)
    return table


def _preparation(args: argparse.Namespace) -> dict[str, Any]:
    usual = "prices" if args.example else None
    tail = None if is_of_low_values(args) else args.tail
    return finance_keywords(args) | {"input": args.input or usual, "tail": tail}


def _read_example(args: argparse.Namespace) -> pd.DataFrame:
    if args.file:
        raise InputError(f"--example takes the place of FILE, but {args.file[0]!r} is given too")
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
