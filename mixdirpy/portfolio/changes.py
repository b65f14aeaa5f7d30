"""The causes of a change in the expected shortfall, between two dates or two books."""

import itertools

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.shortfall import expected_shortfall
from mixdirpy.portfolio.simulation import Simulation


def changes_by_cause(earlier: Simulation, later: Simulation) -> pd.Series:
    """Return `PortfolioRisk.changes`.

    Each cause gets the mean of its effects over all orders of the three, which is Shapley's value.
    An asset that only one of the two fits knows counts under the positions.
    """
    _check_comparable(earlier, later)
    known = set(earlier.market.labels)
    common = [label for label in later.market.labels if label in known]
    shortfalls = np.zeros((2, 2, 2))  # by the side of each cause
    for owner, holder in enumerate((earlier, later)):
        amounts = holder.book.amounts.loc[common]
        if not amounts.any():
            continue
        outcomes = [_outcomes(side, amounts) for side in (earlier, later)]
        sizes = [np.abs(returns).mean(axis=0, dtype=float) + 1e-300 for returns in outcomes]
        for scaled, shaped in itertools.product((0, 1), repeat=2):
            book = Book(amounts * sizes[scaled] / sizes[shaped], False)
            losses = book.losses(outcomes[shaped])
            shortfalls[owner, scaled, shaped] = expected_shortfall(losses, later.level)
    # A cause comes first or last in two of the six orders each, and between the others in two.
    weights = np.array([[2, 1], [1, 2]]) / 6
    parts = [(np.diff(shortfalls, axis=cause).squeeze() * weights).sum() for cause in (1, 2)]
    positions = later.tail.es - earlier.tail.es - sum(parts)
    causes = pd.Index(["positions", "volatility", "dependence"], name="cause")
    return pd.Series([positions, *parts], causes, name="change")


def _check_comparable(earlier: Simulation, later: Simulation) -> None:
    levels = earlier.level, later.level
    horizons = earlier.market.horizon, later.market.horizon
    for name, (first, second) in (("level", levels), ("horizon", horizons)):
        if first != second:
            raise InputError(f"the two risks must have one {name}, got {first} and {second}")
    if earlier.book.in_money != later.book.in_money:
        raise InputError("one of the two risks is in money, and the other in shares of the book")
    if not isinstance(earlier.book, Book) or not isinstance(later.book, Book):
        raise InputError(
            "changes needs positions, and a revalued risk has a function in their place"
        )


def _outcomes(side: Simulation, amounts: pd.Series) -> Floats:
    """Return the returns of these assets in one side's market, if it held these amounts."""
    assets = side.book.amounts.index
    book = Book(amounts.reindex(assets, fill_value=0.0), False)
    if side.moves or book.amounts.equals(side.book.amounts):
        returns = side.returns
    else:
        returns = CalibratedBook(side.market, book).returns(in_full=False)
    return returns[:, assets.get_indexer(amounts.index)]
