"""Turn prices or returns into negative log-returns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.errors import InputError
from mixdirpy.finance.series import Table, announce, as_series_frame, check_choice, like, refuse
from mixdirpy.names import listing, option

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
    tail: str = "lower",
) -> Table:
    """Turn prices or returns into negative log-returns, so that a large loss is a large value.

    Parameters
    ----------
    data : DataFrame, Series or array of shape (n, d) or (n,)
        One column a series, oldest row first. Rows with dates are sorted if they are not.
    input : {"prices", "returns"}
        What `data` holds. Prices lose their first row.
    units : {"percent", "fraction"}, optional
        Whether a return of 1.5% is written 1.5 or 0.015. By default the size of the returns
        decides, with a warning; where it does not, the call fails and asks for this keyword.
    log : bool
        Whether the returns are log-returns already. By default they are simple returns.
    tail : {"lower", "upper"}
        ``"lower"`` gives losses. ``"upper"`` gives gains: log-returns with their sign kept.

    Returns
    -------
    DataFrame, Series or array, as `data`
        Always as fractions. On a pandas object, ``attrs["notes"]`` says what was done.

    Examples
    --------
    >>> md.to_losses([100.0, 90.0, 99.0], "prices").round(4)
    array([ 0.1054, -0.0953])
    >>> md.to_losses([-10.0, 10.0], "returns", units="percent").round(4)
    array([ 0.1054, -0.0953])
    """
    check_choice("input", input, ("prices", "returns"))
    check_choice("units", units, (*UNITS, None))
    check_choice("tail", tail, TAILS)
    notes: list[str] = []
    frame = as_series_frame(data, notes)
    if input == "prices":
        if units is not None or log:
            raise InputError("units and log describe returns, but input is 'prices'")
        returns, source = _from_prices(frame), "prices"
    else:
        _check_for_losses(frame, units, notes)
        if units is None:
            marked = getattr(data, "attrs", {}).get("percent", [])
            in_percent = _find_units(frame, marked, log, notes)
        else:
            in_percent = np.full(frame.shape[1], units == "percent")
        returns = frame / np.where(in_percent, 100.0, 1.0)
        if not log:
            reason = "a simple return must be above -100%"
            if not in_percent.all():
                reason += f". If the returns are in percent, set {option('units', 'percent')}"
            refuse(frame, returns.to_numpy() <= -1, reason)
            returns = np.log1p(returns)
        source = "log-returns" if log else "simple returns"
    target = "losses (negative log-returns)" if tail == "lower" else "gains (log-returns)"
    notes.append(f"Turned {source} into {len(returns)} rows of {target}.")
    result = like(0.0 - returns if tail == "lower" else returns, data)
    if not isinstance(result, np.ndarray):
        result.attrs = {"notes": notes}
    return result


def _from_prices(prices: pd.DataFrame) -> pd.DataFrame:
    reason = f"a price must be positive. If these are returns, set {option('input', 'returns')}"
    refuse(prices, prices.to_numpy() <= 0, reason)
    if len(prices) < 2:
        raise InputError(f"column {next(iter(prices))!r} has 1 price, and a return needs 2")
    # The ratio comes first, so that equal moves give exactly equal returns at any price level.
    values = prices.to_numpy()
    return pd.DataFrame(np.log(values[1:] / values[:-1]), prices.index[1:], prices.columns)


def _check_for_losses(returns: pd.DataFrame, units: str | None, notes: list[str]) -> None:
    """Catch prices and gross returns that were passed as returns."""
    positive = list(returns.columns[(returns > 0).all() & (returns.nunique() > 1)])
    if not positive or len(returns) < _ENOUGH_FOR_A_LOSS:
        return
    message = (
        f"{listing(positive)}: every return is positive, as prices or gross returns are. "
        f"For prices, set {option('input', 'prices')}"
    )
    if units is None:
        raise InputError(f"column {message}; for true returns, set {option('units', 'UNITS')}")
    announce(f"Column {message}.", notes)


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
            f"the returns may be in percent or fractions: their typical size runs from "
            f"{size.min():.3g} (column {names[size.argmin()]!r}) to {size.max():.3g} "
            f"(column {names[size.argmax()]!r}), and the lowest is {lowest:.3g}; "
            f"set {option('units', 'percent')} or {option('units', 'fraction')}"
        )
    other, reading = ("fraction", "percent") if found == "percent" else ("percent", "fractions")
    announce(
        f"The returns were read as {reading}, since their typical size is {size.median():.3g} and "
        f"the lowest is {lowest:.3g}. If that is wrong, set {option('units', other)}.",
        notes,
    )
    return in_percent | (found == "percent")
