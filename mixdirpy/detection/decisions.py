"""What the automatic detector decided. Refits, summaries and saved files read it."""

from dataclasses import dataclass

import numpy as np

from mixdirpy._utils.checks import Floats, Integers

# The ways in which the groups of a block can be found.
LIKELIHOOD = "likelihood"
CLUSTERS = "clusters"
LEAST_SQUARES = "least squares"
SELECTIONS = (LIKELIHOOD, CLUSTERS, LEAST_SQUARES)


@dataclass(frozen=True, eq=False)
class Block:
    """Variables that depend on each other, and on no others, with the groups found for them.

    Attributes
    ----------
    variables : ndarray of shape (m,)
        Positions in the sample, in an order that depends on the data alone.
    A, alpha : ndarray of shape (m, r) and (r,)
        The first guess of a column for each group. What a row of A lacks to 1 belongs to its
        variable alone. Several columns may hold the same variables.
    selection : {"likelihood", "clusters", "least squares"}
        How the groups were found. Clusters come each after those that hold it.
    verdicts : tuple of str
        One for each column, or none if dependence was assumed to last.
    dropped : tuple of int
        The columns that are no directions, since they fade or a larger group accounts for them.
    rows : float
        The number of rows that two of the variables usually share, or 0 if that is not known.
    """

    variables: Integers
    A: Floats
    alpha: Floats
    selection: str
    verdicts: tuple[str, ...] = ()
    dropped: tuple[int, ...] = ()
    rows: float = 0.0

    @property
    def positions(self) -> Integers:
        """The positions of the variables in the sample, in rising order."""
        return np.sort(self.variables)

    @property
    def nested(self) -> bool:
        """Whether the groups are clusters."""
        return self.selection == CLUSTERS

    @property
    def kept(self) -> list[int]:
        """The columns of the mixture model."""
        return [s for s in range(len(self.alpha)) if s not in self.dropped]

    @property
    def groups(self) -> list[Integers]:
        """The positions in the sample of each column's variables, in rising order."""
        return [np.sort(self.variables[column > 0]) for column in self.A.T]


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
        return " and ".join(way for way in SELECTIONS if way in used)

    def rows_behind(self, variable: int) -> float:
        """Return the `rows` of a variable's block, or 0."""
        return next((block.rows for block in self.blocks if variable in block.variables), 0.0)
