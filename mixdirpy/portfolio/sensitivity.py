"""How a portfolio's risk depends on its inputs: on a trade, on the assets' moves, and on time."""

import itertools

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import Estimate, mean_of
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.figures import RiskFigures
from mixdirpy.portfolio.residual_law import MAX_RESIDUAL_SHAPE
from mixdirpy.portfolio.shortfall import expected_shortfall, worst

# The best trade is sought up to this many times the one that has the book's own volatility.
MAX_TRADE_RATIO = 3.0
# This many halvings find it to about a thousandth of that unit.
TRADE_HALVINGS = 12
# The outcomes give the probability of a loss if this many of them reach it.
MIN_COUNTED_OUTCOMES = 100


def best_trade(losses: Floats, gains: Floats, level: float) -> tuple[float, float]:
    """Return the trade in an asset with these gains that leaves the least shortfall, and that.

    The shortfall is convex in the trade, and its slope is the asset's mean loss in the tail.
    """
    step = MAX_TRADE_RATIO * losses.std() / (gains.std() or np.inf)
    trade = 0.0
    for _ in range(TRADE_HALVINGS):
        rows, shares = worst(losses - trade * gains, level)
        step /= 2
        trade += step * np.sign(shares @ gains[rows])
    return trade, expected_shortfall(losses - trade * gains, level)


def likeliest_moves(returns: Floats, book: Book, lowest: Floats, loss: float) -> Floats:
    """Return the moves that lose this much and are nearest to the mean, by Mahalanobis' distance.

    They are the mean plus a multiple of each asset's covariance with the book. A price that would
    fall below zero is held there, and the other assets make up the rest.
    """
    moves = returns.mean(axis=0, dtype=float)
    losses = book.losses(returns)
    covariances = np.einsum("nj,n->j", returns, losses.mean() - losses, dtype=float)
    while (variance := covariances @ book.amounts) > 0:
        moves -= covariances * (loss + moves @ book.amounts) / variance
        if (moves >= lowest - 1e-9).all():
            return moves
        covariances[moves < lowest] = 0
        moves = np.maximum(moves, lowest)
    raise InputError(f"the book cannot lose {loss:g}: no move of its assets costs so much")


def probability_of_loss(losses: Floats, loss: float) -> Estimate:
    """Count the losses as large, or go beyond them by a Pareto tail, whose error is unknown."""
    if np.sum(losses >= loss) >= MIN_COUNTED_OUTCOMES:
        return mean_of((losses >= loss).astype(float))
    return Estimate(float(Margin.fit(losses, heaviest=MAX_RESIDUAL_SHAPE).probability_above(loss)))


def changes_by_cause(earlier: RiskFigures, later: RiskFigures) -> pd.Series:
    """Split the change in the shortfall into the effects of positions, volatility and dependence.

    Each cause gets the mean of its effects over all orders of the three, which is Shapley's value.
    An asset that only one of the two fits knows counts under the positions.
    """
    for name in ("level", "horizon"):
        first = getattr(earlier, name)
        second = getattr(later, name)
        if first != second:
            raise InputError(f"the two risks must have one {name}, got {first} and {second}")
    if earlier.in_money != later.in_money:
        raise InputError("one of the two risks is in money, and the other in shares of the book")
    if not isinstance(earlier._book, Book) or not isinstance(later._book, Book):
        raise InputError(
            "changes needs positions, and a revalued risk has a function in their place"
        )
    known = set(earlier._history.labels)
    common = [label for label in later._history.labels if label in known]
    shortfalls = np.zeros((2, 2, 2))  # The axes say from which side each cause is taken.
    for owner, holder in enumerate((earlier, later)):
        amounts = holder.weights.loc[common]
        if not amounts.any():
            continue
        outcomes = [_outcomes(side, amounts) for side in (earlier, later)]
        sizes = [np.abs(returns).mean(axis=0, dtype=float) + 1e-300 for returns in outcomes]
        for scaled, shaped in itertools.product((0, 1), repeat=2):
            book = Book(amounts.to_numpy() * sizes[scaled] / sizes[shaped])
            losses = book.losses(outcomes[shaped])
            shortfalls[owner, scaled, shaped] = expected_shortfall(losses, later.level)
    # A cause comes first or last in two of the six orders each, and between the others in two.
    weights = np.array([[2, 1], [1, 2]]) / 6
    parts = [(np.diff(shortfalls, axis=cause).squeeze() * weights).sum() for cause in (1, 2)]
    causes = pd.Index(["positions", "volatility", "dependence"], name="cause")
    return pd.Series([later.es - earlier.es - sum(parts), *parts], causes, name="change")


def _outcomes(side: RiskFigures, amounts: pd.Series) -> Floats:
    """Return the returns of these assets in one side's market, if it held these amounts."""
    own = side.weights
    other = amounts.reindex(own.index, fill_value=0.0)
    if side.given or other.equals(own):
        returns = side._returns
    else:
        returns = CalibratedBook(side._market, Book(other.to_numpy())).returns
    return returns[:, own.index.get_indexer(amounts.index)]
