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

# These two are the published tuning: the exponent tau of the kernel (tau + 1) a^tau, and the ratio
# of the scales from which rho is estimated.
KERNEL_EXPONENT = 5
SCALE_RATIO = 0.4
# The bias is estimated from k_1 = n - 10 extremes. The time grows with k_1, so it is capped at this
# or at 5 k, whichever is larger.
MAX_SECOND_ORDER_K = 50_000


def bias_corrected_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Return a kernel mean of L(a x) / a over the scales a, less its second-order term.

    L is the empirical stdf, and the term is c(x) (a k / k_1)^(-rho). rho comes from how the kernel
    mean at k_1 changes with the scale of x, and c(x) is the slope of L(a x) / a on a^(-rho) at k_1.
    The result is clipped to the range of a stdf, from max(x) to sum(x).
    """
    if sample.n < 20:
        raise InputError(
            "the bias-corrected estimator needs at least 20 rows, also in each fold of a"
            f" cross-validation, got {sample.n}"
        )
    k1 = min(sample.n - 10, max(MAX_SECOND_ORDER_K, 5 * k))
    scales, weights = _kernel(k)
    scales1, weights1 = _kernel(k1)
    counts_to_stdf = 1 / (k1 * scales1)
    counts_to_mean = weights1 * counts_to_stdf
    log_scales1 = np.log(scales1)

    large = LargeRows(sample, max(k, k1) * grid.values.max(initial=0) + 1, convention)
    shrunk = grid.with_values(SCALE_RATIO * grid.values)
    shrunk_twice = grid.with_values(SCALE_RATIO * shrunk.values)
    passes = [_counts(large, sample.n, each, k1) for each in (grid, shrunk, shrunk_twice)]
    passes.append(_counts(large, sample.n, grid, k))

    powers = np.empty(k1)
    values = np.empty(grid.q)
    for i, (*counts1, counts) in enumerate(zip(*passes, strict=True)):
        rho = _rho(*(np.einsum("i,i", counts_to_mean, each) for each in counts1))
        np.exp(np.multiply(log_scales1, -rho, out=powers), out=powers)
        powers -= powers.mean()
        covariance = np.einsum("i,i,i", powers, counts1[0], counts_to_stdf)
        slope = covariance / np.einsum("i,i", powers, powers)
        corrected = counts / (k * scales) - slope * (scales * k / k1) ** -rho
        values[i] = (weights * corrected).sum() / weights.sum()
    maxima = np.zeros(grid.q)
    np.maximum.at(maxima, grid.owners, grid.values)
    return np.clip(values * gap_factors(sample, grid), maxima, grid.sum_entries(grid.values))


def _kernel(k: int) -> tuple[Floats, Floats]:
    """Return the scales a_i = i / (k + 1), and the kernel's weight on each."""
    scales = np.arange(1, k + 1) / (k + 1)
    return scales, (KERNEL_EXPONENT + 1) * scales**KERNEL_EXPONENT / k


def _rho(at_x: float, at_rx: float, at_rrx: float) -> float:
    """Estimate rho from the kernel means M at x, r x and r^2 x, where r is SCALE_RATIO.

    With D(x) = M(r x) / r - M(x), it is 1 - log|D(r x) / D(x)| / log r. An estimate that is
    undefined, or too near zero to divide by, gives way to -1.
    """
    r = SCALE_RATIO
    with np.errstate(divide="ignore", invalid="ignore"):
        rho = 1 - np.log(abs((at_rrx / r - at_rx) / (at_rx / r - at_x))) / np.log(r)
    return rho if -np.inf < rho <= -0.1 else -1.0


def _counts(large: LargeRows, n: int, grid: Grid, k: int) -> Iterator[Floats]:
    """Yield k L(a_i x) at every scale, for each point x. Each array is overwritten by the next.

    k L(x) counts the rows with some rank of at least n + 1 - k x_j. A row that counts at one scale
    counts at all larger ones, so it is enough to find each row's first.
    """
    scales, _ = _kernel(k)

    def first_scale(ranks: Floats, count: int, x: float) -> NDArray[np.intc]:
        bounds = count + 1 - k * x * scales * (count / n)
        return np.searchsorted(-bounds, -ranks[ranks >= bounds[-1]]).astype(np.intc)

    counts = np.empty(k)
    for levels in large.levels(grid, first_scale):
        _kernels.count_by_step(levels, large.size, counts)
        yield counts
