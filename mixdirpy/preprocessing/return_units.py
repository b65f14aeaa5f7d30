"""Whether returns are written in percent or as fractions, and their logarithms."""

from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import fill_in, option
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.flaws import stretches
from mixdirpy.preprocessing.series import refuse
from mixdirpy.reading.screening.checks import typical_sizes

UNITS = ("percent", "fraction")
# Daily to monthly returns have a typical size of 0.2% to 8%: above this number when they are in
# percent, and below it when they are fractions.
_TYPICAL_SIZE = 0.1
# Among this many returns of a risky asset, one is a loss.
_ENOUGH_FOR_A_LOSS = 30
# Cash never loses, but it earns less than this in a row.
_LARGEST_SAFE_RETURN = 0.03


def percent_sizes(table: Any) -> pd.Series:
    """Return the columns that had percent signs, each with its typical size when it was read."""
    attrs = getattr(table, "attrs", {})
    sizes = attrs.get("percent_sizes", {})
    return pd.Series({name: sizes.get(name, 1.0) for name in attrs.get("percent", ())}, dtype=float)


def log_returns(
    frame: pd.DataFrame,
    units: str | None,
    log: bool,
    nonpositive: str,
    percent: pd.Series,
    audit: Audit,
) -> pd.DataFrame:
    """Return the log-returns as fractions. `percent` is as `percent_sizes` returns it."""
    _refuse_prices(frame, units)
    if units is None:
        in_percent = _find_units(frame, percent, log, audit)
    else:
        in_percent = np.full(frame.shape[1], units == "percent")
    returns = frame / np.where(in_percent, 100.0, 1.0)
    if log:
        return returns
    total_losses = returns.to_numpy() <= -1  # these have no logarithm
    if nonpositive == "drop":
        what = "Left out returns of -100% or less"
        audit.report("nonpositive", returns.index, stretches(returns, total_losses), what)
        return np.log1p(returns.mask(total_losses))
    reason = "a simple return must be above -100%"
    if not in_percent.all() and (returns < -1).any(axis=None):
        reason += ". If the returns are in percent, set " + option("units", "percent")
    reason += ". To leave such values out, set " + option("nonpositive", "drop")
    refuse(frame, total_losses, reason)
    return np.log1p(returns)


def _refuse_prices(returns: pd.DataFrame, units: str | None) -> None:
    """Refuse prices and gross returns that were passed as returns."""
    positive = (returns.min() > 0) & (returns.max() > returns.min())
    positive &= returns.count() >= _ENOUGH_FOR_A_LOSS
    if units is not None:
        positive &= returns.median() > _LARGEST_SAFE_RETURN * (100 if units == "percent" else 1)
    if not positive.any():
        return
    message = (
        f"column {listing(returns.columns[positive])}: every return is positive, as prices or"
        " gross returns are. For prices, set " + option("input", "prices")
    )
    if units is None:
        raise InputError(message + "; for true returns, set " + fill_in("units", "UNITS"))
    raise InputError(message + "; from gross returns, subtract 1")


def _find_units(returns: pd.DataFrame, percent: pd.Series, log: bool, audit: Audit) -> np.ndarray:
    """Tell for each column whether it is in percent."""
    sizes = typical_sizes(returns)
    # Percent signs say nothing of a column that was divided by 100 since it was read.
    change = sizes.to_numpy() / np.array([percent.get(name, np.nan) for name in returns.columns])
    in_percent = (change > 0.1) & (change < 10)
    if in_percent.any():
        audit.notes.append(f"{listing(returns.columns[in_percent])} are marked as percent.")
    sizes = sizes[~in_percent].dropna()
    if sizes.empty:
        return in_percent
    lowest = returns.loc[:, ~in_percent].min().min()
    if sizes.max() < _TYPICAL_SIZE and lowest >= -1:
        units = "fraction"
    elif sizes.min() > (3 if log else 1) * _TYPICAL_SIZE and lowest < -1:
        units = "percent"
    else:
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
        f"The returns were read as {'percent' if units == 'percent' else 'fractions'}, since their"
        f" typical size is {sizes.median():.3g} and the lowest is {lowest:.3g}."
    )
    return in_percent | (units == "percent")
