"""Simulated returns over a horizon, and the risk measures of a weighted sample."""

from dataclasses import dataclass

import numpy as np

from mixdirpy.checks import Floats, Integers
from mixdirpy.models.chances import Estimate
from mixdirpy.portfolio.book import simple_returns
from mixdirpy.portfolio.market import Days, Market

# Paths may share simulated days, but only within a family: path i and day i belong to family
# i mod FAMILIES. The families are independent, so their spread gives the standard errors.
FAMILIES = 40
# Numbers in the days drawn for one answer, and in the paths that are followed at once.
CELLS, _CHUNK = 6_000_000, 1_000_000


@dataclass(frozen=True, eq=False)
class Outcomes:
    """n paths: their rows of `days` (n, horizon), simple returns (n, d) and weights (n,)."""

    days: Days
    paths: Integers
    returns: Floats
    weights: Floats
    probability: Estimate

    @classmethod
    def along(
        cls, market: Market, days: Days, paths: Integers, weights: Floats, probability: Estimate
    ) -> "Outcomes":
        returns = simple_returns(total_losses(market, days.residuals, paths))
        return cls(days, paths, returns, weights / weights.sum(), probability)

    def mean(self, values: Floats) -> Estimate:
        mean = float(self.weights @ values)
        return Estimate(mean, self.error(values - mean))

    def error(self, influence: Floats) -> float:
        """The standard error of a statistic, from what each path adds to it."""
        sums = (self.weights * influence).reshape(-1, FAMILIES).sum(axis=0)
        return float(sums.std(ddof=1) * np.sqrt(FAMILIES))


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The worst paths of a loss, with shares that sum to 1, and the measures that they give."""

    outcomes: Outcomes
    rows: Integers
    shares: Floats
    var: Estimate
    es: Estimate
    # The paths whose loss is about the value at risk.
    near: Integers

    @classmethod
    def of(cls, outcomes: Outcomes, loss: Floats, level: float) -> "Shortfall":
        weights, tail = outcomes.weights, 1 - level
        band = min(tail, level) / 4
        count = min(int(2 * tail * len(loss)) + 10, len(loss))
        order = np.argpartition(-loss, count - 1)[:count]
        if weights[order].sum() < tail + band:
            order = np.arange(len(loss))
        order = order[np.argsort(-loss[order], kind="stable")]
        mass = np.cumsum(weights[order])
        steps = np.array([tail - band, tail, tail + band]) * (1 - 1e-9)
        high, last, low = np.searchsorted(mass, steps).clip(max=len(order) - 1)
        rows, var = order[: last + 1], loss[order[last]]
        shares = np.diff(mass[: last + 1].clip(max=tail), prepend=0)
        shares /= shares.sum()
        slope = (loss[order[high]] - loss[order[low]]) / (2 * band)  # one over the density
        excess = (loss - var).clip(min=0) / tail
        return cls(
            outcomes,
            rows,
            shares,
            Estimate(var, slope * outcomes.error((loss >= var) - tail)),
            Estimate(float(shares @ loss[rows]), outcomes.error(excess - weights @ excess)),
            order[high : low + 1],
        )

    def mean(self, in_tail: Floats, at_var: Floats) -> tuple[Floats, Floats]:
        """The tail mean of each column, and its standard error, from `rows` and from `near`."""
        weights = self.outcomes.weights
        mean, edge = self.shares @ in_tail, np.average(at_var, 0, weights[self.near])
        sums = np.zeros((FAMILIES, len(mean)))
        np.add.at(sums, self.rows % FAMILIES, self.shares[:, None] * (in_tail - edge))
        sums -= np.outer(weights.reshape(-1, FAMILIES).sum(axis=0), mean - edge)
        return mean, sums.std(axis=0, ddof=1) * np.sqrt(FAMILIES)


def whole_families(n: int) -> int:
    return -(-n // FAMILIES) * FAMILIES


def chunks(paths: Integers, d: int) -> list[Integers]:
    return np.array_split(paths, min(len(paths), -(-paths.size * d // _CHUNK)))


def total_losses(market: Market, residuals: Floats, paths: Integers) -> Floats:
    """Each asset's negative log-return over each path."""
    parts = chunks(paths, len(market.labels))
    return np.vstack([market.paths(residuals[part]).sum(axis=1) for part in parts])


def simulate(market: Market, horizon: int, n: int, rng: np.random.Generator) -> Outcomes:
    """n paths with no condition. Long ones share days, but none has a day twice."""
    size = max(n, min(n * horizon, 2 * CELLS // len(market.labels)), FAMILIES * horizon)
    size = whole_families(size)
    days = market.draw(size, rng)[0]
    shifts = FAMILIES * rng.choice(size // FAMILIES, horizon, replace=False)
    paths = (np.arange(n)[:, None] + shifts) % size
    return Outcomes.along(market, days, paths, np.ones(n), Estimate(1.0))
