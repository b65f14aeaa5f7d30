"""The counts of pairs of variables between a few levels."""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._kernels import CELLS, LEVELS
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.scores import MIN_FLOOR, Scores, variance_of_sum

# This many of the levels lie at the median and above it, and the others mirror them below.
UPPER_LEVELS = 5
# The highest level is passed by this many rows, within these bounds on their share.
TOP_ROWS = 5
TOP_SHARES = (0.003, 0.08)


def table_levels(scores: Scores) -> Floats:
    """Return LEVELS quantile levels, which span both tails unless many values lie on a floor."""
    n = float(np.median(scores.present.sum(axis=1)))
    floor = float(np.quantile(scores.floors, 0.75))
    rarest = float(np.clip(TOP_ROWS / n, *TOP_SHARES))
    if floor < MIN_FLOOR:
        lower = np.geomspace(max(2 * rarest, floor), 0.5, LEVELS - UPPER_LEVELS, endpoint=False)
        levels = np.append(lower, 1 - np.geomspace(0.5, rarest, UPPER_LEVELS))
    else:
        levels = 1 - np.geomspace(1 - floor, min(rarest, (1 - floor) / 5), LEVELS)
    # Levels between ranks make the margins of the counts exact, if that keeps them apart.
    rounded = np.round(levels * n) / n
    return rounded if (np.diff(rounded, prepend=0, append=1) > 0).all() else levels


class PairTable:
    """For each of `pairs`, the rows in each cell of a grid of quantile levels.

    Attributes
    ----------
    bins : ndarray of shape (d, n)
        How many of the levels each value passes, or LEVELS + 1 where it is missing.
    tables : ndarray of shape (pairs, LEVELS + 1, LEVELS + 1)
    counts : ndarray of shape (pairs, CELLS)
        The same for the kernels: row by row, and padded with zeros to whole vectors.
    """

    # This is added to the probability of each cell, so that one wild row cannot decide a fit.
    least_probability = 2e-6

    def __init__(self, scores: Scores, pairs: Integers) -> None:
        self.pairs = pairs
        self.levels = table_levels(scores)
        self.rates = -np.log(self.levels)
        edges = np.tile(self.levels.astype(np.float32), (scores.d, 1))
        self.bins = _kernels.bin_values(np.ascontiguousarray(scores.uniform), edges)
        self.tables = _kernels.pair_counts(self.bins, pairs)[:, :-1, :-1]
        self.counts = _padded(self.tables)
        self.sizes = self.counts.sum(axis=1)
        # The edges of any copula's distribution function are the levels, and add this to each cell.
        self.margins = _padded(self.cells(np.zeros((1, LEVELS, LEVELS))))[0]

    def cells(self, cdf: Floats) -> Floats:
        """Return the probabilities of the cells, from copulas of shape (pairs, LEVELS, LEVELS)."""
        whole = np.zeros((len(cdf), LEVELS + 2, LEVELS + 2))
        whole[:, 1:-1, 1:-1] = cdf
        whole[:, -1, 1:] = whole[:, 1:, -1] = np.append(self.levels, 1)
        return np.diff(np.diff(whole, axis=1), axis=2)

    def cells_from_exceedances(self, both: Floats) -> Floats:
        """Return the same from the probabilities that both variables exceed their levels."""
        cells = self.cells(both + self.levels[:, None] + self.levels - 1)
        return np.maximum(cells, 0) + self.least_probability

    def likelihood_ratio(self, better: Floats, worse: Floats) -> float:
        """Return the log-likelihood ratio of two sets of log-probabilities, like `counts` in shape.

        The pairs overlap, which inflates the sum of their ratios. A proper ratio of nested models
        has a variance of twice its mean. The rows' terms give the variance, as in Vuong's test
        (1989), and the ratio is scaled down to match it.
        """
        side = LEVELS + 1
        gains = np.zeros((len(self.pairs), side + 1, side + 1))
        gains[:, :-1, :-1] = (better - worse)[:, : side * side].reshape(-1, side, side)
        terms = _kernels.pair_sums(self.bins, self.pairs, gains)
        total = terms.sum()
        return float(total * min(1, 2 * abs(total) / (variance_of_sum(terms) + 1e-9)))


def _padded(tables: np.ndarray) -> Floats:
    cells = np.zeros((len(tables), CELLS))
    cells[:, : (LEVELS + 1) ** 2] = tables.reshape(len(tables), -1)
    return cells
