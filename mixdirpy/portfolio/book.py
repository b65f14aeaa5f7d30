"""What a portfolio holds: shares of its value, or amounts of money."""

import difflib
import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.portfolio.currencies import unconverted_text
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.holdings import GivenBook, Weights

# No fund is levered so many times, so weights whose sizes add up to this are percent or money.
_LARGEST_GROSS = 20.0


@dataclass(frozen=True, eq=False)
class Book:
    """For each asset, `amounts` holds what a return of 1, or a rise of 1 in a level, gains."""

    amounts: pd.Series
    in_money: bool

    @property
    def held(self) -> np.ndarray:
        """The marks of the assets on which the book depends."""
        return self.amounts.to_numpy() != 0

    def of(self, assets: np.ndarray) -> "Book":
        """Return the book of the marked assets."""
        return Book(self.amounts[assets], self.in_money)

    def losses(self, returns: Floats) -> Floats:
        """Return the book's loss in each row of the assets' returns."""
        return 0.0 - np.einsum("nj,j->n", returns, self.amounts.to_numpy(), dtype=float)

    def parts(self, returns: Floats) -> Floats:
        """Return each asset's part of those losses, in the shape of `returns`."""
        return 0.0 - returns * self.amounts.to_numpy()


def check_book(given: GivenBook, history: History) -> Book:
    """Return the book of weights, or of positions in money and units held, which may be mixed."""
    weights, positions, holdings, _ = given
    if positions is None and holdings is None:
        book = Book(_as_fractions(_weights(weights, history), history), False)
    elif weights is None:
        book = Book(_money(positions, holdings, history), True)
    else:
        raise InputError("give weights, or else positions and holdings, but not both kinds")
    if not book.held.any():
        raise InputError(f"the portfolio is empty: every {book.amounts.name} is 0")
    return book


def traded_book(
    old: Book, positions: Weights, holdings: Weights, add: bool, history: History
) -> Book:
    """Return the book that `PortfolioRisk.with_positions` describes."""
    if positions is None and holdings is None:
        raise InputError("give the positions or the holdings of the other book")
    given = GivenBook(holdings=holdings, currencies=history.currencies)
    unconverted_text(given, history.rates, history.losses.columns)  # It refuses mixed units.
    amounts = _money(positions, holdings, history)
    gross = amounts[~history.is_level.to_numpy()].abs().sum()
    in_money = old.in_money or holdings is not None or gross >= _LARGEST_GROSS
    if add and in_money != old.in_money:
        raise InputError(
            f"this book is in fractions of its value, so a trade of {gross:,.6g} in money cannot be"
            " added; give the trade as a fraction, or the book as " + keyword("positions")
        )
    if add:
        amounts += old.amounts
    if not amounts.any():
        raise InputError("the portfolio is empty: every position is 0")
    return Book(amounts.rename("position" if in_money else "weight"), in_money)


def _money(positions: Weights, holdings: Weights, history: History) -> pd.Series:
    """Return the positions, plus the units held at their last prices."""
    labels = history.labels
    amounts = np.zeros(len(labels))
    if positions is not None:
        amounts += _amounts("position", positions, labels)
    if holdings is not None:
        units = _amounts("holding", holdings, labels)
        last_prices = history.last_prices.to_numpy()
        for j in np.flatnonzero((units != 0) & np.isnan(last_prices)):
            raise InputError(
                f"the units held of {labels[j]!r} have no value, since its column holds no"
                " prices; give it in money, among the " + keyword("positions")
            )
        amounts += units * np.nan_to_num(last_prices)
    return pd.Series(amounts, label_index(labels), name="position")


def _weights(weights: Weights, history: History) -> pd.Series:
    """Return a weight for each column. By default, all but the exchange rates weigh the same."""
    if weights is None:
        rates = {rate.column for rate in history.rates.values()}
        values = np.array([label not in rates for label in history.labels], dtype=float)
        values /= max(values.sum(), 1)
    else:
        values = _amounts("weight", weights, history.labels)
    return pd.Series(values, label_index(history.labels), name="weight")


def _as_fractions(weights: pd.Series, history: History) -> pd.Series:
    """Divide weights that add up to 100 by 100, and refuse any others that are far too large."""
    # The weight of a yield is a duration, which may be of any size.
    shares = weights[~history.is_level.to_numpy()]
    gross = shares.abs().sum()
    net = shares.sum()
    if max(gross, 2 * abs(net)) < _LARGEST_GROSS:
        return weights
    # Whole percentages, such as three of 33, may miss 100 by their rounding.
    if abs(net - 100) <= 1 and not weights[history.is_level.to_numpy()].any():
        history.audit.repair(f"The weights add up to {net:g}, so they were read as percent.")
        return weights / 100
    largest = shares.abs().argmax()
    raise InputError(
        f"the sizes of the weights add up to {gross:,.6g}, and that of"
        f" {shares.index.tolist()[largest]!r} is {shares.iloc[largest]:g}, but weights are"
        " fractions of the portfolio's value. If they are percent, "
        + phrase("divide them by 100", shell="write them with %, as in A=40%")
        + "; if they are money, give them as "
        + keyword("positions")
    )


def _amounts(noun: str, weights: Any, labels: Sequence[Hashable]) -> Floats:
    if isinstance(weights, numbers.Real):  # R has no vector of length 1 that is not a number
        weights = [weights]
    if not isinstance(weights, Mapping | pd.Series):
        listed = np.asarray(weights, dtype=object)
        if listed.shape != (len(labels),):
            raise InputError(
                keyword(f"{noun}s")
                + " must be a dict or a Series by label, or one number for each of the "
                f"{len(labels)} columns, got {shown(weights)}"
            )
        weights = dict(zip(labels, listed, strict=True))
    values = np.zeros(len(labels))
    for position, value in numbers_by_position(noun, weights, labels).items():
        values[position] = value
    return values


def numbers_by_position(
    noun: str, given: "Mapping[Any, Any] | pd.Series", labels: Sequence[Hashable]
) -> dict[int, float]:
    """Check that each label is known and comes once, and that its value is a finite number."""
    positions = {label: j for j, label in enumerate(labels)}
    values = {}
    for label, value in given.items():
        if label not in positions:
            names = {str(one).casefold(): one for one in labels}
            near = difflib.get_close_matches(str(label).casefold(), names, 1, 0.75)
            raise InputError(
                f"a {noun} is given for {label!r}, which is not among the assets"
                f" {listing(list(labels))}" + (f"; is {names[near[0]]!r} meant?" if near else "")
            )
        if positions[label] in values:
            raise InputError(f"{label!r} has more than one {noun}")
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not real or not math.isfinite(value):
            raise InputError(f"the {noun} of {label!r} must be a finite number, got {shown(value)}")
        values[positions[label]] = float(value)
    return values


def label_index(labels: Sequence[Hashable], name: str = "asset") -> pd.Index:
    """Return an index in which a tuple is one label."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)
