"""The counts of pairs of variables between a few levels."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._kernels import CELLS, LEVELS
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.whole_rows import WholeRows, variance_of_sum
from mixdirpy.parallel.threads import thread_map

# Counting takes threads beyond this many pairs times rows.
THREADED_SIZE = 2_000_000


class PairTable:
    """Counts of `pairs` of `variables` between LEVELS levels. Pairs count within `variables`.

    The levels span both tails, unless many values are tied at their least.
    """

    # Added to the chance of each cell, so that one wild row cannot decide a fit.
    least_chance = 2e-6
    # The cell in which both variables are above the last level.
    top_cell = (LEVELS + 1) ** 2 - 1

    def __init__(self, rows: WholeRows, variables: Integers, pairs: Integers) -> None:
        n = float(np.median(rows.shared[variables, variables]))
        floor = min(float(np.quantile(rows.floors[variables], 0.75)), 0.9)
        if floor < 0.1:
            rarest = np.clip(5 / n, 0.003, 0.08)
            lower = np.geomspace(max(2 * rarest, floor), 0.5, 4)[:3]
            levels = np.r_[lower, 1 - np.geomspace(0.5, rarest, LEVELS - 3)]
        else:
            top = 1 - floor
            levels = 1 - np.geomspace(top, min(max(4 / n, top / 25), top / 5), LEVELS)
        # Levels between ranks make the margins of the counts exact.
        self.levels = np.round(levels * n) / n if n > 100 else levels
        self.bins = np.empty((len(variables), rows.n), np.uint8)
        jobs = rows.n_jobs if len(pairs) * rows.n > THREADED_SIZE else 1

        def sort_into_bins(some: Integers) -> None:
            u = rows.u[variables[some]]
            bins = np.isnan(u) * np.uint8(LEVELS + 1)
            for level in self.levels.astype(u.dtype):
                bins += u > level
            self.bins[some] = bins

        pieces = min(len(variables), 1 + self.bins.size // 2**18)
        thread_map(sort_into_bins, np.array_split(np.arange(len(variables)), pieces), jobs, "bins")
        self.variables = variables
        self.pairs = pairs
        self.y = -np.log(self.levels)
        self.correlation = rows.correlation[variables[pairs[:, 0]], variables[pairs[:, 1]]]
        count = partial(_kernels.pair_counts, self.bins)
        counts = np.vstack(thread_map(count, np.array_split(pairs, jobs), jobs, "pairs"))
        self.counts = _padded(counts[:, :-1, :-1])
        self.sizes = self.counts.sum(axis=1)
        # What the edges of a distribution function, which are the levels, add to each cell.
        self.margins = self._cells(np.zeros((LEVELS, LEVELS)))

    @property
    def first_guess(self) -> Floats:
        """atanh of each pair's correlation in a body, which is below that of its normal scores."""
        return np.asarray(0.7 * np.arctanh(np.clip(self.correlation, -0.95, 0.95)))

    def log_chances(self, cdf: Floats) -> Floats:
        """Of the cells, from a distribution function of shape (LEVELS, LEVELS)."""
        return np.log(np.maximum(self._cells(cdf), 0) + self.least_chance)

    def _cells(self, cdf: Floats) -> Floats:
        whole = np.zeros((LEVELS + 2, LEVELS + 2))
        whole[1:-1, 1:-1] = cdf
        whole[-1, 1:] = whole[1:, -1] = [*self.levels, 1]
        return _padded(np.diff(np.diff(whole, axis=0), axis=1)[None])[0]

    def strength(self, better: Floats, worse: Floats) -> float:
        """The log-likelihood ratio of two sets of log-chances, as if the pairs did not overlap.

        A proper ratio of nested models has a variance of twice its mean. The rows' terms give the
        variance, as in Vuong's test (1989), and the ratio is scaled down to match it.
        """
        gaps = np.zeros((len(self.pairs), LEVELS + 2, LEVELS + 2))
        side = LEVELS + 1
        gaps[:, :-1, :-1] = (better - worse)[:, : side * side].reshape(-1, side, side)
        terms = _kernels.pair_sums(self.bins, self.pairs, gaps)
        total = terms.sum()
        return float(total * min(1, 2 * abs(total) / (variance_of_sum(terms) + 1e-9)))


def _padded(tables: NDArray[Any]) -> Floats:
    cells = np.zeros((len(tables), CELLS))
    cells[:, : (LEVELS + 1) ** 2] = tables.reshape(len(tables), -1)
    return cells
