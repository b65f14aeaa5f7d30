"""The bias-corrected stdf (Beirlant, Escobar-Bach, Goegebeur and Guillou, 2016)."""

from collections.abc import Iterator

import numpy as np

from mixdirpy.checks import Floats
from mixdirpy.errors import InputError
from mixdirpy.tail.counts import gap_factors
from mixdirpy.tail.grid import Grid
from mixdirpy.tail.levels import combine_rows
from mixdirpy.tail.sample import Sample

# The published tuning: the kernel (TAU + 1) a^TAU, and the ratio of scales that estimates rho.
TAU = 5
RATIO = 0.4
MIN_ROWS = 20
# The second-order terms use n - 10 extremes, but no more than this or 5 k, whichever is larger.
MOST_EXTREMES = 50_000


def second_order_k(n: int, k: int) -> int:
    """k_1, the number of extremes from which the bias is estimated."""
    return min(n - 10, max(MOST_EXTREMES, 5 * k))


def _steps(k: int) -> tuple[Floats, Floats]:
    """The scales a_i = i / (k + 1), and the kernel's weight on each."""
    steps = np.arange(1, k + 1) / (k + 1)
    return steps, (TAU + 1) * steps**TAU / k


def _curves(sample: Sample, grid: Grid, k: int, convention: str) -> Iterator[Floats]:
    """For each point x, L(a_i x) / a_i at every scale.

    L(x) counts the rows with some rank of at least n + 1 - k x_j, over k. A row that counts at one
    scale counts at all larger ones, so it is enough to find each row's first.
    """
    steps = _steps(k)[0]

    def first_step(ranks: Floats, count: int, x: float) -> Floats:
        bounds = count + 1 - k * x * steps * (count / sample.n)
        return np.searchsorted(-bounds, -ranks[ranks >= bounds[-1]]).astype(float)

    depth, divisor = k * grid.values.max(initial=0) + 1, k * steps
    for firsts in combine_rows(sample, grid, depth, convention, first_step, np.minimum, k * 1.0):
        yield np.bincount(firsts.astype(np.intp), minlength=k + 1)[:k].cumsum() / divisor


def _shrink(grid: Grid) -> Grid:
    return grid.with_values(RATIO * grid.values)


def bias_corrected_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """A kernel mean of L(a x) / a over the scales a, less its estimated second-order term.

    That term is c(x) (a k / k_1)^(-rho). rho comes from how the kernel mean at k_1 changes with the
    scale of x, and c(x) is the slope of L(a x) / a on a^(-rho) at k_1.
    """
    if sample.n < MIN_ROWS:
        raise InputError(
            f"the bias-corrected estimator needs at least {MIN_ROWS} rows, also in each fold of a"
            f" cross-validation, got {sample.n}"
        )
    k1 = second_order_k(sample.n, k)
    (steps, weights), (steps1, weights1) = _steps(k), _steps(k1)
    shrunk = _shrink(grid)
    passes = [_curves(sample, each, k1, convention) for each in (grid, shrunk, _shrink(shrunk))]
    passes.append(_curves(sample, grid, k, convention))
    values, highest = np.empty(grid.q), np.zeros(grid.q)
    for i, (*wide, narrow) in enumerate(zip(*passes, strict=True)):
        whole, part, least = ((weights1 * curve).sum() for curve in wide)
        with np.errstate(divide="ignore", invalid="ignore"):
            rho = 1 - np.log(abs((least / RATIO - part) / (part / RATIO - whole))) / np.log(RATIO)
        if not -np.inf < rho <= -0.1:  # too near zero to divide by, or not estimable
            rho = -1.0
        powers = steps1**-rho
        powers -= powers.mean()
        slope = (powers * wide[0]).sum() / np.square(powers).sum()
        values[i] = (weights * (narrow - slope * (steps * k / k1) ** -rho)).sum() / weights.sum()
    np.maximum.at(highest, grid.owners, grid.values)
    return np.clip(values * gap_factors(sample, grid), highest, grid.sum_entries(grid.values))
