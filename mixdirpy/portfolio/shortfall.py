"""Value at risk and expected shortfall of simulated losses, with their standard errors."""

import math
from dataclasses import dataclass

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.models.chances import Estimate

# Paths may share simulated days, but only within a batch: path i and day i belong to batch
# i mod BATCHES. The batches are independent, so their spread gives the standard errors,
# as in the method of batch means.
BATCHES = 40
# One loss in this many is looked at to find roughly where the tail begins.
_STRIDE = 17


def standard_error(influence: Floats) -> float:
    """Return the standard error of a statistic, from what each path adds to it."""
    means = influence.reshape(-1, BATCHES).mean(axis=0)
    return float(means.std(ddof=1) / math.sqrt(BATCHES))


def mean_loss(loss: Floats) -> Estimate:
    return Estimate(loss.mean(), standard_error(loss))


def tail_shares(size: float) -> Floats:
    """Return each path's share of a tail of so many paths. The last one may count in part."""
    count = math.ceil(size * (1 - 1e-9))
    return np.minimum(size - np.arange(count), 1) / size


def worst(loss: Floats, level: float) -> tuple[Integers, Floats]:
    """Return the paths beyond the value at risk, the last being at it, and shares that sum to 1."""
    shares = tail_shares((1 - level) * len(loss))
    count = len(shares)
    # A sample of the losses gives a bar that about twice as many pass, which spares a long search.
    sample = loss[::_STRIDE]
    rank = max(len(sample) - 2 * (count // _STRIDE + 4), 0)
    rows = np.flatnonzero(loss >= np.partition(sample, rank)[rank])
    if len(rows) < count:
        rows = np.arange(len(loss))
    rows = rows[np.argpartition(-loss[rows], count - 1)[:count]]
    return rows, shares


def expected_shortfall(loss: Floats, level: float) -> float:
    rows, shares = worst(loss, level)
    return float(shares @ loss[rows])


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The worst of equally likely losses, and the measures that they give.

    The value at risk is the quantile at the level, and the expected shortfall the mean beyond it.
    """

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
        shares = tail_shares(size)
        rows = wide[: len(shares)]
        near = wide[int((tail - band) * len(loss)) :]
        var = loss[rows[-1]]
        slope = (loss[near[0]] - loss[near[-1]]) / (2 * band)  # one over the density
        counts = np.bincount(rows % BATCHES, minlength=BATCHES) / len(loss)
        excess = np.bincount(rows % BATCHES, loss[rows] - var, BATCHES) / size
        spreads = math.sqrt(BATCHES) * np.array([slope * counts, excess]).std(axis=1, ddof=1)
        es = Estimate(float(shares @ loss[rows]), spreads[1])
        return cls(rows, shares, Estimate(var, spreads[0]), es, near)

    def mean(self, in_tail: Floats, at_var: Floats) -> tuple[Floats, Floats]:
        """Return each column's tail mean and its standard error, from `rows` and from `near`."""
        sums = np.zeros((BATCHES, in_tail.shape[1]))
        np.add.at(sums, self.rows % BATCHES, self.shares[:, None] * (in_tail - at_var.mean(0)))
        return self.shares @ in_tail, sums.std(axis=0, ddof=1) * math.sqrt(BATCHES)


def whole_batches(n: int) -> int:
    """Round a number of paths up, so that all batches have as many."""
    return -(-n // BATCHES) * BATCHES
