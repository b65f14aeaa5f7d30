"""The whole way from a table to data in which large values are the extreme ones."""

import argparse
from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_choice, check_flag, check_jobs
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.calendars import GAPS
from mixdirpy.preprocessing.flaws import NONPOSITIVE, STALE, Findings, mask_filled_returns
from mixdirpy.preprocessing.garch import MIN_ROWS, GarchResult, check_lags, garch_filter
from mixdirpy.preprocessing.losses import TAILS, UNITS, default_tail, losses_of
from mixdirpy.preprocessing.series import announce, as_series_frame
from mixdirpy.preprocessing.spikes import SPIKES
from mixdirpy.preprocessing.splits import SPLITS, Splits
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.screening.door import mark_checked

INPUTS = ("values", "returns", "prices", "levels")


@dataclass(frozen=True, eq=False)
class Prepared:
    """Data that are ready for `detect`, and how they were made. `prepare` returns it.

    Attributes
    ----------
    data : DataFrame of shape (n, d)
        Large values are the extreme ones. After a filter, these are its residuals.
        NaN is a missing value.
    unfiltered : DataFrame
        The same before the filter: the losses, the gains or the values.
    garch : GarchResult or None
        The filter, if there was one.
    notes : tuple of str
        What was done, step by step, beginning with the notes of `read_table`.
    flaws : DataFrame
        One row for each filled stretch, run of zeros, likely split or gap that was found, with
        its ``column``, ``kind``, ``first`` and ``last`` row, and a ``detail`` in words.

    Examples
    --------
    >>> md.prepare([[1.0, 5.0], [2.0, 3.0]], tail="lower").notes
    ('Changed the sign of the values, so that the lowest are the extreme ones.',)
    """

    data: pd.DataFrame
    unfiltered: pd.DataFrame
    garch: GarchResult | None
    notes: tuple[str, ...]
    flaws: pd.DataFrame = field(default_factory=lambda: Findings().to_frame())


def prepare(
    table: ArrayLike | pd.DataFrame,
    input: str = "values",
    *,
    tail: str | None = None,
    units: str | None = None,
    log: bool = False,
    filter: bool | None = None,
    ar: int = 0,
    gjr: bool = False,
    student: bool = False,
    stale: str = "drop",
    splits: Splits = "warn",
    nonpositive: str = "error",
    gaps: str = "auto",
    spikes: str = "warn",
    n_jobs: int = 1,
) -> Prepared:
    """Turn a table of values, returns or prices into data for `detect`.

    Returns and prices go through `to_losses` and `garch_filter`. Values stay as they are.

    Parameters
    ----------
    table : DataFrame or array of shape (n, d)
        One column a variable, oldest row first. NaN is a missing value. A column with too few
        values for the filter is left out with a warning, if two others remain.
    input : {"values", "returns", "prices", "levels"}
        What the table holds. Levels, such as yields and spreads, move by their differences.
    tail : {"lower", "upper"}, optional
        Which end is extreme. The default is the upper end of values, the rises of levels, and
        the lower end of returns and prices, that is, losses.
    units, log
        How returns are written; see `to_losses`.
    filter : bool, optional
        Whether to apply `garch_filter`. The default is yes for all but values.
    ar, gjr, student
        The model of the filter; see `garch_filter`.
    stale, splits, nonpositive, gaps, spikes
        What to do with filled stretches, likely splits, prices of 0 or less, days that some
        series lack, and prices that are far off for a few days; see `to_losses`.
    n_jobs : int
        Processes for the filter; see `garch_filter`.

    Returns
    -------
    Prepared

    Examples
    --------
    >>> prepared = md.prepare(md.datasets.load_markets(), "prices")
    >>> prepared.data.shape, prepared.garch.model
    ((5011, 3), 'GARCH(1,1) with a constant mean and normal errors')
    """
    check_choice("input", input, INPUTS)
    if tail is not None:
        check_choice("tail", tail, TAILS)
    filter = input != "values" if filter is None else check_flag("filter", filter)
    log = check_flag("log", log)
    ar = check_lags(ar)
    gjr = check_flag("gjr", gjr)
    student = check_flag("student", student)
    check_choice("stale", stale, STALE)
    n_jobs = check_jobs(n_jobs)
    if not filter and (ar or gjr or student):
        raise InputError(
            "ar, gjr and student describe the GARCH filter, which is off; leave them out, "
            "or set " + option("filter", True)
        )
    table = as_pandas(table)
    source = getattr(table, "attrs", {})
    found = Findings(list(source.get("notes", [])))
    notes = found.notes
    if input != "values" and isinstance(table, pd.DataFrame):
        refuse_one_instrument(table)
    frame = as_series_frame(table, notes)
    if input == "values":
        if units is not None or log:
            raise InputError("units and log describe returns; set " + option("input", "returns"))
        if not isinstance(splits, str) or (splits, nonpositive, gaps) != ("warn", "error", "auto"):
            raise InputError(
                "splits, nonpositive and gaps describe prices or returns; set "
                + option("input", "prices")
                + " or "
                + option("input", "returns")
            )
        if filter and stale == "drop":
            frame = mask_filled_returns(frame, found)
        if tail == "lower":
            frame = 0.0 - frame
            notes.append("Changed the sign of the values, so that the lowest are the extreme ones.")
    else:
        frame.attrs["percent"] = source.get("percent", [])
        tail = tail or default_tail(input)
        policies = stale, splits, nonpositive, gaps, spikes
        frame = losses_of(frame, input, found, units, log, tail, *policies)
    mark_checked(frame)
    if not filter:
        return Prepared(frame, frame, None, tuple(notes), found.to_frame())
    frame = _long_enough(frame, MIN_ROWS + ar, notes)
    garch = garch_filter(frame, ar=ar, gjr=gjr, student=student, stale="keep", n_jobs=n_jobs)
    notes += [f"Filtered each column by {garch.model}.", *garch.diagnostics()]
    residuals = mark_checked(cast(pd.DataFrame, garch.residuals))
    return Prepared(residuals, frame, garch, tuple(notes), found.to_frame())


def _long_enough(frame: pd.DataFrame, needed: int, notes: list[str]) -> pd.DataFrame:
    """One recent listing should not stop the analysis of a whole index."""
    short = (frame.count() < needed).to_numpy()
    if not short.any() or (~short).sum() < 2:
        return frame
    announce(
        f"Left out {listing(list(frame.columns[short]))}, with fewer than the {needed} "
        "values that the filter needs. To use all columns unfiltered, set "
        + option("filter", False)
        + ".",
        notes,
    )
    return frame.loc[:, ~short]


def add_finance_options(parser: argparse.ArgumentParser, portfolio: bool = False) -> None:
    """Add one flag for each keyword of `prepare`, but `n_jobs`, to a parser.

    With `portfolio`, the flags have the choices and defaults of `portfolio_risk`.

    Examples
    --------
    >>> import argparse
    >>> parser = argparse.ArgumentParser()
    >>> add_finance_options(parser)
    >>> parser.parse_args(["--input", "prices"]).input
    'prices'
    """
    add = parser.add_argument_group("returns and prices").add_argument
    if portfolio:
        add("--input", choices=INPUTS[1:], default="prices", help="(default: prices)")
    else:
        add(
            "--input",
            choices=INPUTS,
            default="values",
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
        "--stale",
        choices=STALE,
        default="drop",
        help="filled stretches and halts, in which a series does not move (default: drop)",
    )
    add(
        "--splits",
        type=lambda text: text if text in SPLITS else [name.strip() for name in text.split(",")],
        default="warn",
        metavar="{warn,adjust,keep}",
        help="jumps that look like unadjusted splits; or the columns to adjust, as A,B "
        "(default: warn)",
    )
    add(
        "--spikes",
        choices=SPIKES,
        default="warn",
        help="prices that are many times too high or low for a few rows (default: warn)",
    )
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
    """Return the keywords for `prepare` from a parsed command line.

    Examples
    --------
    >>> import argparse
    >>> parser = argparse.ArgumentParser()
    >>> add_finance_options(parser)
    >>> keywords = finance_keywords(parser.parse_args(["--input", "returns", "--no-filter"]))
    >>> keywords["input"], keywords["filter"]
    ('returns', False)
    """
    keywords = ["input", "tail", "units", "log", "filter", "ar", "gjr", "student"]
    keywords += ["stale", "splits", "nonpositive", "gaps", "spikes"]
    return {name: getattr(args, name) for name in keywords if name in args}
