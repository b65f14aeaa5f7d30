"""Starting values for A, from k-means on the angles of the largest observations."""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.filling import fill_from_similar_rows
from mixdirpy.empirical.sample import Sample

# k-means gets no more angles than this, which bounds its time on a long sample.
MAX_ANGLES = 2_000
# A start has no zeros if A has at most this many entries. The solver's cost grows with their cube.
MAX_DENSE_ENTRIES = 500


def angles(sample: Sample) -> Floats:
    """Return Y / sum(Y) for the tenth of the rows with the largest sum.

    Y is a row on the unit Pareto scale: Y_j = n / (n + 1 - R_j), for the ranks R.
    """
    n = sample.n
    d = sample.d
    count = min(max(n // 10, 10), MAX_ANGLES)
    if n <= 10 * MAX_ANGLES:
        pareto = sample.counts / (sample.counts + 1 - sample.ranks())
    else:
        # Values further down add next to nothing to the largest sums, so they are not ranked.
        rows, columns, ranks = sample.exceedances(10 * MAX_ANGLES)
        values = n / (n + 1 - ranks)
        largest_rows = np.sort(np.argsort(-np.bincount(rows, values, n), kind="stable")[:count])
        kept = np.isin(rows, largest_rows)
        pareto = np.ones((count, d))
        pareto[np.searchsorted(largest_rows, rows[kept]), columns[kept]] = values[kept]
        pareto[~sample.present[largest_rows]] = np.nan
    if not sample.complete:
        pareto = np.nan_to_num(fill_from_similar_rows(pareto), nan=1)
    sums = pareto @ np.ones(d)
    threshold = np.partition(sums, -count)[-count]
    extreme = np.flatnonzero(sums >= threshold)[: 2 * count]  # Ties could let in every row.
    return pareto[extreme] / sums[extreme, None]


def kmeans_start(angles: Floats, r: int, rng: np.random.Generator, runs: int) -> Floats:
    """Return a matrix A with one column for each cluster, from the best of several k-means runs.

    A column is its cluster's centre times its size, and the rows are then scaled to sum to 1. A
    large matrix keeps only the largest entries of each row, at least five.
    """
    A = np.ascontiguousarray(_kernels.kmeans(angles, rng.random((runs, r))).T)
    d = len(A)
    if d * r > MAX_DENSE_ENTRIES:
        smallest = np.argsort(-A, axis=1, kind="stable")[:, max(5, MAX_DENSE_ENTRIES // d) :]
        np.put_along_axis(A, smallest, 0, axis=1)
    return A / A.sum(axis=1, keepdims=True)


def reopened(A: Floats, rng: np.random.Generator) -> Floats:
    """Return A with small random entries for its zeros, which the solver never brings back."""
    positive = np.where(A > 0, A, rng.uniform(0, 0.2, A.shape))
    return positive / positive.sum(axis=1, keepdims=True)
