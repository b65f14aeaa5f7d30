"""Split the variables into blocks that are independent of each other, as far as the data show.

No matrix of all pairs is held. A variable is compared with the others only until it has joined the
largest set, so a market costs little more than its number of stocks.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.scores import Mask, Scores

# This is the probability that one kind of evidence joins any two independent blocks.
FALSE_LINK = 0.001
# Once a weak common factor shows, a set joins it at this z-score.
FACTOR_SCORE = 2.0
# This many sets at a time are compared with the others.
TILE = 64
# Some sets, and some others, to a matrix that says which of their pairs are linked.
Evidence = Callable[[Integers, Integers], Mask]


def critical_score(d: int) -> float:
    """Return the z-score that no pair among d independent variables is likely to reach."""
    return float(-special.ndtri(FALSE_LINK / d**2))


def find_blocks(scores: Scores, tail_fraction: float) -> list[Integers]:
    """Return the blocks of two or more variables.

    Variables join if they are extreme together too often. Sets join if their summed normal scores
    correlate, or the summed sizes of those scores do, or a factor that is common to many shows.
    """
    labels = _components(scores.d, _extreme_together(scores, tail_fraction))
    while labels.max() > 0:
        sums = _SetSums(scores, labels)
        joined = _components(sums.count, sums.correlated)
        if joined.max() + 1 == sums.count:
            joined = sums.by_common_factor()
        if joined.max() + 1 == sums.count:
            break
        labels = joined[labels]
    blocks = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [_most_central_first(scores, block) for block in blocks if len(block) > 1]


def _most_central_first(scores: Scores, block: Integers) -> Integers:
    """Order a block by the data alone, so that the order of the columns changes nothing later."""
    normal = np.nan_to_num(scores.normal[block], copy=False)
    total = normal.sum(axis=0, dtype=float)
    # The faint trend settles the tie between the two variables of a pair.
    centrality = np.einsum("jn,n->j", normal, total + np.linspace(0, 0.01, scores.n))
    return block[np.argsort(-centrality, kind="stable")]


def _components(count: int, linked: Evidence) -> Integers:
    """Number the connected components of a graph, from 0.

    Members of the largest component need no turn of their own, since all others meet them.
    """
    labels = np.arange(count)
    done = np.zeros(count, bool)
    while True:
        sizes = np.bincount(labels)
        waiting = ~done & ((labels != sizes.argmax()) | (sizes.max() == 1))
        tile = np.flatnonzero(waiting)[:TILE]
        if not len(tile):
            return np.unique(labels, return_inverse=True)[1]
        others = np.flatnonzero(~done)
        links = linked(tile, others) & (labels[tile, None] != labels[others])
        for i in np.flatnonzero(links.any(axis=1)):
            merged = np.zeros(count, bool)
            merged[labels[others[links[i]]]] = True
            labels[merged[labels]] = labels[tile[i]]
        done[tile] = True


def _products(rows: Floats, some: Integers, others: Integers) -> Floats:
    """Return the inner products of some rows with others, without copying most of the rows."""
    first = others[0]
    return np.asarray((rows[some] @ rows[first:].T)[:, others - first])


def _shared(presence: Floats | None, n: int, some: Integers, others: Integers) -> Floats | int:
    return n if presence is None else _products(presence, some, others)


def _extreme_together(scores: Scores, tail_fraction: float) -> Evidence:
    """Link two variables whose count of joint extremes is beyond a Poisson one by chance."""
    extreme = (scores.uniform > 1 - tail_fraction).astype(np.float32)
    presence = None if scores.complete else scores.present.astype(np.float32)

    def linked(some: Integers, others: Integers) -> Mask:
        counts = _products(extreme, some, others)
        expected = tail_fraction**2 * _shared(presence, scores.n, some, others)
        expected = np.broadcast_to(expected, counts.shape)
        # The normal test is the laxer one, and spares most of the Poisson tails.
        links = counts > expected + critical_score(scores.d) * np.sqrt(expected)
        unclear = links & (counts < 4 * expected + critical_score(scores.d) ** 2)
        tails = special.pdtrc(counts[unclear] - 1, expected[unclear])
        links[unclear] = tails < FALSE_LINK / scores.d**2
        return np.asarray(links)

    return linked


class _SetSums:
    """For each set, the sums of its normal scores and of their centred sizes, at unit variance."""

    def __init__(self, scores: Scores, labels: Integers) -> None:
        self.count = labels.max() + 1
        self.n = scores.n
        self.critical = critical_score(scores.d)
        order = np.argsort(labels, kind="stable")
        members = np.bincount(labels)[:, None].astype(np.float32)
        starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
        present = np.add.reduceat(scores.present[order], starts, dtype=np.float32) / members
        self.presence = None if scores.complete else present
        self.rows = np.maximum(present.sum(axis=1, keepdims=True), 1)
        normal = scores.normal[order]
        self.sums = []
        for values in (normal, np.abs(normal) - math.sqrt(2 / math.pi)):
            values = np.nan_to_num(values)
            total = np.add.reduceat(values, starts)
            independent = np.add.reduceat(np.einsum("jn,jn->j", values, values), starts)
            # Members that cancel each other must not make a sum look more precise than it is.
            squares = np.maximum(np.einsum("jn,jn->j", total, total), independent)[:, None]
            self.sums.append(total * np.sqrt(self.rows / np.maximum(squares, 1e-9)))

    def correlated(self, some: Integers, others: Integers) -> Mask:
        bound = self.critical * np.sqrt(_shared(self.presence, self.n, some, others) + 1)
        signed, sizes = (np.abs(_products(one, some, others)) > bound for one in self.sums)
        return np.asarray(signed | sizes)

    def by_common_factor(self) -> Integers:
        """Number the sets afresh, with one number for those that share a weak factor."""
        signed = self.sums[0].astype(float)
        with_others = signed @ signed.sum(axis=0) - self.rows[:, 0]
        if self.presence is None:
            shared = self.n * (self.count - 1) * np.ones(self.count)
        else:
            with_itself = np.square(self.presence).sum(axis=1)
            shared = self.presence @ self.presence.sum(axis=0) - with_itself
        labels = np.arange(self.count)
        # The last factor allows for the skewness of a sum of few pairs.
        if with_others.sum() > critical_score(2) * np.sqrt(2 * shared.sum()) * (1 + 2 / self.count):
            sharing = with_others > FACTOR_SCORE * np.sqrt(np.maximum(shared, 1))
            labels[sharing] = sharing.argmax()
        return np.unique(labels, return_inverse=True)[1]
