"""Turn prices or returns into negative log-returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_array, check_choice, check_flag
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.calendars import GAPS, align_returns, returns_of_prices
from mixdirpy.preprocessing.flaws import (
    NONPOSITIVE,
    STALE,
    mask_filled_prices,
    mask_filled_returns,
    mask_nonpositive,
)
from mixdirpy.preprocessing.jumps import LONGEST_HOLIDAY, Quotes
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.return_units import UNITS, log_returns, percent_sizes
from mixdirpy.preprocessing.rows import DUPLICATES
from mixdirpy.preprocessing.series import Table, as_series_frame, like, with_record
from mixdirpy.preprocessing.spacing import SPACINGS, evenly_spaced
from mixdirpy.preprocessing.spikes import SPIKES, without_spikes
from mixdirpy.preprocessing.splits import Splits, without_splits
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.checks import Choices

TAILS = ("lower", "upper")


@dataclass(frozen=True)
class Policies:
    """How returns are written, and what is done about each kind of flaw; see `to_losses`."""

    units: str | None = None
    log: bool = False
    stale: str = "drop"
    splits: Splits = "auto"
    nonpositive: str = "error"
    gaps: str = "auto"
    spikes: str = "auto"
    spacing: str = "auto"

    def __post_init__(self) -> None:
        if self.units is not None:
            check_choice("units", self.units, UNITS)
        check_flag("log", self.log)
        check_choice("stale", self.stale, STALE)
        check_choice("nonpositive", self.nonpositive, NONPOSITIVE)
        check_choice("gaps", self.gaps, GAPS)
        check_choice("spikes", self.spikes, SPIKES)
        check_choice("spacing", self.spacing, SPACINGS)


class MendedMoves(NamedTuple):
    """The log-returns of each series, or the differences of levels, and any mended prices."""

    rises: pd.DataFrame
    prices: pd.DataFrame | None = None


def checked_choices(
    table: object,
    na_values: Any = (),
    keep_codes: bool = False,
    duplicates: str = "error",
    keep_twins: bool = False,
    keep_walks: bool = False,
) -> Choices:
    """Check the keywords that settle the doubts about a table's values."""
    return Choices.of(
        table,
        na_values=check_array("na_values", na_values).ravel().tolist(),
        keep_codes=check_flag("keep_codes", keep_codes),
        duplicates=check_choice("duplicates", duplicates, DUPLICATES),
        keep_twins=check_flag("keep_twins", keep_twins),
        keep_walks=keep_walks,
    )


def to_losses(
    data: ArrayLike | pd.DataFrame,
    input: str,
    *,
    units: str | None = None,
    log: bool = False,
    tail: str | None = None,
    stale: str = "drop",
    splits: Splits = "auto",
    nonpositive: str = "error",
    gaps: str = "auto",
    spikes: str = "auto",
    spacing: str = "auto",
    na_values: float | ArrayLike = (),
    keep_codes: bool = False,
    duplicates: str = "error",
) -> Table:
    """Turn prices or returns into negative log-returns, so that a large loss is a large value.

    Parameters
    ----------
    data : DataFrame, Series or array of shape (n, d) or (n,)
        One column a series, oldest row first. Rows with dates are sorted if they are not.
        NaN is a missing value, and so is a price of 0 before the first or after the last price.
    input : {"prices", "returns", "levels"}
        What `data` holds. Levels, such as yields and spreads, give their differences. Prices and
        levels lose their first row.
    units : {"percent", "fraction"}, optional
        Whether a return of 1.5% is written 1.5 or 0.015. By default the size of the returns
        decides; where it does not, the call fails and asks for this keyword.
    log : bool
        Whether the returns are log-returns already. By default they are simple returns.
    tail : {"lower", "upper"}, optional
        ``"lower"`` gives losses. ``"upper"`` gives gains: log-returns with their sign kept. The
        default is "lower", but "upper" for levels.
    stale : {"drop", "keep"}
        Whether a stretch in which a series does not move, as when it was filled in or trading
        was halted, becomes missing values.
    splits : {"auto", "adjust", "keep"} or list of column names
        What to do with a jump that is likelier an unadjusted split than a real move: refuse it,
        take the split out of the return, or keep it. A list adjusts those columns only.
    nonpositive : {"error", "drop"}
        Whether a price of 0 or less, or a return of -100% or less, is refused or is missing.
    gaps : {"auto", "skip", "merge", "span"}
        Where one series lacks a day that others have, its next return covers more time than
        theirs. ``"auto"`` keeps that return after a holiday of up to 10 rows, leaves it out after
        a longer halt, and merges the weekdays on which some series never trades. ``"skip"`` leaves
        all such returns out, ``"span"`` keeps all, and ``"merge"`` leaves the day out of all
        series, so that their returns cover the same time.
    spikes : {"auto", "adjust", "keep"}
        What to do with a price that is many times off for a while. ``"auto"`` mends a mistake of
        units, as when pence and pounds mix, and refuses any other. ``"adjust"`` takes out all.
    spacing : {"auto", "day", "week", "month", "keep"}
        A period gives one row for each, from its last price. ``"auto"`` does so where daily rows
        go on as hourly ones, and refuses any other change of spacing.
    na_values : float or list of float
        Further numbers that stand for a missing value.
    keep_codes : bool
        Whether numbers that look like codes for a missing value, such as 999.9, are real.
    duplicates : {"error", "first", "last", "keep"}
        What to do with rows of one date that differ. Mere copies are left out, but for "keep".

    Returns
    -------
    DataFrame, Series or array, as `data`
        Always as fractions. On a pandas object, ``attrs["notes"]`` says what was done, and
        ``attrs["repairs"]`` what was mended. For an array, each repair is a DataWarning.

    Raises
    ------
    InputError
        If the data have two readings. The message names the keyword that chooses one.

    Examples
    --------
    >>> md.to_losses([100.0, 90.0, 99.0], "prices").round(4)
    array([ 0.1054, -0.0953])
    >>> md.to_losses([-10.0, 10.0], "returns", units="percent").round(4)
    array([ 0.1054, -0.0953])
    """
    check_choice("input", input, ("prices", "returns", "levels"))
    policies = Policies(units, log, stale, splits, nonpositive, gaps, spikes, spacing)
    data = as_pandas(data)
    choices = checked_choices(data, na_values, keep_codes, duplicates)
    audit = Audit.of(data)
    frame = as_series_frame(data, choices, audit)
    losses = losses_of(frame, input, tail, policies, percent_sizes(data), audit)
    losses = with_record(losses, choices, audit)
    losses.attrs["notes"] = audit.notes
    return like(losses, data)


def losses_of(
    frame: pd.DataFrame,
    input: str,
    tail: str | None,
    policies: Policies,
    percent: pd.Series,
    audit: Audit,
) -> pd.DataFrame:
    """Return the moves of an admitted table, with the sign that makes `tail` the large values."""
    extremes = extremes_of(input, tail)
    rises = moves_of(frame, input, policies, percent, audit).rises
    audit.notes.append(conversion_note(input, extremes, len(rises)))
    return 0.0 - rises if extremes in ("losses", "falls") else rises


def extremes_of(input: str, tail: str | None) -> str:
    """Name the moves that count as extreme. For a yield they are rises, which cost a lender."""
    if tail is not None:
        check_choice("tail", tail, TAILS)
    if input == "levels":
        return "falls" if tail == "lower" else "rises"
    return "gains" if tail == "upper" else "losses"


def conversion_note(input: str, extremes: str, rows: int) -> str:
    """Say what a table was turned into."""
    measure = {"losses": "negative log-returns", "gains": "log-returns"}.get(
        extremes, "differences"
    )
    return f"Turned {input} into {rows} rows of {extremes} ({measure})."


def moves_of(
    frame: pd.DataFrame, input: str, policies: Policies, percent: pd.Series, audit: Audit
) -> MendedMoves:
    """Mend an admitted table, and take its moves. `percent` is as `percent_sizes` returns it."""
    if input == "returns":
        return MendedMoves(_mended_returns(frame, policies, percent, audit))
    if policies.units is not None or policies.log:
        raise InputError(f"units and log describe returns, but input is {input!r}")
    if input == "levels":
        return MendedMoves(_differences(frame, policies, audit))
    prices = mask_nonpositive(frame, policies.nonpositive, audit)
    prices = evenly_spaced(prices, policies.spacing, audit, sums=False)
    if len(prices) < 2:
        raise InputError(f"column {next(iter(prices))!r} has 1 price, and a return needs 2")
    if policies.stale == "drop":
        prices = mask_filled_prices(prices, audit)
    prices = _without_jumps(Quotes(prices, are_prices=True), policies, audit)
    return MendedMoves(returns_of_prices(prices, policies.gaps, audit), prices)


def _without_jumps(quotes: Quotes, policies: Policies, audit: Audit) -> pd.DataFrame:
    """Take out the spikes first, since each half of one looks like a split."""
    quotes = without_spikes(quotes, policies.spikes, audit)
    return without_splits(quotes, policies.splits, audit).frame


def _mended_returns(
    frame: pd.DataFrame, policies: Policies, percent: pd.Series, audit: Audit
) -> pd.DataFrame:
    returns = log_returns(frame, policies.units, policies.log, policies.nonpositive, percent, audit)
    returns = evenly_spaced(returns, policies.spacing, audit, sums=True)
    returns = _without_jumps(Quotes(returns, are_prices=False), policies, audit)
    # Filled zeros are no evidence of another calendar, so gaps are looked at first.
    returns = align_returns(returns, policies.gaps, audit)
    return mask_filled_returns(returns, audit) if policies.stale == "drop" else returns


def _differences(levels: pd.DataFrame, policies: Policies, audit: Audit) -> pd.DataFrame:
    levels = evenly_spaced(levels, policies.spacing, audit, sums=False)
    if row_times(levels.index) is not None:  # a holiday of all series is no gap
        levels = levels.dropna(how="any" if policies.gaps == "merge" else "all")
    if (rows := levels.notna().any(axis=1).sum()) < 2:
        raise InputError(f"the levels have {rows} rows with a value, and a difference needs 2")
    if policies.stale == "drop":
        levels = mask_filled_prices(levels, audit)
    # Near zero a level doubles and halves all the time, so only mistakes of units are looked for.
    positive = Quotes(levels.where(levels > 0), are_prices=True)
    mended = without_spikes(positive, policies.spikes, audit, units_only=True).frame
    levels = levels.mask(levels > 0, mended)
    before = levels
    if policies.gaps in ("auto", "span"):
        before = levels.ffill(limit=LONGEST_HOLIDAY if policies.gaps == "auto" else None)
    # Rounding makes equal steps exactly equal at any level.
    digits = 12 - int(np.log10(np.nanmax(np.abs(levels.to_numpy())) + 1e-300))
    return (levels - before.shift()).iloc[1:].round(min(digits, 300))
