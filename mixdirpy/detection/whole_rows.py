"""What all the rows say, and not only the extremes: correlations, and max-stability."""

import copy
import zlib
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.correlations import FEW_TIES, below_floors
from mixdirpy.empirical.sample import Sample
from mixdirpy.parallel.threads import once, thread_map

Mask = NDArray[np.bool_]

# A larger sample is thinned to this many rows and values. Tests take fewer, or they would find
# every small flaw of a working model significant.
FIT_SIZE = (1_000_000, 100_000_000)
TEST_SIZE = (20_000, 4_000_000)
# With fewer rows, a test that finds nothing has too little power to show that nothing is there.
FEW_ROWS = 1000
# Rows are summed in runs of this length, so that serial dependence widens a standard error.
RUN = 25
# Max-stability is tested on each variable and so many of its closest partners.
PARTNERS = 3
# A pair moves against each other if its z-score is below minus this, which few among a million
# independent pairs are.
OPPOSED = 5.0


def spaced(items: Integers, most: int) -> Integers:
    """At most this many of the items, evenly spread."""
    if len(items) <= most:
        return items
    return items[((np.arange(most) + 0.5) * len(items) / most).astype(int)]


def variance_of_sum(terms: Floats) -> Floats:
    """Of a sum along the last axis: the larger of that for independent rows and for runs."""
    centred = terms - terms.mean(axis=-1, keepdims=True)
    n = centred.shape[-1]
    runs = np.add.reduceat(centred, np.arange(0, n, max(1, min(RUN, n // 40))), axis=-1)
    return np.maximum(np.square(centred).sum(axis=-1), np.square(runs).sum(axis=-1))


def _thinned(sample: Sample, size: tuple[int, int]) -> Floats:
    """Rows drawn at random, in their order. A fixed stride would meet gaps that are periodic."""
    most = min(size[0], size[1] // sample.d)
    if sample.n <= most:
        return sample.values
    return sample.values[np.sort(np.random.default_rng(0).choice(sample.n, most, replace=False))]


class WholeRows:
    """Uniform scores of shape (d, n), NaN where missing, with ties broken at random.

    `floors` is the share of each variable that is tied at its least value, as dry days are.
    """

    def __init__(self, sample: Sample, n_jobs: int = 1, size: tuple[int, int] = FIT_SIZE) -> None:
        values = _thinned(sample, size)
        self.sample = sample
        self.n, self.d = values.shape
        self.u = np.full((self.d, self.n), np.nan, np.float32)
        self.floors = np.zeros(self.d)
        # Threads would cost more than they save on a small table.
        self.n_jobs = n_jobs if values.size > 200_000 else 1
        thread_map(lambda j: self._rank(j, values[:, j]), range(self.d), self.n_jobs, "ranks")

    def _rank(self, j: int, values: Floats) -> None:
        column = np.ascontiguousarray(values)
        count = int(np.count_nonzero(column == column))
        order = np.argsort(column)[:count]
        rises = np.diff(column[order]) > 0
        if not rises.all():
            # The seed depends on the ranks alone, and differs among the variables.
            tiers = np.full(self.n, np.inf)
            tiers[order] = np.r_[0, np.cumsum(rises)]
            jitter = np.random.default_rng(zlib.crc32(tiers.tobytes())).random(self.n)
            order = np.argsort(tiers + jitter / 2)[:count]
            self.floors[j] = np.count_nonzero(tiers == 0) / count
        self.u[j, order] = (np.arange(count) + 0.5) / max(count, 1)

    def with_ordered_floors(self, variables: Integers) -> "WholeRows":
        """A twin in which these variables' ties at their floors follow each other."""
        if self.floors[variables].max() <= FEW_TIES:
            return self
        twin = copy.copy(self)
        twin.u = self.u.copy()
        twin.u[variables] = below_floors(self.u[variables], self.floors[variables])
        return twin

    @once
    def for_tests(self) -> "WholeRows":
        small = self.n <= min(TEST_SIZE[0], TEST_SIZE[1] // self.d)
        return self if small else WholeRows(self.sample, self.n_jobs, TEST_SIZE)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """Correlations of the normal scores and of their sizes, and the rows that pairs share."""
        from scipy.special import ndtri

        gaps = not self.sample.complete
        step = max(2**18 // self.d, min(4 * self.d, 4096))

        def sum_rows(first: int) -> Floats:
            z = ndtri(self.u[:, first : first + step])
            sums = np.empty((5, self.d, self.d))
            seen = (z == z).astype(np.float32)
            for i, scores in enumerate([z, np.abs(z) - np.float32(np.sqrt(2 / np.pi))]):
                scores = np.nan_to_num(scores) if gaps else scores
                sums[i] = scores @ scores.T
                sums[2 + i] = scores**2 @ seen.T if gaps else np.diag(sums[i])[:, None]
            sums[4] = seen @ seen.T if gaps else z.shape[1]
            return sums

        sums = np.zeros((5, self.d, self.d))
        firsts = range(0, self.n, step)
        for wave in range(0, len(firsts), 8):
            for part in thread_map(sum_rows, firsts[wave : wave + 8], self.n_jobs, "correlations"):
                sums += part
        norms = np.sqrt(sums[2:4] * sums[2:4].transpose(0, 2, 1))
        plain, sizes = np.clip(sums[:2] / np.maximum(norms, 1e-9), -1, 1)
        np.fill_diagonal(plain, 1)
        np.fill_diagonal(sizes, 1)
        return plain, sizes, sums[4]

    @property
    def correlation(self) -> Floats:
        """Of the normal scores; 0 for a pair that is never seen together."""
        return self._moments[0]

    @property
    def sizes(self) -> Floats:
        """The correlations of the sizes of the normal scores."""
        return self._moments[1]

    @property
    def shared(self) -> Floats:
        return self._moments[2]

    def usual_rows(self, variables: Integers) -> float:
        """The median number of rows that two of the variables share."""
        return max(float(np.median(self.shared[np.ix_(variables, variables)])), 10)

    @cached_property
    def opposed(self) -> Mask:
        """The pairs with a negative correlation, which no max-stable law has."""
        return self.correlation * np.sqrt(self.shared) < -OPPOSED

    def in_order(self, variables: Integers) -> Integers:
        """The most correlated first."""
        strength = np.square(self.correlation[np.ix_(variables, variables)]).sum(axis=1)
        return variables[np.argsort(-strength, kind="stable")]

    def weakening(self, block: Integers) -> float:
        """The z-score that the dependence in a block weakens as the level rises.

        With y = -log(uniform score), the smaller of a max-stable pair's two is exactly exponential.
        If dependence weakens, its hazard falls. The statistic is minus the score of a Weibull
        shape, censored at the tied floor. Its variance allows for the ranking (Genest, Ghoudi and
        Rivest, 1995), which removes most of it when the pair is tight.
        """
        m = len(block)
        closeness = self.correlation[np.ix_(block, block)] - 3 * np.eye(m)
        partners = np.argsort(-closeness, axis=1)[:, : min(PARTNERS, m - 1)]
        listed = np.column_stack([np.repeat(np.arange(m), partners.shape[1]), partners.ravel()])
        pairs = np.unique(np.sort(listed, axis=1), axis=0)
        # The verdicts ask about a few variables at a time, from threads of their own.
        jobs = self.n_jobs if m > 8 else 1
        y, logs, growths = np.empty((3, m, self.n))
        orders = np.empty((m, self.n), np.int64)

        def transform(some: slice) -> None:
            u = self.u[block[some]].astype(float)
            y[some] = -np.log(u)
            logs[some], growths[some] = np.log(y[some]), 1 / (u * y[some])
            orders[some] = np.argsort(y[some], axis=1)

        def score(some: Integers) -> tuple[Floats, Floats]:
            ends = -np.log(np.maximum(self.floors[block][some].max(axis=1), 0.25 / self.n))
            return _kernels.shape_scores(y, logs, growths, orders, some, ends)

        step = max(2**16 // self.n, 1)
        thread_map(transform, [slice(i, i + step) for i in range(0, m, step)], jobs, "scores")
        # The score of a variable with itself is the bias that the coarseness of ranks gives.
        listed = np.vstack([pairs, [0, 0]])
        pieces = [listed[i : i + step] for i in range(0, len(listed), step)]
        found = zip(*thread_map(score, pieces, jobs, "pairs"), strict=True)
        scores, influence = (np.concatenate(parts) for parts in found)
        # The constant keeps the error of a perfect pair above zero.
        error = np.sqrt(variance_of_sum(influence[:-1].sum(axis=0)) + 4)
        return float((scores[:-1] - scores[-1]).sum() / error)
