"""Paths on which some assets make given moves, however rare."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.checks import Floats, Integers, shown
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate
from mixdirpy.portfolio.book import log_loss, numbers_by_position
from mixdirpy.portfolio.market import Days, Market
from mixdirpy.portfolio.outcomes import CELLS, FAMILIES, Outcomes, total_losses, whole_families

# A level closer to 1 than this has too few digits left.
RAREST = 1e-12
# Subset simulation keeps this share of the paths at each stage, and then moves each so many times.
_KEPT, _MOVES = 0.2, 8
# Days are added to its stock on which a stressed asset's move has these chances.
_STRATA = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9)

# The return of each stressed position: a fall of at least that much, or if positive a rise.
Moves = dict[int, float]


def check_moves(moves: Any, labels: Sequence[Hashable]) -> Moves:
    if not isinstance(moves, Mapping | pd.Series) or not len(moves):
        example = {labels[0]: -0.1}
        raise InputError(f"a stress must give returns by asset, as {example}, got {shown(moves)}")
    found = numbers_by_position("stress", moves, labels)
    for j, move in found.items():
        if move <= -1:
            raise InputError(
                f"the stress of {labels[j]!r} is impossible: a return of {move:g} is a fall of"
                f" {-move:.0%}, and no price falls by 100% or more; a fall of 10% is -0.1"
            )
    return found


def simulate_given(
    market: Market, moves: Moves, horizon: int, n: int, rng: np.random.Generator
) -> Outcomes:
    """n paths whose returns over the whole horizon are at or beyond `moves`."""
    if horizon > 1:
        return _by_stages(market, moves, horizon, n, rng)
    mean, volatility = market.tomorrow()
    above: dict[int, float] = {}
    below: dict[int, float] = {}
    for j, move in moves.items():
        level = market.margins[j].level((log_loss(move) - mean[j]) / volatility[j])
        if (level if move > 0 else 1 - level) < RAREST:
            raise _impossible(market, {j: move})
        (below if move > 0 else above)[j] = min(max(level, RAREST), 1 - RAREST)
    try:
        days, error = market.draw(n, rng, above, below)
    except InputError as refusal:
        raise _impossible(market, moves, f"cannot be drawn, since {refusal}") from None
    if not (chance := days.weights.sum()) > 0:
        raise _impossible(market, moves)
    paths = np.arange(n)[:, None]
    return Outcomes.along(market, days, paths, days.weights, Estimate(chance, error))


def _impossible(market: Market, moves: Moves, why: str = "") -> InputError:
    why = why or f"has a chance below {RAREST:g} at today's volatility"
    named = " with ".join(
        f"{100 * move:+.6g}% for {market.labels[j]!r}" for j, move in moves.items()
    )
    return InputError(
        f"the stress is impossible under the model: {named} {why}; try a smaller move, or a"
        " longer horizon"
    )


def _by_stages(
    market: Market, moves: Moves, horizon: int, n: int, rng: np.random.Generator
) -> Outcomes:
    """Subset simulation (Au and Beck, 2001): keep the paths nearest the stress, and vary them.

    Each family is resampled apart, and carries its own estimate of the chance so far.
    """
    days = _stock(market, moves, 5 * n, rng)
    stressed, residuals = market.only(list(moves)), days.residuals[:, list(moves)]
    goals = np.array([log_loss(move) for move in moves.values()])
    signs = np.array([-1 if move > 0 else 1 for move in moves.values()])
    units = signs * stressed.tomorrow()[1] * residuals[: len(residuals) // 2].std(axis=0)

    def progress(paths: Integers) -> Floats:
        """At least 0 on a path that meets the stress."""
        return ((total_losses(stressed, residuals, paths) - goals) / units).min(axis=1)

    paths = np.ascontiguousarray(_resample(days.weights, horizon * n, rng).reshape(horizon, n).T)
    scores, chances, share = progress(paths), np.ones(FAMILIES), 0.5
    family, bar = np.arange(n)[:, None] % FAMILIES, -np.inf
    while bar < 0:
        last, bar = bar, min(np.quantile(scores[np.resize(chances > 0, n)], 1 - _KEPT), 0)
        passed = scores >= bar
        chances *= passed.reshape(-1, FAMILIES).mean(axis=0)
        if chances.mean() < RAREST or bar <= last:
            raise _impossible(market, moves)
        kept = _resample(np.where(passed, 1, 1e-300), n, rng)
        paths, scores = paths[kept], scores[kept]
        for _ in range(_MOVES * (2 if bar == 0 else 1)):
            # A Metropolis step for each of some days, and then the test of the whole path.
            offered = FAMILIES * rng.integers(len(residuals) // FAMILIES, size=paths.shape) + family
            odds = share * (days.weights[offered] / days.weights[paths]).clip(max=1)
            offered = np.where(rng.random(paths.shape) < odds, offered, paths)
            reached = progress(offered)
            taken = reached >= bar
            paths[taken], scores[taken] = offered[taken], reached[taken]
            share = min(share * np.exp(2 * (taken.mean() - 0.5)), 1)
    probability = Estimate(chances.mean(), chances.std(ddof=1) / np.sqrt(FAMILIES))
    return Outcomes.along(market, days, paths, np.resize(chances, n), probability)


def _stock(market: Market, moves: Moves, n: int, rng: np.random.Generator) -> Days:
    """Ordinary days, and as many with ever rarer moves, weighted to follow the law together."""
    plain = whole_families(min(n, CELLS // len(market.labels)))
    each = whole_families(plain // (len(moves) * len(_STRATA)) + 1)
    parts, strata = [market.draw(plain, rng)[0]], []
    for j, move in moves.items():
        for chance in _STRATA:
            level = chance if move > 0 else 1 - chance
            parts.append(
                market.draw(each, rng, **{"below" if move > 0 else "above": {j: level}})[0]
            )
            strata.append((j, move > 0, chance, market.margins[j].quantile(np.array([level]))[0]))
    days = Days(*(np.concatenate(field) for field in zip(*parts, strict=True)))
    density = np.full(len(days.weights), float(plain))
    for j, rises, chance, bound in strata:
        column = days.residuals[:, j]
        density += (column <= bound if rises else column >= bound) * (each / chance)
    within = np.concatenate([part.weights / part.weights.mean() for part in parts])
    return days._replace(weights=within / density)


def _resample(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """n rows drawn by their weights, the i-th from family i mod FAMILIES."""
    table = weights.reshape(-1, FAMILIES).T
    rows = [rng.choice(len(one), n // FAMILIES, p=one / one.sum()) for one in table]
    return (FAMILIES * np.column_stack(rows) + np.arange(FAMILIES)).ravel()
