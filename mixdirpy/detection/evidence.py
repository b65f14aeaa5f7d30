"""What the extremes of a sample say about a support: candidate directions, and the likelihood."""

from collections import Counter
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.batches import Batches, Presence
from mixdirpy.empirical.overlap import scarce
from mixdirpy.empirical.pairs import pair_exceedances, scale_to_all_rows
from mixdirpy.empirical.sample import Sample
from mixdirpy.laws.models.logistic import MixtureLogistic

Face = tuple[int, ...]

# The coefficient of the faint singleton that each variable keeps as a guard against outliers.
BACKGROUND = 1e-3
# The standard deviation of the penalty that draws the columns' log alpha together.
ALPHA_SPREAD = 0.15
# A larger alpha would pass independent variables off as a direction.
MAX_ALPHA = 0.9
# Two variables are linked if they exceed together this many standard errors above chance.
LINK_SCORE = 3.0
# Each variable proposes about this many faces, which bounds the work of a sweep.
FACES_PER_VARIABLE = 8
# Two faces count as the same if they share more than this part of their union.
SAME_FACE_SHARE = 0.8
# A column starts with this alpha, which lies in the middle of those that fits usually find.
FIRST_ALPHA = 0.4


def depth_of(k: int, n: int) -> int:
    """Return how many values of each variable the likelihood takes.

    It takes 2 k, since the lesser ones show what else was large.
    """
    return min(2 * k, n // 2)


class Evidence:
    """The `depth` largest values of each variable, and their likelihood for alpha >= `least_alpha`.

    The variables are numbered in an order that depends on the data alone, so that nothing found
    here depends on the order of the sample's columns. Variable j is column `order[j]`.

    With missing values, `depth` stands for the top depth / n of each variable, and a row's
    likelihood is that of its present variables. `joint` is scaled to n rows, and may hold NaN.
    """

    def __init__(self, sample: Sample, depth: int, least_alpha: float) -> None:
        n = sample.n
        d = sample.d
        self.n = n
        self.d = d
        self.depth = depth
        self.bounds = (least_alpha, MAX_ALPHA)
        rows, columns, ranks = sample.exceedances(depth)
        ends = np.searchsorted(columns, np.arange(1, d))
        keys = np.split(rows * 2.0 * n + ranks, ends)
        self.order = np.array(sorted(range(d), key=lambda j: keys[j].tolist()))
        variables = np.argsort(self.order)[columns]
        by_row = np.lexsort((variables, -ranks, rows))
        self.rows = rows[by_row]
        self.variables = variables[by_row]
        ranks = ranks[by_row]
        self.level = -np.log((n + 0.5 - depth) / (n + 1))
        self.y = np.minimum(-np.log(ranks / (n + 1)), self.level)
        self.presence = None if sample.complete else Presence.of(sample.present[:, self.order])

        pairs = np.ix_(self.order, self.order)
        joint, trials = pair_exceedances(sample, depth)
        self.joint = scale_to_all_rows(sample, depth, joint, trials)[pairs]
        self.shared = sample.pair_counts[pairs]
        by_chance = trials * trials.T / np.maximum(sample.pair_counts, 1)
        linked = joint > by_chance + LINK_SCORE * np.sqrt(by_chance) * (1 - depth / n)
        if not sample.complete:
            # Too few shared rows cannot show a link, so a common neighbour stands in for it.
            ties = linked.astype(np.float32)
            linked |= scarce(sample.pair_counts, n, depth) & (ties @ ties > 0)
        self.linked = linked[pairs]
        np.fill_diagonal(self.linked, True)
        self._batches = lru_cache(maxsize=64)(self._pack)

    def _pack(self, view: Face) -> Batches:
        local = np.full(self.d, -1)
        local[list(view)] = np.arange(len(view))
        kept = np.flatnonzero(local[self.variables] >= 0)
        rows = self.rows[kept]
        variables = local[self.variables[kept]]
        presence = None if self.presence is None else self.presence.restrict(view, rows)
        return Batches(self.n, len(view), self.level, rows, variables, self.y[kept], presence)

    def likelihood(
        self, view: Face, A: Floats, alpha: Floats, free: NDArray[np.bool_]
    ) -> _kernels.Likelihood:
        """Return the likelihood of the variables in `view`. A has one row for each of them."""
        batches = self._batches(view)
        return _kernels.Likelihood(batches, A, alpha, free, BACKGROUND, ALPHA_SPREAD, self.bounds)

    def chi_error(self, A: Floats, alpha: Floats, variables: list[int]) -> float:
        """Return the model's mean squared error in chi, less that of sampling.

        It is taken over the linked pairs that hold any of `variables`.
        """
        involved = np.isin(np.arange(self.d), variables)
        pairs = np.triu(self.linked & np.logical_or.outer(involved, involved), 1)
        pairs &= ~np.isnan(self.joint)
        if not pairs.any():
            return 0.0
        t = self.depth / self.n
        limit = MixtureLogistic(A / A.sum(axis=1, keepdims=True), alpha).chi()[pairs]
        expected = 2 - (1 - (1 - t) ** (2 - limit)) / t
        observed = self.joint[pairs] / self.depth
        shared = self.shared[pairs] / self.n
        variance = expected * (1 - expected) / (self.depth * shared)
        return float(np.average((observed - expected) ** 2 - variance, weights=shared))

    @cached_property
    def candidates(self) -> list[Face]:
        """Each variable's most frequent faces, those that cover the most exceedances first.

        A value in the upper half of the tail makes a face with the linked variables that exceed
        in its row. The link keeps unrelated events that share a row apart. Of faces that are
        alike only the first counts, since the search edits entries anyway.
        """
        # Sets of variables are the bits of Python's integers.
        bits = np.array([1 << j for j in range(self.d)], object)
        links = [sum(bits[row]) for row in self.linked]
        first = np.flatnonzero(np.diff(self.rows, prepend=-1))
        exceeding = bits[self.variables]
        rows = np.add.reduceat(exceeding, first).tolist()
        highs = np.add.reduceat(np.where(self.y < self.level / 2, exceeding, 0), first).tolist()
        counts: Counter[int] = Counter()
        for (row, high), count in Counter(zip(rows, highs, strict=True)).items():
            for own in {row & links[j] for j in _members(high)}:
                counts[own] += count
        ranked = sorted((-n * own.bit_count(), _members(own), own) for own, n in counts.items())
        faces = []
        chosen: list[list[int]] = [[] for _ in range(self.d)]
        for _, face, own in ranked:
            if min(len(chosen[j]) for j in face) >= FACES_PER_VARIABLE:
                continue
            others = {other for j in face for other in chosen[j]}
            overlaps = [(own & other).bit_count() / (own | other).bit_count() for other in others]
            if max(overlaps, default=0) > SAME_FACE_SHARE:
                continue
            faces.append(face)
            for j in face:
                chosen[j].append(own)
        return list(dict.fromkeys([*faces, *((j,) for j in range(self.d))]))


def _members(bits: int) -> Face:
    """Return the positions of the bits that are set."""
    members = []
    while bits:
        members.append((bits & -bits).bit_length() - 1)
        bits &= bits - 1
    return tuple(members)
