"""The points of a least-squares fit to data with missing values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.counts import shared_rows
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError


class Weighting(NamedTuple):
    """Each point weighs in proportion to the rows behind it, and the mean weight is 1.

    A stdf is homogeneous, so a point x of weight w is the point sqrt(w) x of weight 1. A point
    with no estimate is left out. Nothing would then place a variable that is never seen with
    another, so it gets points that hold it apart.
    """

    grid: Grid
    kept: NDArray[np.bool_]
    scale: Floats
    estimates: Floats
    share: float  # of the rows, behind the mean point

    @classmethod
    def of(cls, sample: Sample, grid: Grid, estimates: Floats, chi: Floats) -> "Weighting":
        kept = ~np.isnan(estimates)
        alone = np.isnan(chi).sum(axis=1) == sample.d - 1
        used = grid.select(kept)
        unused = np.flatnonzero((np.bincount(used.variables, minlength=sample.d) == 0) & ~alone)
        if unused.size:
            raise InputError(
                f"no point that holds column {sample.labels[unused[0]]!r} can be estimated: "
                "too few rows have all its variables. Use points with two non-zero "
                "entries, or a larger " + keyword("k")
            )
        rows = shared_rows(sample, used)
        mean = float(rows.mean()) if rows.any() else sample.n
        scale = np.sqrt(rows / mean)
        pairs = np.argwhere(np.triu(alone[:, None] | alone, 1))
        weighted = Grid(
            sample.d,
            np.concatenate([used.starts, used.starts[-1] + 2 * np.arange(1, len(pairs) + 1)]),
            np.concatenate([used.variables, pairs.ravel()]),
            np.concatenate([used.values * scale[used.owners], np.ones(pairs.size)]),
        )
        return cls(weighted, kept, scale, estimates, mean / sample.n)

    def target(self, estimates: Floats) -> Floats:
        """The values on `grid`. Where a fold has no estimate, that of all the rows stands in."""
        known = np.where(np.isnan(estimates), self.estimates, estimates)[self.kept]
        return np.concatenate([known * self.scale, np.full(self.grid.q - len(known), 2.0)])
