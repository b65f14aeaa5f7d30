"""The exceedances of some variables, packed for the likelihood kernel."""

import numpy as np

from mixdirpy._kernels import BATCH, EXACT
from mixdirpy.checks import Floats, Integers


class Batches:
    """Rows with the same exceeding variables, BATCH at a time.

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
    """

    def __init__(
        self, n: int, d: int, level: float, rows: Integers, variables: Integers, y: Floats
    ) -> None:
        self.n, self.d, self.level = n, d, level
        fresh = np.diff(rows, prepend=-1) > 0
        first, row = np.flatnonzero(fresh), np.cumsum(fresh) - 1
        place = np.arange(len(rows)) - first[row]
        code = variables + d * (place >= EXACT)
        order = np.argsort(row * (2 * d) + code, kind="stable")
        variables, y = variables[order], y[order]

        # Sums of random words tell the patterns apart; two collide with probability 2^-64.
        words = np.random.default_rng(0).integers(2**64, size=2 * d, dtype=np.uint64)
        pattern = np.add.reduceat(words[code], first) if len(first) else words[:0]
        alike = np.argsort(pattern, kind="stable")
        count = np.arange(len(first))
        opens = np.concatenate([[True], np.diff(pattern[alike]) != 0])[: len(first)]
        lane, batch = np.empty_like(count), np.empty_like(count)
        lane[alike] = (count - np.maximum.accumulate(count * opens)) % BATCH
        batch[alike] = np.cumsum(lane[alike] == 0) - 1

        self.counts = np.bincount(batch)
        self.starts = np.zeros(len(self.counts) + 1, np.int64)
        self.starts[1:] = np.cumsum(np.bincount(row)[alike[lane[alike] == 0]])
        item = self.starts[batch[row]] + place
        self.variables = np.empty(self.starts[-1], np.int64)
        self.variables[item] = variables
        self.relative = np.ones(self.starts[-1] * BATCH)
        self.relative[item * BATCH + lane[row]] = y / level
        self.logy = np.log(self.relative)
        self.weight = (np.arange(BATCH) < self.counts[:, None]).astype(float).ravel()
