"""Split the variables into blocks that are independent of each other, as far as the data show."""

import numpy as np
from scipy import special

from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.detection.whole_rows import Mask, WholeRows
from mixdirpy.models.exceedances import independent_blocks

# The chance that two independent blocks are joined by one kind of evidence.
FALSE_LINK = 0.001
# Once a weak common factor shows, a block joins it at this z-score.
JOINS_FACTOR = 2.0


def link_score(d: int) -> float:
    """The z-score that no pair among d independent variables is likely to reach."""
    return float(-special.ndtri(FALSE_LINK / d**2))


def find_blocks(rows: WholeRows, joint: Floats, k: int) -> list[Integers]:
    """`joint` has the pairs' joint counts among their k extremes, scaled to all rows.

    Variables join if they are extreme together too often. Sets join if their mean normal scores
    correlate, or the mean sizes of those scores do, or a factor that is common to many shows.
    """
    member = _merged(np.eye(rows.d), _extreme_together(rows, joint, k))
    while True:
        scores = [_cross_scores(rows, member, one) for one in (rows.correlation, rows.sizes)]
        linked = np.abs(scores).max(axis=0) > link_score(rows.d)
        if not linked.any():
            linked = _common_factor(scores[0])
        if not linked.any():
            return [rows.in_order(np.flatnonzero(column)) for column in member.T]
        member = _merged(member, linked)


def _merged(member: Floats, linked: Mask) -> Floats:
    parts = independent_blocks(linked | np.eye(len(linked), dtype=bool))
    return np.column_stack([member[:, part].sum(axis=1) for part in parts])


def _extreme_together(rows: WholeRows, joint: Floats, k: int) -> Mask:
    n = rows.sample.n
    seen = rows.sample.pair_counts / n
    counts = np.floor(np.nan_to_num(joint) * seen)
    # Ties can make more than k values extreme.
    extremes = np.maximum(np.nan_to_num(np.diag(joint)), k)
    expected = np.outer(extremes, extremes) / n * seen
    linked = counts > expected + link_score(rows.d) * np.sqrt(expected)
    linked[linked] = special.pdtrc(counts[linked] - 1, expected[linked]) < FALSE_LINK / rows.d**2
    return np.asarray(linked)


def _cross_scores(rows: WholeRows, member: Floats, correlation: Floats) -> Floats:
    """The z-scores of the correlations between the sums of the sets."""
    sizes = member.sum(axis=0)
    shared = member.T @ rows.shared @ member / np.outer(sizes, sizes)
    sums = member.T @ correlation @ member
    variances = np.maximum(np.diag(sums), sizes)
    scores = sums * np.sqrt(shared / np.outer(variances, variances))
    np.fill_diagonal(scores, 0)
    return np.asarray(scores)


def _common_factor(scores: Floats) -> Mask:
    """The sets that share a factor too weak to show in any one pair."""
    count = len(scores)
    if scores.sum() <= link_score(2) * np.sqrt(2 * count * (count - 1)) * (1 + 2 / count):
        return np.zeros(scores.shape, bool)
    sharing = scores.sum(axis=0) > JOINS_FACTOR * np.sqrt(count - 1)
    return np.outer(sharing, sharing) & ~np.eye(count, dtype=bool)
