"""The bias-corrected stdf (Beirlant, Escobar-Bach, Goegebeur and Guillou, 2016)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.counts import gap_factors
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.levels import LargeRows
from mixdirpy.empirical.sample import Sample
from mixdirpy.errors import InputError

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


def _counts(large: LargeRows, n: int, grid: Grid, k: int) -> Iterator[Floats]:
    """For each point x, k L(a_i x) at every scale. Each array is overwritten by the next.

    L(x) counts the rows with some rank of at least n + 1 - k x_j, over k. A row that counts at one
    scale counts at all larger ones, so it is enough to find each row's first.
    """
    steps = _steps(k)[0]

    def first_step(ranks: Floats, count: int, x: float) -> NDArray[np.intc]:
        bounds = count + 1 - k * x * steps * (count / n)
        return np.searchsorted(-bounds, -ranks[ranks >= bounds[-1]]).astype(np.intc)

    counts = np.empty(k)
    for levels in large.levels(grid, first_step):
        _kernels.count_by_step(levels, large.size, counts)
        yield counts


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
    steps, weights = _steps(k)
    steps1, weights1 = _steps(k1)
    shrunk = _shrink(grid)
    large = LargeRows(sample, max(k, k1) * grid.values.max(initial=0) + 1, convention)
    passes = [_counts(large, sample.n, each, k1) for each in (grid, shrunk, _shrink(shrunk))]
    passes.append(_counts(large, sample.n, grid, k))
    inverse = 1 / (k1 * steps1)
    logs1 = np.log(steps1)
    powers = np.empty(k1)
    kernel = weights1 * inverse
    values = np.empty(grid.q)
    highest = np.zeros(grid.q)
    for i, (*wide, near) in enumerate(zip(*passes, strict=True)):
        whole, part, least = (np.einsum("i,i", kernel, counts) for counts in wide)
        with np.errstate(divide="ignore", invalid="ignore"):
            rho = 1 - np.log(abs((least / RATIO - part) / (part / RATIO - whole))) / np.log(RATIO)
        if not -np.inf < rho <= -0.1:  # too near zero to divide by, or not estimable
            rho = -1.0
        np.exp(np.multiply(logs1, -rho, out=powers), out=powers)
        powers -= powers.mean()
        slope = np.einsum("i,i,i", powers, wide[0], inverse) / np.einsum("i,i", powers, powers)
        narrow = near / (k * steps)
        values[i] = (weights * (narrow - slope * (steps * k / k1) ** -rho)).sum() / weights.sum()
    np.maximum.at(highest, grid.owners, grid.values)
    return np.clip(values * gap_factors(sample, grid), highest, grid.sum_entries(grid.values))
