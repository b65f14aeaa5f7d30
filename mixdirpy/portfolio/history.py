"""From a user's table to each asset's past losses."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_choice, shown
from mixdirpy._utils.limits import MAX_VARIABLES, check_limit
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.findings import Findings
from mixdirpy.preprocessing.losses import Policies, checked_choices, conversion_note, moves_of
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.return_units import percent_sizes
from mixdirpy.preprocessing.series import as_series_frame
from mixdirpy.preprocessing.splits import check_splits
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.screening.door import refuse_twins

# The options that are keywords of `prepare`: those for any table, and those for prices.
_CHOICES = ("na_values", "keep_codes", "duplicates", "keep_twins")
_POLICIES = tuple(field.name for field in fields(Policies))
READING = (*_POLICIES, *_CHOICES)
INPUTS = ("prices", "returns", "levels")

Inputs = str | Mapping[Any, str]


@dataclass(frozen=True, eq=False)
class History:
    """What is known of the assets.

    Attributes
    ----------
    losses : DataFrame
        Negative log-returns, as in `prepare`; or for a level, such as a yield, its fall.
    is_level : Series of bool
    last_prices : Series
        In the book's currency; NaN where the table holds no prices.
    found : Findings
        What was done to the table. Later steps add to it.
    """

    losses: pd.DataFrame
    is_level: pd.Series
    last_prices: pd.Series
    found: Findings

    @property
    def labels(self) -> tuple[Hashable, ...]:
        return tuple(self.losses.columns.tolist())

    @property
    def returns(self) -> pd.DataFrame:
        """What one unit held long gains in each row: a simple return, or a level's change."""
        return self.gains(self.losses)

    def gains(self, losses: Any) -> Any:
        """From losses over any stretch, whose last axis is the assets."""
        levels = self.is_level.to_numpy()
        return np.expm1(-losses * ~levels) - losses * levels

    def rows(self, chosen: Any) -> "History":
        return replace(self, losses=self.losses.iloc[chosen])

    def columns(self, chosen: np.ndarray) -> "History":
        by_asset = self.is_level[chosen], self.last_prices[chosen]
        return History(self.losses.loc[:, chosen], *by_asset, self.found)

    def stretch(self, start: Any, end: Any = None) -> slice:
        """The rows from one date to another, both included, or those of one day, month or year."""
        start, end = _unambiguous(start), _unambiguous(end)
        index = self.losses.index
        times = row_times(index)
        rows = pd.Series(np.arange(len(index)), index if times is None else times)
        last = start if end is None else end
        span = f"{label_text(index[0])} to {label_text(index[-1])}"
        try:
            found = rows.loc[start:last]
            outside = rows.loc[:start].empty or rows.loc[last:].empty
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{shown(start)} is not a date like those of the data, {span}"
            ) from None
        if found.empty or (outside and end is not None):
            asked = label_text(start) + ("" if end is None else f" to {label_text(end)}")
            problem = "lies outside the data" if outside else "has no row in the data"
            raise InputError(f"{asked} {problem}, whose returns run from {span}")
        return slice(int(found.iloc[0]), int(found.iloc[-1]) + 1)

    def totals(self, days: int) -> pd.DataFrame:
        """The gains over each stretch of so many rows, by its last. A gap counts as no move."""
        return self.gains(self.losses.fillna(0).rolling(days).sum().iloc[days - 1 :])


def _unambiguous(day: Any) -> Any:
    """Return a day such as 15.10.2008 with its year first, and refuse one such as 01.10.2008."""
    if not isinstance(day, str):
        return day
    match = re.fullmatch(r"(\d\d?)[./ -]+(\d\d?)[./ -]+(\d{4}|\d\d)([ T].*)?", day.strip())
    if match is None:
        return day
    first, second, year, clock = match.groups("")
    pairs = [(int(second), int(first)), (int(first), int(second))]
    readings = [f"{year}-{month:02}-{date:02}" for month, date in pairs if month <= 12]
    readings = list(dict.fromkeys(readings)) if len(year) == 4 else []
    if len(readings) != 1:
        example = " or ".join(readings) or "2015-10-01"
        raise InputError(f"the day {day!r} can be read in two ways; write it as {example}")
    return readings[0] + clock


def read_history(
    table: Any,
    inputs: Inputs,
    options: dict[str, Any],
    currencies: Any = None,
    equal_weights: bool = False,
) -> History:
    """Check the table, convert foreign prices, and take each column's losses.

    A book may hold one series twice, as a hedge does. But `equal_weights` would count it twice.
    """
    table = as_pandas(table)
    choices = checked_choices(table, **{x: options[x] for x in _CHOICES if x in options})
    policies = Policies(**{x: options[x] for x in _POLICIES if x in options})
    found = Findings.of(table)
    frame = as_series_frame(table, choices, found)
    check_limit("the number of assets", frame.shape[1], MAX_VARIABLES)
    check_splits(policies.splits, frame.columns.tolist())
    refuse_one_instrument(frame)
    if equal_weights:
        refuse_twins(frame, choices)
    kinds = _kinds(inputs, frame.columns)
    if currencies is not None:
        frame = _converted(frame, currencies, kinds)
        count = counted(len(currencies), "asset")
        found.notes.append(f"Converted the prices of {count} to the book's currency.")
    last_prices = pd.Series(np.nan, frame.columns)
    parts = []
    for kind in kinds.unique():
        chosen = (kinds == kind).to_numpy()
        own = policies
        if kind != "returns" and (kinds == "returns").any():
            own = replace(own, units=None, log=False)
        if not isinstance(own.splits, str):
            own = replace(own, splits=[label for label in own.splits if kinds[label] == kind])
        moves = moves_of(frame.loc[:, chosen], kind, own, percent_sizes(table), found)
        found.notes.append(conversion_note(kind, "lower", len(moves.rises)))
        parts.append(0.0 - moves.rises)
        if moves.prices is not None:
            last_prices[chosen] = moves.prices.ffill().iloc[-1].to_numpy()
    losses = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, join="inner")[frame.columns]
    return History(losses, kinds == "levels", last_prices, found)


def _kinds(inputs: Inputs, columns: pd.Index) -> pd.Series:
    if not isinstance(inputs, Mapping):
        return pd.Series(check_choice("input", inputs, INPUTS), columns)
    unknown = [label for label in inputs if label not in columns]
    if unknown:
        raise InputError(f"input names {unknown[0]!r}, which is not among {listing(list(columns))}")
    return pd.Series(
        [check_choice("input", inputs.get(x, "prices"), INPUTS) for x in columns], columns
    )


def _converted(frame: pd.DataFrame, currencies: Any, kinds: pd.Series) -> pd.DataFrame:
    """Multiply each named asset's price by the column that prices its currency."""
    if not isinstance(currencies, Mapping | pd.Series):
        example = {frame.columns[0]: "EUR"}
        raise InputError(
            keyword("currencies") + " must name a column of rates for each foreign asset, as"
            f" {example}, got {shown(currencies)}"
        )
    converted = frame.copy()
    for asset, rate in currencies.items():
        if asset not in frame.columns:
            raise InputError(f"a currency is given for {asset!r}, which is not among the assets")
        if rate not in frame.columns:
            raise InputError(
                f"the currency {rate!r} of {asset!r} is unknown: the table needs a column of that"
                " name, with the price of one unit of it in the book's currency. It has"
                f" {listing(list(frame.columns))}"
            )
        if kinds[asset] != "prices" or kinds[rate] != "prices":
            raise InputError(f"{asset!r} and its currency {rate!r} must both be prices")
        converted[asset] = frame[asset] * frame[rate]
    return converted


def without_closed_days(history: History) -> History:
    """Leave out the rows in which nothing moved, as on a weekend that was filled forward."""
    values: Floats = history.losses.to_numpy()
    still = ~np.nan_to_num(values).any(axis=1) & (values == 0).any(axis=1)
    times = row_times(history.losses.index)
    if values.shape[1] == 1:  # one price may stand still on a trading day
        still &= times is not None and times.day_of_week >= 5
    if not still.any():
        return history
    count = counted(int(still.sum()), "row")
    history.found.repair(f"Left out {count} in which nothing moved, as closed days.")
    return history.rows(~still)
