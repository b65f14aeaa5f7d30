"""How the groups of a fit nest, what they are called, and how often they are extreme."""

import math
import warnings
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import check_jobs, check_quantile_level
from mixdirpy._utils.names import direction_text, shortened
from mixdirpy.empirical.pairs import checked_variables
from mixdirpy.errors import ConvergenceWarning
from mixdirpy.laws.estimates import Estimate
from mixdirpy.laws.interface import Law
from mixdirpy.laws.models.base import Direction
from mixdirpy.laws.tightness import FarOut, far_out, pairs_of, tightness
from mixdirpy.parallel.threads import thread_map
from mixdirpy.results.findings import Findings

# Tables speak of this quantile level, unless the user gives another.
DEFAULT_LEVEL = 0.99
# A figure in a table needs two digits at most, for which this many draws are enough.
TABLE_DRAWS = 2000
# A summary or a plot shows no more groups than this.
MAX_GROUPS = 30
# A group's name has at most this many characters.
NAME_WIDTH = 52


def nested(groups: Iterable[Direction]) -> dict[Direction, int]:
    """Return each group with its depth, after the smallest that holds it, the larger ones first."""
    ranked = sorted(groups, key=len, reverse=True)
    members = [set(group) for group in ranked]
    # `holding` lists the groups so far that hold each variable, of which the last is the smallest.
    holding: dict[Hashable, list[int]] = defaultdict(list)
    # A group's path lists those that it is nested in, and then itself. Sorted paths walk the tree.
    paths: list[list[int]] = []
    for i, group in enumerate(ranked):
        outer = (paths[s] for s in reversed(holding[group[0]]) if members[i] < members[s])
        paths.append([*next(outer, []), i])
        for label in group:
            holding[label].append(i)
    return {ranked[path[-1]]: len(path) - 1 for path in sorted(paths)}


def leading(groups: Iterable[Direction], most: int | None) -> dict[Direction, int]:
    """Return at most so many of `nested`: the outer ones, and then the larger.

    A depth that would be cut short is left out, if the outer ones are enough to show.
    """
    depths = nested(groups)
    if most is None or len(depths) <= most:
        return depths
    ranked = sorted(depths, key=lambda group: (depths[group], -len(group)))
    outer = [group for group in ranked if depths[group] < depths[ranked[most]]]
    # The outer ones are enough if they fill a quarter of the table.
    kept = set(outer if 4 * len(outer) >= most else ranked[:most])
    return {group: depth for group, depth in depths.items() if group in kept}


def order_by_group(labels: Sequence[Hashable], groups: Iterable[Direction]) -> list[int]:
    """Return the positions of the variables, in an order that keeps each nested group together."""
    members = [set(group) for group in nested(groups)]
    return sorted(range(len(labels)), key=lambda j: [labels[j] not in held for held in members])


def positions_of(group: Direction, labels: Sequence[Hashable]) -> list[int]:
    """Return the positions of those variables of a group that are among `labels`."""
    held = set(group)
    return [j for j, label in enumerate(labels) if label in held]


def short_name(
    group: Direction,
    labels: Sequence[Hashable],
    width: int = NAME_WIDTH,
    ranked: Direction | None = None,
) -> str:
    """Name the variables if they fit, or what the group lacks, or the first few of `ranked`."""
    name = direction_text(group, len(labels))
    if len(name) <= width:
        return name
    held = set(group)
    lacking = [label for label in labels if label not in held]
    if len(lacking) < len(group):
        name = f"all but {direction_text(lacking)}" if lacking else f"all {len(labels)} variables"
    if len(name) <= width or len(group) == 1:
        return name
    for count in range(min(len(group) - 1, 5), 0, -1):
        first = direction_text((ranked or group)[:count])
        rest = f" and {len(group) - count:,} more"
        if len(first + rest) <= width:
            break
    return shortened(first, width - len(rest)) + rest


def group_name(findings: Findings, group: Direction, width: int = NAME_WIDTH) -> str:
    """Name a group. A large one goes by the variables that are most tied to the rest of it."""
    labels = findings.labels
    if findings.empirical_chi is None or len(group) < 3:
        return short_name(group, labels, width)
    positions = np.array(findings.positions_of(group))
    checked = checked_variables(len(labels))
    indices = np.flatnonzero(np.isin(checked, positions))
    ties = np.zeros(len(labels))
    ties[checked[indices]] = np.nansum(findings.empirical_chi[np.ix_(indices, indices)], axis=1)
    ranked = tuple(labels[j] for j in positions[np.argsort(-ties[positions], kind="stable")])
    return short_name(group, labels, width, ranked)


def status_text(findings: Findings, group: Direction) -> str:
    """Return a group's verdict. One that was not judged counts as lasting, but is not said to."""
    return findings.verdicts.get(group, "assumed")


@lru_cache(maxsize=256)
def tightness_of(findings: Findings, group: Direction, level: float) -> tuple[float, FarOut]:
    """Return a group's tightness at a level, and far out."""
    positions = findings.positions_of(group)
    rows = findings.n or math.inf
    if findings.decisions is not None:
        rows = findings.decisions.rows_behind(positions[0]) or rows
    at_level = tightness(findings.law, pairs_of(positions), level)
    return at_level, far_out(findings.law, positions, rows)


@lru_cache(maxsize=256)
def at_least(law: Law, group: Direction, level: float, count: int) -> Estimate:
    """Return the probability that so many of a group exceed the level, to a table's precision."""
    return law.probability(list(group), level, how=count, draws=TABLE_DRAWS)


def _all_and_most(law: Law, level: float, group: Direction) -> tuple[Estimate, Estimate]:
    """Return the probabilities that all of a group exceed the level, and that over half do."""
    every = at_least(law, group, level, len(group))
    return every, max(at_least(law, group, level, len(group) // 2 + 1), every)


def group_frame(findings: Findings, level: float, most: int | None = None) -> pd.DataFrame:
    """Return the table that `Result.group_frame` describes."""
    level = check_quantile_level("level", level)
    depths = leading(findings.groups, most)
    joint = partial(_all_and_most, findings.law, level)
    # The table shows the errors of its simulations, so they need no warning.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        probabilities = thread_map(joint, list(depths), check_jobs(-1), "groups")
    rows = []
    for (group, depth), (every, majority) in zip(depths.items(), probabilities, strict=True):
        at_level, far = tightness_of(findings, group, level)
        described = group_name(findings, group), findings.groups[group], len(group), depth
        joint_figures = every, majority, every.standard_error, majority.standard_error
        rows.append((*described, *joint_figures, at_level, far.far, far.low, far.high, group))
    columns = ["name", "status", "size", "depth", "all", "most", "all_error", "most_error"]
    columns += ["tightness", "far", "limit_low", "limit_high", "group"]
    return pd.DataFrame(rows, columns=columns)
