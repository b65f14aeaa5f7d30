"""How often one variable of a group is extreme when another is, near and far out, by a law.

The tightness of a group at a level is the mean chi of its pairs. The group's verdict follows from
the range of its tightness far out, so that the word and the law cannot disagree.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.laws.interface import Law
from mixdirpy.laws.pooled_rows import MIN_POOL_SIZE
from mixdirpy.parallel.threads import thread_map

LASTING = "lasting"
FADING = "fading"
UNDECIDED = "undecided"
VERDICTS = (LASTING, FADING, UNDECIDED)

# A verdict compares the tightness at one row in a million with that at one row in twenty.
USUAL_SHARE = 0.05
FAR_SHARE = 1e-6
# A group lasts if its whole range far out keeps this part of the usual tightness, and fades if
# none of the range does.
MIN_LASTING_RATIO = 0.5
# The range allows for this many standard errors, which leave 5% on either side.
RANGE_Z = 1.645
# A group is judged on at most this many of its pairs.
MAX_JUDGED_PAIRS = 15
# The law is asked for this many pairs at a time, whose tables then stay in the cache.
JUDGED_PAIRS_AT_ONCE = 100


class FarOut(NamedTuple):
    """A group's tightness at the usual level, and far out with the two ends of a range."""

    usual: float
    far: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """Whether the group lasts or fades, or the range allows both."""
        if self.low >= MIN_LASTING_RATIO * self.usual:
            return LASTING
        # Even independent variables have a tightness of USUAL_SHARE, which they cannot lose.
        return FADING if self.high < MIN_LASTING_RATIO * (self.usual - USUAL_SHARE) else UNDECIDED


def pairs_of(group: Sequence[int] | Integers) -> Integers:
    """Return all pairs of a small group, and a fixed random choice of those of a large one."""
    members = np.sort(group)
    if math.comb(len(members), 2) <= MAX_JUDGED_PAIRS:
        return np.array(list(itertools.combinations(members, 2)))
    rng = np.random.default_rng(0)
    first = np.resize(rng.permutation(len(members)), MAX_JUDGED_PAIRS)
    second = (first + rng.integers(1, len(members), MAX_JUDGED_PAIRS)) % len(members)
    return np.sort(members[np.column_stack([first, second])], axis=1)


def tightness(law: Law, pairs: Integers, level: float) -> float:
    """Return the mean probability that one of a pair exceeds the level if the other does."""
    return float(_chi(law, pairs, 1 - level).mean())


def _chi(law: Law, pairs: Integers, share: float) -> Floats:
    """Return the chi of each pair, at the level that this share of the rows exceed."""
    both = law.pair_probabilities(pairs, np.array([1 - share]))
    return np.minimum(both.ravel() / share, 1.0)


def far_out(law: Law, group: Sequence[int] | Integers, n: float) -> FarOut:
    """Return the tightness of a group, by a law that was fitted to n rows."""
    return far_out_of_each(law, [group], n)[0]


def far_out_of_each(
    law: Law, groups: Sequence[Sequence[int] | Integers], n: float, n_jobs: int = 1
) -> list[FarOut]:
    """Return `far_out` of several groups, whose pairs are computed together."""
    if not groups:
        return []
    by_group = [pairs_of(group) for group in groups]
    pairs, which = np.unique(np.vstack(by_group), axis=0, return_inverse=True)
    # The pooled rows know the levels that the rows of one pool exceed, and no more.
    edge_share = float(np.clip(MIN_POOL_SIZE / n, FAR_SHARE, USUAL_SHARE))

    def of_pairs(pairs: Integers) -> Floats:
        """Return the four figures of `FarOut` for each pair, with no allowance for sampling."""
        by_pair = np.zeros((4, len(pairs)))
        for weight, part, inside, own_pairs in law.parts_for(pairs):
            at_usual = _chi(part, own_pairs, USUAL_SHARE)
            at_far = _chi(part, own_pairs, FAR_SHARE)
            at_edge = at_far
            if part.ends_with_record:
                is_usual = edge_share == USUAL_SHARE
                at_edge = at_usual if is_usual else _chi(part, own_pairs, edge_share)
            low = part.may_last * at_far
            high = np.maximum(at_far, at_edge)
            by_pair[:, inside] += weight * np.array([at_usual, at_far, low, high])
        return by_pair

    batches = np.array_split(pairs, math.ceil(len(pairs) / JUDGED_PAIRS_AT_ONCE))
    by_pair = np.hstack(thread_map(of_pairs, batches, n_jobs, "verdicts"))[:, which.ravel()]
    starts = np.cumsum([len(own) for own in by_group])[:-1]
    return [_with_range(own, n) for own in np.split(by_pair, starts, axis=1)]


def _with_range(by_pair: Floats, n: float) -> FarOut:
    """Return a group's tightness, from the four figures of `FarOut` for each of its pairs.

    The range holds three kinds of doubt. The pooled rows know nothing beyond the record, so their
    part may stay as tight as it was at its edge. One tight pair must not speak for a loose group,
    so the range reaches down to what the median pair keeps. And the tightness has a sampling
    error, which is applied to its log odds.
    """
    usual, far, low, high = np.minimum(by_pair.mean(axis=1), 1 - 1e-12).tolist()
    low = min(low, usual * float(np.median(by_pair[2] / np.maximum(by_pair[0], FAR_SHARE))))
    error = RANGE_Z / math.sqrt(USUAL_SHARE * n * max(usual * (1 - usual), USUAL_SHARE))
    low, high = special.expit(special.logit([low, high]) + np.array([-error, error])).tolist()
    return FarOut(usual, far, low, high)
