"""How far the stressed assets move, given that they meet a stress, and the chance that they do."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate
from mixdirpy.models.exceedances import Event
from mixdirpy.models.forcing import resample
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.moves import Moves, severity
from mixdirpy.portfolio.outcomes import CELLS, FAMILIES, along, standard_error, whole_families

# A smaller chance is not told from 0, since a level this close to 1 has too few digits left.
RAREST = 1e-12
# For one day, days are added on which the stressed assets make these shares of their moves.
SHARES_OF_MOVE = (0.3, 0.5, 0.7, 0.85, 1.0, 1.2)
# For several days, they are added on which one asset's move has these chances.
CHANCES = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9)
# Subset simulation keeps this share of the paths at each stage, and then varies each so many times.
KEPT = 0.2
VARIATIONS = 8
# It follows at most this many paths, and fewer if they would hold over STAGE_CELLS values.
MOST_PATHS = 8000
FEWEST_PATHS = 1000
STAGE_CELLS = 400_000


def draw_moves(
    market: Market, moves: Moves, horizon: int, units: Floats, n: int, rng: np.random.Generator
) -> tuple[Floats, Estimate]:
    """n rows of the stressed assets' returns, and the chance of the stress.

    If that is too small to find, it is 0, and each row is the stress itself.
    """
    found = (_in_one_day if horizon == 1 else _by_stages)(market, moves, horizon, units, n, rng)
    if found is None or found[2] < RAREST:
        return np.tile([move.size for move in moves.values()], (n, 1)), Estimate(0.0)
    returns, weights, chance = found
    return returns[rng.permutation(resample(weights, n, rng))], chance


def _box(market: Market, moves: Moves, chances: dict[int, float]) -> Event:
    """The event of the law in which each of these assets moves its way with its chance."""
    clipped = {j: min(max(chance, RAREST), 0.9) for j, chance in chances.items()}
    above = {int(market.places[j]): 1 - x for j, x in clipped.items() if moves[j].sign < 0}
    below = {int(market.places[j]): x for j, x in clipped.items() if moves[j].sign > 0}
    return Event(above, below)


def _stock(
    market: Market, boxes: list[Event], n: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The residuals of ordinary days and of as many within the boxes, with their chances."""
    plain = whole_families(min(n, CELLS // 2 // len(market.labels)))
    each = whole_families(plain // len(boxes) + 1)
    parts = [market.law.sample(plain, rng)]
    drawn = []
    for box in boxes:
        try:
            found = market.law.draw(each, rng, box.above, box.below)
        except InputError:  # the law cannot reach this box, and the others must do
            continue
        if found.probability > 0:
            parts.append(found.rows)
            drawn.append((box, found.probability))
    levels = np.vstack(parts)
    density = plain + sum(box.holds(levels) * each / chance for box, chance in drawn)
    return market.residuals(levels), np.broadcast_to(1 / density, len(levels))


def _in_one_day(
    market: Market, moves: Moves, _: int, units: Floats, n: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Estimate] | None:
    """By importance sampling."""
    assets = np.array(list(moves))
    # How far each asset's loss moves with its own residual, when the others follow it.
    probe = market.draw(FEWEST_PATHS, rng)
    slopes = market.returns(probe[:, None], assets).std(axis=0) / probe[:, assets].std(axis=0)
    boxes = []
    for share in SHARES_OF_MOVE:
        chances = {}
        for (j, move), slope in zip(moves.items(), slopes, strict=True):
            above = float(market.margins[j].chance_above(-share * move.size / slope))
            chances[j] = above if move.sign < 0 else 1 - above
        boxes.append(_box(market, moves, chances))
    days, weights = _stock(market, boxes, 4 * n, rng)
    returns = along(market, days, np.arange(len(days))[:, None], assets)
    weights = weights * (severity(returns, moves, units) >= 0)
    if not weights.any():
        return None
    return returns, weights, Estimate(weights.sum(), len(weights) * standard_error(weights))


def _by_stages(
    market: Market, moves: Moves, horizon: int, units: Floats, n: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Estimate] | None:
    """Subset simulation (Au and Beck, 2001): keep the paths nearest the stress, and vary them.

    Each family is resampled apart, and carries its own estimate of the chance so far.
    """
    assets = np.array(list(moves))
    affordable = STAGE_CELLS // (horizon * len(market.labels))
    n = whole_families(max(min(n, MOST_PATHS, affordable), FEWEST_PATHS))
    boxes = [_box(market, moves, {j: chance}) for j in moves for chance in CHANCES]
    days, weights = _stock(market, boxes, 5 * n, rng)

    def score(paths: Integers) -> Floats:
        return severity(along(market, days, paths, assets), moves, units)

    paths = np.ascontiguousarray(_by_family(weights, horizon * n, rng).reshape(horizon, n).T)
    scores = score(paths)
    chances = np.ones(FAMILIES)
    family = np.arange(n)[:, None] % FAMILIES
    varied = 0.5
    bar = -math.inf
    while bar < 0:
        last = bar
        bar = min(float(np.quantile(scores[np.resize(chances > 0, n)], 1 - KEPT)), 0)
        passed = scores >= bar
        chances *= passed.reshape(-1, FAMILIES).mean(axis=0)
        if chances.mean() < RAREST or bar <= last:
            return None
        kept = _by_family(np.where(passed, 1, 1e-300), n, rng)
        paths = paths[kept]
        scores = scores[kept]
        for _ in range(VARIATIONS * (2 if bar == 0 else 1)):
            # A Metropolis step for each of some days, and then the test of the whole path.
            offered = FAMILIES * rng.integers(len(days) // FAMILIES, size=paths.shape) + family
            odds = varied * (weights[offered] / weights[paths]).clip(max=1)
            offered = np.where(rng.random(paths.shape) < odds, offered, paths)
            reached = score(offered)
            taken = reached >= bar
            paths[taken] = offered[taken]
            scores[taken] = reached[taken]
            varied = min(varied * np.exp(2 * (taken.mean() - 0.5)), 1)
    chance = Estimate(chances.mean(), standard_error(chances))
    return along(market, days, paths, assets), np.resize(chances, n), chance


def _by_family(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """n rows drawn by their weights, the i-th from family i mod FAMILIES."""
    table = weights.reshape(-1, FAMILIES).T
    rows = [rng.choice(len(one), n // FAMILIES, p=one / one.sum()) for one in table]
    return (FAMILIES * np.column_stack(rows) + np.arange(FAMILIES)).ravel()
