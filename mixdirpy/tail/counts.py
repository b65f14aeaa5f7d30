"""Estimators of the stdf that count exceedances."""

import numpy as np

from mixdirpy import _kernels
from mixdirpy.checks import Floats, Integers
from mixdirpy.tail.grid import Grid
from mixdirpy.tail.sample import Sample

CONVENTIONS = ("strict", "tailDepFun")


def count_above(
    sample: Sample, grid: Grid, depths: Floats, convention: str
) -> tuple[Integers, Integers]:
    """Count the rows above each of the grid's levels, and above any level of each point.

    A level of depth k x is passed by rank > n + 1/2 - k x or, in tailDepFun's convention, by
    floor(rank) >= n + 1/2 - k x.
    """
    return _kernels.count_exceedances(
        sample.n,
        *sample.top(depths.max(initial=0) + 1),
        grid.levels.variables,
        sample.n + 0.5 - depths,
        convention == "tailDepFun",
        grid.starts,
        grid.levels.of_entry,
    )


def plain_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    return count_above(sample, grid, k * grid.levels.values, convention)[1] / k


def finite_level_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """The estimator with chance coincidences at the level t = k/n taken out.

    A max-stable law has P(no U_j > exp(-t x_j)) = exp(-t l(x)) at every t, and this inverts it.
    Counts are whole, so the margins land near x, not on it; homogeneity corrects for that.
    """
    t = k / sample.n
    depths = -sample.n * np.expm1(-t * grid.levels.values)
    margins, joint = (
        -np.log1p(-np.minimum(count, sample.n - 0.5) / sample.n) / t
        for count in count_above(sample, grid, depths, convention)
    )
    wanted, reached = grid.sum_entries(grid.values), grid.sum_entries(margins[grid.levels.of_entry])
    return np.divide(joint * wanted, reached, out=wanted.copy(), where=reached > 0)
