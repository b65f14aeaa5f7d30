"""Which variables exceed together more often than by chance, and the faces that this suggests.

The stepwise search cannot try all 2^d faces. It tries those that the extreme rows show, and adds to
a column only variables that are linked with it. The pairs also show when its model fits badly.
"""

from collections import Counter

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.detection.censored_likelihood import Exceedances, Face
from mixdirpy.empirical.overlap import scarce
from mixdirpy.empirical.pairs import pair_exceedances, scale_to_all_rows
from mixdirpy.empirical.sample import Sample
from mixdirpy.laws.models.logistic import MixtureLogistic

# Two variables are linked if they exceed together this many standard errors above independence.
MIN_LINK_Z = 3.0
# Each variable proposes about this many faces, which bounds the work of a sweep.
FACES_PER_VARIABLE = 8
# Two faces count as the same if they share more than this part of their union.
SAME_FACE_SHARE = 0.8


class Links:
    """The pairs of a sample, with the variables in the order of its `Exceedances`.

    Attributes
    ----------
    linked : ndarray of bool, of shape (d, d)
    chi : ndarray of shape (d, d)
        The empirical chi at the depth of the exceedances. It is NaN where gaps hide it.
    shared : ndarray of shape (d, d)
        The share of the rows in which both variables are present.
    """

    def __init__(self, sample: Sample, exceedances: Exceedances) -> None:
        self._exceedances = exceedances
        depth = exceedances.depth
        joint, trials = pair_exceedances(sample, depth)
        expected = trials * trials.T / np.maximum(sample.pair_counts, 1)
        linked = joint > expected + MIN_LINK_Z * np.sqrt(expected) * (1 - depth / sample.n)
        if not sample.complete:
            # Too few shared rows cannot show a link, so a common neighbour stands in for it.
            adjacency = linked.astype(np.float32)
            linked |= scarce(sample.pair_counts, sample.n, depth) & (adjacency @ adjacency > 0)
        np.fill_diagonal(linked, True)
        in_order = np.ix_(exceedances.order, exceedances.order)
        self.linked = linked[in_order]
        self.chi = scale_to_all_rows(sample, depth, joint, trials)[in_order] / depth
        self.shared = sample.pair_counts[in_order] / sample.n

    def candidate_faces(self) -> list[Face]:
        """Return each variable's most frequent faces, and then each variable alone.

        Those that cover the most exceedances come first. Of faces that are alike only the first
        counts, since the search edits entries anyway.
        """
        d = len(self.linked)
        ranked = sorted(
            (-count * bits.bit_count(), _members(bits), bits)
            for bits, count in self._count_faces().items()
        )
        faces = []
        chosen_for: list[list[int]] = [[] for _ in range(d)]
        for _, face, bits in ranked:
            if min(len(chosen_for[j]) for j in face) >= FACES_PER_VARIABLE:
                continue
            others = {other for j in face for other in chosen_for[j]}
            overlaps = [(bits & other).bit_count() / (bits | other).bit_count() for other in others]
            if max(overlaps, default=0) <= SAME_FACE_SHARE:
                faces.append(face)
                for j in face:
                    chosen_for[j].append(bits)
        return list(dict.fromkeys([*faces, *((j,) for j in range(d))]))

    def _count_faces(self) -> Counter[int]:
        """Count the rows that show each face, with a set of variables as the bits of an integer.

        A value in the upper half of the tail makes a face with the linked variables that exceed in
        its row. The link keeps apart unrelated events that share a row.
        """
        exceedances = self._exceedances
        bit_of = np.array([1 << j for j in range(exceedances.d)], object)
        neighbours = [sum(bit_of[row]) for row in self.linked]
        row_starts = np.flatnonzero(np.diff(exceedances.rows, prepend=-1))
        bits = bit_of[exceedances.variables]
        is_high = exceedances.y < exceedances.threshold / 2
        exceeding_sets = np.add.reduceat(bits, row_starts).tolist()
        high_sets = np.add.reduceat(np.where(is_high, bits, 0), row_starts).tolist()
        patterns = Counter(zip(exceeding_sets, high_sets, strict=True))
        counts: Counter[int] = Counter()
        for (exceeding, high), count in patterns.items():
            for face in {exceeding & neighbours[j] for j in _members(high)}:
                counts[face] += count
        return counts

    def chi_error(self, A: Floats, alpha: Floats, variables: list[int]) -> float:
        """Return a model's mean squared error in chi, less that of sampling.

        It is taken over the linked pairs that hold any of `variables`. At the tail fraction t, a
        max-stable pair whose limit is chi has 2 - (1 - (1 - t)^(2 - chi)) / t.
        """
        involved = np.isin(np.arange(len(A)), variables)
        pairs = np.triu(self.linked & np.logical_or.outer(involved, involved), 1)
        pairs &= ~np.isnan(self.chi)
        if not pairs.any():
            return 0.0
        depth = self._exceedances.depth
        t = depth / self._exceedances.n
        limit = MixtureLogistic(A / A.sum(axis=1, keepdims=True), alpha).chi()[pairs]
        expected = 2 - (1 - (1 - t) ** (2 - limit)) / t
        shared = self.shared[pairs]
        variances = expected * (1 - expected) / (depth * shared)
        return float(np.average((self.chi[pairs] - expected) ** 2 - variances, weights=shared))


def _members(bits: int) -> Face:
    """Return the positions of the bits that are set."""
    members = []
    while bits:
        lowest = bits & -bits
        members.append(lowest.bit_length() - 1)
        bits -= lowest
    return tuple(members)
