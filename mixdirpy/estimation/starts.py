"""Starting values for A, from k-means on the angles of the largest observations."""

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.filling import fill_from_similar_rows
from mixdirpy.empirical.sample import Sample

MOST_ANGLES = 2_000
# Up to this many entries a start is dense. The solver's cost grows with their cube.
DENSE_ENTRIES = 500


def angles(sample: Sample) -> Floats:
    """The tenth of the rows with the largest sum on the Pareto scale, divided by that sum."""
    n = sample.n
    d = sample.d
    count = min(max(n // 10, 10), MOST_ANGLES)
    if n <= 10 * MOST_ANGLES:
        pareto = sample.counts / (sample.counts + 1 - sample.ranks())
    else:
        # Values this far down add next to nothing to the largest sums, and go unranked.
        rows, columns, ranks = sample.exceedances(10 * MOST_ANGLES)
        values = n / (n + 1 - ranks)
        chosen = np.sort(np.argsort(-np.bincount(rows, values, n), kind="stable")[:count])
        kept = np.isin(rows, chosen)
        pareto = np.ones((count, d))
        pareto[np.searchsorted(chosen, rows[kept]), columns[kept]] = values[kept]
        pareto[~sample.present[chosen]] = np.nan
    if not sample.complete:
        pareto = np.nan_to_num(fill_from_similar_rows(pareto), nan=1)
    sums = pareto @ np.ones(d)
    top = np.flatnonzero(sums >= np.partition(sums, -count)[-count])[: 2 * count]
    return pareto[top] / sums[top, None]


def kmeans_start(points: Floats, r: int, rng: np.random.Generator, runs: int = 5) -> Floats:
    """One column a cluster: its centre times its size, with the rows standardised."""
    A = np.ascontiguousarray(_kernels.kmeans(points, rng.random((runs, r))).T)
    d = len(A)
    if d * r > DENSE_ENTRIES:
        weak = np.argsort(-A, axis=1, kind="stable")[:, max(5, DENSE_ENTRIES // d) :]
        np.put_along_axis(A, weak, 0, axis=1)
    return A / A.sum(axis=1, keepdims=True)


def reopened(A: Floats, rng: np.random.Generator) -> Floats:
    """A with its zeros made positive again, since the solver never brings one back."""
    opened = np.where(A > 0, A, rng.uniform(0, 0.2, A.shape))
    return opened / opened.sum(axis=1, keepdims=True)
