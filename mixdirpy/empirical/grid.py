"""The points at which a stdf is evaluated, stored by their non-zero entries."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence, Sized
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from mixdirpy._utils.checks import Floats, Integers, check_array, check_integer, reject_where, shown
from mixdirpy._utils.limits import MAX_CELLS, MAX_POINTS, MAX_VARIABLES, check_limit
from mixdirpy.empirical.packing import Blocks
from mixdirpy.errors import InputError

# Beyond this many variables, a grid on every pair and triple gives way to `informative_grid`.
FULL_GRID_VARIABLES = 6
# There all pairs are used for up to this many variables, beyond which they would add little.
CLOSE_PARTNERS = 100
# In `group_grid` a variable has this many partners in each of its groups. The error of its entry in
# A then comes mostly from its own few extremes.
SPREAD_PARTNERS = 16
# Each subset of those grids has few values, so they are centred on the level that k sets.
PAIR_VALUES = (1 / 2, 1, 3 / 2)
TRIPLE_VALUES = (2 / 3, 4 / 3)


class GridLevels(NamedTuple):
    """The distinct (variable, value) of a grid, in rising order, and which one each entry is."""

    variables: Integers
    values: Floats
    of_entry: Integers


class Grid:
    """A set of q points in d variables. Point i has the entries starts[i]:starts[i + 1]."""

    def __init__(self, d: int, starts: Integers, variables: Integers, values: Floats) -> None:
        self.d = d
        self.q = len(starts) - 1
        self.starts = starts
        self.variables = variables
        self.values = values

    @classmethod
    def from_points(cls, points: Floats) -> "Grid":
        """Store points of shape (q, d)."""
        rows, variables = np.nonzero(points)
        starts = np.searchsorted(rows, np.arange(len(points) + 1))
        return cls(points.shape[1], starts, variables.copy(), points[rows, variables])

    @classmethod
    def from_subsets(cls, d: int, parts: Iterable[tuple[ArrayLike, Sequence[float]]]) -> "Grid":
        """Make a point of every choice of values on each subset of variables.

        A part holds subsets, of shape (count, m), and the values that their entries take. The
        first variable's value changes fastest.
        """
        sizes = [np.zeros(1, np.int64)]
        variables = []
        values = []
        for listed, levels in parts:
            subsets = np.asarray(listed, np.int64)
            count, m = subsets.shape
            codes = np.arange(len(levels) ** m)[:, None] // len(levels) ** np.arange(m)
            sizes.append(np.full(count * len(codes), m))
            variables.append(np.repeat(subsets, len(codes), axis=0).ravel())
            values.append(np.tile(np.asarray(levels, float)[codes % len(levels)].ravel(), count))
        starts = np.cumsum(np.concatenate(sizes))
        return cls(d, starts, np.concatenate(variables), np.concatenate(values))

    @cached_property
    def owners(self) -> Integers:
        """The point of each entry."""
        return np.repeat(np.arange(self.q), np.diff(self.starts))

    @cached_property
    def levels(self) -> GridLevels:
        """The distinct thresholds that the points ask for."""
        values, codes = np.unique(self.values, return_inverse=True)
        keys, of_entry = np.unique(self.variables * len(values) + codes, return_inverse=True)
        variables, codes = np.divmod(keys, max(1, len(values)))
        return GridLevels(variables, values[codes], of_entry)

    @cached_property
    def blocks(self) -> Blocks:
        """The points in the layout of the kernels."""
        return Blocks(self.d, self.starts, self.variables, self.values)

    @cached_property
    def with_margins(self) -> "Grid":
        """This grid, and a point on each axis that weighs 100 times the variable's other entries.

        A stdf is c at c e_j, so a fit to these points keeps each row of A summing to 1.
        """
        return self.with_axes(10 * np.sqrt(np.bincount(self.variables, self.values**2, self.d)))

    def with_axes(self, lengths: Floats) -> "Grid":
        """Return this grid, and a point of the given length on each axis."""
        return self.followed_by(Grid(self.d, np.arange(self.d + 1), np.arange(self.d), lengths))

    def followed_by(self, other: "Grid") -> "Grid":
        """Return the points of this grid, and then those of another."""
        return Grid(
            self.d,
            np.concatenate([self.starts, self.starts[-1] + other.starts[1:]]),
            np.concatenate([self.variables, other.variables]),
            np.concatenate([self.values, other.values]),
        )

    def with_values(self, values: Floats) -> "Grid":
        """Return the same entries with other values."""
        return Grid(self.d, self.starts, self.variables, values)

    def select(self, kept: NDArray[np.bool_]) -> "Grid":
        """Return the points that `kept` marks."""
        starts = np.concatenate([[0], np.cumsum(np.diff(self.starts)[kept])])
        entries = kept[self.owners]
        return Grid(self.d, starts, self.variables[entries], self.values[entries])

    def sum_entries(self, entries: Floats | Integers) -> Floats:
        """Add up a number for each entry within each point."""
        return np.bincount(self.owners, entries, self.q).astype(float)

    def dense(self) -> Floats:
        """Return the points as an array of shape (q, d)."""
        points = np.zeros((self.q, self.d))
        points[self.owners, self.variables] = self.values
        return points


def make_grid(d: int, values: ArrayLike, nonzero: int | Iterable[int] = (2, 3)) -> Floats:
    """List all points that have a given number of non-zero entries, taken from `values`.

    Parameters
    ----------
    d : int
        The number of variables.
    values : array_like
        The values that a non-zero entry takes. A zero among them is ignored.
    nonzero : int or sequence of int
        The numbers of non-zero entries. Those above d are skipped.

    Returns
    -------
    ndarray of shape (q, d)
        The rows are in the order of tailDepFun's `selectGrid`.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 4.1.

    Examples
    --------
    >>> md.make_grid(4, [1 / 4, 1 / 3, 1 / 2, 3 / 4, 1]).shape
    (650, 4)
    """
    d = check_integer("d", d, 1, MAX_VARIABLES)
    array = np.atleast_1d(check_array("values", values))
    reject_where("values", array, array < 0, "not be negative")
    levels = tuple(array[array > 0].tolist())
    if array.ndim != 1 or not levels or len(set(levels)) < len(levels):
        raise InputError(f"values must list distinct positive numbers, got {shown(values)}")
    asked = list(nonzero) if isinstance(nonzero, Iterable) else [nonzero]
    sizes = [m for m in dict.fromkeys(check_integer("nonzero", m, 1) for m in asked) if m <= d]
    if not sizes:
        raise InputError(f"nonzero must hold a number from 1 to d = {d}, got {shown(nonzero)}")
    q = sum(math.comb(d, m) * len(levels) ** m for m in sizes)
    remedy = "Use fewer values or non-zero entries, or let the fit choose its points"
    check_limit("the number of points", q, MAX_POINTS, remedy)
    check_limit("the number of points times d", q * d, MAX_CELLS // 10, remedy)
    return _full_grid(d, levels, sizes).dense()


def _full_grid(d: int, values: Sequence[float], sizes: Iterable[int]) -> Grid:
    """Return the points of `make_grid`, for arguments that have been checked."""
    parts = [(list(itertools.combinations(range(d), m)), values) for m in sizes if m <= d]
    return Grid.from_subsets(d, parts)


full_grid = lru_cache(maxsize=16)(_full_grid)


def all_pairs(d: int) -> Integers:
    """Return the pairs j < t as rows, in the order (0, 1), (0, 2), ..."""
    return np.column_stack(np.triu_indices(d, 1))


def informative_grid(chi: Floats, triples: bool, groups: Sequence[Integers] = ()) -> Grid:
    """Return a grid on the subsets of variables that say most about joint extremes.

    Each variable is paired with its CLOSE_PARTNERS most dependent partners, and with the others of
    each of its `groups`. The `triples` join each variable with every two of its four most dependent
    partners.
    """
    d = len(chi)
    chi = np.nan_to_num(chi, nan=-1)
    variables = np.arange(d)
    partners = np.argsort(np.where(np.eye(d, dtype=bool), np.inf, -chi), axis=1, kind="stable")
    paired = np.zeros((d, d), bool)
    paired[variables[:, None], partners[:, : min(d - 1, CLOSE_PARTNERS)]] = True
    for group in groups if d - 1 > CLOSE_PARTNERS else ():
        paired[np.ix_(group, group)] = True
    pairs = np.argwhere(np.triu(paired | paired.T, 1))
    trios = np.empty((0, 3), np.int64)
    if triples:
        choices = itertools.combinations(range(min(4, d - 1)), 2)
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
        indices = np.arange(m)
        for distance in 1 + spaced(np.arange(m // 2), SPREAD_PARTNERS // 2):
            pairs.append(np.stack([group, np.roll(group, -distance)], axis=1))
        if triples and m > 2:
            trios.append(group[(indices[:, None] + np.arange(3)) % m])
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


def spaced(items: Integers, most: int) -> Integers:
    """Return at most this many of the items, evenly spread."""
    if len(items) <= most:
        return items
    return items[((np.arange(most) + 0.5) * len(items) / most).astype(int)]


def as_grid(points: ArrayLike, labels: Sequence[Hashable]) -> Grid:
    """Check points of shape (q, d) or (d,). Named entries are matched with `labels` by name."""
    d = len(labels)
    if isinstance(points, Sized) and getattr(points, "ndim", None) != 0:
        check_limit("the number of points", len(points), MAX_POINTS)
    if isinstance(points, pd.DataFrame | pd.Series):
        names = points.keys().tolist()
        if len(names) == d and set(names) == set(labels):
            points = points[list(labels)]
        elif names != list(range(d)) and tuple(labels) != tuple(range(d)):
            raise InputError(f"points name the variables {shown(names)}, expected {shown(labels)}")
    array = check_array("points", points)
    if array.ndim not in (1, 2) or array.shape[-1] != d:
        raise InputError(f"points must have shape (q, {d}) or ({d},), got {array.shape}")
    reject_where("points", array, array < 0, "not be negative")
    array = array.reshape(-1, d)
    if array.size > 100_000:
        return Grid.from_points(array)
    return _small_grid(array.tobytes(), d)


@lru_cache(maxsize=8)
def _small_grid(content: bytes, d: int) -> Grid:
    """Keep recent grids, so that repeated fits share their packing, which costs a whole fit."""
    return Grid.from_points(np.frombuffer(content).reshape(-1, d))
