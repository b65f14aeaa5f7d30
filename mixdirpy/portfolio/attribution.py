"""The split of a portfolio's loss among the groups of assets that move together.

The groups are taken from the largest down. Each takes, of every member's return, the part that the
other members explain, beyond what larger groups took. What is left belongs to the asset alone.
These are regressions on the simulated returns, so a small change in the data moves them little.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.laws.interface import Law
from mixdirpy.laws.tightness import FADING, LASTING
from mixdirpy.models.base import Direction

ALONE = "alone"
# The regressions take at most this many outcomes.
MOST_ROWS = 50_000


def groups_of_law(law: Law, labels: Mapping[Hashable, Hashable]) -> dict[Direction, str]:
    """The groups of a bare law, under the assets' `labels` for its own."""
    found = {tuple(law.labels[j] for j in body.variables): FADING for body in law.bodies}
    found |= {one: LASTING for one in law.limit.directions if len(one) > 1}
    return {tuple(labels[x] for x in group if x in labels): kind for group, kind in found.items()}


def split(
    plain: Floats, weights: Floats, labels: tuple[Hashable, ...], groups: Mapping[Direction, str]
) -> tuple[dict[Direction, str], Floats]:
    """The groups and single assets that are held, and each one's loss for a unit of each return.

    The rows of the matrix sum to minus the weights.
    """
    d = len(labels)
    covariance = np.atleast_2d(np.cov(plain[:MOST_ROWS].T))
    units = np.sqrt(np.diag(covariance)) + 1e-300
    # Row j gives what is left of asset j's return, in terms of all returns.
    left = np.eye(d)
    kinds: dict[Direction, str] = {}
    parts = []
    for group in sorted(groups, key=len, reverse=True):
        inside = set(group)
        members = [j for j, label in enumerate(labels) if label in inside and weights[j]]
        name = tuple(labels[j] for j in members)
        if len(members) < 2 or name in kinds:
            continue
        scaled = left[members] / units[members, None]
        others = scaled.sum(axis=0) - scaled
        moved = others @ covariance
        slopes = (moved * left[members]).sum(axis=1) / ((moved * others).sum(axis=1) + 1e-12)
        explained = np.maximum(slopes, 0)[:, None] * others
        left[members] -= explained
        kinds[name] = groups[group]
        parts.append(weights[members] @ explained)
    for j in np.flatnonzero(weights):
        kinds[labels[j],] = ALONE
        parts.append(weights[j] * left[j])
    return kinds, -np.array(parts)
