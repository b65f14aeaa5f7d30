"""Estimators of the stdf that count exceedances."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.sample import Ranks, Sample

CONVENTIONS = ("strict", "tailDepFun")


class Counts(NamedTuple):
    """What each point sees in the rows where all its variables are present."""

    rows: Integers  # for each point, the number of those rows
    joint: Integers  # for each point, those above any of its levels
    margins: Integers  # for each entry, those above its level


def _count(
    sample: Sample, top: Ranks, grid: Grid, depths: Floats, convention: str
) -> tuple[Integers, Integers]:
    """The rows above each of the grid's levels, and above any level of each point."""
    variables, _, of_entry = grid.levels
    bounds = sample.bounds(depths, variables)
    return _kernels.count_exceedances(
        sample.n, *top, variables, bounds, convention == "tailDepFun", grid.starts, of_entry
    )


def _gaps_first(sample: Sample, top: Ranks) -> Ranks:
    """Rank each missing value above every level, even one of depth 0."""
    columns, rows = np.nonzero(~sample.present.T)
    places = top.starts[columns]
    return Ranks(
        top.starts + np.searchsorted(columns, np.arange(sample.d + 1)),
        np.insert(top.rows, places, rows),
        np.insert(top.ranks, places, sample.n + 1),
    )


def shared_rows(sample: Sample, grid: Grid) -> Integers:
    """For each point, the number of rows in which all its variables are present."""
    if sample.complete:
        return np.full(grid.q, sample.n)
    empty = Ranks(np.zeros(sample.d + 1, np.int64), np.empty(0, np.intc), np.empty(0))
    flat = grid.with_values(np.zeros(len(grid.values)))
    top = _gaps_first(sample, empty)
    return sample.n - _count(sample, top, flat, flat.levels.values, "strict")[1]


def count_above(
    sample: Sample, grid: Grid, depth: Callable[[Floats], Floats], convention: str
) -> Counts:
    """Count the exceedances of each point; an entry x has a level of depth `depth(x)`.

    In a complete column, a level of depth k x is passed by rank > n + 1/2 - k x or, in
    tailDepFun's convention, by floor(rank) >= n + 1/2 - k x.
    """
    depths = depth(grid.levels.values)
    top = sample.top(depths.max(initial=0) + 1)
    rows = shared_rows(sample, grid)
    if sample.complete:
        margins, joint = _count(sample, top, grid, depths, convention)
        return Counts(rows, joint, margins[grid.levels.of_entry])
    # The rows with a gap or an exceedance, less those with a gap. An entry's own count comes from
    # a copy of its point whose other depths are 0.
    top = _gaps_first(sample, top)
    lost = sample.n - rows
    joint = _count(sample, top, grid, depths, convention)[1] - lost
    margins = np.empty(len(grid.values), np.int64)
    sizes = np.diff(grid.starts)
    place = np.arange(len(margins)) - grid.starts[grid.owners]
    for i in range(sizes.max(initial=0)):
        alone = grid.with_values(np.where(place == i, grid.values, 0))
        found = _count(sample, top, alone, depth(alone.levels.values), convention)[1] - lost
        margins[place == i] = found[sizes > i]
    return Counts(rows, joint, margins)


def plain_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Exceedances over k. With gaps, their share of the point's marginal counts, times sum(x)."""
    rows, joint, margins = count_above(sample, grid, lambda x: k * x, convention)
    if sample.complete:
        return joint / k
    wanted = grid.sum_entries(np.minimum(grid.values, sample.n / k))
    reached = grid.sum_entries(margins)
    return np.where(rows < sample.n, joint * wanted / _or_nan(reached), joint / k)


def finite_level_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """The estimator with chance coincidences at the level t = k/n taken out.

    A max-stable law has P(no U_j > exp(-t x_j)) = exp(-t l(x)) at every t, and this inverts it.
    Counts are whole, so the margins land near x, not on it; homogeneity corrects for that.
    """
    t = k / sample.n
    counts = count_above(sample, grid, lambda x: -sample.n * np.expm1(-t * x), convention)
    shared = np.maximum(counts.rows, 1)
    margins, joint = (
        -np.log1p(-np.minimum(count, rows - 0.5) / rows) / t
        for count, rows in ((counts.margins, shared[grid.owners]), (counts.joint, shared))
    )
    wanted = grid.sum_entries(grid.values)
    reached = grid.sum_entries(margins)
    unreached = np.where(counts.rows < sample.n, np.nan, wanted)
    return np.divide(joint * wanted, reached, out=unreached, where=reached > 0)


def gap_factors(sample: Sample, grid: Grid) -> Floats:
    """For each point, n over its number of shared rows, or NaN if it has none."""
    return sample.n / _or_nan(shared_rows(sample, grid))


def _or_nan(counts: Floats | Integers) -> Floats:
    return np.where(counts > 0, counts, np.nan)
