"""From a user's table to each asset's past losses."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import MAX_VARIABLES, Floats, check_choice, check_limit, shown
from mixdirpy._utils.messages import joined
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.currencies import (
    Conversion,
    Rates,
    check_currencies,
    conversion_text,
    in_book_currency,
    unconverted_text,
)
from mixdirpy.portfolio.holdings import Currencies, GivenBook
from mixdirpy.preprocessing.admission import admit, as_series
from mixdirpy.preprocessing.alignment import catches_up
from mixdirpy.preprocessing.audit import Audit
from mixdirpy.preprocessing.jumps import check_splits
from mixdirpy.preprocessing.losses import Policies, losses_of
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.instruments import refuse_one_instrument
from mixdirpy.reading.screening.checks import refuse_twins

# The options that are keywords of `prepare` are those for any table, and those for prices.
CHOICE_KEYWORDS = ("na_values", "keep_codes", "duplicates", "keep_twins")
POLICY_KEYWORDS = tuple(policy.name for policy in fields(Policies))
PREPARE_KEYWORDS = (*POLICY_KEYWORDS, *CHOICE_KEYWORDS)

Inputs = str | Mapping[Any, str]


@dataclass(frozen=True, eq=False)
class History:
    """What is known of the assets.

    Attributes
    ----------
    losses : DataFrame
        Negative log-returns, as in `prepare`; or for a level, such as a yield, its fall.
    is_level : ndarray of bool
    spans : bool or None
        Whether the loss after a holiday covers it, as `catches_up` tells.
    last_prices : ndarray
        In the book's currency; NaN where the table holds no prices.
    rates : dict
        The exchange rate by which each foreign asset was converted.
    currency_note : str
        The sentences that say so, and that name any currency with no rate.
    currencies : dict or None
        The keyword of that name, as it was given.
    audit : Audit
        What was done to the table. Later steps add to it.
    """

    losses: pd.DataFrame
    is_level: np.ndarray
    spans: bool | None
    last_prices: Floats
    rates: Rates = field(default_factory=dict)
    currency_note: str = ""
    currencies: Currencies = None
    audit: Audit = field(default_factory=Audit)

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        return tuple(self.losses.columns.tolist())

    @cached_property
    def conversion(self) -> Conversion:
        return Conversion(self.rates, self.labels)

    @cached_property
    def lowest_returns(self) -> Floats:
        """The least that each asset can gain: a price stops at 0, and a level does not."""
        return np.where(self.is_level, -np.inf, -1.0)

    def by_label(self, values: Floats, name: str) -> pd.Series:
        """Return a copy of a number for each asset."""
        return pd.Series(values, label_index(self.labels), name=name, copy=True)

    def gains(self, losses: Any) -> Any:
        """Return what a unit held long gains, from `losses` whose last axis is the assets."""
        if not self.is_level.any():
            return np.expm1(-losses)
        return np.expm1(-losses * ~self.is_level) - losses * self.is_level

    def rows(self, chosen: slice | np.ndarray) -> "History":
        """Return the history of some rows."""
        return replace(self, losses=self.losses.iloc[chosen])

    def columns(self, chosen: np.ndarray) -> "History":
        """Return the history of the marked assets."""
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
        start = _unambiguous(start)
        end = _unambiguous(end)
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


def read_history(table: Any, inputs: Inputs, options: dict[str, Any], given: GivenBook) -> History:
    """Check the table, convert foreign prices, and take each column's losses."""
    table = as_pandas(table)
    audit = Audit.of(
        table, *given.parts, **{x: options[x] for x in CHOICE_KEYWORDS if x in options}
    )
    policies = Policies(**{x: options[x] for x in POLICY_KEYWORDS if x in options})
    frame, _ = admit(as_series(table), audit)
    check_limit("the number of assets", frame.shape[1], MAX_VARIABLES)
    check_splits(policies.splits, frame.columns.tolist())
    refuse_one_instrument(frame)
    # A book may hold one series twice, as a hedge does. But equal weights would count it twice.
    if not given.parts:
        refuse_twins(frame, audit.choices)

    kinds = _kinds(inputs, frame.columns)
    has_returns = (kinds == "returns").any()
    rates = check_currencies(given, kinds)
    unconverted = unconverted_text(given, rates, frame.columns)
    if rates:
        frame = in_book_currency(frame, rates)

    # The columns of each kind are mended apart, under the options that concern them.
    last_prices = pd.Series(np.nan, frame.columns)
    parts = []
    for kind in kinds.unique():
        chosen = (kinds == kind).to_numpy()
        own = policies
        if kind != "returns" and has_returns:
            own = replace(own, units=None, log=False)
        if not isinstance(own.splits, str):
            own = replace(own, splits=[label for label in own.splits if kinds[label] == kind])
        losses, mended = losses_of(frame.loc[:, chosen], kind, "lower", own, audit)
        parts.append(losses)
        if kind == "prices":
            last_prices[chosen] = mended.ffill().iloc[-1].to_numpy()
    if len(parts) > 1:
        losses = pd.concat(parts, axis=1, join="inner")[frame.columns]

    note = joined(" ", filter(None, [conversion_text(rates, last_prices), unconverted]))
    if note:
        audit.notes.append(note)
    is_level = (kinds == "levels").to_numpy()
    spans = catches_up(policies.gaps, has_returns)
    prices = last_prices.to_numpy()
    return History(losses, is_level, spans, prices, rates, note, given.currencies, audit)


def _kinds(inputs: Inputs, columns: pd.Index) -> pd.Series:
    """Return what each column holds."""
    if not isinstance(inputs, Mapping):
        inputs = dict.fromkeys(columns, inputs)
    for label, kind in inputs.items():
        if label not in columns:
            raise InputError(f"input names {label!r}, which is not among {listing(columns)}")
        check_choice("input", kind, ("prices", "returns", "levels"))
    return pd.Series([inputs.get(label, "prices") for label in columns], columns)


def label_index(labels: Iterable[Hashable], name: str = "asset") -> pd.Index:
    """Return an index in which a tuple is one label."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def _unambiguous(day: Any) -> Any:
    """Return a day such as 15.10.2008 with its year first, and refuse one such as 01.10.2008."""
    match = re.fullmatch(r"(\d\d?)[./ -]+(\d\d?)[./ -]+(\d{4}|\d\d)([ T].*)?", str(day).strip())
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
