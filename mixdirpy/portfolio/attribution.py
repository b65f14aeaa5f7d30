"""The split of a portfolio's loss among the groups of assets that move together.

Each asset's loss on each simulated day goes to one group:

1. to the direction whose shock set that asset's value, if a shock of several assets did;
2. or else to the largest group that holds the asset and moves that day, which is when more than
   half of its members make a large move the same way;
3. or else to the asset alone.
"""

import numpy as np

from mixdirpy.checks import Floats, Integers
from mixdirpy.models.base import Direction
from mixdirpy.portfolio.book import simple_returns
from mixdirpy.portfolio.market import Market
from mixdirpy.portfolio.outcomes import Outcomes, chunks

ALONE = "alone"


class Groups:
    """The single assets, in order, and then each group of several."""

    def __init__(self, market: Market) -> None:
        self.market, law, d = market, market.law, len(market.labels)
        place_of = {label: place for place, label in enumerate(law.limit.labels)}
        kinds: dict[tuple[int, ...], str] = {(j,): ALONE for j in range(d)}

        def add(places: Integers | list[int], kind: str) -> int:
            members = tuple(np.flatnonzero(np.isin(market.places, places)).tolist())
            if len(members) < 2:
                return -1
            kinds.setdefault(members, kind)
            return list(kinds).index(members)

        named = {} if market.result is None else market.result.groups
        for group, kind in named.items():
            add([place_of[label] for label in group], kind)
        # The last entry serves the source -1.
        self.of_column = np.array([*(add(one, "lasting") for one in law.limit.signatures), -1])
        # The smallest group of each asset: itself, with any copies.
        self.own = np.array(
            [max(add([place], "lasting"), j) for j, place in enumerate(market.places)]
        )
        for body in () if named else law.bodies:
            add(body.variables, "fading")
        self.members, self.kinds = list(kinds), list(kinds.values())
        self.in_body = np.isin(market.places, [j for body in law.bodies for j in body.variables])

    @property
    def names(self) -> list[Direction]:
        return [tuple(self.market.labels[j] for j in group) for group in self.members]

    def losses(self, outcomes: Outcomes, rows: Integers, weights: Floats) -> Floats:
        """The portfolio's loss on these paths, with one column a group."""
        days, size, parts = outcomes.days, len(self.members), []
        for paths in chunks(outcomes.paths[rows], len(weights)):
            gained = simple_returns(self.market.paths(days.residuals[paths]).cumsum(axis=1))
            lost = -weights * np.diff(gained, axis=1, prepend=0)
            cell = self._owners(days.source[paths], days.side[paths])
            cell += size * np.arange(len(paths))[:, None, None]
            parts.append(np.bincount(cell.ravel(), lost.ravel(), len(paths) * size))
        return np.concatenate(parts, dtype=np.float64).reshape(-1, size)

    def _owners(self, source: np.ndarray, side: np.ndarray) -> Integers:
        d = side.shape[-1]
        owners = np.broadcast_to(self.own, side.shape).copy()
        for g in sorted(range(d, len(self.members)), key=lambda g: len(self.members[g])):
            members = np.array(self.members[g])
            sides, tied = side[..., members], members[self.in_body[members]]
            most = np.maximum((sides > 0).sum(axis=-1), (sides < 0).sum(axis=-1))
            owners[..., tied] = np.where(2 * most[..., None] > len(members), g, owners[..., tied])
        shocks = self.of_column[source]
        return np.where(shocks >= 0, shocks, owners)
