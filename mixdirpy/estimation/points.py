"""The points at which least squares compares a model's stdf with the estimate, and their weights.

Up to six variables get the paper's grid, on every pair and triple. That grows with d^3, so more
variables get only the pairs and triples that say most about their joint extremes.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Floats, Integers, Mask, check_number
from mixdirpy._utils.messages import keyword
from mixdirpy.empirical.grid import Grid, as_grid, full_grid, spaced
from mixdirpy.empirical.sample import Sample
from mixdirpy.empirical.stdf import shared_rows
from mixdirpy.errors import InputError

# Beyond this many variables, a grid on every pair and triple gives way to `informative_grid`.
MAX_FULL_GRID_VARIABLES = 6
# There all pairs are used for up to this many variables, beyond which they would add little.
CLOSE_PARTNERS = 100
# In `group_grid` a variable has this many partners in each of its groups. The error of its entry in
# A then comes mostly from its own few extremes.
SPREAD_PARTNERS = 16
# Each subset of those grids has few values, so they are centred on the level that k sets.
PAIR_VALUES = (1 / 2, 1, 3 / 2)
TRIPLE_VALUES = (2 / 3, 4 / 3)

# Fits on one number of variables share the paper's grid, since packing it costs as much as a fit.
paper_grid = lru_cache(maxsize=16)(full_grid)


def check_points(points: ArrayLike, sample: Sample) -> Grid:
    """Return the user's points as a grid, unless they could not determine a model."""
    grid = as_grid(points, sample.labels)
    if grid.sizes.max(initial=0) < 2:
        raise InputError(
            f"none of the {grid.q} points has two non-zero entries, so they say nothing about"
            " dependence"
        )
    absent = np.flatnonzero(np.bincount(grid.variables, minlength=sample.d) == 0)
    if absent.size:
        raise InputError(f"points are all zero for column {sample.labels[absent[0]]!r}")
    check_number("the largest entry of points", grid.values.max(), 1e-50, 1e50)
    return grid


def informative_grid(chi: Floats, triples: bool, groups: Sequence[Integers] = ()) -> Grid:
    """Return a grid on the subsets of variables that say most about joint extremes.

    Each variable is paired with its CLOSE_PARTNERS most dependent partners, and with the others of
    each of its `groups`. The `triples` join each variable with every two of its four most dependent
    partners.
    """
    d = len(chi)
    variables = np.arange(d)
    distances = -np.nan_to_num(chi, nan=-1)
    np.fill_diagonal(distances, np.inf)
    partners = np.argsort(distances, axis=1, kind="stable")
    paired = np.zeros((d, d), bool)
    paired[variables[:, None], partners[:, :CLOSE_PARTNERS]] = True
    for group in groups:
        paired[group[:, None], group] = True
    pairs = np.argwhere(np.triu(paired | paired.T, 1))
    trios = np.empty((0, 3), np.int64)
    if triples:
        choices = itertools.combinations(range(4), 2)
        trios = np.vstack([np.column_stack([variables, partners[:, two]]) for two in choices])
    return _grid_on(d, pairs.tobytes(), _distinct(trios, d).tobytes())


@lru_cache(maxsize=1)
def _grid_on(d: int, pairs: bytes, trios: bytes) -> Grid:
    """Keep the last grid, since a resample is fitted twice, and packing costs as much as a fit."""
    parts = [
        (np.frombuffer(pairs, np.int64).reshape(-1, 2), PAIR_VALUES),
        (np.frombuffer(trios, np.int64).reshape(-1, 3), TRIPLE_VALUES),
    ]
    return Grid.from_subsets(d, parts)


def group_grid(d: int, triples: bool, groups: Sequence[Integers]) -> Grid:
    """Return a grid on the axes and within the groups, whose size grows in step with theirs.

    The members of a group stand on a circle in the order given. Each is paired with those at a few
    distances, near and far, and makes a triple with the next two.
    """
    pairs: list[Integers] = [np.empty((0, 2), np.int64)]
    trios: list[Integers] = [np.empty((0, 3), np.int64)]
    for group in groups:
        m = len(group)
        for distance in 1 + spaced(np.arange(m // 2), SPREAD_PARTNERS // 2):
            pairs.append(np.stack([group, np.roll(group, -distance)], axis=1))
        if triples and m > 2:
            trios.append(group[(np.arange(m)[:, None] + np.arange(3)) % m])
    parts = [
        (_distinct(np.vstack(pairs), d), PAIR_VALUES),
        (_distinct(np.vstack(trios), d), TRIPLE_VALUES),
    ]
    return Grid.from_subsets(d, parts).with_axes(np.ones(d))


def _distinct(subsets: Integers, d: int) -> Integers:
    """Return each subset of the d variables once, in rising order."""
    shape = (d,) * subsets.shape[1]
    codes = np.unique(np.ravel_multi_index(tuple(np.sort(subsets, axis=1).T), shape))
    return np.column_stack(np.unravel_index(codes, shape))


class Weighting(NamedTuple):
    """A grid on which each point weighs in proportion to the rows behind it, with mean weight 1.

    A stdf is homogeneous, so a point x of weight w is the point sqrt(w) x of weight 1. A point
    with no estimate is left out. Nothing would then place a variable that is never seen with
    another, so points e_j + e_t with the value 2 of independence are added for it. The defaults
    are for complete data, whose points all weigh 1.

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
    kept: Mask | slice = slice(None)
    scale: Floats | float = 1.0
    estimates: Floats | float = np.nan
    share: float = 1.0

    @classmethod
    def of(cls, sample: Sample, grid: Grid, estimates: Floats, k: int) -> "Weighting":
        """Weigh a grid, given the estimates on it."""
        kept = ~np.isnan(estimates)
        used = grid.select(kept)
        # A variable is isolated if it is never seen with another in a row where either is extreme.
        present = sample.present[sample.indicators(k)[0]]
        isolated = ~present[present.sum(axis=1) > 1].any(axis=0)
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
        alone = np.flatnonzero(isolated).tolist()
        pairs = [(j, t) for j in alone for t in range(sample.d) if t != j]
        added = _distinct(np.array(pairs, np.int64).reshape(-1, 2), sample.d)
        weighted = scaled.followed_by(Grid.from_subsets(sample.d, [(added, [1.0])]))
        return cls(weighted, kept, scale, estimates, mean_rows / sample.n)

    def observed(self, estimates: Floats) -> Floats:
        """Return the values on `grid`. Where a fold has no estimate, that of all rows stands in."""
        known = np.where(np.isnan(estimates), self.estimates, estimates)[self.kept]
        return np.concatenate([known * self.scale, np.full(self.grid.q - len(known), 2.0)])
