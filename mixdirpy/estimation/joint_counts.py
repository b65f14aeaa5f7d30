"""How often sets of variables exceed together, in the data and by a law."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from mixdirpy.checks import Floats, Integers, read_only
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.law.law import Law
from mixdirpy.tail.sample import Sample

Sets = tuple[tuple[int, ...], ...]

# A record keeps the counts of up to this many sets of each size.
KEPT = {2: 8, 3: 6, 5: 6}
# They are taken at a fifth of k, but at no fewer extremes than this.
LEAST_DEPTH = 30
# A miss is this large a factor, with a deviance of this many times its sampling variance.
FACTOR, DEVIANCE = 1.5, 12.0
# Enough for a total over several sets.
DRAWS = 500


def choose_sets(
    d: int, groups: Sequence[Sequence[int]], wanted: dict[int, int], rng: np.random.Generator
) -> Sets:
    """Up to wanted[size] random sets of each size: half of any variables, and half within groups.

    A size of d + 1 stands for all the variables.
    """
    found: dict[tuple[int, ...], None] = {}
    for asked, count in wanted.items():
        size = min(asked, d)
        pools = [group for group in groups if len(group) >= size] or [range(d)]
        for i in range(count if asked <= d + 1 else 0):
            pool = pools[rng.integers(len(pools))] if i % 2 else range(d)
            found[tuple(sorted(int(pool[j]) for j in rng.choice(len(pool), size, False)))] = None
    return tuple(found)


def joint_hits(sample: Sample, sets: Sets, depth: float) -> tuple[Integers, NDArray[np.bool_]]:
    """The rows with an extreme, and for each set whether all its variables are extreme in them.

    The extremes of a variable are the top depth / n of its values.
    """
    rows, columns, _ = sample.exceedances(depth)
    used = np.unique(np.concatenate(sets))
    kept = np.isin(columns, used)
    rows, places = np.unique(rows[kept], return_inverse=True)
    above = np.zeros((len(used), len(rows)), bool)
    above[np.searchsorted(used, columns[kept]), places] = True
    return rows, np.array([above[np.searchsorted(used, one)].all(axis=0) for one in sets])


def shared_rows(sample: Sample, sets: Sets) -> Integers:
    """For each set, the number of rows in which all its variables have a value."""
    if sample.complete:
        return np.full(len(sets), sample.n)
    return np.array([sample.present[:, list(one)].all(axis=1).sum() for one in sets])


def chances(law: Law, sets: Sets, level: float, draws: int = DRAWS) -> Floats:
    """For each set, the probability that all its variables exceed the level."""
    labels = law.limit.labels
    with warnings.catch_warnings():
        # An event too rare for the draws adds nothing to a count.
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = [law.probability([labels[j] for j in one], level, draws=draws) for one in sets]
    return np.array(found, float)


def deviance(observed: Floats, expected: Floats) -> Floats:
    """The Poisson deviance of each count."""
    expected = np.maximum(expected, 1e-9)
    return 2 * (xlogy(observed, observed / expected) - observed + expected)


def is_miss(observed: float, expected: float, dispersion: float) -> bool:
    """Whether a count is far from what was expected, and further than chance explains."""
    far = max(observed, expected) > FACTOR * min(observed, expected)
    return bool(far and deviance(np.array(observed), np.array(expected)) > DEVIANCE * dispersion)


class Miss(NamedTuple):
    """The counts, summed over the sets of one size, that a law gets wrong."""

    size: int
    observed: int
    expected: float


@dataclass(frozen=True, eq=False)
class JointCounts:
    """In how many rows all the variables of a set exceed their quantiles, for a few sets.

    Attributes
    ----------
    level : float
    sets : tuple of tuples
        Positions.
    rows, observed : ndarray of shape (m,)
        The rows that hold a set's variables, and those of them in which all exceed.
    dispersion : ndarray of shape (m,)
        The variance over the mean of the total count of the sets of that size. It is above 1
        because one row can count for several sets.
    """

    level: float
    sets: Sets
    rows: Integers
    observed: Integers
    dispersion: Floats

    def __post_init__(self) -> None:
        for array in (self.rows, self.observed, self.dispersion):
            read_only(array)

    @classmethod
    def of(cls, sample: Sample, k: int, groups: Sequence[Sequence[int]]) -> "JointCounts":
        """Count well beyond the level of k, where a wrong law shows."""
        sets = choose_sets(sample.d, groups, KEPT, np.random.default_rng(0))
        depth = min(k, max(k // 5, LEAST_DEPTH))
        hits, lesser = (joint_hits(sample, sets, each)[1] for each in (depth, k))
        sizes, dispersion = np.array([len(one) for one in sets]), np.ones(len(sets))
        # The few rows at the level itself can understate the dispersion, so those of k count too.
        for size in np.unique(sizes):
            totals = [each[sizes == size].sum(axis=0) for each in (hits, lesser)]
            dispersion[sizes == size] = max(1, *(x @ x / max(x.sum(), 1) for x in totals))
        rows = shared_rows(sample, sets)
        return cls(1 - depth / sample.n, sets, rows, hits.sum(axis=1), dispersion)

    def misses(self, law: Law) -> list[Miss]:
        """The sizes of set whose total count the law gets wrong, smallest first."""
        expected = self.rows * chances(law, self.sets, self.level)
        sizes, found = np.array([len(one) for one in self.sets]), []
        for size in np.unique(sizes).tolist():
            chosen = sizes == size
            miss = Miss(size, int(self.observed[chosen].sum()), float(expected[chosen].sum()))
            if is_miss(miss.observed, miss.expected, self.dispersion[chosen].max()):
                found.append(miss)
        return found
