"""The ranks of all rows, as the uniform and the normal scores on which the detector works.

A value with the rank R among the c values of its variable has the uniform score U = (R - 1/2) / c,
and the normal score Phi^-1(U). Ties are broken at random, so that each margin is exactly uniform.
"""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy.empirical.grid import spaced
from mixdirpy.empirical.sample import Sample
from mixdirpy.parallel.threads import thread_map

# A larger sample is thinned to this many rows and values, beyond which the error of smoothing is
# far above that of sampling.
MAX_SCORED_ROWS = 200_000
MAX_SCORED_VALUES = 50_000_000
# Comparisons of models take fewer rows, or they would find every small flaw significant.
MAX_TESTED_ROWS = 20_000
# Threads would cost more than they save on fewer values than this.
MIN_THREADED_VALUES = 200_000
# Ties at a variable's minimum count as a floor from this share of its values.
MIN_FLOOR_SHARE = 0.1
# Terms are summed in runs of this many rows, so that serial dependence widens a standard error.
RUN_LENGTH = 25


@dataclass(eq=False)
class Scores:
    """The scores of d variables in n rows.

    Attributes
    ----------
    uniform, normal : ndarray of shape (d, n)
        They are NaN where a value is missing.
    labels : tuple
    floors : ndarray of shape (d,)
        The share of each variable's values that are tied at its minimum, as dry days are.
    """

    uniform: Floats
    normal: Floats
    labels: tuple[Hashable, ...]
    floors: Floats

    def __post_init__(self) -> None:
        self.d, self.n = self.uniform.shape

    @classmethod
    def of(cls, sample: Sample, n_jobs: int = 1) -> "Scores":
        """Rank each column of a sample."""
        max_rows = min(MAX_SCORED_ROWS, MAX_SCORED_VALUES // sample.d)
        values = sample.values[thinned_rows(sample.n, max_rows)]
        uniform, normal = np.full((2, *values.T.shape), np.nan, np.float32)
        floors = np.zeros(sample.d)
        complete_scores = _scores_of_ranks(len(values))

        def rank(variables: Integers) -> None:
            columns = np.ascontiguousarray(values[:, variables].T)
            for j, column in zip(variables, columns, strict=True):
                order, floors[j] = _order(column)
                scores = complete_scores
                if len(order) < len(values):
                    scores = _scores_of_ranks(len(order))
                uniform[j, order], normal[j, order] = scores

        pieces = min(sample.d, 1 + values.size // MIN_THREADED_VALUES)
        thread_map(rank, np.array_split(np.arange(sample.d), pieces), n_jobs, "ranks")
        return cls(uniform, normal, sample.labels, floors)

    def select(self, variables: Integers) -> "Scores":
        """Return the scores of some of the variables, in this order."""
        labels = tuple(self.labels[j] for j in variables)
        return Scores(
            self.uniform[variables], self.normal[variables], labels, self.floors[variables]
        )

    def for_tests(self) -> "Scores":
        """Return the scores of at most MAX_TESTED_ROWS rows, ranked afresh."""
        if self.n <= MAX_TESTED_ROWS:
            return self
        values = self.uniform[:, thinned_rows(self.n, MAX_TESTED_ROWS)]
        return replace(Scores.of(Sample(values.T, self.labels)), floors=self.floors)

    def correlation(self) -> Floats:
        """Return the correlations of a few variables' normal scores, with 0 for a missing score."""
        return np.atleast_2d(np.corrcoef(np.nan_to_num(self.normal)))

    @cached_property
    def present(self) -> Mask:
        """Where there is a score, of shape (d, n)."""
        return ~np.isnan(self.uniform)

    @cached_property
    def complete(self) -> bool:
        """Whether no score is missing."""
        return bool(self.present.all())

    @property
    def mostly_floored(self) -> bool:
        """Whether most variables have a floor."""
        return bool(np.median(self.floors) > MIN_FLOOR_SHARE)

    @cached_property
    def usual_rows(self) -> float:
        """The median number of rows that two variables share, judged on a few dozen of them."""
        if self.complete:
            return self.n
        present = self.present[spaced(np.arange(self.d), 64)].astype(np.float32)
        return max(float(np.median(present @ present.T)), 10)


def thinned_rows(n: int, max_rows: int) -> Integers | slice:
    """Choose rows at random, in their order. A fixed stride would meet gaps that are periodic."""
    if n <= max_rows:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n, max_rows, replace=False))


def variance_of_sum(terms: Floats) -> float:
    """Estimate the variance of a sum over rows: the larger of that for single rows and for runs."""
    centred = terms - terms.mean()
    run_length = max(1, min(RUN_LENGTH, len(terms) // 40))  # A variance needs some 40 runs.
    run_sums = np.add.reduceat(centred, np.arange(0, len(terms), run_length))
    return float(max(centred @ centred, run_sums @ run_sums))


def _scores_of_ranks(count: int) -> tuple[Floats, Floats]:
    """Return the uniform and the normal scores of the ranks from 1 to `count`."""
    levels = (np.arange(count) + 0.5) / max(count, 1)
    return levels.astype(np.float32), special.ndtri(levels).astype(np.float32)


def _order(column: Floats) -> tuple[Integers, float]:
    """Return the rows of a column's values in rising order, and the share tied at the minimum."""
    count = np.count_nonzero(~np.isnan(column))
    order = np.argsort(column)[:count]
    rises = np.diff(column[order]) > 0
    if rises.all():
        return order, 0.0
    dense_ranks = np.full(len(column), np.inf)
    dense_ranks[order] = np.append(0, np.cumsum(rises))
    # The seed depends on the ranks alone, and differs among the variables.
    jitter = np.random.default_rng(zlib.crc32(dense_ranks.tobytes())).random(len(column))
    return np.argsort(dense_ranks + jitter / 2)[:count], np.count_nonzero(dense_ranks == 0) / count
