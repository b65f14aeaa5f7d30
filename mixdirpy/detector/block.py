"""A set of dependent variables, with the groups that are proposed for it."""

from dataclasses import dataclass, field

import numpy as np

from mixdirpy.checks import Floats, Integers
from mixdirpy.detector.whole_rows import Mask

LASTING, FADING, UNDECIDED = "lasting", "fading", "undecided"


@dataclass
class Block:
    """Rows follow `variables`, and there is one column for each group of two or more.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        Positions in the sample, in an order that depends on the data alone.
    A, alpha : ndarray of shape (m, r) and (r,)
        First guesses. What a row of A lacks to 1 belongs to its variable alone.
    in_body : ndarray of shape (m,)
        The variables that have dependence that fades.
    nested : bool
        Whether the groups are clusters: each after those that hold it, with one share for all of
        its variables.
    verdicts : list of str
        One for each column, once they are tested.
    """

    variables: Integers
    A: Floats
    alpha: Floats
    in_body: Mask
    nested: bool = False
    verdicts: list[str] = field(default_factory=list)

    def face(self, column: int) -> Integers:
        return np.flatnonzero(self.A[:, column])

    @property
    def own(self) -> Floats:
        return np.maximum(1 - self.A.sum(axis=1), 0)

    @property
    def kept(self) -> list[int]:
        """The columns that are directions."""
        return [s for s, verdict in enumerate(self.verdicts) if verdict != FADING]


def spaced(items: Integers, most: int) -> Integers:
    """At most this many of the items, evenly spread."""
    if len(items) <= most:
        return items
    return items[((np.arange(most) + 0.5) * len(items) / most).astype(int)]
