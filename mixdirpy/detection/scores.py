"""The ranks of all rows, as the uniform and the normal scores on which the detector works."""

import zlib
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import spaced
from mixdirpy.empirical.sample import Sample
from mixdirpy.parallel.threads import thread_map

Mask = NDArray[np.bool_]

# A larger sample is thinned to this many rows and values, beyond which the error of smoothing is
# far above that of sampling.
MAX_ROWS = 200_000
MAX_VALUES = 50_000_000
# Comparisons of models take fewer, or they would find every small flaw significant.
MAX_TESTED_ROWS = 20_000
# Threads would cost more than they save on fewer values than this.
THREADED_VALUES = 200_000
# Terms are summed in runs of this many rows, so that serial dependence widens a standard error.
RUN_LENGTH = 25
# Ties at the minimum count as a floor from this share of the values.
MIN_FLOOR = 0.1


def thinned_rows(n: int, most: int) -> Integers | slice:
    """Choose rows at random, in their order. A fixed stride would meet gaps that are periodic."""
    if n <= most:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n, most, replace=False))


def variance_of_sum(terms: Floats) -> float:
    """Estimate the variance of a sum: the larger of that for independent terms and for runs."""
    centred = terms - terms.mean()
    length = max(1, min(RUN_LENGTH, len(terms) // 40))
    runs = np.add.reduceat(centred, np.arange(0, len(terms), length))
    return float(max(centred @ centred, runs @ runs))


class Scores:
    """The ranks of some variables, with ties broken at random.

    Attributes
    ----------
    uniform, normal : ndarray of shape (d, n)
        (rank - 1/2) / count and its normal quantile, with NaN where a value is missing.
    floors : ndarray of shape (d,)
        The share of each variable's values that are tied at its minimum, as dry days are.
    """

    def __init__(self, uniform: Floats, normal: Floats, floors: Floats) -> None:
        self.uniform = uniform
        self.normal = normal
        self.floors = floors
        self.d, self.n = uniform.shape

    @classmethod
    def of(cls, sample: Sample, n_jobs: int = 1) -> "Scores":
        values = sample.values[thinned_rows(sample.n, min(MAX_ROWS, MAX_VALUES // sample.d))]
        uniform, normal = np.full((2, *values.T.shape), np.nan, np.float32)
        floors = np.zeros(sample.d)
        complete_scores = _scores_of_ranks(len(values))

        def rank(columns: Integers) -> None:
            for j, column in zip(columns, np.ascontiguousarray(values[:, columns].T), strict=True):
                order, floors[j] = _order(column)
                whole = len(order) == len(values)
                uniform[j, order], normal[j, order] = (
                    complete_scores if whole else _scores_of_ranks(len(order))
                )

        pieces = min(sample.d, 1 + values.size // THREADED_VALUES)
        thread_map(rank, np.array_split(np.arange(sample.d), pieces), n_jobs, "ranks")
        return cls(uniform, normal, floors)

    def select(self, variables: Integers) -> "Scores":
        return Scores(self.uniform[variables], self.normal[variables], self.floors[variables])

    def for_tests(self) -> "Scores":
        """Return the scores of at most MAX_TESTED_ROWS rows, ranked afresh."""
        if self.n <= MAX_TESTED_ROWS:
            return self
        values = self.uniform[:, thinned_rows(self.n, MAX_TESTED_ROWS)]
        ranked = Scores.of(Sample(values.T, tuple(range(self.d))))
        return Scores(ranked.uniform, ranked.normal, self.floors)

    def correlation(self) -> Floats:
        """Return the correlations of a few variables' normal scores, with 0 for a missing score."""
        return np.atleast_2d(np.corrcoef(np.nan_to_num(self.normal)))

    @cached_property
    def present(self) -> Mask:
        return ~np.isnan(self.uniform)

    @cached_property
    def complete(self) -> bool:
        return bool(self.present.all())

    @property
    def mostly_floored(self) -> bool:
        """Whether most variables have a floor."""
        return bool(np.median(self.floors) > MIN_FLOOR)

    @cached_property
    def usual_rows(self) -> float:
        """The median number of rows that two variables share, judged on a few dozen of them."""
        if self.complete:
            return self.n
        present = self.present[spaced(np.arange(self.d), 64)].astype(np.float32)
        return max(float(np.median(present @ present.T)), 10)


def _scores_of_ranks(count: int) -> tuple[Floats, Floats]:
    levels = (np.arange(count) + 0.5) / max(count, 1)
    return levels.astype(np.float32), special.ndtri(levels).astype(np.float32)


def _order(column: Floats) -> tuple[Integers, float]:
    """Return the rows of a column's values in rising order, and the share tied at the minimum."""
    count = np.count_nonzero(column == column)
    order = np.argsort(column)[:count]
    rises = np.diff(column[order]) > 0
    if rises.all():
        return order, 0.0
    tiers = np.full(len(column), np.inf)
    tiers[order] = np.append(0, np.cumsum(rises))
    # The seed depends on the ranks alone, and differs among the variables.
    jitter = np.random.default_rng(zlib.crc32(tiers.tobytes())).random(len(column))
    return np.argsort(tiers + jitter / 2)[:count], np.count_nonzero(tiers == 0) / count
