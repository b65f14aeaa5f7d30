"""How the groups of a record nest, and how often their variables are extreme together."""

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache

import numpy as np

from mixdirpy._utils.checks import Floats, check_jobs
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.interface import Law
from mixdirpy.models.base import Direction, MixtureModel
from mixdirpy.models.chances import Estimate
from mixdirpy.models.exceedances import Event
from mixdirpy.parallel.threads import thread_map
from mixdirpy.records.decisions import LASTING
from mixdirpy.records.record import Record

DRAWS = 2000
# A group's tightness is the mean of at most this many of its pairs.
TIGHTNESS_PAIRS = 6
# The record ends at the level that this many rows exceed, and a limit's chi is reached at this one.
EDGE_ROWS = 2
LIMIT_LEVEL = 1 - 1e-6


def nested(groups: Iterable[Direction]) -> dict[Direction, int]:
    """Each group with its depth, after the smallest group that holds it. Larger ones come first."""
    ranked = sorted(groups, key=len, reverse=True)
    members = [set(group) for group in ranked]
    within: dict[int | None, list[int]] = {}
    for i, held in enumerate(members):
        parent = next((s for s in reversed(range(i)) if held < members[s]), None)
        within.setdefault(parent, []).append(i)
    found = {}
    waiting = [(i, 0) for i in reversed(within.get(None, []))]
    while waiting:
        i, depth = waiting.pop()
        found[ranked[i]] = depth
        waiting += [(child, depth + 1) for child in reversed(within.get(i, []))]
    return found


def leading(groups: Iterable[Direction], most: int | None) -> dict[Direction, int]:
    """As `nested`, but at most so many: the outer ones, then the larger.

    A depth that would be cut short is left out, if the outer ones are enough to show.
    """
    depths = nested(groups)
    if most is None or len(depths) <= most:
        return depths
    ranked = sorted(depths, key=lambda group: (depths[group], -len(group)))
    outer = [group for group in ranked if depths[group] < depths[ranked[most]]]
    kept = set(outer if 4 * len(outer) >= most else ranked[:most])
    return {group: depth for group, depth in depths.items() if group in kept}


def order_by_group(labels: Sequence[Hashable], groups: Iterable[Direction]) -> list[int]:
    """The positions of the variables, in an order that keeps each of nested groups together."""
    members = [set(group) for group in nested(groups)]
    return sorted(range(len(labels)), key=lambda j: [labels[j] not in held for held in members])


def positions_of(group: Direction, labels: Sequence[Hashable]) -> list[int]:
    """The positions of those variables of a group that are among `labels`."""
    held = set(group)
    return [j for j, label in enumerate(labels) if label in held]


def mean_of_pairs(chi: Floats, positions: Sequence[int]) -> float:
    """The mean of the known entries for the pairs within a group, or NaN."""
    values = chi[np.ix_(positions, positions)][np.triu_indices(len(positions), 1)]
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))


@lru_cache(maxsize=4)
def all_and_most(
    law: Law, groups: tuple[Direction, ...], level: float
) -> list[tuple[Estimate, Estimate]]:
    """For each group, the chances that all, and that more than half, of it exceed the level."""

    def both(group: Direction) -> tuple[Estimate, Estimate]:
        every = law.probability(list(group), level, draws=DRAWS)
        if len(group) == 2:
            return every, every
        most = law.probability(list(group), level, how=len(group) // 2 + 1, draws=DRAWS)
        return every, max(most, every)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the caller shows the errors
        return thread_map(both, groups, check_jobs(-1), "groups")


def tightness(record: Record, group: Direction, level: float) -> tuple[float, float, float]:
    """The mean chi of a group's pairs at a level, and a range for what remains in the limit.

    Dependence seldom tightens beyond the data, so the high end is chi at the edge of the record.
    The low end is the limit of the law if the group is seen to last, and else 0. Both allow for
    the sampling error of a chi from k extremes.
    """
    places = positions_of(group, record.law.labels)
    turns = np.linspace(0, len(places), TIGHTNESS_PAIRS, endpoint=False)
    # Each of some members, with the next and with the one half of the group away.
    steps = np.resize([1, max(len(places) // 2, 1)], TIGHTNESS_PAIRS)
    ends = np.column_stack([turns, turns + steps]).astype(int) % len(places)
    pairs = sorted({tuple(sorted(places[i] for i in pair)) for pair in ends.tolist()})

    def chi(law: Law | MixtureModel, at: float) -> float:
        rng = np.random.default_rng(0)
        both = [law.chance(Event(dict.fromkeys(pair, at)), DRAWS, rng) for pair in pairs]
        return min(float(np.mean(both)) / (1 - at), 1.0)

    limit = chi(record.law.limit, LIMIT_LEVEL)
    edge = chi(record.law, 1 - EDGE_ROWS / max(record.n or 0, 100))
    error = 2 * math.sqrt(max(edge * (1 - edge), 0.01) / record.k) if record.k else 0.0
    low = limit * edge / (edge + error) if record.groups[group] == LASTING and edge else 0.0
    return chi(record.law, level), low, min(max(edge, limit) + error, 1.0)
