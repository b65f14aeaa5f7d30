"""Turn prices or returns into losses: the negative log-returns -log(P[t] / P[t-1]).

`losses_of` shows the steps in their order. Levels, such as yields, give plain differences.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import check_choice, check_flag
from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing import flaws
from mixdirpy.preprocessing.admission import UserTable, admit, as_series, like
from mixdirpy.preprocessing.audit import Audit, refuse
from mixdirpy.preprocessing.gaps import (
    GAPS,
    SPACINGS,
    evenly_spaced,
    returns_of_prices,
    with_gaps_treated,
)
from mixdirpy.preprocessing.jumps import (
    JUMP_POLICIES,
    Splits,
    last_values,
    without_jumps,
    without_unit_errors,
)
from mixdirpy.preprocessing.times import MAX_HOLIDAY_ROWS, row_times
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.checks import typical_sizes

TAILS = ("lower", "upper")
UNITS = ("percent", "fraction")
# Daily to monthly returns have a typical size of 0.2% to 8%: above this number when they are in
# percent, and below it when they are fractions.
MAX_TYPICAL_FRACTION = 0.1
# Among this many returns of a risky asset, one is a loss.
MAX_GAINS_RUNNING = 30
# Cash never loses, but it earns less than this in a row.
MAX_SAFE_RETURN = 0.03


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
        check_choice("stale", self.stale, flaws.STALE)
        check_choice("nonpositive", self.nonpositive, flaws.NONPOSITIVE)
        check_choice("gaps", self.gaps, GAPS)
        check_choice("spikes", self.spikes, JUMP_POLICIES)
        check_choice("spacing", self.spacing, SPACINGS)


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
    na_values: ArrayLike = (),
    keep_codes: bool = False,
    duplicates: str = "error",
) -> UserTable:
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
    audit = Audit.of(data, na_values=na_values, keep_codes=keep_codes, duplicates=duplicates)
    frame, _ = admit(as_series(data), audit)
    losses = audit.attach(losses_of(frame, input, tail, policies, audit)[0])
    losses.attrs["notes"] = audit.notes
    return like(losses, data)


def losses_of(
    frame: pd.DataFrame, input: str, tail: str | None, policies: Policies, audit: Audit
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Mend an admitted table, and take its moves with the sign that makes `tail` the large ones.

    The second value is the mended table.
    """
    extremes = extremes_of(input, tail)
    if input == "returns":
        frame = _log_returns(frame, policies, audit)
    elif policies.units is not None or policies.log:
        raise InputError(f"units and log describe returns, but input is {input!r}")
    elif input == "prices":
        frame = flaws.mask_nonpositive(frame, policies.nonpositive, audit)
    frame = evenly_spaced(frame, policies.spacing, audit, sums=input == "returns")

    if input == "prices":
        if policies.stale == "drop":
            frame = flaws.mask_filled_prices(frame, audit)
        frame = without_jumps(frame, policies.spikes, policies.splits, audit, are_prices=True)
        rises = returns_of_prices(frame, policies.gaps, audit)
    elif input == "returns":
        frame = without_jumps(frame, policies.spikes, policies.splits, audit, are_prices=False)
        # Filled zeros are no evidence of another calendar, so gaps are looked at first.
        rises = with_gaps_treated(frame, policies.gaps, audit)
        if policies.stale == "drop":
            rises = flaws.mask_filled_returns(rises, audit)
    else:
        rises = _differences(frame, policies, audit)

    measures = {"losses": "negative log-returns", "gains": "log-returns"}
    measure = measures.get(extremes, "differences")
    audit.notes.append(f"Turned {input} into {len(rises)} rows of {extremes} ({measure}).")
    return (0.0 - rises if extremes in ("losses", "falls") else rises), frame


def extremes_of(input: str, tail: str | None) -> str:
    """Name the moves that count as extreme. For a yield they are rises, which cost a lender."""
    if tail is not None:
        check_choice("tail", tail, TAILS)
    if input == "levels":
        return "falls" if tail == "lower" else "rises"
    return "gains" if tail == "upper" else "losses"


def _differences(levels: pd.DataFrame, policies: Policies, audit: Audit) -> pd.DataFrame:
    """Mend a table of levels, such as yields, and return its differences."""
    if row_times(levels.index) is not None:  # a holiday of all series is no gap
        levels = levels.dropna(how="any" if policies.gaps == "merge" else "all")
    if (rows := levels.notna().any(axis=1).sum()) < 2:
        raise InputError(f"the levels have {rows} rows with a value, and a difference needs 2")
    if policies.stale == "drop":
        levels = flaws.mask_filled_prices(levels, audit)
    # Near zero a level doubles and halves all the time, so only mistakes of units are looked for.
    levels = levels.mask(levels > 0, without_unit_errors(levels, policies.spikes, audit))
    before = levels.shift()
    if policies.gaps in ("auto", "span"):
        before = last_values(levels, MAX_HOLIDAY_ROWS if policies.gaps == "auto" else None)
    # Rounding makes equal steps exactly equal at any level.
    # Twelve significant digits are more than any quote has, and fewer than a float has.
    digits = 12 - int(np.log10(levels.abs().max(axis=None) + 1e-300))
    return (levels - before).iloc[1:].round(min(digits, 300))


def _log_returns(frame: pd.DataFrame, policies: Policies, audit: Audit) -> pd.DataFrame:
    """Turn returns, as they are written, into log-returns as fractions."""
    # Prices and gross returns are never negative.
    are_prices = (frame.min() > 0) & (frame.max() > frame.min())
    are_prices &= frame.count() >= MAX_GAINS_RUNNING
    divisors = np.full(frame.shape[1], 100 if policies.units == "percent" else 1)
    remedy: str = "; for true returns, set " + fill_in("units", "UNITS")
    if policies.units is not None:
        are_prices &= frame.median() > MAX_SAFE_RETURN * divisors
        remedy = "; from gross returns, subtract 1"
    if are_prices.any():
        raise InputError(
            f"column {listing(frame.columns[are_prices])}: every return is positive, as prices or"
            " gross returns are. For prices, set " + option("input", "prices") + remedy
        )
    if policies.units is None:
        divisors[_in_percent(frame, policies.log, audit)] = 100
    returns = frame / divisors
    if policies.log:
        return returns
    total_losses = returns.to_numpy() <= -1  # these have no logarithm
    if policies.nonpositive == "error":
        reason = "a simple return must be above -100%"
        if divisors.min() == 1 and (returns < -1).any(axis=None):
            reason += ". If the returns are in percent, set " + option("units", "percent")
        reason += ". To leave such values out, set " + option("nonpositive", "drop")
        refuse(frame, total_losses, reason)
    action = "Left out returns of -100% or less"
    return np.log1p(audit.mask(returns, total_losses, "nonpositive", action))


def _in_percent(returns: pd.DataFrame, log: bool, audit: Audit) -> np.ndarray:
    """Mark the columns that are in percent, by their signs or else by their size."""
    sizes = typical_sizes(returns)
    # Percent signs say nothing of a column that was divided by 100 since it was read.
    change = sizes.to_numpy() / [audit.percent_sizes.get(name, np.nan) for name in returns]
    signed = (change > 0.1) & (change < 10)
    if signed.any():
        audit.notes.append(f"{listing(returns.columns[signed])} are marked as percent.")
    sizes = sizes[~signed].dropna()
    if sizes.empty:
        return signed
    lowest = returns.min()[~signed].min()
    are_fractions = sizes.max() < MAX_TYPICAL_FRACTION and lowest >= -1
    # A log-return can be below -1 as a fraction too, so its size must leave less doubt.
    min_percent = 3 * MAX_TYPICAL_FRACTION if log else MAX_TYPICAL_FRACTION
    are_percent = sizes.min() > min_percent and lowest < -1
    if not are_fractions and not are_percent:
        names = list(sizes.index)
        raise InputError(
            "the returns may be in percent or fractions: their typical size runs from "
            f"{sizes.min():.3g} (column {names[sizes.argmin()]!r}) to {sizes.max():.3g} "
            f"(column {names[sizes.argmax()]!r}), and the lowest is {lowest:.3g}; set "
            + option("units", "percent")
            + " or "
            + option("units", "fraction")
        )
    audit.notes.append(
        f"The returns were read as {'percent' if are_percent else 'fractions'}, since their"
        f" typical size is {sizes.median():.3g} and the lowest is {lowest:.3g}."
    )
    return signed | are_percent
