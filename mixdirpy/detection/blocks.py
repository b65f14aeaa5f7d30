"""Step 1: split the variables into blocks that are independent, as far as the data show.

The blocks are the connected components of a graph. Two variables are linked if they are extreme
together too often. Sets of variables are then linked, again and again, if their summed normal
scores correlate, or the summed sizes of those scores do, or a factor that is common to many shows.

No matrix of all pairs is held. A variable is compared with the others only until it has joined the
largest set, so a market costs little more than its number of stocks.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy.detection.scores import Scores

# One kind of evidence joins any two independent blocks with this probability.
FALSE_LINK_PROBABILITY = 0.001
# Once a weak common factor has shown, a set needs only this z-score to join it.
MIN_FACTOR_Z = 2.0
# This many nodes at a time are compared with the others, which bounds the memory.
NODES_AT_ONCE = 64

# Given two lists of nodes, this says which of the first are linked with which of the second.
LinkTest = Callable[[Integers, Integers], Mask]


def find_blocks(scores: Scores, tail_fraction: float) -> list[Integers]:
    """Return the positions of the variables of each block that has two or more."""
    set_of = _components(scores.d, _extreme_together(scores, tail_fraction))
    while set_of.max() > 0:
        sums = _SetSums(scores, set_of)
        merged = _components(sums.count, sums.correlated)
        if merged.max() + 1 == sums.count:
            merged = sums.by_common_factor()
        if merged.max() + 1 == sums.count:
            break
        set_of = merged[set_of]
    blocks = np.split(np.argsort(set_of, kind="stable"), np.cumsum(np.bincount(set_of))[:-1])
    return [_most_central_first(scores, block) for block in blocks if len(block) > 1]


def _extreme_together(scores: Scores, tail_fraction: float) -> LinkTest:
    """Return the test of joint extremes, whose count is Poisson for independent variables."""
    extreme = (scores.uniform > 1 - tail_fraction).astype(np.float32)
    presence = None if scores.complete else scores.present.astype(np.float32)
    critical_z = _critical_z(scores.d)

    def linked(first: Integers, second: Integers) -> Mask:
        """Link the pairs whose count is too high."""
        counts = _products(extreme, first, second)
        shared_rows = scores.n if presence is None else _products(presence, first, second)
        expected = np.broadcast_to(tail_fraction**2 * shared_rows, counts.shape)
        # The normal test is the laxer one. Only counts that pass it narrowly need a Poisson tail.
        links = counts > expected + critical_z * np.sqrt(expected)
        narrow = links & (counts < 4 * expected + critical_z**2)
        p_values = special.pdtrc(counts[narrow] - 1, expected[narrow])
        links[narrow] = p_values < FALSE_LINK_PROBABILITY / scores.d**2
        return links

    return linked


class _SetSums:
    """For each set and row, the sum of the normal scores Z, and that of |Z| - E|Z|.

    Both are scaled to unit variance. `set_of` has the number of each variable's set.
    """

    def __init__(self, scores: Scores, set_of: Integers) -> None:
        self.count = set_of.max() + 1
        self.n = scores.n
        self.critical_z = _critical_z(scores.d)
        order = np.argsort(set_of, kind="stable")
        starts = np.flatnonzero(np.diff(set_of[order], prepend=-1))
        sizes = np.bincount(set_of)[:, None].astype(np.float32)
        # A set counts in a row by the share of its variables that are present there.
        presence = np.add.reduceat(scores.present[order], starts, dtype=np.float32) / sizes
        self.presence = None if scores.complete else presence
        self.rows = np.maximum(presence.sum(axis=1, keepdims=True), 1)
        normal = scores.normal[order]
        self.signed = self._standardised_sums(normal, starts)
        self.absolute = self._standardised_sums(np.abs(normal) - math.sqrt(2 / math.pi), starts)

    def _standardised_sums(self, values: Floats, starts: Integers) -> Floats:
        """Add up the values of the variables from each start to the next."""
        values = np.nan_to_num(values)
        sums = np.add.reduceat(values, starts)
        # Members that cancel each other must not make a sum look more precise than it is.
        if_independent = np.add.reduceat(np.einsum("jn,jn->j", values, values), starts)
        squares = np.maximum(np.einsum("jn,jn->j", sums, sums), if_independent)[:, None]
        return sums * np.sqrt(self.rows / np.maximum(squares, 1e-9))

    def correlated(self, first: Integers, second: Integers) -> Mask:
        """Link the sets for which either kind of sum correlates, with any sign."""
        shared_rows = self.n if self.presence is None else _products(self.presence, first, second)
        bound = self.critical_z * np.sqrt(shared_rows + 1)
        by_sign = np.abs(_products(self.signed, first, second)) > bound
        by_size = np.abs(_products(self.absolute, first, second)) > bound
        return by_sign | by_size

    def by_common_factor(self) -> Integers:
        """Number the sets afresh, with one number for those that share a weak factor.

        The statistic of a set is the sum of its products with all the others. Without a factor,
        its variance is the sum of the numbers of rows that it shares with them.
        """
        signed = self.signed.astype(float)
        statistics = signed @ signed.sum(axis=0) - self.rows[:, 0]
        variances = np.full(self.count, self.n * (self.count - 1.0))
        if self.presence is not None:
            with_itself = np.square(self.presence).sum(axis=1)
            variances = self.presence @ self.presence.sum(axis=0) - with_itself
        numbers = np.arange(self.count)
        for_skewness = 1 + 2 / self.count  # A sum over few pairs is not yet normal.
        if statistics.sum() > _critical_z(2) * np.sqrt(2 * variances.sum()) * for_skewness:
            has_factor = statistics > MIN_FACTOR_Z * np.sqrt(np.maximum(variances, 1))
            numbers[has_factor] = has_factor.argmax()
        return np.unique(numbers, return_inverse=True)[1]


def _critical_z(d: int) -> float:
    """Return Bonferroni's bound on the z-scores of all pairs of d independent variables."""
    return float(-special.ndtri(FALSE_LINK_PROBABILITY / d**2))


def _components(count: int, linked: LinkTest) -> Integers:
    """Number the connected components of a graph with `count` nodes, from 0.

    Members of the largest component need no turn of their own, since all others meet them.
    """
    component = np.arange(count)
    done = np.zeros(count, bool)
    while True:
        sizes = np.bincount(component)
        waiting = ~done & ((component != sizes.argmax()) | (sizes.max() == 1))
        nodes = np.flatnonzero(waiting)[:NODES_AT_ONCE]
        if not len(nodes):
            return np.unique(component, return_inverse=True)[1]
        others = np.flatnonzero(~done)
        links = linked(nodes, others) & (component[nodes, None] != component[others])
        for i in np.flatnonzero(links.any(axis=1)):
            is_absorbed = np.zeros(count, bool)
            is_absorbed[component[others[links[i]]]] = True
            component[is_absorbed[component]] = component[nodes[i]]
        done[nodes] = True


def _products(rows: Floats, first: Integers, second: Integers) -> Floats:
    """Return ``rows[first] @ rows[second].T`` for a rising `second`, with no copy of those rows."""
    start = second[0]
    return (rows[first] @ rows[start:].T)[:, second - start]


def _most_central_first(scores: Scores, block: Integers) -> Integers:
    """Order a block by the data alone, so that the order of the columns changes nothing later."""
    normal = np.nan_to_num(scores.normal[block], copy=False)
    total = normal.sum(axis=0, dtype=float)
    # The faint trend settles the tie between the two variables of a pair.
    centrality = np.einsum("jn,n->j", normal, total + np.linspace(0, 0.01, scores.n))
    return block[np.argsort(-centrality, kind="stable")]
