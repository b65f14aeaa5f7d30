"""The flags for the keywords of `prepare`."""

import argparse
from typing import Any

from mixdirpy.cli.options import flag_adder, given, names
from mixdirpy.preprocessing.calendars import GAPS, SPACINGS
from mixdirpy.preprocessing.chain import INPUTS
from mixdirpy.preprocessing.flaws import NONPOSITIVE, STALE
from mixdirpy.preprocessing.jumps import JUMP_POLICIES
from mixdirpy.preprocessing.losses import TAILS, UNITS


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
