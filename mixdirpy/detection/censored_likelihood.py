"""The likelihood of the mixture logistic model for the largest values of each variable.

With y_j = -log(uniform score), a row has the distribution function exp(-l(y)), where l is the stdf.
A value that is not among its variable's largest is censored, so it counts only as lying below them.
The density of a row is then

    exp(-l(y)) sum_P prod_(B in P) W_B(y),

where P runs over the partitions of the row's exceedances into separate events B, and W_B is the
absolute value of the partial derivative of l in the variables of B. So a coincidence is no evidence
of a group. kernels/likelihood.h has W_B, and kernels/likelihood.pxi maximises the likelihood.
"""

from functools import lru_cache

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Mask
from mixdirpy.empirical.batches import Batches, Presence
from mixdirpy.empirical.sample import Sample

# A face is a set of variables, in rising order. That of a column has its non-zero entries.
Face = tuple[int, ...]

# Each variable keeps a faint column of its own, with this entry, as a guard against outliers.
BACKGROUND_ENTRY = 1e-3
# A normal penalty with this standard deviation draws the columns' log alpha together.
LOG_ALPHA_DEVIATION = 0.15
# A larger alpha would pass independent variables off as a direction.
MAX_ALPHA = 0.9
# A column starts with this alpha, which lies in the middle of those that fits usually find.
FIRST_ALPHA = 0.4


class Exceedances:
    """The `depth` largest values of each variable, and their likelihood for alpha >= `min_alpha`.

    The depth is 2 k, since the lesser extremes show what else was large. With missing values, it
    stands for the top depth / n of each variable, and a row has the likelihood of those present.

    Attributes
    ----------
    order : ndarray of shape (d,)
        Variable j here is column `order[j]` of the sample. This order depends on the data alone,
        so that the order of the sample's columns changes nothing that is found.
    rows, variables, y : ndarray
        The exceedances, row by row, and within a row the most extreme first.
    threshold : float
        The y at which values are censored.
    """

    def __init__(
        self, sample: Sample, k: int, min_alpha: float, max_depth: int | None = None
    ) -> None:
        self.n = n = sample.n
        self.d = sample.d
        self.depth = min(2 * k, n // 2, max_depth or n)
        self.alpha_bounds = (min_alpha, MAX_ALPHA)
        rows, columns, ranks = sample.exceedances(self.depth)
        # The variables are sorted by the rows and ranks of their exceedances.
        keys = np.split(rows * 2.0 * n + ranks, np.searchsorted(columns, np.arange(1, self.d)))
        self.order = np.array(sorted(range(self.d), key=lambda j: keys[j].tolist()))
        variables = np.argsort(self.order)[columns]
        by_row = np.lexsort((variables, -ranks, rows))
        self.rows = rows[by_row]
        self.variables = variables[by_row]
        self.threshold = -np.log((n + 0.5 - self.depth) / (n + 1))
        self.y = np.minimum(-np.log(ranks[by_row] / (n + 1)), self.threshold)
        self._presence = None if sample.complete else Presence.of(sample.present[:, self.order])
        self._batches = lru_cache(maxsize=64)(self._pack)

    def likelihood(
        self, variables: Face, A: Floats, alpha: Floats, free: Mask
    ) -> _kernels.Likelihood:
        """Return the likelihood of some variables alone, to be maximised from A and alpha.

        A has a row for each of those variables. `free` marks the entries that may move, and in one
        more row the alphas.
        """
        batches = self._batches(variables)
        return _kernels.Likelihood(
            batches, A, alpha, free, BACKGROUND_ENTRY, LOG_ALPHA_DEVIATION, self.alpha_bounds
        )

    def _pack(self, variables: Face) -> Batches:
        """Lay out the exceedances of some variables for the kernel."""
        index_of = np.full(self.d, -1)
        index_of[list(variables)] = np.arange(len(variables))
        indices = index_of[self.variables]
        kept = np.flatnonzero(indices >= 0)
        rows = self.rows[kept]
        presence = None if self._presence is None else self._presence.restrict(variables, rows)
        y = self.y[kept]
        return Batches(self.n, len(variables), self.threshold, rows, indices[kept], y, presence)
