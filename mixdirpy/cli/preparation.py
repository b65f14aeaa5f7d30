"""The flags for the keywords of `prepare`."""

import argparse
from typing import Any

from mixdirpy.preprocessing.calendars import GAPS
from mixdirpy.preprocessing.chain import INPUTS
from mixdirpy.preprocessing.flaws import NONPOSITIVE, STALE
from mixdirpy.preprocessing.losses import TAILS
from mixdirpy.preprocessing.return_units import UNITS
from mixdirpy.preprocessing.spacing import SPACINGS
from mixdirpy.preprocessing.spikes import SPIKES
from mixdirpy.preprocessing.splits import SPLITS


def add_finance_options(parser: argparse.ArgumentParser, portfolio: bool = False) -> None:
    """Add a flag for each keyword of `prepare` that `read_table` does not share.

    With `portfolio`, the flags have the choices and defaults of `portfolio_risk`.
    """
    add = parser.add_argument_group("returns and prices").add_argument
    if portfolio:
        add("--input", choices=INPUTS[1:], default="prices", help="(default: prices)")
    else:
        add(
            "--input",
            choices=INPUTS,
            help="what the file holds; returns and prices become GARCH-filtered losses, and "
            "levels, such as yields, filtered differences (default: values)",
        )
        add(
            "--tail",
            choices=TAILS,
            help="which end is extreme (default: upper for values and levels, else lower)",
        )
    add("--units", choices=UNITS, help="how returns are written (default: found from their size)")
    add("--log", action="store_true", help="the returns are log-returns already")
    add(
        "--filter",
        action=argparse.BooleanOptionalAction,
        help="apply the GARCH(1,1) filter (default: for returns and prices)",
    )
    add(
        "--ar", type=int, default=0, metavar="LAGS", help="autoregressive lags in the filter's mean"
    )
    action, usual = (
        (argparse.BooleanOptionalAction, " (default)") if portfolio else ("store_true", "")
    )
    add("--gjr", action=action, help=f"let losses and gains move the volatility differently{usual}")
    add("--student", action=action, help=f"fit the filter with Student errors{usual}")
    add(
        "--no-synchronise",
        dest="synchronise",
        action="store_false",
        help="do not look for markets that follow others by a day, as Tokyo follows New York",
    )
    add(
        "--stale",
        choices=STALE,
        default="drop",
        help="filled stretches and halts, in which a series does not move (default: drop)",
    )
    add(
        "--splits",
        type=lambda text: text if text in SPLITS else [name.strip() for name in text.split(",")],
        default="auto",
        metavar="{auto,adjust,keep}",
        help="jumps that look like unadjusted splits; or the columns to adjust, as A,B "
        "(default: auto, which refuses them)",
    )
    add(
        "--spikes",
        choices=SPIKES,
        default="auto",
        help="prices that are many times too high or low for a while (default: auto, which mends "
        "a mistake of units and refuses any other)",
    )
    add(
        "--spacing",
        choices=SPACINGS,
        default="auto",
        help="make one row of each day, week or month (default: auto, where rows change spacing)",
    )
    add("--keep-twins", action="store_true", help="columns that make the same moves are meant")
    add(
        "--nonpositive",
        choices=NONPOSITIVE,
        default="error",
        help="prices of 0 or less, and returns of -100%% or less (default: error)",
    )
    add(
        "--gaps",
        choices=GAPS,
        default="auto",
        help="where a series lacks a day: skip its next return, merge the day with the next in "
        "all series, or let the return span the gap (default: auto)",
    )


def finance_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `prepare` from a parsed command line."""
    keywords = ["input", "tail", "units", "log", "filter", "ar", "gjr", "student", "synchronise"]
    keywords += ["stale", "splits", "nonpositive", "gaps", "spikes", "spacing", "keep_twins"]
    given = {name: getattr(args, name) for name in keywords if name in args}
    # These flags belong to the reader, and hold for the later steps too.
    shared = {name: getattr(args, name, None) for name in ("keep_codes", "duplicates")}
    return given | {name: value for name, value in shared.items() if value}
