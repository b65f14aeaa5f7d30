"""How the groups of a record nest, and how often their variables are extreme together."""

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mixdirpy.checks import Floats
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.law.law import Law
from mixdirpy.models.base import Direction
from mixdirpy.models.chances import Estimate

DRAWS = 2000
# The rows that are simulated for all groups at once hold about this many values.
CELLS = 10_000_000
MOST_ROWS = 100_000


def nested(groups: Iterable[Direction]) -> dict[Direction, int]:
    """Each group with its depth, after the smallest group that holds it. Larger ones come first."""
    ranked = sorted(groups, key=len, reverse=True)
    members = [set(group) for group in ranked]
    within: dict[int | None, list[int]] = {}
    for i, held in enumerate(members):
        parent = next((s for s in reversed(range(i)) if held < members[s]), None)
        within.setdefault(parent, []).append(i)
    found, waiting = {}, [(i, 0) for i in reversed(within.get(None, []))]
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
    above, found = None, []
    for group in groups:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the caller shows the errors
            every = most = law.probability(list(group), level, draws=DRAWS)
        if len(group) == 3:
            pairs = sum(law.probability(list(pair), level) for pair in combinations(group, 2))
            most = Estimate(pairs - 2 * every, 2 * every.standard_error)
        elif len(group) > 3:
            if above is None:
                above = law.sample(min(MOST_ROWS, CELLS // law.d)) > level
            most = _most(law, group, level, above)
        found.append((every, max(most, every)))
    return found


def _most(law: Law, group: Direction, level: float, above: NDArray[np.bool_]) -> Estimate:
    """From plain rows or, if exceedances are rare in those, from rows that have one."""
    chance, fewer = 1.0, len(above) // 20
    if len(group) * (1 - level) * len(above) < fewer / 2:
        chance = law.probability(list(group), level, how="any")
        above = law.scenarios(fewer, list(group), level).to_numpy() > 1 / (1 - level)
    hits = np.sum(2 * above[:, positions_of(group, law.labels)].sum(axis=1) > len(group))
    return Estimate(chance * hits / len(above), chance * math.sqrt(max(hits, 1)) / len(above))
