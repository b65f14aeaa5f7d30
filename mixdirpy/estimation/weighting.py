"""The weights of the points in a least-squares fit to data with missing values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mixdirpy._utils.checks import Floats
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.counts import shared_rows
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.overlap import isolated_variables
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError


class Weighting(NamedTuple):
    """A grid on which each point weighs in proportion to the rows behind it, with mean weight 1.

    A stdf is homogeneous, so a point x of weight w is the point sqrt(w) x of weight 1. A point
    with no estimate is left out. Nothing would then place a variable that is never seen with
    another, so points e_j + e_t with the value 2 of independence are added for it.

    Attributes
    ----------
    grid : Grid
        The scaled points that have an estimate, and then the added ones.
    kept : ndarray of bool
        Which of the original points have an estimate.
    scale : ndarray
        sqrt(w) for each of those.
    estimates : ndarray
        The estimates from all rows, at the original points.
    share : float
        The mean share of the rows on which a point rests.
    """

    grid: Grid
    kept: NDArray[np.bool_]
    scale: Floats
    estimates: Floats
    share: float

    @classmethod
    def of(cls, sample: Sample, grid: Grid, estimates: Floats, k: int) -> "Weighting":
        """Weigh a grid, given the estimates on it."""
        kept = ~np.isnan(estimates)
        used = grid.select(kept)
        isolated = isolated_variables(sample, k)
        unused = np.flatnonzero((np.bincount(used.variables, minlength=sample.d) == 0) & ~isolated)
        if unused.size:
            raise InputError(
                f"no point that holds column {sample.labels[unused[0]]!r} can be estimated: "
                "too few rows have all its variables. Use points with two non-zero "
                "entries, or a larger " + keyword("k")
            )
        rows = shared_rows(sample, used)
        mean_rows = float(rows.mean()) if rows.any() else sample.n
        scale = np.sqrt(rows / mean_rows)
        scaled = used.with_values(used.values * scale[used.owners])
        pairs = np.array(
            [
                sorted([j, t])
                for j in np.flatnonzero(isolated).tolist()
                for t in range(sample.d)
                if t > j or not isolated[t]
            ]
        ).reshape(-1, 2)
        weighted = scaled.followed_by(Grid.from_subsets(sample.d, [(pairs, [1.0])]))
        return cls(weighted, kept, scale, estimates, mean_rows / sample.n)

    def target(self, estimates: Floats) -> Floats:
        """Return the values on `grid`. Where a fold has no estimate, that of all rows stands in."""
        known = np.where(np.isnan(estimates), self.estimates, estimates)[self.kept]
        return np.concatenate([known * self.scale, np.full(self.grid.q - len(known), 2.0)])
