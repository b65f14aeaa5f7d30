"""The exceedances of some variables, packed for the likelihood kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._kernels import BATCH, EXACT
from mixdirpy._utils.checks import Floats, Integers


def _words(count: int) -> NDArray[np.uint64]:
    """Sums of random words tell sets apart; two collide with probability 2^-64."""
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64)


class Margins(NamedTuple):
    """The distinct sets of variables that rows have."""

    present: NDArray[np.bool_]  # one row a set, one column a variable
    sizes: Integers  # the number of rows with each set
    of_row: Integers

    @classmethod
    def of(cls, present: NDArray[np.bool_]) -> "Margins":
        """From a mask of shape (n, d)."""
        keys = np.zeros(len(present), np.uint64)
        for column, word in zip(present.T, _words(present.shape[1]), strict=True):
            keys += column * word
        _, first, of_row = np.unique(keys, return_index=True, return_inverse=True)
        return cls(np.ascontiguousarray(present[first]), np.bincount(of_row), of_row)

    def restrict(self, variables: Sequence[int], rows: Integers) -> "Margins":
        """The sets within some of the variables; `of_row` is kept for `rows` alone."""
        present, _, merged = Margins.of(self.present[:, list(variables)])
        sizes = np.bincount(merged, self.sizes).astype(np.int64)
        return Margins(present, sizes, merged[self.of_row[rows]])


class Batches:
    """Rows with the same present and the same exceeding variables, BATCH at a time.

    Margin g has the variables `present[g]`, `sizes[g]` rows with the quiet ones, and the batches
    margin_starts[g]:margin_starts[g + 1].
    Batch b has the variables starts[b]:starts[b + 1]. A row's EXACT largest exceedances come
    first. `logy` and `relative` hold BATCH values for each variable of each batch.

    Parameters
    ----------
    n, d : int
        The sample's shape.
    level : float
        The threshold on the scale y = -log(rank / (n + 1)), on which extremes are small.
    rows, variables, y : ndarray
        The exceedances, sorted by row and then by y.
    margins : Margins, optional
        With one `of_row` for each exceedance. By default no value is missing.
    """

    def __init__(
        self,
        n: int,
        d: int,
        level: float,
        rows: Integers,
        variables: Integers,
        y: Floats,
        margins: Margins | None = None,
    ) -> None:
        self.n = n
        self.d = d
        self.level = level
        fresh = np.diff(rows, prepend=-1) > 0
        first = np.flatnonzero(fresh)
        row = np.cumsum(fresh) - 1
        place = np.arange(len(rows)) - first[row]
        code = variables + d * (place >= EXACT)
        order = np.argsort(row * (2 * d) + code, kind="stable")
        variables = variables[order]
        y = y[order]

        pattern = np.add.reduceat(_words(2 * d)[code], first) if len(first) else _words(0)
        alike = np.argsort(pattern, kind="stable")
        count = np.arange(len(first))
        opens = np.ones(len(first), bool)
        if margins is None:
            self.present = np.ones((1, d), bool)
            self.sizes = np.array([n])
            margin: Integers = np.zeros_like(count)
        else:
            self.present, self.sizes, margin = *margins[:2], margins.of_row[first]
            alike = alike[np.argsort(margin[alike], kind="stable")]
            margin = margin[alike]
        pattern = pattern[alike]
        opens[1:] = (pattern[1:] != pattern[:-1]) | (margin[1:] != margin[:-1])
        lane = np.empty_like(count)
        batch = np.empty_like(count)
        lane[alike] = (count - np.maximum.accumulate(count * opens)) % BATCH
        batch[alike] = np.cumsum(lane[alike] == 0) - 1

        leads = lane[alike] == 0
        self.margin_starts = np.searchsorted(margin[leads], np.arange(len(self.sizes) + 1))
        self.counts = np.bincount(batch)
        self.starts = np.zeros(len(self.counts) + 1, np.int64)
        self.starts[1:] = np.cumsum(np.bincount(row)[alike[leads]])
        item = self.starts[batch[row]] + place
        self.variables = np.empty(self.starts[-1], np.int64)
        self.variables[item] = variables
        self.relative = np.ones(self.starts[-1] * BATCH)
        self.relative[item * BATCH + lane[row]] = y / level
        self.logy = np.log(self.relative)
        self.weight = (np.arange(BATCH) < self.counts[:, None]).astype(float).ravel()
