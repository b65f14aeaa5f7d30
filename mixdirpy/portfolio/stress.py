"""The returns of all assets under a stress, and the stress that explains a loss.

A stressed outcome starts as one of the simulated outcomes that come nearest to the stress. The
stressed assets are taken the rest of the way, and each other asset follows by its regression on
them. So a common stress is plain conditioning, and a rare one spreads as the betas say, where the
tails of single assets would give unequal and absurd moves.
"""

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.margins.margin import Margin
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate, mean_of
from mixdirpy.portfolio.market import HEAVIEST, Market
from mixdirpy.portfolio.moves import Moves, severity
from mixdirpy.portfolio.outcomes import FAMILIES
from mixdirpy.portfolio.rare_moves import draw_moves

# The nearest outcomes are at least this share of all.
NEAREST = 0.02
# A crash ends the regime of the last weeks, so its betas take this share from the long run. That
# lowered the error on real crashes.
LONG_RUN = 0.5
# The plain outcomes give the chance of a loss if this many of them reach it.
FEWEST_HITS = 100
# Stressed assets are copies of each other if their correlations have a smaller eigenvalue.
DEGENERATE = 1e-9


def stressed(
    market: Market, plain: Floats, moves: Moves, horizon: int, n: int, rng: np.random.Generator
) -> tuple[Floats, Estimate]:
    """n outcomes under the stress, and the chance of its moves or larger ones.

    `plain` holds outcomes with no condition.
    """
    assets = list(moves)
    own = plain[:, assets]
    units = own.std(axis=0)
    goals = np.array([move.size for move in moves.values()])
    exact = np.array([move.exact for move in moves.values()])
    scores = severity(own, moves, units)
    hits = np.flatnonzero(scores >= 0)
    fewest = round(NEAREST * len(plain))
    if len(hits) >= fewest:
        targets = own[np.resize(hits, n)]
        chance = mean_of((scores >= 0).astype(float))
    else:
        targets, chance = draw_moves(market, moves, horizon, units, n, rng)
    targets[:, exact] = goals[exact]
    if exact.any():
        wanted = np.square((own - targets.mean(axis=0)) / units).sum(axis=1)
        starts = np.resize(np.argpartition(wanted, fewest)[:fewest], n)
    else:
        nearest = np.argsort(-scores)[: max(len(hits), fewest)]
        starts = np.empty(n, np.intp)
        starts[np.argsort(-severity(targets, moves, units))] = nearest[
            np.arange(n) * len(nearest) // n
        ]
    centred = (own - own.mean(axis=0)) / units
    slopes = np.linalg.pinv(centred.T @ centred, DEGENERATE) @ (centred.T @ plain)
    if market.dynamics is not None:
        usual = market.dynamics.long_run()[assets] / units[:, None]
        usual = np.linalg.pinv(usual[:, assets] / units, DEGENERATE) @ usual
        slopes += LONG_RUN * (usual - slopes)
    returns = plain[starts] + (targets - own[starts]) / units @ slopes
    if np.abs((returns[:, assets] - targets) / units).mean() > 0.01:
        names = " and ".join(repr(market.labels[j]) for j in assets)
        raise InputError(f"the stress is impossible: {names} have always moved in step")
    returns[:, assets] = targets
    # Outcomes with one start share their noise, so they must be of one family.
    by_start = np.argsort(starts % FAMILIES, kind="stable").reshape(FAMILIES, -1).T.ravel()
    return np.maximum(returns[by_start], np.where(market.is_level, -np.inf, -1)), chance


def likeliest_moves(plain: Floats, weights: Floats, is_level: np.ndarray, loss: float) -> Floats:
    """The returns that lose this much and are nearest to the mean, by Mahalanobis' distance.

    A price that would fall below zero is held there, and the other assets make up the rest.
    """
    mean = plain.mean(axis=0)
    covariance = np.atleast_2d(np.cov(plain.T))
    constraints = [weights]
    goals = [-loss]
    while True:
        rows = np.array(constraints)
        pulls = np.linalg.lstsq(rows @ covariance @ rows.T, goals - rows @ mean, rcond=1e-12)[0]
        moves = mean + covariance @ rows.T @ pulls
        if not np.allclose(rows @ moves, goals, rtol=1e-6, atol=0):
            raise InputError(f"the book cannot lose {loss:g}: no move of its assets costs so much")
        j = np.where(is_level, 0, moves).argmin()
        if is_level[j] or moves[j] >= -1 - 1e-9:
            return np.asarray(moves)
        constraints.append(np.eye(len(moves))[j])
        goals.append(-1.0)


def chance_of_loss(losses: Floats, loss: float) -> Estimate:
    """By counting, or beyond the simulated losses by a Pareto tail, whose error is unknown."""
    if np.sum(losses >= loss) >= FEWEST_HITS:
        return mean_of((losses >= loss).astype(float))
    return Estimate(float(Margin.fit(losses, heaviest=HEAVIEST).chance_above(loss)))
