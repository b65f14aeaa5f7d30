"""Foreign assets, which the model holds in the book's currency and a user stresses in their own."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy._utils.names import label_text, listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.holdings import GivenBook
from mixdirpy.preprocessing.audit import names_text
from mixdirpy.preprocessing.times import MAX_HOLIDAY_ROWS
from mixdirpy.reading.holdings.terms import CURRENCY_CODES


class Rate(NamedTuple):
    """A column of exchange rates, and whether it multiplies a price (1) or divides it (-1)."""

    column: Hashable
    power: int


# The exchange rate of each foreign asset.
Rates = dict[Hashable, Rate]


def parse_rate(text: Any, columns: Collection[Hashable]) -> Rate | None:
    """Read "EURUSD" or "1/USDJPY". Return None if there is no such column."""
    if isinstance(text, Hashable) and text in columns:
        return Rate(text, 1)
    inverse = re.fullmatch(r"\s*1\s*/\s*(.*?)\s*", text) if isinstance(text, str) else None
    return Rate(inverse[1], -1) if inverse and inverse[1] in columns else None


def check_currencies(given: GivenBook, kinds: pd.Series) -> Rates:
    """Return the rate of each foreign asset. `kinds` says what each column holds.

    A rate is given for an asset, or for the code of a currency that the holdings file names.
    """
    currencies: Any = given.currencies
    if currencies is None or (isinstance(currencies, list) and not currencies):  # R's list()
        currencies = {}
    if not isinstance(currencies, Mapping | pd.Series):
        example = {kinds.index[0]: "EURUSD"}
        raise InputError(
            keyword("currencies") + " must name a column of rates for each foreign asset, as"
            f" {example}, got {shown(currencies)}"
        )
    quoted_in = {asset: code for asset, code in given.quoted_in.items() if asset in kinds}
    # A daily job may give the rate of a currency in which nothing is held today.
    others = (name for name in dict(currencies) if name not in kinds)
    unused = [name for name in others if re.fullmatch(CURRENCY_CODES, str(name))]
    codes = {*quoted_in.values(), *unused} if quoted_in else set()
    texts = {asset: currencies[code] for asset, code in quoted_in.items() if code in currencies}
    texts |= {name: text for name, text in currencies.items() if name not in codes}
    rates = {}
    for asset, text in texts.items():
        if asset not in kinds:
            raise InputError(
                f"a currency is given for {asset!r}, which is neither an asset nor a currency that"
                " the holdings file names"
            )
        rate = parse_rate(text, kinds.index)
        if rate is None:
            raise InputError(
                f"the currency {text!r} of {asset!r} is unknown. Name a column with the price of"
                " one unit of it in the book's currency, or write 1/ before a column that is quoted"
                f" the other way round. The table has {listing(kinds.index)}"
            )
        if kinds[asset] != "prices" or kinds[rate.column] != "prices":
            raise InputError(f"{asset!r} and its currency {rate.column!r} must both be prices")
        if rate.column in texts:
            raise InputError(
                f"{rate.column!r} is the currency of {asset!r}, so it cannot have a currency"
                " itself; give a column of the cross rate"
            )
        rates[asset] = rate
    return rates


def unconverted_text(given: GivenBook, rates: Rates, columns: Iterable[Hashable]) -> str:
    """Say if the holdings file has currencies that got no rate, and refuse to add up their units.

    One currency needs no rate, since it is the book's. An empty `currencies` says that none does.
    """
    quoted_in = given.quoted_in
    codes = sorted({code for asset, code in quoted_in.items() if asset not in rates})
    if len(codes) < 2 or (given.currencies is not None and not len(given.currencies)):
        return ""
    advice = _rates_advice(sorted(set(quoted_in.values())), columns)
    if isinstance(given.holdings, pd.Series):
        raise InputError(
            f"the holdings are quoted in {names_text(codes)}, so their values cannot be added up. "
            + advice
            + ". If all prices are in one currency already, set "
            + phrase("currencies={}", shell="--currencies none", r="currencies = list()")
        )
    return (
        f"The assets are quoted in {names_text(codes)}, and the risk of those currencies is left"
        " out. " + advice + "."
    )


def _rates_advice(codes: list[str], columns: Iterable[Hashable]) -> str:
    """Propose the rates, if the table's names show one from each currency into one of them."""
    names = {re.sub("[^A-Z]", "", str(column).upper())[:6]: str(column) for column in columns}
    for base in sorted(codes, key=lambda code: code != "USD"):
        rates = {code: f"1/{names[base + code]}" for code in codes if base + code in names}
        rates |= {code: names[code + base] for code in codes if code + base in names}
        if len(rates) == len(codes) - 1:
            return f"For a book in {base}, set " + keyword("currencies", rates)
    return "Add columns of exchange rates to the prices, and name them in " + keyword("currencies")


def in_book_currency(prices: pd.DataFrame, rates: Rates) -> pd.DataFrame:
    """Convert the foreign prices. Over a holiday of the currency market, its last rate holds."""
    quotes = prices[[rate.column for rate in rates.values()]]
    quotes = quotes.where(quotes > 0).ffill(limit=MAX_HOLIDAY_ROWS).to_numpy()
    powers = [rate.power for rate in rates.values()]
    values = prices.to_numpy(copy=True)
    values[:, prices.columns.get_indexer(list(rates))] *= quotes**powers
    return pd.DataFrame(values, prices.index, prices.columns, copy=False)


def conversion_text(rates: Rates, last_prices: pd.Series) -> str:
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
    return f"For the book's currency, {'; '.join(clauses)}." if clauses else ""


class Conversion:
    """The way between returns in the book's currency and returns as the assets are quoted.

    A foreign asset's return r and its rate's return c compound to (1 + r) (1 + c)^power - 1.
    """

    def __init__(self, rates: Rates, labels: Iterable[Hashable]) -> None:
        indices = {label: j for j, label in enumerate(labels)}
        # A rate that never moves, as under a peg, is not in the model and changes no return.
        known = [
            (indices[asset], indices[rate.column], rate.power)
            for asset, rate in rates.items()
            if asset in indices and rate.column in indices
        ]
        self.assets, self.rates, self.powers = np.array(known, dtype=int).reshape(-1, 3).T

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
