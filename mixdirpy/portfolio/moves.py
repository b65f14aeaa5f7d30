"""The moves of a stress, as a user gives them."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy.errors import InputError
from mixdirpy.portfolio.book import label_index, numbers_by_position
from mixdirpy.portfolio.currencies import Rate, parse_rate


class AssetMove(NamedTuple):
    """A return, or a level's change. Unless it is `exact`, a larger one the same way counts too."""

    size: float
    exact: bool = False

    @property
    def sign(self) -> int:
        """The direction of the move, where a move of 0 stands for any fall."""
        return 1 if self.size > 0 else -1

    def allows(self, size: float) -> bool:
        """Tell whether a move of this size meets the stress."""
        return size == self.size if self.exact else self.sign * (size - self.size) >= 0


Moves = dict[int, AssetMove]


def check_moves(
    moves: Any, labels: Sequence[Hashable], is_level: Any, exact: bool = False
) -> Moves:
    """Return the moves by position. A move of "1/USDJPY" stands for the opposite one of USDJPY."""
    if not isinstance(moves, Mapping | pd.Series) or not len(moves):
        example = {labels[0]: -0.1}
        raise InputError(f"a stress must give returns by asset, as {example}, got {shown(moves)}")
    rates = [parse_rate(label, labels) or Rate(label, 1) for label in moves.keys()]  # noqa: SIM118
    sizes = pd.Series(
        [size for _, size in moves.items()], label_index([x[0] for x in rates]), object
    )
    by_position = numbers_by_position("stress", sizes, labels)
    for j, move in by_position.items():
        if move <= -1 and not is_level[j]:
            raise InputError(
                f"the stress of {labels[j]!r} is impossible: a return of {move:g} is a fall of"
                f" {-move:.0%}, and no price falls by 100% or more; a fall of 10% is -0.1"
            )
    return {
        j: AssetMove(size if rate.power > 0 else -size / (1 + size), exact)
        for (j, size), rate in zip(by_position.items(), rates, strict=True)
    }


def combined(earlier: Moves, later: Moves, labels: Sequence[Hashable]) -> Moves:
    """Join two stresses. Of two moves of one asset, the one that implies the other stays."""
    both = earlier | later
    for j in earlier.keys() & later.keys():
        pairs = (earlier[j], later[j]), (later[j], earlier[j])
        stricter = [a for a, b in pairs if b.allows(a.size) and (a.exact or not b.exact)]
        if not stricter:
            raise InputError(
                f"the stress already moves {labels[j]!r} by {earlier[j].size:+g}, which rules out"
                f" {later[j].size:+g}; stress the risk that has no such move"
            )
        both[j] = stricter[0]
    return both


def severity(returns: Floats, moves: Moves, units: Floats) -> Floats:
    """Score each row of the stressed assets' returns: at least 0 if it makes all the moves."""
    goals, signs = np.array([(move.size, move.sign) for move in moves.values()]).T
    return np.asarray((signs * (returns - goals) / units).min(axis=1))
