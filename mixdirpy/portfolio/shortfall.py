"""Value at risk and expected shortfall of simulated losses, with their standard errors.

At the level p, the value at risk v is the p-quantile of the loss L, and the expected shortfall is
v + E[max(L - v, 0)] / (1 - p). The error of v is that of the share of losses beyond it, over their
density there. The error of the shortfall is that of the mean excess.
"""

import math

import numpy as np

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.estimates import Estimate

# Paths may share simulated days, but only within a batch: path i and day i belong to batch
# i mod BATCHES. The batches are independent, so their spread gives the standard errors,
# as in the method of batch means.
BATCHES = 40
# One loss in this many is looked at to find roughly where the tail begins.
SEARCH_STRIDE = 17


def whole_batches(n: int) -> int:
    """Round a number of paths up, so that all batches have as many."""
    return -(-n // BATCHES) * BATCHES


def batch_mean(values: Floats) -> Estimate:
    """Return the mean of a value for each path, with its standard error."""
    means = values.reshape(-1, BATCHES).mean(axis=0)
    return Estimate(values.mean(), means.std(ddof=1) / math.sqrt(BATCHES))


def with_errors(**figures: Estimate) -> dict[str, float]:
    """Return each figure under its name, and its standard error under that name with "_error"."""
    columns: dict[str, float] = {}
    for name, figure in figures.items():
        columns |= {name: float(figure), f"{name}_error": figure.standard_error}
    return columns


def tail_shares(size: float) -> Floats:
    """Return each path's share of a tail of so many paths. The last one may count in part."""
    count = math.ceil(size * (1 - 1e-9))
    return np.minimum(size - np.arange(count), 1) / size


def worst(loss: Floats, level: float) -> tuple[Integers, Floats]:
    """Return the paths beyond the value at risk, the last being at it, and shares that sum to 1."""
    shares = tail_shares((1 - level) * len(loss))
    count = len(shares)
    # A sample of the losses gives a bar that about twice as many pass, which spares a long search.
    sample = loss[::SEARCH_STRIDE]
    rank = max(len(sample) - 2 * (count // SEARCH_STRIDE + 4), 0)
    rows = np.flatnonzero(loss >= np.partition(sample, rank)[rank])
    if len(rows) < count:
        rows = np.arange(len(loss))
    return rows[np.argpartition(-loss[rows], count - 1)[:count]], shares


def expected_shortfall(loss: Floats, level: float) -> float:
    rows, shares = worst(loss, level)
    return float(shares @ loss[rows])


class Shortfall:
    """The worst of equally likely losses, and the measures that they give.

    Attributes
    ----------
    var, es : Estimate
        The quantile at the level, and the mean beyond it.
    rows : ndarray
        The worst paths, in order. They reach a little below the value at risk.
    """

    def __init__(self, loss: Floats, level: float) -> None:
        tail = 1 - level
        size = tail * len(loss)
        # The losses within this probability of the value at risk count as being at it.
        band = min(tail, level) / 4
        rows = worst(loss, level - band)[0]
        self.rows = rows = rows[np.argsort(-loss[rows], kind="stable")]
        self._at_var = slice(int((tail - band) * len(loss)), None)
        self._shares = tail_shares(size)
        beyond = rows[: len(self._shares)]
        self._batches = beyond % BATCHES
        var = loss[beyond[-1]]
        inverse_density = np.ptp(loss[rows[self._at_var]]) / (2 * band)
        counts = np.bincount(self._batches, minlength=BATCHES) / len(loss)
        excess = np.bincount(self._batches, loss[beyond] - var, BATCHES) / size
        errors = math.sqrt(BATCHES) * np.std([inverse_density * counts, excess], axis=1, ddof=1)
        self.var = Estimate(var, errors[0])
        self.es = Estimate(float(self._shares @ loss[beyond]), errors[1])

    def mean(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each column's mean beyond the value at risk, and its error, from its `rows`."""
        beyond = values[: len(self._shares)]
        influences = self._shares[:, None] * (beyond - values[self._at_var].mean(axis=0))
        sums = np.zeros((BATCHES, values.shape[1]))
        np.add.at(sums, self._batches, influences)
        return self._shares @ beyond, sums.std(axis=0, ddof=1) * math.sqrt(BATCHES)
