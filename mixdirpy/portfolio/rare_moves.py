"""How far the stressed assets move, given that they meet a rare stress, and how likely that is."""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.errors import InputError
from mixdirpy.models.chances import Estimate
from mixdirpy.models.exceedances import Event
from mixdirpy.models.forcing import resample
from mixdirpy.portfolio.calibration import CalibratedBook
from mixdirpy.portfolio.market import USUAL_CELLS
from mixdirpy.portfolio.moves import Moves, severity
from mixdirpy.portfolio.shortfall import BATCHES, standard_error, whole_batches

#: A smaller probability is not told from 0, since a level this close to 1 has too few digits left.
LEAST_PROBABILITY = 1e-12
# For one row, days are added on which the stressed assets make these shares of their moves.
_SHARES_OF_MOVE = (0.3, 0.5, 0.7, 0.85, 1.0, 1.2)
# For several rows, days are added on which one asset's move has these probabilities.
_TAIL_PROBABILITIES = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9)
# Subset simulation keeps this share of the paths at each stage, and then varies each so many times.
_KEPT_SHARE = 0.2
_VARIATIONS = 8
# It follows at most this many paths, and no sample of days or of paths is smaller than the second.
_MOST_PATHS = 8000
_FEWEST_PATHS = 2000

# A sample is the returns, their weights, and the probability of the stress.
Sampled = tuple[Floats, Floats, Estimate]


class StressedAssets:
    """The model of the stressed assets alone. `units` are their standard deviations."""

    def __init__(self, calibrated: CalibratedBook, moves: Moves, units: Floats) -> None:
        self.market = market = calibrated.market
        self.moves = moves
        self.units = units
        conversion = market.conversion
        rates = conversion.rates[np.isin(conversion.assets, list(moves))]
        self.assets = np.array(list(dict.fromkeys([*moves, *rates.tolist()])))
        self.conversion = conversion.among(self.assets)
        # The rescaling for the book needs all assets, so here it only scales each asset.
        raw = market.returns(in_full=True)[:, self.assets]
        rescaled = calibrated.returns(in_full=True)[:, self.assets]
        self.scales = rescaled.std(axis=0, dtype=float) / raw.std(axis=0, dtype=float)
        raw_means = raw.mean(axis=0, dtype=float)
        self.shifts = rescaled.mean(axis=0, dtype=float) - self.scales * raw_means

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Estimate]:
        """Return n rows of the stressed assets' returns, and the probability of the stress.

        If that is too small to find, it is 0, and each row is the stress itself.
        """
        sample = self._in_one_row(n, rng) if self.market.horizon == 1 else self._by_stages(n, rng)
        if sample is None or sample[2] < LEAST_PROBABILITY:
            return np.tile([move.size for move in self.moves.values()], (n, 1)), Estimate(0.0)
        returns, weights, probability = sample
        return returns[rng.permutation(resample(weights, n, rng))], probability

    def _returns(self, days: Floats, paths: Integers) -> Floats:
        """Return the stressed assets' quoted returns, for paths of shape (n, horizon)."""
        returns = self.market.follow(days, paths.T, self.assets, in_full=True)
        returns = np.maximum(
            self.shifts + self.scales * returns, self.market.lowest_returns[self.assets]
        )
        return self.conversion.to_quoted(returns)[:, : len(self.moves)]

    def _box(self, probabilities: dict[int, float]) -> Event:
        """Return the event of the law in which each asset moves its way with its probability."""
        above = {}
        below = {}
        for j, probability in probabilities.items():
            tail = min(max(probability, LEAST_PROBABILITY), 0.9)
            if self.moves[j].sign < 0:
                above[int(self.market.law.indices[j])] = 1 - tail
            else:
                below[int(self.market.law.indices[j])] = tail
        return Event(above, below)

    def _weighted_days(
        self, boxes: list[Event], n: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draw residuals of ordinary days and of as many within the boxes, with their weights."""
        law = self.market.law
        plain = whole_batches(min(n, max(USUAL_CELLS // 2 // law.copula.d, _FEWEST_PATHS)))
        each = whole_batches(plain // len(boxes) + 1)
        parts = [law.copula.sample(plain, rng)]
        drawn = []
        for box in boxes:
            try:
                rows, probability = law.copula.draw(box, each, rng)
            except InputError:  # the law cannot reach this box, and the others must do
                continue
            if probability > 0:
                parts.append(rows)
                drawn.append((box, probability))
        levels = np.vstack(parts)
        density = plain + sum(box.holds(levels) * each / mass for box, mass in drawn)
        days = self.market.mixing.apply(law.residuals(levels))[self.assets]
        return days, np.broadcast_to(1 / density, len(levels))

    def _in_one_row(self, n: int, rng: np.random.Generator) -> Sampled | None:
        """Sample by importance, with days on which the assets make parts of their moves."""
        sizes = np.zeros(len(self.assets))
        sizes[: len(self.moves)] = [move.size for move in self.moves.values()]
        sizes = self.conversion.to_book(sizes) - self.market.expected_returns()[self.assets]
        margins = [self.market.law.margins[j] for j in self.moves]
        levels = np.arange(0.5, _FEWEST_PATHS) / _FEWEST_PATHS
        # This is how far each residual must go, if the other assets follow it.
        spreads = np.array([margin.exceeded_with(levels).std() for margin in margins])
        residuals = -sizes[: len(margins)] / self.units * spreads
        boxes = []
        for share in _SHARES_OF_MOVE:
            probabilities = {}
            for (j, move), margin, residual in zip(
                self.moves.items(), margins, residuals, strict=True
            ):
                above = float(margin.chance_above(share * residual))
                probabilities[j] = above if move.sign < 0 else 1 - above
            boxes.append(self._box(probabilities))
        days, weights = self._weighted_days(boxes, 4 * n, rng)
        returns = self._returns(days, np.arange(len(weights))[:, None])
        weights = weights * (severity(returns, self.moves, self.units) >= 0)
        if not weights.any():
            return None
        return returns, weights, Estimate(weights.sum(), len(weights) * standard_error(weights))

    def _by_stages(self, n: int, rng: np.random.Generator) -> Sampled | None:
        """Keep the paths nearest the stress and vary them, stage by stage (Au and Beck, 2001).

        Each batch is resampled apart, and carries its own estimate of the probability so far.
        """
        horizon = self.market.horizon
        n = whole_batches(max(min(n, 10 * _MOST_PATHS // horizon, _MOST_PATHS), _FEWEST_PATHS))
        boxes = [self._box({j: tail}) for j in self.moves for tail in _TAIL_PROBABILITIES]
        days, weights = self._weighted_days(boxes, 5 * n, rng)

        def score(paths: Integers) -> Floats:
            return severity(self._returns(days, paths), self.moves, self.units)

        paths = np.ascontiguousarray(_by_batch(weights, horizon * n, rng).reshape(horizon, n).T)
        scores = score(paths)
        probabilities = np.ones(BATCHES)
        batch = np.arange(n)[:, None] % BATCHES
        share_varied = 0.5
        threshold = -math.inf
        while threshold < 0:
            previous = threshold
            alive = scores[np.resize(probabilities > 0, n)]
            threshold = min(float(np.quantile(alive, 1 - _KEPT_SHARE)), 0)
            passed = scores >= threshold
            probabilities *= passed.reshape(-1, BATCHES).mean(axis=0)
            if probabilities.mean() < LEAST_PROBABILITY or threshold <= previous:
                return None
            kept = _by_batch(np.where(passed, 1, 1e-300), n, rng)
            paths = paths[kept]
            scores = scores[kept]
            for _ in range(_VARIATIONS * (2 if threshold == 0 else 1)):
                # Some days take a Metropolis step, and the whole path must then pass again.
                offered = BATCHES * rng.integers(len(weights) // BATCHES, size=paths.shape) + batch
                odds = share_varied * (weights[offered] / weights[paths]).clip(max=1)
                offered = np.where(rng.random(paths.shape) < odds, offered, paths)
                reached = score(offered)
                taken = reached >= threshold
                paths[taken] = offered[taken]
                scores[taken] = reached[taken]
                share_varied = min(share_varied * np.exp(2 * (taken.mean() - 0.5)), 1)
        probability = Estimate(probabilities.mean(), standard_error(probabilities))
        return self._returns(days, paths), np.resize(probabilities, n), probability


def _by_batch(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """Draw n rows by their weights, the i-th from batch i mod BATCHES."""
    table = weights.reshape(-1, BATCHES).T
    rows = [rng.choice(len(one), n // BATCHES, p=one / one.sum()) for one in table]
    return (BATCHES * np.column_stack(rows) + np.arange(BATCHES)).ravel()
