"""The answers that follow from a book's outcomes: hedges, changes, CoVaR and reverse stresses."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.parallel.threads import progress
from mixdirpy.portfolio import stress
from mixdirpy.portfolio.book import Book, label_index, numbers_by_position
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.moves import AssetMove
from mixdirpy.portfolio.shortfall import expected_shortfall, mean_loss, worst
from mixdirpy.portfolio.simulation import Simulation, with_errors

CAUSES = ("positions", "volatility", "dependence")
# The best trade is sought up to this many times the one that has the book's own volatility.
_LARGEST_TRADE = 3.0
# This many halvings find it to about a thousandth of that unit.
_HALVINGS = 12


def hedges(simulation: Simulation) -> pd.DataFrame:
    """Return `PortfolioRisk.hedges`.

    The shortfall is convex in a trade, and its slope is the asset's mean loss in the tail.
    """
    losses = simulation.losses
    level = simulation.level
    before = float(simulation.tail.es)
    volatility = losses.std()
    trades = []
    for column in progress(simulation.returns.T, "hedges"):
        gains = column.astype(float)
        step = _LARGEST_TRADE * volatility / (gains.std() or np.inf)
        trade = 0.0
        for _ in range(_HALVINGS):
            rows, shares = worst(losses - trade * gains, level)
            step /= 2
            trade += step * np.sign(shares @ gains[rows])
        after = expected_shortfall(losses - trade * gains, level)
        trades.append((trade, after) if after < before else (0.0, before))
    table = pd.DataFrame(trades, simulation.book.amounts.index, ["trade", "es"])
    return table.assign(change=table["es"] - before).sort_values("es", kind="stable")


def changes(earlier: Simulation, later: Simulation) -> pd.Series:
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
    return pd.Series([positions, *parts], pd.Index(CAUSES, name="cause"), name="change")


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


def covar(simulation: Simulation, assets: Any) -> pd.DataFrame:
    """Return `PortfolioRisk.covar`."""
    if simulation.moves:
        raise InputError("covar sets its own stress; call it on the risk without one")
    labels = simulation.market.labels
    level = simulation.level
    chosen = labels if assets is None else [assets] if np.isscalar(assets) else assets
    plain = simulation.calibrated.returns(in_full=True)
    losses = simulation.book.losses(plain)
    quoted = simulation.market.conversion.to_quoted(plain)
    rows = {}
    for j in progress(numbers_by_position("stress", dict.fromkeys(chosen, 0), labels), "CoVaR"):
        own = quoted[:, j].astype(float)
        move = min(own[worst(-own, level)[0][-1]], 0)
        stressed = replace(simulation, moves={j: AssetMove(move)})
        ordinary = np.quantile(losses[np.abs(own - own.mean()) <= own.std()], level)
        tail = stressed.tail
        figures = with_errors(mean_loss=mean_loss(stressed.losses), covar=tail.var, coes=tail.es)
        rows[labels[j]] = {"move": move, **figures, "delta_covar": tail.var - ordinary}
    return pd.DataFrame(list(rows.values()), label_index(list(rows)))


def reverse_stress(simulation: Simulation, loss: float) -> pd.Series:
    """Return `PortfolioRisk.reverse_stress`."""
    if not isinstance(simulation.book, Book):
        raise InputError(
            "reverse_stress needs positions, and a revalued risk has a function in their place;"
            " its assets['mes'] has the assets' mean losses in its worst outcomes"
        )
    amounts = simulation.book.amounts
    lowest = simulation.market.lowest_returns
    moves = stress.likeliest_moves(simulation.returns, amounts.to_numpy(), lowest, loss)
    parts = simulation.split.of_returns(moves[None], amounts.to_numpy())[0].tolist()
    by_group = sorted(zip(simulation.split.kinds, parts, strict=True), key=lambda pair: -pair[1])
    found = pd.Series(moves, amounts.index, name="move")
    probability = stress.probability_of_loss(simulation.losses, loss)
    found.attrs = {"loss": loss, "probability": probability, "by_group": dict(by_group)}
    return found
