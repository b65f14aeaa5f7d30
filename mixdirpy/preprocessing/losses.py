"""Turn prices or returns into negative log-returns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_choice, check_flag
from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.calendars import GAPS, align_returns, returns_of_prices
from mixdirpy.preprocessing.flaws import (
    NONPOSITIVE,
    STALE,
    Findings,
    mask_filled_prices,
    mask_filled_returns,
    mask_nonpositive,
    mask_total_losses,
)
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.series import Table, announce, as_series_frame, like, refuse
from mixdirpy.preprocessing.spikes import SPIKES, handle_spikes
from mixdirpy.preprocessing.splits import Splits, handle_splits
from mixdirpy.reading.frames import as_pandas

TAILS = ("lower", "upper")
UNITS = ("percent", "fraction")
# Daily to monthly returns have a typical size of 0.2% to 8%: above this number when they are in
# percent, and below it when they are fractions.
_TYPICAL_SIZE = 0.1
_ENOUGH_FOR_A_LOSS = 30


def to_losses(
    data: ArrayLike | pd.DataFrame,
    input: str,
    *,
    units: str | None = None,
    log: bool = False,
    tail: str | None = None,
    stale: str = "drop",
    splits: Splits = "warn",
    nonpositive: str = "error",
    gaps: str = "auto",
    spikes: str = "warn",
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
        decides, with a warning; where it does not, the call fails and asks for this keyword.
    log : bool
        Whether the returns are log-returns already. By default they are simple returns.
    tail : {"lower", "upper"}, optional
        ``"lower"`` gives losses. ``"upper"`` gives gains: log-returns with their sign kept. The
        default is "lower", but "upper" for levels.
    stale : {"drop", "keep"}
        Whether a stretch in which a series does not move, as when it was filled in or trading
        was halted, becomes missing values.
    splits : {"warn", "adjust", "keep"} or list of column names
        What to do with a jump that looks like an unadjusted split: warn of it, take it out of
        the return, or keep it quietly. A list adjusts those columns only.
    nonpositive : {"error", "drop"}
        Whether a price of 0 or less, or a return of -100% or less, is refused or is missing.
    gaps : {"auto", "skip", "merge", "span"}
        Where one series lacks a day that others have, its next return covers more time than
        theirs. ``"skip"`` leaves that return out, ``"merge"`` leaves the day out of all series so
        that their returns cover the same time, and ``"span"`` keeps it. ``"auto"`` merges the
        weekdays on which some series never trades, and a holiday that ends in a crash;
        elsewhere it skips for prices, and spans for returns.
    spikes : {"warn", "adjust", "keep"}
        What to do with a price that is many times off for a few rows, as when pence and pounds are
        mixed: warn of it, put it right, or keep it quietly.

    Returns
    -------
    DataFrame, Series or array, as `data`
        Always as fractions. On a pandas object, ``attrs["notes"]`` says what was done.

    Warns
    -----
    DataWarning
        Once for each kind of flaw, with the columns and the dates.

    Examples
    --------
    >>> md.to_losses([100.0, 90.0, 99.0], "prices").round(4)
    array([ 0.1054, -0.0953])
    >>> md.to_losses([-10.0, 10.0], "returns", units="percent").round(4)
    array([ 0.1054, -0.0953])
    """
    found = Findings()
    data = as_pandas(data)
    frame = as_series_frame(data, found.notes)
    frame.attrs["percent"] = getattr(data, "attrs", {}).get("percent", [])
    policies = stale, splits, nonpositive, gaps, spikes
    tail = default_tail(input) if tail is None else tail
    losses = losses_of(frame, input, found, units, log, tail, *policies)
    result = like(losses, data)
    if not isinstance(result, np.ndarray):
        result.attrs = {"notes": found.notes}
    return result


def default_tail(input: str) -> str:
    """A rise in a yield or a spread is a lender's loss."""
    return "upper" if input == "levels" else "lower"


def losses_of(
    frame: pd.DataFrame,
    input: str,
    found: Findings,
    units: str | None,
    log: bool,
    tail: str,
    stale: str,
    splits: Splits,
    nonpositive: str,
    gaps: str,
    spikes: str,
) -> pd.DataFrame:
    """`to_losses` for a checked frame. What it finds and does is added to `found`."""
    check_choice("input", input, ("prices", "returns", "levels"))
    if units is not None:
        check_choice("units", units, UNITS)
    log = check_flag("log", log)
    check_choice("tail", tail, TAILS)
    check_choice("stale", stale, STALE)
    check_choice("nonpositive", nonpositive, NONPOSITIVE)
    check_choice("gaps", gaps, GAPS)
    check_choice("spikes", spikes, SPIKES)
    if input != "returns" and (units is not None or log):
        raise InputError(f"units and log describe returns, but input is {input!r}")
    if input == "levels":
        changes = _differences(frame, stale, gaps, found)
        target = "falls" if tail == "lower" else "rises"
        found.notes.append(f"Turned levels into {len(changes)} rows of {target} (differences).")
        return 0.0 - changes if tail == "lower" else changes
    if input == "prices":
        frame = mask_nonpositive(frame, nonpositive, found)
        if len(frame) < 2:
            raise InputError(f"column {next(iter(frame))!r} has 1 price, and a return needs 2")
        if stale == "drop":
            frame = mask_filled_prices(frame, found)
        returns = returns_of_prices(frame, gaps, found)
        source = "prices"
    else:
        returns = _log_returns(frame, units, log, nonpositive, found)
        # Filled zeros are no evidence of another calendar, so gaps are looked at first.
        returns = align_returns(returns, gaps, found)
        if stale == "drop":
            returns = mask_filled_returns(returns, found)
        source = "log-returns" if log else "simple returns"
    returns = handle_spikes(returns, spikes, found)
    returns = handle_splits(returns, splits, found)
    target = "losses (negative log-returns)" if tail == "lower" else "gains (log-returns)"
    found.notes.append(f"Turned {source} into {len(returns)} rows of {target}.")
    returns.attrs = {}
    return 0.0 - returns if tail == "lower" else returns


def _differences(levels: pd.DataFrame, stale: str, gaps: str, found: Findings) -> pd.DataFrame:
    if row_times(levels.index) is not None:  # a holiday of all series is no gap
        levels = levels.dropna(how="any" if gaps == "merge" else "all")
    if len(levels) < 2:
        raise InputError(f"the levels have {len(levels)} rows, and a difference needs 2")
    if stale == "drop":
        levels = mask_filled_prices(levels, found)
    before = levels.ffill() if gaps == "span" else levels
    # Rounding makes equal steps exactly equal at any level.
    digits = 12 - int(np.log10(np.nanmax(np.abs(levels.to_numpy())) + 1e-300))
    changes = (levels - before.shift()).iloc[1:].round(min(digits, 300))
    changes.attrs = {}
    return changes


def _log_returns(
    frame: pd.DataFrame, units: str | None, log: bool, nonpositive: str, found: Findings
) -> pd.DataFrame:
    _check_for_losses(frame, units, found.notes)
    if units is None:
        in_percent = _find_units(frame, frame.attrs["percent"], log, found.notes)
    else:
        in_percent = np.full(frame.shape[1], units == "percent")
    returns = frame / np.where(in_percent, 100.0, 1.0)
    if log:
        return returns
    if nonpositive == "drop":
        return np.log1p(mask_total_losses(returns, found))
    reason = "a simple return must be above -100%"
    if not in_percent.all() and (returns < -1).any(axis=None):
        reason += ". If the returns are in percent, set " + option("units", "percent")
    reason += ". To leave such values out, set " + option("nonpositive", "drop")
    refuse(frame, returns.to_numpy() <= -1, reason)
    return np.log1p(returns)


def _check_for_losses(returns: pd.DataFrame, units: str | None, notes: list[str]) -> None:
    """Catch prices and gross returns that were passed as returns."""
    rises = (returns > 0).sum() >= _ENOUGH_FOR_A_LOSS
    never_falls = (returns.min() > 0) & (returns.max() > returns.min())
    positive = list(returns.columns[rises & never_falls])
    if not positive:
        return
    message = (
        f"{listing(positive)}: every return is positive, as prices or gross returns are. "
        "For prices, set " + option("input", "prices")
    )
    if units is None:
        raise InputError(
            "column " + message + "; for true returns, set " + fill_in("units", "UNITS")
        )
    announce("Column " + message + ".", notes)


def _find_units(
    returns: pd.DataFrame, marked: list[str], log: bool, notes: list[str]
) -> np.ndarray:
    """Tell for each column whether it is in percent. `marked` had percent signs in the file."""
    in_percent = returns.columns.isin(marked)
    if in_percent.any():
        notes.append(f"{listing(list(returns.columns[in_percent]))} are marked as percent.")
    rest = returns.loc[:, ~in_percent]
    size = rest.abs().where(rest != 0).median().dropna()
    if size.empty:
        return in_percent
    lowest = rest.min().min()
    if size.max() < _TYPICAL_SIZE and lowest >= -1:
        found = "fraction"
    elif size.min() > (3 if log else 1) * _TYPICAL_SIZE and lowest < -1:
        found = "percent"
    else:
        names = list(size.index)
        raise InputError(
            "the returns may be in percent or fractions: their typical size runs from "
            f"{size.min():.3g} (column {names[size.argmin()]!r}) to {size.max():.3g} "
            f"(column {names[size.argmax()]!r}), and the lowest is {lowest:.3g}; set "
            + option("units", "percent")
            + " or "
            + option("units", "fraction")
        )
    other, reading = ("fraction", "percent") if found == "percent" else ("percent", "fractions")
    announce(
        f"The returns were read as {reading}, since their typical size is "
        f"{size.median():.3g} and the lowest is {lowest:.3g}. If that is wrong, set "
        + option("units", other)
        + ".",
        notes,
    )
    return in_percent | (found == "percent")
