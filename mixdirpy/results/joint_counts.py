"""How often sets of variables exceed together, in the data and by a law.

An observed count O is compared with its expectation E by the Poisson deviance
2 (O log(O / E) - O + E). A fit's own cautions, `validate` and `compare` all rest on these counts.
"""

import random
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from scipy.special import xlogy

from mixdirpy._utils.checks import Floats, Integers, read_only
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.interface import Law

Sets = tuple[tuple[int, ...], ...]

# A result keeps the counts of up to this many sets of each size.
KEPT_SETS_BY_SIZE = {2: 8, 3: 6, 5: 6}
# They are taken at a fifth of k, but at no fewer extremes than this.
MIN_COUNTED_EXTREMES = 30
# A law misses a count if it is off by this factor, and by this many times the usual deviance.
MISS_FACTOR = 1.5
MISS_DEVIANCE = 12.0
# So few draws for each set are enough for a total over several.
DRAWS_A_SET = 500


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
    def of(cls, sample: Sample, k: int, groups: Sequence[Sequence[int]]) -> Self:
        """Count well beyond the level of k, where a wrong law shows."""
        sets = choose_sets(sample.d, groups, KEPT_SETS_BY_SIZE, np.random.default_rng(0))
        depth = min(k, max(k // 5, MIN_COUNTED_EXTREMES))
        hits = joint_rows(sample, sets, depth)
        sizes = set_sizes(sets)
        dispersion = np.ones(len(sets))
        # The few rows at the level itself can understate the dispersion, so those of k count too.
        for by_set in (hits, joint_rows(sample, sets, k)):
            for size in np.unique(sizes):
                chosen = sizes == size
                of_size = list(compress(by_set, chosen))
                ratio = squared_totals(of_size) / max(sum(map(len, of_size)), 1)
                dispersion[chosen] = np.maximum(dispersion[chosen], ratio)
        observed = np.array([len(rows) for rows in hits])
        return cls(1 - depth / sample.n, sets, shared_rows(sample, sets), observed, dispersion)

    def misses(self, law: Law) -> list[tuple[int, int, float]]:
        """Return each size of set that the law gets wrong, with its observed and expected total."""
        expected = self.rows * joint_probabilities(law, self.sets, self.level)
        sizes = set_sizes(self.sets)
        misses = []
        for size in np.unique(sizes).tolist():
            chosen = sizes == size
            totals = int(self.observed[chosen].sum()), float(expected[chosen].sum())
            if is_miss(*totals, self.dispersion[chosen].max()):
                misses.append((size, *totals))
        return misses


def choose_sets(
    d: int, groups: Sequence[Sequence[int]], wanted: dict[int, int], rng: np.random.Generator
) -> Sets:
    """Draw up to wanted[size] sets of each size: half of any variables, and half within groups.

    A size of d + 1 stands for all the variables.
    """
    # NumPy's choice would take a tenth of the time of a small fit.
    chooser = random.Random(int(rng.integers(2**32)))
    sets: dict[tuple[int, ...], None] = {}
    for asked, count in wanted.items():
        size = min(asked, d)
        pools = [group for group in groups if len(group) >= size] or [range(d)]
        for i in range(count if asked <= d + 1 else 0):
            pool = chooser.choice(pools) if i % 2 else range(d)
            members = [int(pool[j]) for j in chooser.sample(range(len(pool)), size)]
            sets[tuple(sorted(members))] = None
    return tuple(sets)


def set_sizes(sets: Sets) -> Integers:
    """Return the number of variables in each set."""
    return np.array([len(members) for members in sets])


def joint_rows(sample: Sample, sets: Sets, depth: float) -> list[Integers]:
    """Return the rows in which all variables of each set are in their top depth / n."""
    used = list(set().union(*sets))
    extreme = dict(zip(used, sample.extreme_rows(depth, used), strict=True))
    above = dict(zip(used, np.zeros((len(used), sample.n), bool), strict=True))
    for j, rows in extreme.items():
        above[j][rows] = True
    by_set = []
    for first, *others in sets:
        rows = extreme[first]
        for j in others:
            rows = rows[above[j][rows]]
        by_set.append(rows)
    return by_set


def squared_totals(hits: Sequence[Integers]) -> int:
    """Return the sum over the rows of the squared number of `hits` that hold them."""
    totals = np.bincount(np.concatenate(hits))
    return int(totals @ totals)


def shared_rows(sample: Sample, sets: Sets) -> Integers:
    """Count the rows in which all variables of each set have a value."""
    if sample.complete:
        return np.full(len(sets), sample.n)
    return np.array([sample.present[:, list(members)].all(axis=1).sum() for members in sets])


def joint_probabilities(law: Law, sets: Sets, level: float, draws: int = DRAWS_A_SET) -> Floats:
    """Return the probability that all variables of each set exceed the level."""
    named = [[law.labels[j] for j in members] for members in sets]
    # An event too rare for the draws adds nothing to a count.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return np.array([law.probability(labels, level, draws=draws) for labels in named], float)


def deviance(observed: Floats, expected: Floats) -> Floats:
    """Return the Poisson deviance of each count."""
    expected = np.maximum(expected, 1e-9)
    return 2 * (xlogy(observed, observed / expected) - observed + expected)


def is_miss(observed: float, expected: float, dispersion: float) -> bool:
    """Tell whether a count is far from what was expected, and further than chance explains."""
    far = max(observed, expected) > MISS_FACTOR * min(observed, expected)
    clear = deviance(np.array(observed), np.array(expected)) > MISS_DEVIANCE * dispersion
    return bool(far and clear)
