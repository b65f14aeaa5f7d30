"""The likeliest moves of the assets that lose a given amount."""

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate, mean_of
from mixdirpy.portfolio.book import Book
from mixdirpy.portfolio.market import HEAVIEST_SHAPE
from mixdirpy.portfolio.simulation import Simulation

# The outcomes give the probability of a loss if this many of them reach it.
_FEWEST_HITS = 100


def reverse_stress(simulation: Simulation, loss: float) -> pd.Series:
    """Return `PortfolioRisk.reverse_stress`."""
    if not isinstance(simulation.book, Book):
        raise InputError(
            "reverse_stress needs positions, and a revalued risk has a function in their place;"
            " its assets['mes'] has the assets' mean losses in its worst outcomes"
        )
    amounts = simulation.book.amounts
    lowest = simulation.market.lowest_returns
    moves = _likeliest_moves(simulation.returns, amounts.to_numpy(), lowest, loss)
    parts = simulation.split.of_returns(moves[None], amounts.to_numpy())[0].tolist()
    by_group = sorted(zip(simulation.split.kinds, parts, strict=True), key=lambda pair: -pair[1])
    answer = pd.Series(moves, amounts.index, name="move")
    probability = _probability_of_loss(simulation.losses, loss)
    answer.attrs = {"loss": loss, "probability": probability, "by_group": dict(by_group)}
    return answer


def _likeliest_moves(returns: Floats, amounts: Floats, lowest: Floats, loss: float) -> Floats:
    """Return the moves that lose this much and are nearest to the mean, by Mahalanobis' distance.

    They are the mean plus a multiple of each asset's covariance with the book. A price that would
    fall below zero is held there, and the other assets make up the rest.
    """
    mean = returns.mean(axis=0, dtype=float)
    gains = np.einsum("nj,j->n", returns, amounts, dtype=float)
    covariances = np.einsum("nj,n->j", returns, gains - gains.mean(), dtype=float)
    stopped = np.zeros(len(mean), dtype=bool)
    while (variance := covariances[~stopped] @ amounts[~stopped]) > 0:
        start = np.where(stopped, lowest, mean)
        moves = start - np.where(stopped, 0, covariances) * (loss + start @ amounts) / variance
        if (moves >= lowest - 1e-9).all():
            return np.asarray(moves)
        stopped |= moves < lowest
    raise InputError(f"the book cannot lose {loss:g}: no move of its assets costs so much")


def _probability_of_loss(losses: Floats, loss: float) -> Estimate:
    """Count the losses as large, or go beyond them by a Pareto tail, whose error is unknown."""
    if np.sum(losses >= loss) >= _FEWEST_HITS:
        return mean_of((losses >= loss).astype(float))
    return Estimate(float(Margin.fit(losses, heaviest=HEAVIEST_SHAPE).chance_above(loss)))
