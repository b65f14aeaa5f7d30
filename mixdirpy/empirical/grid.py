"""The points at which a stdf is evaluated, stored by their non-zero entries."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._kernels import BLOCK
from mixdirpy._utils.checks import (
    MAX_CELLS,
    MAX_GRID_POINTS,
    MAX_VARIABLES,
    Floats,
    Integers,
    Mask,
    check_array,
    check_integer,
    check_limit,
    reject_where,
    shown,
)
from mixdirpy.errors import InputError


class GridLevels(NamedTuple):
    """The distinct (variable, value) of a grid, in rising order, and which one each entry is."""

    variables: Integers
    values: Floats
    of_entry: Integers


@dataclass(frozen=True, eq=False)
class Grid:
    """A set of q points in d variables. Point i has the entries starts[i]:starts[i + 1]."""

    d: int
    starts: Integers
    variables: Integers
    values: Floats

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
        sizes = []
        variables = []
        values = []
        for listed, levels in parts:
            subsets = np.asarray(listed, np.int64)
            count, m = subsets.shape
            codes = np.arange(len(levels) ** m)[:, None] // len(levels) ** np.arange(m)
            sizes.append(np.full(count * len(codes), m))
            variables.append(np.repeat(subsets, len(codes), axis=0).ravel())
            values.append(np.tile(np.asarray(levels, float)[codes % len(levels)].ravel(), count))
        starts = starts_of(np.concatenate(sizes))
        return cls(d, starts, np.concatenate(variables), np.concatenate(values))

    @classmethod
    def on_axes(cls, d: int, variables: Integers, values: Floats) -> "Grid":
        """Make a point of each entry alone."""
        return cls(d, np.arange(len(values) + 1), variables, values)

    @property
    def q(self) -> int:
        """The number of points."""
        return len(self.starts) - 1

    @property
    def sizes(self) -> Integers:
        """The number of entries of each point."""
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Integers:
        """The point of each entry."""
        return np.repeat(np.arange(self.q), self.sizes)

    @property
    def index_in_point(self) -> Integers:
        """The number of entries that precede each entry in its point."""
        return np.arange(len(self.values)) - self.starts[self.owners]

    @cached_property
    def levels(self) -> GridLevels:
        """The distinct thresholds that the points ask for."""
        values, codes = np.unique(self.values, return_inverse=True)
        keys, of_entry = np.unique(self.variables * len(values) + codes, return_inverse=True)
        variables, codes = np.divmod(keys, max(1, len(values)))
        return GridLevels(variables, values[codes], of_entry)

    @cached_property
    def blocks(self) -> "Blocks":
        """The points in the layout of the kernels."""
        return Blocks(self)

    @cached_property
    def with_margins(self) -> "Grid":
        """This grid, and a point on each axis that weighs 100 times the variable's other entries.

        A stdf is c at c e_j, so a fit to these points keeps each row of A summing to 1.
        """
        return self.with_axes(10 * np.sqrt(np.bincount(self.variables, self.values**2, self.d)))

    def with_axes(self, lengths: Floats) -> "Grid":
        """Return this grid, and a point of the given length on each axis."""
        return self.followed_by(Grid.on_axes(self.d, np.arange(self.d), lengths))

    def followed_by(self, other: "Grid") -> "Grid":
        """Return the points of this grid, and then those of another."""
        return Grid(
            self.d,
            np.append(self.starts, self.starts[-1] + other.starts[1:]),
            np.append(self.variables, other.variables),
            np.append(self.values, other.values),
        )

    def with_values(self, values: Floats) -> "Grid":
        """Return the same entries with other values."""
        return replace(self, values=values)

    def select(self, kept: Mask) -> "Grid":
        """Return the points that `kept` marks."""
        entries = kept[self.owners]
        starts = starts_of(self.sizes[kept])
        return Grid(self.d, starts, self.variables[entries], self.values[entries])

    def sum_entries(self, entries: Floats | Integers) -> Floats:
        """Add up a number for each entry within each point."""
        return np.bincount(self.owners, entries, self.q).astype(float)

    def max_entries(self, entries: Floats) -> Floats:
        """Return the largest of the entries' numbers within each point, and at least 0."""
        maxima = np.zeros(self.q)
        np.maximum.at(maxima, self.owners, entries)
        return maxima

    def dense(self) -> Floats:
        """Return the points as an array of shape (q, d)."""
        points = np.zeros((self.q, self.d))
        points[self.owners, self.variables] = self.values
        return points


class Blocks:
    """The points of a grid as the kernels take them, with multiples of one another merged.

    A stdf is homogeneous, so the points c_i u of one ray u need one evaluation. With
    s = sqrt(sum c_i^2), their squared residuals add up to (l(s u) - sum c_i t_i / s)^2 plus a
    constant. Point i is `factor[i]` times the ray `ray[i]`.

    A block holds up to BLOCK rays on the same m variables, as m rows that are padded with zeros to
    a multiple of 8. kernels/kernels.h describes its `x`, `logx`, `scale` and `spread`.
    """

    def __init__(self, grid: Grid) -> None:
        self.d = grid.d
        self.widest = int(grid.sizes.max(initial=1))
        largest = np.where(grid.sizes > 0, grid.max_entries(grid.values), 1)
        log_ratios = np.log(grid.values) - np.log(largest)[grid.owners]
        order, new_ray, new_variables = _sort_by_ray(grid, largest, log_ratios)
        leaders = order[new_ray]
        ray = np.empty_like(order)
        ray[order] = np.cumsum(new_ray) - 1
        longest = largest[leaders]
        scale = longest * np.sqrt(np.bincount(ray, (largest / longest[ray]) ** 2))

        # Cut each run of rays on the same variables into blocks.
        block, lane = cut_runs(new_variables[new_ray], BLOCK)
        lengths = (np.bincount(block) + 7) // 8 * 8
        widths = grid.sizes[leaders[lane == 0]]
        self.variable_starts = starts_of(widths)
        self.ray_starts = starts_of(lengths)
        self.data_starts = starts_of(widths * lengths)
        self.ray = (self.ray_starts[block] + lane)[ray]
        self.factor = largest / scale[ray]
        self.scale = np.zeros(self.ray_starts[-1])
        self.scale[self.ray[leaders]] = scale
        spreads = grid.max_entries(-log_ratios)[leaders]
        self.spread = np.maximum.reduceat(spreads, np.flatnonzero(lane == 0))

        # Each entry of a leader goes into its block's row for its variable.
        entries = np.flatnonzero((leaders[ray] == np.arange(grid.q))[grid.owners])
        owner = ray[grid.owners[entries]]
        row = grid.index_in_point[entries]
        cells = (self.data_starts[block] + lane)[owner] + row * lengths[block[owner]]
        self.variables = np.empty(self.variable_starts[-1], np.int64)
        self.variables[self.variable_starts[block[owner]] + row] = grid.variables[entries]
        self.x, self.logx = np.zeros((2, self.data_starts[-1]))
        self.x[cells] = grid.values[entries] / longest[owner] * scale[owner]
        self.logx[cells] = log_ratios[entries]

    def merge(self, target: Floats) -> tuple[Floats, float]:
        """Return the target on the rays, and the constant that merging takes from the loss."""
        merged = np.asarray(np.bincount(self.ray, self.factor * target, len(self.scale)), float)
        return merged, float(np.square(np.subtract(target, self.expand(merged))).sum())

    def expand(self, on_rays: Floats) -> Floats:
        """Return the values of a stdf at the points, from those on the rays."""
        return self.factor * on_rays[self.ray]


def _sort_by_ray(grid: Grid, largest: Floats, log_ratios: Floats) -> tuple[Integers, Mask, Mask]:
    """Order the points by their size, variables and ratios, with the longest of a ray first.

    The two masks mark where, in that order, a new ray and a new set of variables begin. Points lie
    on one ray if the ratios of their entries agree to 13 digits.
    """
    ratio_keys = np.rint(log_ratios * 2.0**44).astype(np.int64)
    order = np.empty(grid.q, np.int64)
    new_ray, new_variables = np.ones((2, grid.q), bool)
    last = 0
    for m in np.unique(grid.sizes):
        points = np.flatnonzero(grid.sizes == m)
        first = last
        last += len(points)
        entries = grid.starts[points, None] + np.arange(m)
        keys = np.hstack([grid.variables[entries], ratio_keys[entries]])
        ranking = np.lexsort((-largest[points], *keys.T[::-1]))
        order[first:last] = points[ranking]
        changes = np.diff(keys[ranking], axis=0) != 0
        new_ray[first + 1 : last] = changes.any(axis=1)
        new_variables[first + 1 : last] = changes[:, :m].any(axis=1)
    return order, new_ray, new_variables


def starts_of(sizes: Integers) -> Integers:
    """Return where pieces of these sizes start if they are laid end to end, and where they end."""
    return np.append(0, np.cumsum(sizes))


def cut_runs(starts_a_run: Mask, length: int) -> tuple[Integers, Integers]:
    """Cut runs of items into pieces of at most a length. Return each item's piece and its index."""
    items = np.arange(len(starts_a_run))
    indices = (items - np.maximum.accumulate(items * starts_a_run)) % length
    return np.cumsum(indices == 0) - 1, indices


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
    check_limit("the number of points", q, MAX_GRID_POINTS, remedy)
    check_limit("the number of points times d", q * d, MAX_CELLS // 10, remedy)
    return full_grid(d, levels, sizes).dense()


def full_grid(d: int, values: Sequence[float], sizes: Iterable[int]) -> Grid:
    """Return the points of `make_grid`, for arguments that have been checked."""
    parts = [(list(itertools.combinations(range(d), m)), values) for m in sizes if m <= d]
    return Grid.from_subsets(d, parts)


def all_pairs(d: int) -> Integers:
    """Return the pairs j < t as rows, in the order (0, 1), (0, 2), ..."""
    return np.column_stack(np.triu_indices(d, 1))


def spaced(items: np.ndarray, most: int) -> np.ndarray:
    """Return at most this many of the items, evenly spread."""
    if len(items) <= most:
        return items
    return items[((np.arange(most) + 0.5) * len(items) / most).astype(int)]


def as_grid(points: ArrayLike, labels: Sequence[Hashable]) -> Grid:
    """Check points of shape (q, d) or (d,). Named entries are matched with `labels` by name."""
    d = len(labels)
    if isinstance(points, Sized) and getattr(points, "ndim", None) != 0:
        check_limit("the number of points", len(points), MAX_GRID_POINTS)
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
