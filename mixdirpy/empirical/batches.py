"""The exceedances of some variables, packed for the likelihood kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._kernels import BATCH, EXACT
from mixdirpy._utils.checks import Floats, Integers, Mask
from mixdirpy.empirical.grid import cut_runs, starts_of


class Presence(NamedTuple):
    """The distinct sets of variables that are present in the rows of a sample with gaps.

    `present` has a row for each set, `sizes` counts the rows with that set, and `of_row` says
    which set each row has.
    """

    present: Mask
    sizes: Integers
    of_row: Integers

    @classmethod
    def of(cls, present: Mask) -> "Presence":
        """Find the sets in a mask of shape (n, d)."""
        return cls(*distinct_rows(present))

    def restrict(self, variables: Sequence[int], rows: Integers) -> "Presence":
        """Return the sets within some of the variables, with `of_row` for `rows` alone."""
        present, _, merged = distinct_rows(self.present[:, list(variables)])
        sizes = np.bincount(merged, self.sizes).astype(np.int64)
        return Presence(present, sizes, merged[self.of_row[rows]])


class Batches:
    """Rows with the same present and the same exceeding variables, BATCH at a time.

    Margin g has the variables `present[g]`, and `sizes[g]` rows, with or without an exceedance.
    Its batches are margin_starts[g]:margin_starts[g + 1]. Batch b has the variables
    starts[b]:starts[b + 1], of which a row's EXACT largest exceedances come first. `relative` holds
    BATCH values of y / level for each variable of each batch, and `logy` their logarithms.

    Parameters
    ----------
    n, d : int
        The sample's shape.
    level : float
        The threshold on the scale y = -log(rank / (n + 1)), on which extremes are small.
    rows, variables, y : ndarray
        The exceedances, sorted by row and then by y.
    presence : Presence, optional
        It has one `of_row` for each exceedance. By default no value is missing.
    """

    def __init__(
        self,
        n: int,
        d: int,
        level: float,
        rows: Integers,
        variables: Integers,
        y: Floats,
        presence: Presence | None = None,
    ) -> None:
        self.n = n
        self.d = d
        self.level = level

        # Number the rows that have an exceedance, and the exceedances within each.
        starts_a_row = np.diff(rows, prepend=-1) > 0
        first = np.flatnonzero(starts_a_row)
        row = np.cumsum(starts_a_row) - 1
        index_in_row = np.arange(len(rows)) - first[row]
        code = variables + d * (index_in_row >= EXACT)
        by_code = np.argsort(row * (2 * d) + code, kind="stable")
        variables = variables[by_code]
        y = y[by_code]

        # Sort the rows by their margin, and then by the pattern of their exceedances.
        presence = presence or Presence(np.ones((1, d), bool), np.array([n]), np.zeros_like(rows))
        self.present = presence.present
        self.sizes = presence.sizes
        pattern = np.add.reduceat(_hash_words(2 * d)[code], first)
        order = np.lexsort((pattern, presence.of_row[first]))
        pattern = pattern[order]
        margin = presence.of_row[first[order]]

        # Cut each run of like rows into batches, in which a row has one lane of the vector.
        starts_a_run = np.ones(len(first), bool)
        starts_a_run[1:] = (pattern[1:] != pattern[:-1]) | (margin[1:] != margin[:-1])
        batch, lane = np.empty((2, len(first)), np.int64)
        batch[order], lane[order] = cut_runs(starts_a_run, BATCH)
        starts_a_batch = lane[order] == 0

        self.margin_starts = np.searchsorted(margin[starts_a_batch], np.arange(len(self.sizes) + 1))
        self.counts = np.bincount(batch)
        self.starts = starts_of(np.bincount(row)[order[starts_a_batch]])
        item = self.starts[batch[row]] + index_in_row
        self.variables = np.empty(self.starts[-1], np.int64)
        self.variables[item] = variables
        self.relative = np.ones(self.starts[-1] * BATCH)
        self.relative[item * BATCH + lane[row]] = y / level
        self.logy = np.log(self.relative)
        self.weight = (np.arange(BATCH) < self.counts[:, None]).astype(float).ravel()


def _hash_words(count: int) -> NDArray[np.uint64]:
    """Return random words whose sums tell sets apart. Two sums collide with probability 2^-64."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


def distinct_rows(mask: Mask) -> tuple[Mask, Integers, Integers]:
    """Return the distinct rows of a mask, how often each occurs, and which of them each row is."""
    keys = np.zeros(len(mask), np.uint64)
    for column, word in zip(mask.T, _hash_words(mask.shape[1]), strict=True):
        keys += column * word
    _, first, of_row = np.unique(keys, return_index=True, return_inverse=True)
    return np.ascontiguousarray(mask[first]), np.bincount(of_row), of_row
