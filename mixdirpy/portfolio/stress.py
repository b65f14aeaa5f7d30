"""The returns of all assets under a stress.

A stressed outcome starts as one of the simulated outcomes that come nearest to the stress. The
stressed assets are taken the rest of the way, and each other asset follows by its regression on
them. So a common stress is plain conditioning, and a rare one spreads as the betas say, where the
tails of single assets would give unequal and absurd moves.

Markets that close earlier take their whole share of the news, and a foreign asset moves in its own
currency, which then compounds with its exchange rate.
"""

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate, mean_of
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.moves import Moves, severity
from mixdirpy.portfolio.rare_moves import StressedAssets
from mixdirpy.portfolio.shortfall import BATCHES

#: A stress starts from at least this many outcomes with no condition.
STRESS_DRAWS = 20_000
# The nearest outcomes are at least this share of all.
_NEAREST_SHARE = 0.02
# A crash ends the regime of the last weeks, so its betas take this share from the long run.
_LONG_RUN_SHARE = 0.5
# Stressed assets are copies of each other if their correlations have a smaller eigenvalue.
_LEAST_EIGENVALUE = 1e-9


def stressed(
    calibrated: CalibratedBook, moves: Moves, n: int, rng: np.random.Generator
) -> tuple[Floats, Estimate]:
    """Return n outcomes under the stress, and the probability of its moves or larger ones."""
    calibrated = calibrated.with_paths(STRESS_DRAWS)
    market = calibrated.market
    plain = market.conversion.to_quoted(calibrated.returns(in_full=True))
    assets = list(moves)
    own = plain[:, assets].astype(float)
    units = own.std(axis=0)
    scores = severity(own, moves, units)
    hits = np.flatnonzero(scores >= 0)
    fewest = round(_NEAREST_SHARE * len(plain))
    if len(hits) >= fewest:
        targets = own[np.resize(hits, n)]
        probability = mean_of((scores >= 0).astype(float))
    else:
        targets, probability = StressedAssets(calibrated, moves, units).draw(n, rng)
    exact = np.array([move.exact for move in moves.values()])
    targets[:, exact] = [move.size for move in moves.values() if move.exact]
    if exact.any():
        distances = np.square((own - targets.mean(axis=0)) / units).sum(axis=1)
        starts = np.resize(np.argpartition(distances, fewest)[:fewest], n)
    else:
        # The severest target starts from the severest outcome.
        nearest = np.argsort(-scores)[: max(len(hits), fewest)]
        starts = nearest[np.arange(n) * len(nearest) // n]
        targets = targets[np.argsort(-severity(targets, moves, units))]
    # Outcomes with one start share their noise, so they must be of one batch.
    order = np.argsort(starts % BATCHES, kind="stable").reshape(BATCHES, -1).T.ravel()
    starts = starts[order]
    targets = targets[order]
    returns = (_betas(market, plain, assets).T @ (targets - own[starts]).T).T
    returns += plain.T[:, starts].T
    if np.abs((returns[:, assets] - targets) / units).mean() > 0.01:
        names = " and ".join(repr(market.labels[j]) for j in assets)
        raise InputError(f"the stress is impossible: {names} have always moved in step")
    returns[:, assets] = targets
    np.maximum(returns, market.lowest_returns, out=returns)
    return market.conversion.to_book(returns), probability


def _betas(market: Market, plain: Floats, assets: list[int]) -> Floats:
    """Return the slopes of all assets on the stressed ones, of shape (len(assets), d)."""
    betas = _slopes(plain, assets, np.ones(len(plain)))
    filtered = market.filtered
    if filtered.garch is None or market.period is not None:
        return betas
    # In the long run every row counts alike, whatever its volatility.
    weights = 1 / np.square(filtered.past_volatility / filtered.usual_volatility).mean(axis=1)
    long_run = _slopes(market.conversion.to_quoted(-filtered.losses), assets, weights)
    return betas + _LONG_RUN_SHARE * (long_run - betas)


def _slopes(returns: Floats, assets: list[int] | Integers, weights: Floats) -> Floats:
    own = returns[:, assets].astype(float)
    own -= np.average(own, axis=0, weights=weights)
    units = own.std(axis=0)
    weighted = (own / units).T * weights
    inverse = np.linalg.pinv(weighted @ (own / units), _LEAST_EIGENVALUE)
    return inverse @ np.einsum("kn,nj->kj", weighted, returns, dtype=float) / units[:, None]
