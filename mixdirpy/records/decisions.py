"""What the automatic detector decided. Refits, text and files read it."""

from dataclasses import dataclass

import numpy as np

from mixdirpy._utils.checks import Floats, Integers

LASTING = "lasting"
FADING = "fading"
UNDECIDED = "undecided"
STATUSES = (LASTING, FADING, UNDECIDED)

# How the groups of a block were found.
LIKELIHOOD = "likelihood"
CLUSTERS = "clusters"
LEAST_SQUARES = "least squares"
SELECTIONS = (LIKELIHOOD, CLUSTERS, LEAST_SQUARES)


@dataclass(frozen=True, eq=False)
class Block:
    """Variables that depend on each other, and on no others, with the columns found for them.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        Positions in the sample, in an order that depends on the data alone.
    A, alpha : ndarray of shape (m, r) and (r,)
        The first guess of the columns of two or more variables. What a row of A lacks to 1 belongs
        to its variable alone. Several columns may hold the same variables.
    selection : {"likelihood", "clusters", "least squares"}
        How they were found. Clusters come each after those that hold it.
    verdicts : tuple of str
        One for each column, or none if they were not tested.
    """

    variables: Integers
    A: Floats
    alpha: Floats
    selection: str
    verdicts: tuple[str, ...] = ()

    @property
    def nested(self) -> bool:
        return self.selection == CLUSTERS

    @property
    def kept(self) -> list[int]:
        """The columns that are not shown to fade."""
        return [s for s in range(len(self.alpha)) if self.verdicts[s : s + 1] != (FADING,)]

    def members(self, column: int) -> Integers:
        """The places of a column's variables within the block."""
        return np.flatnonzero(self.A[:, column])


@dataclass(frozen=True, eq=False)
class Decisions:
    """The independent blocks of a detection.

    Attributes
    ----------
    blocks : tuple of Block
        A variable that is in none is independent of all others.
    tested : bool
        Whether dependence was allowed to fade. If not, the law is max-stable.
    """

    blocks: tuple[Block, ...]
    tested: bool

    @property
    def selection(self) -> str:
        """How the groups were found, in words."""
        used = {block.selection for block in self.blocks} or {LIKELIHOOD}
        return " and ".join(one for one in SELECTIONS if one in used)
