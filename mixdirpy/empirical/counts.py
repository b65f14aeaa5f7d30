"""Estimators of the stdf that count exceedances. R_j is the rank of variable j in a row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.sample import Ranks, Sample

CONVENTIONS = ("strict", "tailDepFun")

# This turns the entries x of a grid into the numbers of top values that count as extreme.
Depth = Callable[[Floats], Floats]


class Counts(NamedTuple):
    """Counts of rows, among those in which all the variables of a point are present.

    Attributes
    ----------
    rows : ndarray
        For each point, the number of those rows.
    joint : ndarray
        For each point, the number in which some variable is above its threshold.
    margins : ndarray
        For each entry of the grid, the number in which its variable is above its threshold.
    """

    rows: Integers
    joint: Integers
    margins: Integers


def plain_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Return the empirical stdf: the number of rows with some R_j > n + 1/2 - k x_j, over k.

    With missing values, the count is divided by the sum of the point's marginal counts instead,
    and multiplied by sum(x).
    """
    rows, joint, margins = _count_above(sample, grid, lambda x: k * x, convention)
    if sample.complete:
        return joint / k
    nominal = grid.sum_entries(np.minimum(grid.values, sample.n / k))
    realised = grid.sum_entries(margins)
    return np.where(rows < sample.n, joint * nominal / _zero_to_nan(realised), joint / k)


def finite_level_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Return an estimate without the exceedances that coincide by chance at the level t = k / n.

    A max-stable law has P(no U_j > exp(-t x_j)) = exp(-t l(x)) at every t, and this inverts it.
    Counts are whole, so the margins land near x, not on it; homogeneity corrects for that.
    """
    t = k / sample.n
    counts = _count_above(sample, grid, lambda x: -sample.n * np.expm1(-t * x), convention)

    def invert(count: Integers, rows: Integers) -> Floats:
        return -np.log1p(-np.minimum(count, rows - 0.5) / rows) / t

    rows = np.maximum(counts.rows, 1)
    stdf = invert(counts.joint, rows)
    nominal = grid.sum_entries(grid.values)
    realised = grid.sum_entries(invert(counts.margins, rows[grid.owners]))
    if_none_exceeds = np.where(counts.rows < sample.n, np.nan, nominal)
    return np.divide(stdf * nominal, realised, out=if_none_exceeds, where=realised > 0)


def shared_rows(sample: Sample, grid: Grid) -> Integers:
    """Count, for each point, the rows in which all its variables are present."""
    if sample.complete:
        return np.full(grid.q, sample.n)
    no_ranks = Ranks(np.zeros(sample.d + 1, np.int64), np.empty(0, np.intc), np.empty(0))
    zeros = grid.with_values(np.zeros(len(grid.values)))
    _, with_gap = _count(sample, _gaps_first(sample, no_ranks), zeros, lambda x: x, "strict")
    return sample.n - with_gap


def gap_factors(sample: Sample, grid: Grid) -> Floats:
    """Return, for each point, n over its number of shared rows, or NaN if it has none."""
    return sample.n / _zero_to_nan(shared_rows(sample, grid))


def _count_above(sample: Sample, grid: Grid, depth: Depth, convention: str) -> Counts:
    """Count the exceedances of each point, where the entry x takes the top depth(x) values.

    In a complete column those have rank > n + 1/2 - depth(x) or, in tailDepFun's convention,
    floor(rank) >= n + 1/2 - depth(x).
    """
    top = sample.top(depth(grid.levels.values).max(initial=0) + 1)
    rows = shared_rows(sample, grid)
    if sample.complete:
        margins, joint = _count(sample, top, grid, depth, convention)
        return Counts(rows, joint, margins[grid.levels.of_entry])

    # Count the rows with a gap or an exceedance, and take away those with a gap. An entry's own
    # count comes from a copy of its point whose other entries are 0.
    top = _gaps_first(sample, top)
    with_gap = sample.n - rows
    joint = _count(sample, top, grid, depth, convention)[1] - with_gap
    margins = np.empty(len(grid.values), np.int64)
    sizes = np.diff(grid.starts)
    index_in_point = np.arange(len(margins)) - grid.starts[grid.owners]
    for i in range(sizes.max(initial=0)):
        one_entry = grid.with_values(np.where(index_in_point == i, grid.values, 0))
        counts = _count(sample, top, one_entry, depth, convention)[1] - with_gap
        margins[index_in_point == i] = counts[sizes > i]
    return Counts(rows, joint, margins)


def _count(
    sample: Sample, top: Ranks, grid: Grid, depth: Depth, convention: str
) -> tuple[Integers, Integers]:
    """Count the rows above each of the grid's levels, and those above any level of each point."""
    variables, values, of_entry = grid.levels
    bounds = sample.bounds(depth(values), variables)
    return _kernels.count_exceedances(
        sample.n, *top, variables, bounds, convention == "tailDepFun", grid.starts, of_entry
    )


def _gaps_first(sample: Sample, top: Ranks) -> Ranks:
    """Rank each missing value above every level, even one of depth 0."""
    columns, rows = np.nonzero(~sample.present.T)
    indices = top.starts[columns]
    return Ranks(
        top.starts + np.searchsorted(columns, np.arange(sample.d + 1)),
        np.insert(top.rows, indices, rows),
        np.insert(top.ranks, indices, sample.n + 1),
    )


def _zero_to_nan(counts: Floats | Integers) -> Floats:
    return np.where(counts > 0, counts, np.nan)
