"""The data of a command: the flags that describe its FILEs, and the table that they lead to."""

import argparse
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import counted
from mixdirpy.cli.options import checked, flag_adder, given, is_of_low_values, names
from mixdirpy.cli.terminal import held_warnings
from mixdirpy.datasets import load_markets
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.chain import INPUTS, Prepared, prepare
from mixdirpy.preprocessing.events.declustering import MAX_WINDOW, decluster
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES, check_months, select_months
from mixdirpy.preprocessing.flaws import NONPOSITIVE, STALE
from mixdirpy.preprocessing.gaps import GAPS, SPACINGS
from mixdirpy.preprocessing.jumps import JUMP_POLICIES
from mixdirpy.preprocessing.losses import TAILS, UNITS
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.options import CHOICES
from mixdirpy.reading.screening.checks import Choices, record_choices
from mixdirpy.reading.tables import read_table

EXAMPLE = "daily prices of the S&P 500, the NASDAQ and oil, 1999 to 2018"
# Each season has three months, and winter starts in December.
SEASONS = ("winter", "spring", "summer", "autumn")


def add_source(parser: argparse.ArgumentParser) -> None:
    """Add the FILEs, and the example that can take their place."""
    add = flag_adder(parser)
    add(
        "file FILE",
        "one column a variable: CSV, TSV, a spreadsheet, Parquet, NetCDF, rds or rda; or "
        "several files, a folder or a zip, which are joined by date",
        nargs="*",
    )
    add("--example", f"in place of FILE: {EXAMPLE}")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `load_data` reads."""
    add_finance_options(parser)
    add = flag_adder(parser.add_argument_group("daily series of rivers and weather"))
    add(
        "--decluster DAYS",
        "fit events of this length in place of the days, which is seldom needed",
        checked(int, lambda days: 1 <= days <= MAX_WINDOW, f"1 to {MAX_WINDOW} days"),
    )
    months = checked(check_months, bool, "like 6,7,8 or 11-3 or jun-aug")
    add("--months M-M", "a season, such as 6-8, 11-3 or jun,jul", months)
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each keyword of `read_table` to a parser."""
    add = flag_adder(parser.add_argument_group("reading the file"))
    add(
        "--columns A,B",
        "the variables to use (default: all)",
        lambda text: [*filter(None, names(text))],
    )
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


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `read_table` that were set on the command line."""
    return given(args, *inspect.signature(read_table).parameters)


def add_finance_options(parser: argparse.ArgumentParser, portfolio: bool = False) -> None:
    """Add a flag for each keyword of `prepare` that `read_table` does not share.

    With `portfolio`, the flags have the choices and defaults of `portfolio_risk`.
    """
    add = flag_adder(parser.add_argument_group("returns and prices"))
    if portfolio:
        add("--input", "(default: prices)", INPUTS[1:], default="prices")
    else:
        add(
            "--input",
            "what the file holds; returns and prices become GARCH-filtered losses, and "
            "levels, such as yields, filtered differences (default: values)",
            INPUTS,
        )
        add(
            "--tail",
            "which end is extreme (default: upper for values and levels, else lower)",
            TAILS,
        )
    add("--units", "how returns are written (default: found from their size)", UNITS)
    add("--log", "the returns are log-returns already")
    on_or_off = argparse.BooleanOptionalAction
    add(
        "--filter",
        "apply the GARCH(1,1) filter (default: for returns and prices)",
        action=on_or_off,
    )
    add("--ar LAGS", "autoregressive lags in the filter's mean", int, default=0)
    action = on_or_off if portfolio else "store_true"
    usual = " (default)" if portfolio else ""
    add("--gjr", f"let losses and gains move the volatility differently{usual}", action=action)
    add("--student", f"fit the filter with Student errors{usual}", action=action)
    add(
        "--no-synchronise",
        "do not look for markets that follow others by a day, as Tokyo follows New York",
        dest="synchronise",
        action="store_false",
    )
    _add_flaw_options(add)


def _add_flaw_options(add: Callable[..., None]) -> None:
    """Add the flags that say what to do about each kind of flaw in prices."""
    add(
        "--stale",
        "filled stretches and halts, in which a series does not move (default: drop)",
        STALE,
        default="drop",
    )
    add(
        "--splits {auto,adjust,keep}",
        "jumps that look like unadjusted splits; or the columns to adjust, as A,B "
        "(default: auto, which refuses them)",
        lambda text: text if text in JUMP_POLICIES else names(text),
        default="auto",
    )
    add(
        "--spikes",
        "prices that are many times too high or low for a while (default: auto, which mends "
        "a mistake of units and refuses any other)",
        JUMP_POLICIES,
        default="auto",
    )
    add(
        "--spacing",
        "make one row of each day, week or month (default: auto, where rows change spacing)",
        SPACINGS,
        default="auto",
    )
    add("--keep-twins", "columns that make the same moves are meant")
    add(
        "--nonpositive",
        "prices of 0 or less, and returns of -100%% or less (default: error)",
        NONPOSITIVE,
        default="error",
    )
    add(
        "--gaps",
        "where a series lacks a day: skip its next return, merge the day with the next in "
        "all series, or let the return span the gap (default: auto)",
        GAPS,
        default="auto",
    )


def finance_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `prepare` from a parsed command line."""
    keywords = ["input", "tail", "units", "log", "filter", "ar", "gjr", "student", "synchronise"]
    keywords += ["stale", "splits", "nonpositive", "gaps", "spikes", "spacing", "keep_twins"]
    own = {name: getattr(args, name) for name in keywords if name in args}
    # These flags belong to the reader, and hold for the later steps too.
    return own | given(args, "keep_codes", "duplicates")


def source_name(args: argparse.Namespace) -> str:
    """Name the data for a title, without the folders of their files."""
    if args.example:
        return EXAMPLE
    first, *others = (Path(file).absolute().name for file in args.file)
    return f"{first} and {counted(len(others), 'other file')}" if others else first


def read_source(args: argparse.Namespace) -> pd.DataFrame:
    """Return the table of the FILEs, or that of the example."""
    reading = reading_keywords(args)
    if not args.file and not args.example:
        raise InputError("give a FILE, or --example to try the built-in prices")
    if not args.example:
        table = read_table(args.file[0] if len(args.file) == 1 else args.file, **reading)
        if args.columns is None:  # whoever names the high and the volume means them
            refuse_one_instrument(table)
        return table
    if args.file:
        raise InputError(f"--example takes the place of FILE, but {args.file[0]!r} is given too")
    if args.input == "returns":
        raise InputError("--example holds prices, so --input cannot be returns")
    table = load_markets()
    columns = reading.pop("columns", list(table))
    if reading:
        raise InputError(
            f"{args.flags[next(iter(reading))]} describes a FILE, and --example reads none"
        )
    for name in columns:
        if name not in table or columns.count(name) > 1:
            raise InputError(
                f"--columns must name each of {', '.join(table)} at most once, got {name!r}"
            )
    table = table[columns]
    table.attrs = {"notes": [f"The example holds {EXAMPLE}."]}
    return table


def load_data(
    args: argparse.Namespace, covariates: Sequence[str] = ()
) -> tuple[Prepared, pd.DataFrame, list[str]]:
    """Return the prepared data, the `covariates` of their rows, and the warnings."""
    with held_warnings() as warned:
        table = read_source(args)
        aside = table[[name for name in covariates if name in table]]
        prepared = prepare(
            table.drop(columns=list(aside)), **_preparation(args), n_jobs=args.n_jobs
        )
        data = prepared.data
        if args.months:
            data = select_months(data, args.months)
        if args.decluster:
            tail = "lower" if is_of_low_values(args) else "upper"
            data = decluster(data, args.decluster, tail=tail)
    # What the flags kept in the days is kept in their events too.
    kept = given(args, "keep_codes", "keep_twins")
    record_choices(data, Choices.of(data, **kept, keep_walks=bool(args.input)))
    notes = dict.fromkeys(map(spelt, [*prepared.notes, *data.attrs.get("notes", []), *warned]))
    columns = {name: _covariate(name, aside, data.index) for name in covariates}
    prepared = replace(prepared, data=data, notes=tuple(notes))
    return prepared, pd.DataFrame(columns, data.index), warned


def _preparation(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `prepare`. Plain values keep their sign, and the fit turns them."""
    keywords = finance_keywords(args)
    if args.example and not args.input:
        keywords["input"] = "prices"
    if is_of_low_values(args):
        keywords["tail"] = None
    return keywords


def _covariate(name: str, columns: pd.DataFrame, rows: pd.Index) -> Any:
    """Return a covariate of the rows, from the table's own `columns` or else from the dates."""
    if name in columns:
        return columns[name].reindex(rows).to_numpy()
    if name not in ("year", "month", "season"):
        raise InputError(f"--covariates takes columns or 'year', 'month', 'season', got {name!r}")
    times = row_times(rows)
    if times is None:
        raise InputError(f"--covariates {name} needs dates, and the table has none")
    if name == "month":
        return [MONTH_NAMES[month - 1] for month in times.month]
    if name == "season":
        return [SEASONS[month % 12 // 3] for month in times.month]
    return times.year


def data_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return how the data were read and prepared, for a saved result to record."""
    steps = _preparation(args) | given(args, "decluster", "months")
    steps["input"] = steps["input"] or "values"
    return {"source": source_name(args), **reading_keywords(args), **steps}


def preparation_content(prepared: Prepared) -> dict[str, Any]:
    """Return what was found in the data and done to them, for ``--json``."""
    return {
        "notes": prepared.notes,
        "repairs": prepared.repairs,
        "flaws": prepared.flaws,
        "per_year": prepared.data.attrs.get("per_year"),
    }
