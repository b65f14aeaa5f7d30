"""What turns the assets' returns into a portfolio's losses: positions, or a pricing function."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.messages import keyword, phrase
from mixdirpy.errors import InputError
from mixdirpy.portfolio.currencies import unconverted_text
from mixdirpy.portfolio.history import History
from mixdirpy.portfolio.holdings import GivenBook, check_amounts

# No fund is levered so many times, so weights whose sizes add up to this are percent or money.
MAX_GROSS_WEIGHT = 20.0
# So many outcomes tell on which assets a pricing function depends, and how much.
PRICED_OUTCOMES = 500


class Book(NamedTuple):
    """For each asset, `amounts` holds what a return of 1, or a rise of 1 in a level, gains."""

    amounts: Floats
    in_money: bool = False

    @property
    def held(self) -> np.ndarray:
        """The marks of the assets on which the book depends."""
        return self.amounts != 0

    def losses(self, returns: Floats) -> Floats:
        """Return the book's loss in each row of the assets' returns."""
        return 0.0 - np.einsum("nj,j->n", returns, self.amounts, dtype=float)

    def parts(self, returns: Floats) -> Floats:
        """Return each asset's part of those losses, in the shape of `returns`."""
        return 0.0 - returns * self.amounts


def check_book(given: GivenBook, history: History) -> Book:
    """Return the book of weights, or of positions in money and units held, which may be mixed."""
    in_money = given.positions is not None or given.holdings is not None
    if in_money and given.weights is not None:
        raise InputError("give weights, or else positions and holdings, but not both kinds")
    amounts = _money(given, history) if in_money else _fractions(given, history)
    if not amounts.any():
        raise InputError(
            f"the portfolio is empty: every {'position' if in_money else 'weight'} is 0"
        )
    return Book(amounts, in_money)


def traded_book(old: Book, given: GivenBook, add: bool, history: History) -> Book:
    """Return the book that `PortfolioRisk.with_positions` describes."""
    if not given.parts:
        raise InputError("give the positions or the holdings of the other book")
    unconverted_text(given, history.rates, history.labels)  # It refuses mixed units.
    amounts = _money(given, history)
    gross = np.abs(amounts[~history.is_level]).sum()
    in_money = bool(old.in_money or given.holdings is not None or gross >= MAX_GROSS_WEIGHT)
    if add and in_money != old.in_money:
        raise InputError(
            f"this book is in fractions of its value, so a trade of {gross:,.6g} in money cannot be"
            " added; give the trade as a fraction, or the book as " + keyword("positions")
        )
    if add:
        amounts += old.amounts
    if not amounts.any():
        raise InputError("the portfolio is empty: every position is 0")
    return Book(amounts, in_money)


def _money(given: GivenBook, history: History) -> Floats:
    """Return the positions, plus the units held at their last prices."""
    positions = check_amounts("position", given.positions, history.labels)
    units = check_amounts("holding", given.holdings, history.labels)
    for j in np.flatnonzero((units != 0) & np.isnan(history.last_prices)):
        raise InputError(
            f"the units held of {history.labels[j]!r} have no value, since its column holds no"
            " prices; give it in money, among the " + keyword("positions")
        )
    return positions + units * np.nan_to_num(history.last_prices)


def _fractions(given: GivenBook, history: History) -> Floats:
    """Return the weights as fractions. By default, all but the exchange rates weigh the same.

    Weights that add up to 100 are percent, and any others that are far too large are refused.
    """
    if given.weights is None:
        rates = {rate.column for rate in history.rates.values()}
        is_asset = np.array([label not in rates for label in history.labels])
        return is_asset / max(is_asset.sum(), 1)
    weights = check_amounts("weight", given.weights, history.labels)
    # The weight of a yield is a duration, which may be of any size.
    shares = weights * ~history.is_level
    gross = np.abs(shares).sum()
    net = shares.sum()
    if max(gross, 2 * abs(net)) < MAX_GROSS_WEIGHT:
        return weights
    # Whole percentages, such as three of 33, may miss 100 by their rounding.
    if abs(net - 100) <= 1 and not weights[history.is_level].any():
        history.audit.repair(f"The weights add up to {net:g}, so they were read as percent.")
        return weights / 100
    largest = np.abs(shares).argmax()
    raise InputError(
        f"the sizes of the weights add up to {gross:,.6g}, and that of"
        f" {history.labels[largest]!r} is {shares[largest]:g}, but weights are"
        " fractions of the portfolio's value. If they are percent, "
        + phrase("divide them by 100", shell="write them with %, as in A=40%")
        + "; if they are money, give them as "
        + keyword("positions")
    )


def book_series(book: "Book | RevaluedBook", history: History) -> pd.Series:
    """Return the weights, or the positions in money, by label."""
    return history.by_label(book.amounts, "position" if book.in_money else "weight")


class RevaluedBook:
    """The counterpart of `Book` for a function from the assets' returns to gains in money.

    `sample` holds some outcomes, and `labels` names their columns.
    """

    in_money = True

    def __init__(
        self, gains: Callable[[pd.DataFrame], Any], labels: pd.Index, sample: Floats
    ) -> None:
        if not callable(gains):
            raise InputError(
                "revalued needs a function from a DataFrame of returns to gains in money, got"
                f" {shown(gains)}"
            )
        self._gains = gains
        self._labels = labels
        self._sample = sample[:PRICED_OUTCOMES].astype(float)

    def losses(self, returns: Floats) -> Floats:
        """Return the book's loss in each row of the assets' returns."""
        answer = self._gains(pd.DataFrame(returns.astype(float), columns=self._labels, copy=False))
        try:
            gains = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            gains = np.empty(0)
        if gains.ndim not in (1, 2) or len(gains) != len(returns):
            raise InputError(
                f"the function must return one gain for each of the {len(returns):,} rows of"
                f" returns that it is given, but it returned {shown(answer)}"
            )
        gains = gains.reshape(len(returns), -1).sum(axis=1)
        for row in np.flatnonzero(~np.isfinite(gains)):
            j = np.abs(returns[row]).argmax()
            raise InputError(
                f"the function returned a gain of {gains[row]} for an outcome in which"
                f" {self._labels[j]!r} moves by {returns[row, j]:.4g}; every gain must be finite"
            )
        return 0.0 - gains

    def parts(self, returns: Floats) -> Floats:
        """Return each asset's part of the losses, in the shape of `returns`.

        What the book loses when nothing moves, such as an option's time value, is shared equally.
        """
        parts = self._moving_parts(returns, np.flatnonzero(self.held))
        rest = self.losses(returns) - parts.sum(axis=1)
        return parts + np.outer(rest, self.held / self.held.sum())

    def _moving_parts(self, returns: Floats, assets: np.ndarray) -> Floats:
        """Move the assets one after another, and give each the loss that its move adds.

        The mean of this order and its reverse is Shapley's value if assets interact only in pairs.
        """
        parts = np.zeros(returns.shape)
        for order in (assets, assets[::-1]):
            moved = np.zeros(returns.shape, order="F")
            before = self.losses(moved)
            for j in order:
                moved[:, j] = returns[:, j]
                after = self.losses(moved)
                parts[:, j] += (after - before) / 2
                before = after
        return parts

    @cached_property
    def _sample_parts(self) -> Floats:
        return self._moving_parts(self._sample, np.arange(len(self._labels)))

    @cached_property
    def held(self) -> np.ndarray:
        """The marks of the assets on which the book depends."""
        held = np.count_nonzero(self._sample_parts, axis=0) > 0
        if not held.any():
            raise InputError("the function's gains depend on none of the assets' returns")
        return held

    @cached_property
    def amounts(self) -> Floats:
        """The positions of the linear book that comes nearest, by regression on each return."""
        centred = self._sample - self._sample.mean(axis=0)
        squares = np.square(centred).sum(axis=0)
        return 0.0 - (self._sample_parts * centred).sum(axis=0) / np.where(squares > 0, squares, 1)
