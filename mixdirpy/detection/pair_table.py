"""The contingency tables of pairs of variables, on a grid of a few quantile levels.

A copula gives each cell of such a table a probability, and so the table has a multinomial
likelihood. The sum of its logarithm over the pairs is a composite likelihood (Varin, Reid and
Firth, 2011), by which the detector compares laws.
"""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._kernels import LEVELS
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.scores import MIN_FLOOR_SHARE, Scores, variance_of_sum

# This many of the LEVELS lie at the median and above it, and the others mirror them below.
UPPER_LEVELS = 5
# The highest level is passed by this many rows, within these bounds on their share.
TOP_ROWS = 5
TOP_SHARE_BOUNDS = (0.003, 0.08)
# This is added to the probability of each cell, so that one wild row cannot decide a fit.
MIN_CELL_PROBABILITY = 2e-6


class PairTable:
    """For each of `pairs`, the number of rows in each cell of the grid.

    Attributes
    ----------
    levels : ndarray of shape (LEVELS,)
    bins : ndarray of shape (d, n)
        How many of the levels each value passes, or LEVELS + 1 where it is missing.
    counts : ndarray of shape (pairs, LEVELS + 1, LEVELS + 1)
    """

    def __init__(self, scores: Scores, pairs: Integers) -> None:
        self.pairs = pairs
        self.levels = _levels(scores)
        edges = np.tile(self.levels.astype(np.float32), (scores.d, 1))
        self.bins = _kernels.bin_values(np.ascontiguousarray(scores.uniform), edges)
        self.counts = self.count(self.bins)

    def count(self, bins: Integers) -> Integers:
        """Return the tables of any binned rows. A pair leaves out those in which it has a gap."""
        return _kernels.pair_counts(np.ascontiguousarray(bins), self.pairs)[:, :-1, :-1]

    def cells(self, cdf: Floats) -> Floats:
        """Return the probabilities of the cells, from copulas of shape (pairs, LEVELS, LEVELS)."""
        with_edges = np.zeros((len(cdf), LEVELS + 2, LEVELS + 2))
        with_edges[:, 1:-1, 1:-1] = cdf
        with_edges[:, -1, 1:] = with_edges[:, 1:, -1] = np.append(self.levels, 1)
        return np.diff(np.diff(with_edges, axis=1), axis=2)

    def cells_from_exceedances(self, both_exceed: Floats) -> Floats:
        """Return positive `cells`, from the probabilities that both variables pass their levels."""
        cells = self.cells(both_exceed + self.levels[:, None] + self.levels - 1)
        return np.maximum(cells, 0) + MIN_CELL_PROBABILITY

    def likelihood_ratio(self, better: Floats, worse: Floats) -> float:
        """Return the log-likelihood ratio of two laws, from their cells' log-probabilities.

        The pairs overlap, which inflates the sum of their ratios. A proper ratio of nested models
        has a variance of twice its mean. The rows' terms give the variance, as in Vuong's test
        (1989), and the ratio is scaled down to match it.
        """
        gains = np.pad(better - worse, ((0, 0), (0, 1), (0, 1)))  # A missing value gains nothing.
        by_row = _kernels.pair_sums(self.bins, self.pairs, gains)
        total = by_row.sum()
        return float(total * min(1, 2 * abs(total) / (variance_of_sum(by_row) + 1e-9)))


def closest_pairs(correlation: Floats, partners: int) -> Integers:
    """Return each variable with its closest partners, as distinct pairs in rising order."""
    d = len(correlation)
    distances = np.where(np.eye(d, dtype=bool), np.inf, -correlation)
    closest = np.argsort(distances, axis=1, kind="stable")[:, : min(partners, d - 1)]
    pairs = np.column_stack([np.repeat(np.arange(d), closest.shape[1]), closest.ravel()])
    return np.unique(np.sort(pairs, axis=1), axis=0)


def _levels(scores: Scores) -> Floats:
    """Return the levels, whose tail shares fall geometrically. None lies within the usual floor."""
    n = float(np.median(scores.present.sum(axis=1)))
    floor = float(np.quantile(scores.floors, 0.75))
    top_share = float(np.clip(TOP_ROWS / n, *TOP_SHARE_BOUNDS))
    if floor < MIN_FLOOR_SHARE:
        lowest = max(2 * top_share, floor)
        lower = np.geomspace(lowest, 0.5, LEVELS - UPPER_LEVELS, endpoint=False)
        levels = np.append(lower, 1 - np.geomspace(0.5, top_share, UPPER_LEVELS))
    else:
        # Even if nearly all days are dry, the shares span a factor of five.
        levels = 1 - np.geomspace(1 - floor, min(top_share, (1 - floor) / 5), LEVELS)
    # Levels between ranks make the margins of the counts exact, if that keeps them apart.
    rounded = np.round(levels * n) / n
    return rounded if (np.diff(rounded, prepend=0, append=1) > 0).all() else levels
