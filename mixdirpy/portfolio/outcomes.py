"""Simulated returns over a horizon, and the one estimate of value at risk and of shortfall."""

import math
from dataclasses import dataclass

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.models.chances import Estimate
from mixdirpy.portfolio.market import Market

# Paths may share simulated days, but only within a family: path i and day i belong to family
# i mod FAMILIES. The families are independent, so their spread gives the standard errors.
FAMILIES = 40
# Numbers in the days drawn for one answer, and in the paths that are followed at once.
CELLS = 6_000_000
CHUNK = 500_000
# One loss in this many is looked at to find roughly where the tail begins.
STRIDE = 17


def standard_error(influence: Floats) -> float:
    """That of a statistic, from what each path adds to it."""
    means = influence.reshape(-1, FAMILIES).mean(axis=0)
    return float(means.std(ddof=1) / math.sqrt(FAMILIES))


def mean_loss(loss: Floats) -> Estimate:
    return Estimate(loss.mean(), standard_error(loss))


def _tail_shares(size: float) -> Floats:
    """Each path's share of a tail of so many paths. The last one may count in part."""
    count = math.ceil(size * (1 - 1e-9))
    return np.minimum(size - np.arange(count), 1) / size


def worst(loss: Floats, level: float) -> tuple[Integers, Floats]:
    """The paths beyond the value at risk, the last being at it, with shares that sum to 1."""
    shares = _tail_shares((1 - level) * len(loss))
    count = len(shares)
    # A sample of the losses gives a bar that about twice as many pass, which spares a long search.
    sample = loss[::STRIDE]
    place = max(len(sample) - 2 * (count // STRIDE + 4), 0)
    rows = np.flatnonzero(loss >= np.partition(sample, place)[place])
    if len(rows) < count:
        rows = np.arange(len(loss))
    rows = rows[np.argpartition(-loss[rows], count - 1)[:count]]
    return rows, shares


def expected_shortfall(loss: Floats, level: float) -> float:
    rows, shares = worst(loss, level)
    return float(shares @ loss[rows])


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The worst of equally likely losses, and the measures that they give."""

    rows: Integers
    shares: Floats
    var: Estimate
    es: Estimate
    # The paths whose loss is about the value at risk.
    near: Integers

    @classmethod
    def of(cls, loss: Floats, level: float) -> "Shortfall":
        tail = 1 - level
        band = min(tail, level) / 4
        wide = worst(loss, level - band)[0]
        wide = wide[np.argsort(-loss[wide], kind="stable")]
        size = tail * len(loss)
        shares = _tail_shares(size)
        rows = wide[: len(shares)]
        near = wide[int((tail - band) * len(loss)) :]
        var = loss[rows[-1]]
        slope = (loss[near[0]] - loss[near[-1]]) / (2 * band)  # one over the density
        counts = np.bincount(rows % FAMILIES, minlength=FAMILIES) / len(loss)
        excess = np.bincount(rows % FAMILIES, loss[rows] - var, FAMILIES) / size
        spreads = math.sqrt(FAMILIES) * np.array([slope * counts, excess]).std(axis=1, ddof=1)
        es = Estimate(float(shares @ loss[rows]), spreads[1])
        return cls(rows, shares, Estimate(var, spreads[0]), es, near)

    def mean(self, in_tail: Floats, at_var: Floats) -> tuple[Floats, Floats]:
        """The tail mean of each column, and its standard error, from `rows` and from `near`."""
        sums = np.zeros((FAMILIES, in_tail.shape[1]))
        np.add.at(sums, self.rows % FAMILIES, self.shares[:, None] * (in_tail - at_var.mean(0)))
        return self.shares @ in_tail, sums.std(axis=0, ddof=1) * math.sqrt(FAMILIES)


def whole_families(n: int) -> int:
    return -(-n // FAMILIES) * FAMILIES


def along(
    market: Market, days: Floats, paths: Integers, assets: Integers | slice = slice(None)
) -> Floats:
    """The returns over paths, each of which lists its rows of the residuals `days`."""
    pieces = min(len(paths), -(-paths.size * len(market.labels) // CHUNK))
    return np.vstack([market.returns(days[part], assets) for part in np.array_split(paths, pieces)])


def shared_paths(n: int, horizon: int, size: int, rng: np.random.Generator) -> Integers:
    """n paths through `size` days. None has a day twice."""
    shifts = FAMILIES * rng.choice(size // FAMILIES, horizon, replace=False)
    return (np.arange(n)[:, None] + shifts) % size


def simulate(market: Market, horizon: int, n: int, rng: np.random.Generator) -> Floats:
    """The returns of n paths with no condition, of shape (n, d). Long ones share days."""
    size = max(n, min(n * horizon, 2 * CELLS // len(market.labels)), FAMILIES * horizon)
    size = whole_families(size)
    return along(market, market.draw(size, rng), shared_paths(n, horizon, size, rng))
