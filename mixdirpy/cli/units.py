"""The flags for answers in the data's units, and for covariates."""

import argparse
from typing import Any

import pandas as pd

from mixdirpy._utils.names import listing
from mixdirpy.cli import options
from mixdirpy.cli.books import number, parse_pairs
from mixdirpy.errors import InputError
from mixdirpy.models.exceedances import positions
from mixdirpy.preprocessing.chain import Prepared
from mixdirpy.preprocessing.events.seasons import MONTH_NAMES
from mixdirpy.preprocessing.order import row_times
from mixdirpy.reporting.unit_tables import UnitAnswers
from mixdirpy.resampling.stability import Stability
from mixdirpy.results.result import Result
from mixdirpy.results.units.thresholds import check_side, filtered_error

SEASONS = ("winter", "spring", "summer", "autumn")
# Covariates that the dates give, unless a column has the name. Winter is December to February.
FROM_DATES = {
    "year": lambda times: times.year,
    "month": lambda times: [MONTH_NAMES[month - 1] for month in times.month],
    "season": lambda times: [SEASONS[month % 12 // 3] for month in times.month],
}


def add_options(parser: argparse.ArgumentParser, with_covariates: bool) -> None:
    add = parser.add_argument_group("answers in the data's units").add_argument
    names = options.listed(str.strip)
    periods = options.listed(options.positive)
    add("--years", type=periods, metavar="T,T", help="give the return levels for these periods")
    add("--above", action="append", metavar="A=X,B=X", help="how often these thresholds are passed")
    add("--below", action="append", metavar="A=X,B=X", help="the same, with --tail lower")
    rows = options.at_least(1)
    add("--within", type=rows, metavar="ROWS", help="each within so many rows (default: the lags)")
    add("--duration", type=rows, metavar="ROWS", help="the event must hold on so many rows running")
    add("--given", metavar="A=X,B=X", help="for --above: thresholds that are known to be passed")
    add("--design", type=names, metavar="A,B", help="their likeliest event for each of --years")
    add("--how", type=_how, metavar="N", help="how many must be passed: all (default), any or N")
    add("--coordinates", metavar="FILE", help="the stations' lon and lat, for maps in --report")
    if with_covariates:
        add("--covariates", type=names, metavar="C,C", help="year, month, season, or columns")
        add("--at", metavar="C=X,C=X", help="answer for these values of the covariates")
    parser.set_defaults(covariates=None, at=None)


def _how(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def check_flags(args: argparse.Namespace) -> None:
    thresholds = args.above or args.below
    options.require(args, "--given --duration", thresholds, "--above or --below")
    options.require(args, "--how --within", thresholds or args.design, "--above or --design")
    check_side(options.is_of_low_values(args), args.above, args.below)
    options.require(args, "--coordinates", args.report, "--report")
    options.require(args, "--at", args.covariates, "--covariates")
    options.require(args, "--at", args.stability is None, "no --stability, which is of all rows")


def check_units(args: argparse.Namespace, prepared: Prepared) -> None:
    """Refuse, before the fit, a question about the filter's residuals or an unknown variable."""
    labels = tuple(prepared.data.columns)
    if prepared.garch is not None and (args.years or args.above or args.below or args.design):
        raise filtered_error(labels[0])
    thresholds = {"--above": args.above, "--below": args.below, "--given": [args.given]}
    for flag, texts in thresholds.items():
        for text in filter(None, texts or ()):
            positions(flag, list(parse_pairs(flag, text)), labels)
    if args.design:
        positions("--design", args.design, labels)


def covariates_of(names: list[str], columns: pd.DataFrame, rows: pd.Index) -> pd.DataFrame:
    """Return the covariates of the rows, from the table's own `columns` or else from the dates."""
    times = row_times(rows)
    covariates: dict[str, Any] = {}
    for name in names:
        if name in columns:
            own = columns[name]
            covariates[name] = (own if own.index.equals(rows) else own.reindex(rows)).to_numpy()
        elif name not in FROM_DATES:
            raise InputError(
                f"--covariates takes columns or {listing(list(FROM_DATES))}, got {name!r}"
            )
        elif times is None:
            raise InputError(f"--covariates {name} needs dates, and the table has none")
        else:
            covariates[name] = FROM_DATES[name](times)
    return pd.DataFrame(covariates, rows)


def at_conditions(result: Result, text: str | None) -> Result:
    if text is None:
        return result
    pairs = parse_pairs("--at", text, numbers=False)
    return result.at({name: number(value) for name, value in pairs.items()})


def answers(args: argparse.Namespace, result: Result, stability: Stability | None) -> UnitAnswers:
    side = "--below" if args.below else "--above"
    thresholds = [parse_pairs(side, one) for one in args.below or args.above or ()]
    given = None if args.given is None else parse_pairs("--given", args.given)
    asked = args.years or (), thresholds, args.design or (), args.how or "all", given
    return UnitAnswers(result, stability, args.per_year, *asked, args.within, args.duration)
