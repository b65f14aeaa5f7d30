"""The returns of all assets under a stress.

A stressed outcome starts as one of the simulated outcomes that come nearest to the stress. The
stressed assets are taken the rest of the way, and each other asset follows by its regression on
them. So a common stress is plain conditioning, and a rare one spreads as the betas say, where the
tails of single assets would give unequal and absurd moves.

Markets that close earlier take their whole share of the news, and a foreign asset moves in its own
currency, which then compounds with its exchange rate.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, Integers, shown
from mixdirpy.errors import InputError
from mixdirpy.laws.estimates import Estimate, mean_of, resample
from mixdirpy.laws.events import Event
from mixdirpy.portfolio.calibration import STRESS_DRAWS, CalibratedBook
from mixdirpy.portfolio.currencies import Conversion, Rate, parse_rate
from mixdirpy.portfolio.holdings import numbers_by_index
from mixdirpy.portfolio.residual_law import USUAL_DRAWN_VALUES
from mixdirpy.portfolio.shortfall import BATCHES, batch_mean, whole_batches

# The nearest outcomes are at least this share of all.
MIN_NEAREST_SHARE = 0.02
# A crash ends the regime of the last weeks, so its betas take this share from the long run.
LONG_RUN_SHARE = 0.5
# Stressed assets are copies of each other if their correlations have a smaller eigenvalue.
MIN_EIGENVALUE = 1e-9
# A smaller probability is not told from 0, since a level this close to 1 has too few digits left.
MIN_STRESS_PROBABILITY = 1e-12
# For one row, days are added on which the stressed assets make these shares of their moves.
SHARES_OF_MOVE = (0.3, 0.5, 0.7, 0.85, 1.0, 1.2)
# For several rows, days are added on which one asset's move has these probabilities.
TAIL_PROBABILITIES = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9)
# Subset simulation keeps this share of the paths at each stage, and then varies each so many times.
SUBSET_SHARE = 0.2
METROPOLIS_STEPS = 8
# It follows at most this many paths, and no sample of days or of paths is smaller than the second.
MAX_SUBSET_PATHS = 8000
MIN_RARE_DRAWS = 2000


class AssetMove(NamedTuple):
    """A return, or a level's change. Unless it is `exact`, a larger one the same way counts too."""

    size: float
    exact: bool = False

    @property
    def sign(self) -> int:
        """The direction of the move, where a move of 0 stands for any fall."""
        return 1 if self.size > 0 else -1

    def implies(self, other: "AssetMove") -> bool:
        """Tell whether every outcome that makes this move also makes the other."""
        if other.exact:
            return self == other
        return other.sign * (self.size - other.size) >= 0


# The moves of a stress, by the indices of their assets.
Moves = dict[int, AssetMove]


def check_moves(
    moves: Any, labels: Sequence[Hashable], is_level: np.ndarray, exact: bool = False
) -> Moves:
    """Check a user's stress. A move of "1/USDJPY" stands for the opposite one of USDJPY."""
    if not isinstance(moves, Mapping | pd.Series) or not len(moves):
        example = {labels[0]: -0.1}
        raise InputError(f"a stress must give returns by asset, as {example}, got {shown(moves)}")
    pairs = [(parse_rate(label, labels) or Rate(label, 1), size) for label, size in moves.items()]
    sizes = numbers_by_index("stress", [(rate.column, size) for rate, size in pairs], labels)
    checked = {}
    for (j, size), (rate, _) in zip(sizes.items(), pairs, strict=True):
        if size <= -1 and not is_level[j]:
            raise InputError(
                f"the stress of {labels[j]!r} is impossible: a return of {size:g} is a fall of"
                f" {-size:.0%}, and no price falls by 100% or more; a fall of 10% is -0.1"
            )
        checked[j] = AssetMove(size if rate.power > 0 else -size / (1 + size), exact)
    return checked


def combined(earlier: Moves, later: Moves, labels: Sequence[Hashable]) -> Moves:
    """Join two stresses. Of two moves of one asset, the one that implies the other stays."""
    both = earlier | later
    for j in earlier.keys() & later.keys():
        if earlier[j].implies(later[j]):
            both[j] = earlier[j]
        elif not later[j].implies(earlier[j]):
            raise InputError(
                f"the stress already moves {labels[j]!r} by {earlier[j].size:+g}, which rules out"
                f" {later[j].size:+g}; stress the risk that has no such move"
            )
    return both


class Stress:
    """A market, given some moves. Their assets are the stressed ones, with returns as quoted."""

    def __init__(self, calibrated: CalibratedBook, moves: Moves, seed: int) -> None:
        self.calibrated = calibrated.caught_up()
        if calibrated.market.draws < STRESS_DRAWS:
            self.calibrated = self.calibrated.enlarged
        self.market = self.calibrated.market
        self.history = self.market.history
        self.rng = np.random.default_rng([seed, 1])
        self.assets = list(moves)
        self.sizes = np.array([move.size for move in moves.values()])
        self.signs = np.array([move.sign for move in moves.values()])
        self.exact = np.array([move.exact for move in moves.values()])
        # These are the returns with no condition: of all assets, and of the stressed ones.
        self.plain = self.history.conversion.to_quoted(self.calibrated.returns)
        self.own = self.plain[:, self.assets].astype(float)
        self.deviations = self.own.std(axis=0)

    def severity(self, returns: Floats) -> Floats:
        """Score each row of the stressed assets' returns: at least 0 if it makes all the moves."""
        return (self.signs * (returns - self.sizes) / self.deviations).min(axis=1)

    def draw(self, n: int) -> tuple[Floats, Estimate]:
        """Return n outcomes of all assets, and the probability of the moves or larger ones."""
        own = self.own
        scores = self.severity(own)
        hits = np.flatnonzero(scores >= 0)
        fewest = round(MIN_NEAREST_SHARE * len(own))
        if len(hits) >= fewest:
            targets = own[np.resize(hits, n)]
            probability = mean_of((scores >= 0).astype(float))
        else:
            targets, probability = _RareMoves(self).draw(n)
        if self.exact.any():
            targets[:, self.exact] = self.sizes[self.exact]
            distances = np.square((own - targets.mean(axis=0)) / self.deviations).sum(axis=1)
            starts = np.resize(np.argpartition(distances, fewest)[:fewest], n)
        else:
            # The severest target starts from the severest outcome.
            nearest = np.argsort(-scores)[: max(len(hits), fewest)]
            starts = nearest[np.arange(n) * len(nearest) // n]
            targets = targets[np.argsort(-self.severity(targets))]
        # Outcomes with one start share their noise, so they must be of one batch.
        order = np.argsort(starts % BATCHES, kind="stable").reshape(BATCHES, -1).T.ravel()
        starts = starts[order]
        targets = targets[order]
        returns = (self._betas().T @ (targets - own[starts]).T).T
        returns += self.plain.T[:, starts].T
        # Only copies of one asset, with unequal moves, miss their targets by more than rounding.
        if np.abs((returns[:, self.assets] - targets) / self.deviations).mean() > 0.01:
            names = " and ".join(repr(self.history.labels[j]) for j in self.assets)
            raise InputError(f"the stress is impossible: {names} have always moved in step")
        returns[:, self.assets] = targets
        np.maximum(returns, self.history.lowest_returns, out=returns)
        return self.history.conversion.to_book(returns), probability

    def _betas(self) -> Floats:
        """Return the slopes of all assets on the stressed ones, of shape (len(assets), d)."""
        betas = self._slopes(self.plain, np.ones(len(self.plain)))
        filtered = self.market.filtered
        if filtered.garch is None or self.market.period is not None:
            return betas
        # In the long run every row counts alike, whatever its volatility.
        weights = 1 / np.square(filtered.past_volatility / filtered.usual_volatility).mean(axis=1)
        long_run = self._slopes(self.history.conversion.to_quoted(-filtered.losses), weights)
        return betas + LONG_RUN_SHARE * (long_run - betas)

    def _slopes(self, returns: Floats, weights: Floats) -> Floats:
        """Regress all columns on the stressed ones, by weighted least squares."""
        own = returns[:, self.assets].astype(float)
        own -= np.average(own, axis=0, weights=weights)
        deviations = own.std(axis=0)
        weighted = (own / deviations).T * weights
        inverse = np.linalg.pinv(weighted @ (own / deviations), MIN_EIGENVALUE)
        covariances = np.einsum("kn,nj->kj", weighted, returns, dtype=float)
        return inverse @ covariances / deviations[:, None]


class _RareMoves:
    """How far the stressed assets move, given that they meet a rare stress, and how likely it is.

    Only those assets are simulated, and then their exchange rates. Together they are `columns`.
    """

    def __init__(self, stress: Stress) -> None:
        self.stress = stress
        self.market = stress.market
        self.rng = stress.rng
        history = stress.history
        rates = history.conversion.rates[np.isin(history.conversion.assets, stress.assets)]
        self.columns = pd.unique(np.append(stress.assets, rates))
        self.conversion = Conversion(history.rates, [history.labels[j] for j in self.columns])
        # The rescaling for the book needs all assets, so here it only scales each asset.
        raw = self.market.returns[:, self.columns].astype(float)
        rescaled = stress.calibrated.returns[:, self.columns].astype(float)
        self.scales = rescaled.std(axis=0) / raw.std(axis=0)
        self.shifts = rescaled.mean(axis=0) - self.scales * raw.mean(axis=0)

    def draw(self, n: int) -> tuple[Floats, Estimate]:
        """Return n rows of the stressed assets' returns, and the probability of the stress.

        If that is too small to find, it is 0, and each row is the stress itself.
        """
        sampler = self._by_importance if self.market.horizon == 1 else self._by_subsets
        returns, weights = sampler(n)
        probability = batch_mean(weights)
        if probability < MIN_STRESS_PROBABILITY:
            return np.tile(self.stress.sizes, (n, 1)), Estimate(0.0)
        return returns[self.rng.permutation(resample(weights, n, self.rng))], probability

    def _returns(self, days: Floats, paths: Integers) -> Floats:
        """Return the stressed assets' quoted returns, for paths of shape (n, horizon)."""
        returns = self.shifts + self.scales * self.market.follow(days, paths.T, self.columns)
        returns = np.maximum(returns, self.market.history.lowest_returns[self.columns])
        return self.conversion.to_quoted(returns)[:, : len(self.stress.assets)]

    def _box(self, probabilities: dict[int, float]) -> Event:
        """Return the law's event that each i-th stressed asset moves its way with a probability."""
        above = {}
        below = {}
        for i, probability in probabilities.items():
            variable = int(self.market.law.indices[self.columns[i]])
            tail = min(max(probability, MIN_STRESS_PROBABILITY), 0.9)
            if self.stress.signs[i] < 0:
                above[variable] = 1 - tail
            else:
                below[variable] = tail
        return Event(above, below)

    def _weighted_days(self, boxes: list[Event], n: int) -> tuple[Floats, Floats]:
        """Draw residuals of ordinary days and of as many within the boxes, with their weights."""
        law = self.market.law
        plain = whole_batches(min(n, max(USUAL_DRAWN_VALUES // 2 // law.copula.d, MIN_RARE_DRAWS)))
        each = whole_batches(plain // len(boxes) + 1)
        parts = [law.copula.sample(plain, self.rng)]
        drawn = []
        for box in boxes:
            try:
                rows, probability = law.copula.draw(box, each, self.rng)
            except InputError:  # The law cannot reach this box, and the others must do.
                continue
            if probability > 0:
                parts.append(rows)
                drawn.append((box, probability))
        levels = np.vstack(parts)
        # This is the density of the whole sample, relative to that of the law.
        density = plain + sum(box.holds(levels) * each / mass for box, mass in drawn)
        days = self.market.mixing.apply(law.quantiles(levels))[self.columns]
        return days, np.broadcast_to(1 / density, len(levels))

    def _by_importance(self, n: int) -> tuple[Floats, Floats]:
        """Return outcomes of one row, and weights whose mean is the probability of the stress.

        The sample has added days, on which the assets make parts of their moves.
        """
        stress = self.stress
        count = len(stress.assets)
        sizes = self.conversion.to_book(np.pad(stress.sizes, (0, len(self.columns) - count)))
        surprises = sizes[:count] - self.market.expected_returns()[stress.assets]
        levels = np.arange(0.5, MIN_RARE_DRAWS) / MIN_RARE_DRAWS
        tails = np.empty((len(SHARES_OF_MOVE), count))
        for i, j in enumerate(stress.assets):
            margin = self.market.law.margins[j]
            # This is how far the residual must go, if the other assets follow it.
            residual = -surprises[i] / stress.deviations[i] * margin.exceeded_with(levels).std()
            above = margin.probability_above(residual * np.array(SHARES_OF_MOVE))
            tails[:, i] = above if stress.signs[i] < 0 else 1 - above
        boxes = [self._box(dict(enumerate(row))) for row in tails.tolist()]
        days, weights = self._weighted_days(boxes, 4 * n)
        returns = self._returns(days, np.arange(len(weights))[:, None])
        return returns, len(weights) * weights * (stress.severity(returns) >= 0)

    def _by_subsets(self, n: int) -> tuple[Floats, Floats]:
        """Return the same for several rows, by subset simulation (Au and Beck, 2001).

        Each stage keeps the paths nearest the stress, and varies them. Each batch is resampled
        apart, and carries its own estimate of the probability so far.
        """
        horizon = self.market.horizon
        rng = self.rng
        affordable = MAX_SUBSET_PATHS * 10 // max(horizon, 10)  # Beyond ten rows, there are fewer.
        n = whole_batches(max(min(n, affordable), MIN_RARE_DRAWS))
        stressed = range(len(self.stress.assets))
        boxes = [self._box({i: tail}) for i in stressed for tail in TAIL_PROBABILITIES]
        days, weights = self._weighted_days(boxes, 5 * n)
        paths = np.ascontiguousarray(_by_batch(weights, horizon * n, rng).reshape(horizon, n).T)
        scores = self.stress.severity(self._returns(days, paths))
        probabilities = np.ones(n)
        batch = np.arange(n)[:, None] % BATCHES
        share_varied = 0.5
        threshold = -np.inf
        while threshold < 0:
            previous = threshold
            threshold = min(float(np.quantile(scores[probabilities > 0], 1 - SUBSET_SHARE)), 0)
            passed = scores >= threshold
            probabilities *= np.resize(passed.reshape(-1, BATCHES).mean(axis=0), n)
            if probabilities.mean() < MIN_STRESS_PROBABILITY or threshold <= previous:
                probabilities[:] = 0
                break
            kept = _by_batch(np.where(passed, 1, 1e-300), n, rng)
            paths = paths[kept]
            scores = scores[kept]
            # The paths of the last stage are the answer, so they are varied twice as often.
            for _ in range(METROPOLIS_STEPS * (2 if threshold == 0 else 1)):
                # Some days take a Metropolis step, and the whole path must then pass again.
                offered = BATCHES * rng.integers(len(weights) // BATCHES, size=paths.shape) + batch
                odds = share_varied * (weights[offered] / weights[paths]).clip(max=1)
                offered = np.where(rng.random(paths.shape) < odds, offered, paths)
                reached = self.stress.severity(self._returns(days, offered))
                taken = reached >= threshold
                paths[taken] = offered[taken]
                scores[taken] = reached[taken]
                # The share adapts, so that about half of the steps are taken.
                share_varied = min(share_varied * np.exp(2 * (taken.mean() - 0.5)), 1)
        return self._returns(days, paths), probabilities


def _by_batch(weights: Floats, n: int, rng: np.random.Generator) -> Integers:
    """Draw n rows by their weights, the i-th from batch i mod BATCHES."""
    table = weights.reshape(-1, BATCHES).T
    rows = [rng.choice(len(batch), n // BATCHES, p=batch / batch.sum()) for batch in table]
    return (BATCHES * np.column_stack(rows) + np.arange(BATCHES)).ravel()
