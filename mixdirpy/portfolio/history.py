"""From a user's table to each asset's past losses."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_choice, shown
from mixdirpy._utils.limits import MAX_VARIABLES, check_limit
from mixdirpy._utils.messages import joined
from mixdirpy._utils.names import counted, label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.currencies import (
    Rate,
    check_currencies,
    conversion_text,
    in_book_currency,
    unconverted_text,
)
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.preprocessing.alignment import catches_up
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.losses import (
    Policies,
    checked_choices,
    conversion_note,
    extremes_of,
    moves_of,
)
from mixdirpy.preprocessing.order import row_times
from mixdirpy.preprocessing.return_units import percent_sizes
from mixdirpy.preprocessing.series import as_series_frame
from mixdirpy.preprocessing.splits import check_splits
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.screening.checks import refuse_twins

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
    rates : dict
        The exchange rate by which each foreign asset was converted.
    conversion : str
        The sentences that say so, and that name any currency with no rate.
    spans : bool or None
        Whether the loss after a holiday covers it, as `catches_up` tells.
    audit : Audit
        What was done to the table. Later steps add to it.
    currencies : dict or None
        The keyword of that name, as it was given.
    """

    losses: pd.DataFrame
    is_level: pd.Series
    last_prices: pd.Series
    rates: Mapping[Hashable, Rate]
    conversion: str
    spans: bool | None
    audit: Audit
    currencies: Mapping[Any, Any] | None = None

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        return tuple(self.losses.columns.tolist())

    def gains(self, losses: Any) -> Any:
        """Return what a unit held long gains, from `losses` whose last axis is the assets."""
        levels = self.is_level.to_numpy()
        if not levels.any():
            return np.expm1(-losses)
        return np.expm1(-losses * ~levels) - losses * levels

    def rows(self, chosen: Any) -> "History":
        return replace(self, losses=self.losses.iloc[chosen])

    def columns(self, chosen: np.ndarray) -> "History":
        if chosen.all():
            return self
        return replace(
            self,
            losses=self.losses.loc[:, chosen],
            is_level=self.is_level[chosen],
            last_prices=self.last_prices[chosen],
        )

    def rows_between(self, start: Any, end: Any = None) -> slice:
        """Return the rows from one date to another, both included, or of one day, month or year."""
        start, end = _unambiguous(start), _unambiguous(end)
        index = self.losses.index
        times = row_times(index)
        rows = pd.Series(np.arange(len(index)), index if times is None else times)
        last = start if end is None else end
        span = f"{label_text(index[0])} to {label_text(index[-1])}"
        try:
            within = rows.loc[start:last]
            outside = rows.loc[:start].empty or rows.loc[last:].empty
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"{shown(start)} is not a date like those of the data, {span}"
            ) from None
        if within.empty or (outside and end is not None):
            asked = label_text(start) + ("" if end is None else f" to {label_text(end)}")
            problem = "lies outside the data" if outside else "has no row in the data"
            raise InputError(f"{asked} {problem}, whose returns run from {span}")
        return slice(int(within.iloc[0]), int(within.iloc[-1]) + 1)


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


def read_history(table: Any, inputs: Inputs, options: dict[str, Any], given: GivenBook) -> History:
    """Check the table, convert foreign prices, and take each column's losses."""
    table = as_pandas(table)
    choices = checked_choices(table, **{x: options[x] for x in _CHOICES if x in options})
    policies = Policies(**{x: options[x] for x in _POLICIES if x in options})
    audit = Audit.of(table, *given.parts)
    frame = as_series_frame(table, choices, audit)
    check_limit("the number of assets", frame.shape[1], MAX_VARIABLES)
    check_splits(policies.splits, frame.columns.tolist())
    refuse_one_instrument(frame)
    # A book may hold one series twice, as a hedge does. But equal weights would count it twice.
    if not given.parts:
        refuse_twins(frame, choices)
    kinds = _kinds(inputs, frame.columns)
    rates = check_currencies(given, kinds)
    unconverted = unconverted_text(given, rates, frame.columns)
    if rates:
        frame = in_book_currency(frame, rates)
    last_prices = pd.Series(np.nan, frame.columns)
    parts = []
    for kind in kinds.unique():
        chosen = (kinds == kind).to_numpy()
        own = policies
        if kind != "returns" and (kinds == "returns").any():
            own = replace(own, units=None, log=False)
        if not isinstance(own.splits, str):
            own = replace(own, splits=[label for label in own.splits if kinds[label] == kind])
        moves = moves_of(frame.loc[:, chosen], kind, own, percent_sizes(table), audit)
        audit.notes.append(conversion_note(kind, extremes_of(kind, "lower"), len(moves.rises)))
        parts.append(0.0 - moves.rises)
        if moves.prices is not None:
            last_prices[chosen] = moves.prices.ffill().iloc[-1].to_numpy()
    losses = parts[0] if len(parts) == 1 else pd.concat(parts, axis=1, join="inner")[frame.columns]
    conversion = joined(" ", filter(None, [conversion_text(rates, last_prices), unconverted]))
    audit.notes += filter(None, [conversion])
    spans = catches_up(policies.gaps, (kinds == "returns").any())
    is_level = kinds == "levels"
    return History(losses, is_level, last_prices, rates, conversion, spans, audit, given.currencies)


def _kinds(inputs: Inputs, columns: pd.Index) -> pd.Series:
    if not isinstance(inputs, Mapping):
        return pd.Series(check_choice("input", inputs, INPUTS), columns)
    unknown = [label for label in inputs if label not in columns]
    if unknown:
        raise InputError(f"input names {unknown[0]!r}, which is not among {listing(list(columns))}")
    return pd.Series(
        [check_choice("input", inputs.get(x, "prices"), INPUTS) for x in columns], columns
    )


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
    history.audit.repair(f"Left out {count} in which nothing moved, as closed days.")
    return history.rows(~still)
