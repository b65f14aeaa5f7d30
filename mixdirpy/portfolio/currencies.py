"""Foreign assets, which the model holds in the book's currency and a user stresses in their own."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.preprocessing.findings import names_text
from mixdirpy.preprocessing.jumps import LONGEST_HOLIDAY


class Rate(NamedTuple):
    """A column of exchange rates, and whether it multiplies a price (1) or divides it (-1)."""

    column: Hashable
    power: int


def parse_rate(text: Any, columns: Sequence[Hashable] | pd.Index) -> Rate | None:
    """Read "EURUSD" or "1/USDJPY". Return None if there is no such column."""
    if isinstance(text, Hashable) and text in columns:
        return Rate(text, 1)
    inverse = re.fullmatch(r"\s*1\s*/\s*(.*?)\s*", text) if isinstance(text, str) else None
    return Rate(inverse[1], -1) if inverse and inverse[1] in columns else None


def check_currencies(currencies: Any, kinds: pd.Series) -> dict[Hashable, Rate]:
    """Return the rate of each foreign asset. `kinds` says what each column holds."""
    if currencies is None:
        return {}
    if not isinstance(currencies, Mapping | pd.Series):
        example = {kinds.index[0]: "EURUSD"}
        raise InputError(
            keyword("currencies") + " must name a column of rates for each foreign asset, as"
            f" {example}, got {shown(currencies)}"
        )
    rates = {}
    for asset, text in currencies.items():
        if asset not in kinds.index:
            raise InputError(f"a currency is given for {asset!r}, which is not among the assets")
        rate = parse_rate(text, kinds.index)
        if rate is None:
            raise InputError(
                f"the currency {text!r} of {asset!r} is unknown. Name a column with the price of"
                " one unit of it in the book's currency, or write 1/ before a column that is quoted"
                f" the other way round. The table has {listing(list(kinds.index))}"
            )
        if kinds[asset] != "prices" or kinds[rate.column] != "prices":
            raise InputError(f"{asset!r} and its currency {rate.column!r} must both be prices")
        if rate.column in currencies:
            raise InputError(
                f"{rate.column!r} is the currency of {asset!r}, so it cannot have a currency"
                " itself; give a column of the cross rate"
            )
        rates[asset] = rate
    return rates


def in_book_currency(prices: pd.DataFrame, rates: Mapping[Hashable, Rate]) -> pd.DataFrame:
    """Convert the foreign prices. Over a holiday of the currency market, its last rate holds."""
    quotes = prices[[rate.column for rate in rates.values()]]
    quotes = quotes.where(quotes > 0).ffill(limit=LONGEST_HOLIDAY).to_numpy()
    values = prices.to_numpy(copy=True)
    values[:, prices.columns.get_indexer(list(rates))] *= quotes ** [
        x.power for x in rates.values()
    ]
    return pd.DataFrame(values, prices.index, prices.columns, copy=False)


def conversion_text(rates: Mapping[Hashable, Rate], last_prices: pd.Series) -> str:
    """Say which way each rate was applied."""
    assets: dict[Rate, list[Hashable]] = {}
    for asset, rate in rates.items():
        assets.setdefault(rate, []).append(asset)
    clauses = [
        f"{names_text(names)} {'is' if len(names) == 1 else 'are'}"
        f" {'multiplied' if rate.power > 0 else 'divided'} by {label_text(rate.column)}, last"
        f" {last_prices[rate.column]:.6g}"
        for rate, names in assets.items()
    ]
    return "For the book's currency, " + "; ".join(clauses) + "."


class Conversion(NamedTuple):
    """The way between returns in the book's currency and returns as the assets are quoted.

    A foreign asset's return r and its rate's return c compound to (1 + r) (1 + c)^power - 1.
    """

    assets: Integers
    rates: Integers
    powers: Integers

    @classmethod
    def of(cls, rates: Mapping[Any, Rate], labels: Sequence[Hashable]) -> "Conversion":
        """Find the positions of the foreign assets and of their rates."""
        places = {label: j for j, label in enumerate(labels)}
        # A rate that never moves, as under a peg, is not in the model and changes no return.
        known = [
            (places[asset], places[rate.column], rate.power)
            for asset, rate in rates.items()
            if asset in places and rate.column in places
        ]
        return cls(*np.array(known, dtype=int).reshape(-1, 3).T)

    def among(self, chosen: Integers) -> "Conversion":
        """Return the conversion for a table of just these columns."""
        rates = {asset: Rate(rate, power) for asset, rate, power in zip(*self, strict=True)}
        return Conversion.of(rates, chosen.tolist())

    def to_quoted(self, returns: Floats) -> Floats:
        """Convert returns whose last axis is the assets."""
        return self._compounded(returns, -self.powers)

    def to_book(self, returns: Floats) -> Floats:
        """Undo `to_quoted`."""
        return self._compounded(returns, self.powers)

    def _compounded(self, returns: Floats, powers: np.ndarray) -> Floats:
        if not len(powers):
            return returns
        # A simulated currency may lose all its value, and nothing can be divided by that.
        growth = np.maximum(1 + returns[..., self.rates], 1e-6) ** powers
        converted = returns.copy()
        converted[..., self.assets] = (1 + returns[..., self.assets]) * growth - 1
        return converted
