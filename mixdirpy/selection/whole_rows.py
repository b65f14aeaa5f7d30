"""What all the rows say, and not only the extremes: correlations, blocks, and max-stability."""

import zlib
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mixdirpy.checks import Floats, Integers
from mixdirpy.tail.sample import Sample

Mask = NDArray[np.bool_]

# Longer samples are thinned to this many rows, and to fewer for tests, which would otherwise
# find every small flaw of a working model significant.
MOST_ROWS, TEST_ROWS = 1_000_000, 20_000
# With fewer rows, a test that finds nothing has too little power to show that nothing is there.
FEW_ROWS = 1000
# The chance that two independent blocks are joined.
FALSE_LINK = 0.002
# Rows are summed in runs of this length, so that serial dependence widens a standard error.
RUN = 25
PARTNERS = 3


def variance_of_sum(terms: Floats) -> Floats:
    """Of a sum along the last axis: the larger of that for independent rows and for runs."""
    centred = terms - terms.mean(axis=-1, keepdims=True)
    n = centred.shape[-1]
    runs = np.add.reduceat(centred, np.arange(0, n, max(1, min(RUN, n // 40))), axis=-1)
    return np.maximum(np.square(centred).sum(axis=-1), np.square(runs).sum(axis=-1))


class WholeRows:
    """Uniform scores of shape (d, n), NaN where missing, with ties broken at random.

    `floors` is the share of each variable that is tied at its least value, as dry days are.
    """

    def __init__(self, sample: Sample, most_rows: int = MOST_ROWS) -> None:
        values = sample.values[:: -(-sample.n // most_rows)]
        self.sample, (self.n, self.d) = sample, values.shape
        self.u, self.floors = np.full((self.d, self.n), np.nan, np.float32), np.zeros(self.d)
        for j, count in enumerate(np.count_nonzero(values == values, axis=0).tolist()):
            column = np.ascontiguousarray(values[:, j])
            order = np.argsort(column)[:count]
            ordered = column[order]
            steps = np.cumsum(np.diff(ordered, prepend=ordered[:1]) > 0)
            if count and steps[-1] < count - 1:
                # The seed depends on the ranks alone, and differs among the variables.
                tiers = np.full(self.n, np.inf)
                tiers[order] = steps
                jitter = np.random.default_rng(zlib.crc32(tiers.tobytes())).random(self.n)
                order = np.argsort(tiers + jitter / 2)[:count]
                self.floors[j] = np.searchsorted(steps, 1) / count
            self.u[j, order] = (np.arange(count) + 0.5) / max(count, 1)

    @property
    def for_tests(self) -> "WholeRows":
        return self if self.n <= TEST_ROWS else self._thinned

    @cached_property
    def _thinned(self) -> "WholeRows":
        return WholeRows(self.sample, TEST_ROWS)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats, Floats]:
        """Correlations of the normal scores and of their sizes, and the rows that pairs share."""
        from scipy.special import ndtri

        gaps = not self.sample.complete
        sums, step = np.zeros((5, self.d, self.d)), max(1024, 2**22 // self.d)
        for first in range(0, self.n, step):
            z = ndtri(self.u[:, first : first + step])
            seen = (z == z).astype(np.float32)
            for i, scores in enumerate([z, np.abs(z) - np.float32(np.sqrt(2 / np.pi))]):
                scores = np.nan_to_num(scores) if gaps else scores
                products = scores @ scores.T
                sums[i] += products
                sums[2 + i] += scores**2 @ seen.T if gaps else np.diag(products)[:, None]
            sums[4] += seen @ seen.T if gaps else z.shape[1]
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
    def shared(self) -> Floats:
        return self._moments[2]

    @cached_property
    def _bar(self) -> float:
        from scipy.special import ndtri

        return float(-ndtri(FALSE_LINK / (2 * self.d * self.d)))

    @cached_property
    def correlated(self) -> Mask:
        return np.abs(self.correlation) * np.sqrt(self.shared) > self._bar

    @cached_property
    def blocks(self) -> list[Integers]:
        """Sets of variables that are independent of each other, as far as the data show.

        Sets join if their mean scores correlate, or the mean sizes of their scores do. In a set,
        the order of the variables depends on the data alone.
        """
        member = np.eye(self.d)
        while True:
            sizes = member.sum(axis=0)
            rows = member.T @ self.shared @ member / np.outer(sizes, sizes)
            linked = np.eye(len(sizes), dtype=bool)
            for correlation in self._moments[:2]:
                sums = member.T @ correlation @ member
                variances = np.maximum(np.diag(sums), sizes)
                linked |= sums**2 * rows > self._bar**2 * np.outer(variances, variances)
            parts = components(linked)
            if len(parts) == len(sizes):
                return [self.in_order(np.flatnonzero(column)) for column in member.T]
            member = np.column_stack([member[:, part].sum(axis=1) for part in parts])

    def in_order(self, variables: Integers) -> Integers:
        """The most correlated first."""
        strength = np.square(self.correlation[np.ix_(variables, variables)]).sum(axis=1)
        return variables[np.argsort(-strength, kind="stable")]

    def weakening(self, block: Integers) -> tuple[Mask, float]:
        """Which variables of a block are in pairs whose dependence weakens as the level rises,
        and the z-score of that for the whole block. No model is assumed."""
        rows, m = self.for_tests, len(block)
        closeness = np.abs(self.correlation[np.ix_(block, block)]) - 2 * np.eye(m)
        partners = np.argsort(-closeness, axis=1)[:, : min(PARTNERS, m - 1)]
        listed = np.column_stack([np.repeat(np.arange(m), partners.shape[1]), partners.ravel()])
        y = -np.log(rows.u[block].astype(float))
        orders, floors = np.argsort(y, axis=1), rows.floors[block]
        totals, terms, clear = np.zeros(m), np.zeros((m, rows.n)), np.zeros(m, bool)
        for pair in np.unique(np.sort(listed, axis=1), axis=0):
            total, influence = _shape_score(y[pair], orders[pair], floors[pair].max())
            totals[pair] += total
            terms[pair] += influence
            clear[pair] |= total > 3.6 * _error(influence)
        pooled = totals.sum() / _error(terms.sum(axis=0))
        likely = totals > 2.3 * _error(terms)
        return clear | (likely & (pooled > 3)), float(pooled)


def _error(influence: Floats) -> Floats:
    """The constant covers the coarseness of ranks, which is all that a perfect pair has."""
    return np.sqrt(variance_of_sum(influence) + 4)


def _shape_score(y: Floats, orders: Integers, floor: float) -> tuple[float, Floats]:
    """A score against the max-stability of a pair, and each row's influence on it.

    With y = -log(uniform score), the smaller of a max-stable pair's two is exactly exponential.
    If dependence weakens with the level, its hazard falls. This is minus the score of a Weibull
    shape, censored at the tied `floor`. The influence allows for the ranking (Genest, Ghoudi and
    Rivest, 1995), which removes most of the variance when the pair is tight.
    """
    least, n = y.min(axis=0), y.shape[1]
    end = -np.log(max(floor, 0.5 / n))
    seen, ended = least == least, least < end
    if ended.sum() < 20:
        return 0.0, np.zeros(n)
    x = np.where(ended, least, end)
    exposure = x * seen * (ended.sum() / (x @ seen))
    logs = np.log(x)
    logs -= exposure @ logs / exposure.sum()
    score = (exposure - ended) * logs - ended
    # The slope of a row's score in its uniform score, which a higher row elsewhere lowers.
    slope = ended * (exposure * (logs + 1) - 1) / x * np.exp(x)
    influence = score.copy()
    for own, order in zip(y, orders, strict=True):
        pulls = np.where(own == least, slope, 0)[order]
        count = np.count_nonzero(own == own)
        pulled = (np.cumsum(pulls) - pulls / 2)[:count] / count
        influence[order[:count]] -= pulled - pulled.mean()
    return float(score.sum()), influence


def components(linked: Mask) -> list[Integers]:
    """The connected parts of a graph, each in rising order."""
    left, parts = np.ones(len(linked), bool), []
    while left.any():
        part = fresh = np.arange(len(linked)) == left.argmax()
        while fresh.any():
            fresh = linked[fresh].any(axis=0) & ~part
            part = part | fresh
        parts.append(np.flatnonzero(part))
        left &= ~part
    return parts
