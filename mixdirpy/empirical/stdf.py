"""Four estimators of the stable tail dependence function (stdf).

Each uses only the rank R_j of each variable j in each row. The first two count exceedances, and
the other two are those of the R package tailDepFun.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mixdirpy import _kernels
from mixdirpy._utils.checks import Floats, Integers, check_choice
from mixdirpy.empirical.grid import Grid, as_grid
from mixdirpy.empirical.sample import Data, Ranks, Sample, as_sample, check_k
from mixdirpy.errors import InputError

CONVENTIONS = ("strict", "tailDepFun")

# These two are the published tuning of the bias correction: the exponent tau of the kernel
# (tau + 1) a^tau, and the ratio of the scales from which rho is estimated.
KERNEL_EXPONENT = 5
SCALE_RATIO = 0.4
# The bias is estimated from k_1 = n - 10 extremes. The time grows with k_1, so it is capped at this
# or at 5 k, whichever is larger.
MAX_SECOND_ORDER_K = 50_000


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


def beta_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Return (n / k) (1 - C(1 - k x / n)) for the empirical beta copula C.

    C(u) is the mean over the rows of prod_j P(Beta(R_j, n + 1 - R_j) <= u_j) (Kiriliouk, Segers
    and Tafakori, 2018).
    """
    from scipy.special import betainc

    def depth(x: float) -> float:
        # A binomial count with the mean k x passes this with a probability below 1e-16.
        return k * x + 9 * np.sqrt(k * x) + 30

    def probability_above(ranks: Floats, n: int, x: float) -> Floats:
        ranks = ranks[ranks >= n + 1 - depth(x)]
        return betainc(n + 1 - ranks, ranks, min(k * x / sample.n, 1))

    deepest = depth(grid.values.max(initial=0))
    counts = np.zeros(grid.q)
    # Each row adds 1 - prod_j (1 - p_j), which is the sum of p_j prod_{t < j} (1 - p_t).
    product = np.ones(sample.n)
    for i, entries in enumerate(_scored_rows(sample, grid, deepest, convention, probability_above)):
        members = [rows.astype(np.intp) for rows, _ in entries]
        for rows, (_, probabilities) in zip(members, entries, strict=True):
            earlier = product[rows]
            terms = earlier * probabilities
            counts[i] += terms.sum()
            product[rows] = earlier - terms
        for rows in members:
            product[rows] = 1
    return counts / k * sample.n / _zero_to_nan(shared_rows(sample, grid))


def bias_corrected_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Return a kernel mean of L(a x) / a over the scales a, less its second-order term.

    L is the empirical stdf, and the term is c(x) (a k / k_1)^(-rho). rho comes from how the kernel
    mean at k_1 changes with the scale of x, and c(x) is the slope of L(a x) / a on a^(-rho) at k_1.
    The result is clipped to the range of a stdf, from max(x) to sum(x) (Beirlant, Escobar-Bach,
    Goegebeur and Guillou, 2016).
    """
    if sample.n < 20:
        raise InputError(
            "the bias-corrected estimator needs at least 20 rows, also in each fold of a"
            f" cross-validation, got {sample.n}"
        )
    k1 = min(sample.n - 10, max(MAX_SECOND_ORDER_K, 5 * k))
    scales, weights = _kernel(k)
    scales1, weights1 = _kernel(k1)
    log_scales1 = np.log(scales1)
    counts_to_stdf = 1 / (k1 * scales1)
    counts_to_mean = weights1 * counts_to_stdf

    shrunk = grid.with_values(SCALE_RATIO * grid.values)
    shrunk_twice = grid.with_values(SCALE_RATIO * shrunk.values)
    passes = [
        _counts_by_scale(sample, points, extremes, convention)
        for points, extremes in [(grid, k1), (shrunk, k1), (shrunk_twice, k1), (grid, k)]
    ]
    values = np.empty(grid.q)
    for i, (*counts1, counts) in enumerate(zip(*passes, strict=True)):
        rho = _rho(*(np.einsum("i,i", counts_to_mean, each) for each in counts1))
        powers = np.exp(-rho * log_scales1)
        powers -= powers.mean()
        covariance = np.einsum("i,i,i", powers, counts1[0], counts_to_stdf)
        slope = covariance / np.einsum("i,i", powers, powers)
        corrected = counts / (k * scales) - slope * (scales * k / k1) ** -rho
        values[i] = np.average(corrected, weights=weights)
    values *= sample.n / _zero_to_nan(shared_rows(sample, grid))
    return np.clip(values, grid.max_entries(grid.values), grid.sum_entries(grid.values))


# Each takes (sample, grid, k, convention), and returns a value for each point.
ESTIMATORS: dict[str, Callable[[Sample, Grid, int, str], Floats]] = {
    "empirical": plain_stdf,
    "finite-level": finite_level_stdf,
    "bias-corrected": bias_corrected_stdf,
    "beta": beta_stdf,
}


def empirical_stdf(
    data: Data,
    points: ArrayLike,
    k: int,
    convention: str = "strict",
    *,
    estimator: str = "empirical",
) -> Floats:
    """Estimate the stable tail dependence function from ranks.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, d)
        Large values are the extreme ones. NaN is a missing value: each column is ranked among its
        own values, and a point uses the rows in which its non-zero variables are all present.
    points : array_like of shape (q, d) or (d,)
    k : int
        The number of extremes of each variable.
    convention : {"strict", "tailDepFun"}
        "strict" counts the rows in which some rank exceeds n + 1/2 - k x_j, as the paper does.
        "tailDepFun" rounds average ranks down and also counts equality. They differ only with
        ties, or where k x_j is a half-integer.
    estimator : {"empirical", "finite-level", "bias-corrected", "beta"}
        "finite-level" takes out the joint exceedances that occur by chance at the level k/n.
        "bias-corrected" subtracts an estimate of the second-order term (Beirlant et al., 2016), as
        tailDepFun's `stdfEmpCorr` does. It takes that from n - 10 extremes, but from no more than
        50,000 or 5 k, whichever is larger. "beta" is smooth in x: it rests on the empirical beta
        copula (Kiriliouk et al., 2018). For these two, `convention` matters only with ties.

    Returns
    -------
    ndarray of shape (q,), or a float for one point of shape (d,)
        It is NaN where a point's variables share too few rows to give an estimate.

    References
    ----------
    Mourahib, Kiriliouk and Segers (2025), arXiv:2506.15272, section 2.3.

    Examples
    --------
    >>> x = np.arange(100.0)
    >>> md.empirical_stdf(np.column_stack([x, x, -x]), [[1, 1, 0], [1, 0, 1]], k=10)
    array([1., 2.])
    """
    check_choice("convention", convention, CONVENTIONS)
    estimate = ESTIMATORS[check_choice("estimator", estimator, ESTIMATORS)]
    sample = as_sample(data)
    values = estimate(sample, as_grid(points, sample.labels), check_k(k, sample.n), convention)
    return values[0] if np.ndim(points) == 1 else values


def shared_rows(sample: Sample, grid: Grid) -> Integers:
    """Count, for each point, the rows in which all its variables are present."""
    return _count_above(sample, grid, np.zeros_like, "strict").rows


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


def _count_above(
    sample: Sample, grid: Grid, depth: Callable[[Floats], Floats], convention: str
) -> Counts:
    """Count the exceedances of each point, where the entry x takes the top depth(x) values.

    In a complete column those have rank > n + 1/2 - depth(x) or, in tailDepFun's convention,
    floor(rank) >= n + 1/2 - depth(x).
    """
    n = sample.n
    variables, values, own_levels = grid.levels
    top = sample.top(depth(values).max(initial=0) + 1)
    if not sample.complete:
        # A missing value ranks above every level, so a level of 0 counts such values alone. Each
        # variable gets one, ahead of its others.
        top = _gaps_first(sample, top)
        firsts = np.searchsorted(variables, np.arange(sample.d))
        zero_levels = firsts[grid.variables] + grid.variables
        own_levels = own_levels + grid.variables + 1
        variables = np.insert(variables, firsts, np.arange(sample.d))
        values = np.insert(values, firsts, 0)
    depths = depth(values)
    bounds = sample.bounds(depths, variables)
    truncate = convention == "tailDepFun"
    count = partial(_kernels.count_exceedances, n, *top, variables, bounds, truncate, grid.starts)
    if sample.complete:
        by_level, joint = count(own_levels)
        return Counts(np.full(grid.q, n), joint, by_level[own_levels])

    # An entry's own count comes from its point with all other entries set to 0.
    with_gap = count(zero_levels)[1]
    margins = np.zeros_like(own_levels)
    indices = grid.index_in_point
    for index in np.unique(indices[depths[own_levels] > 0]):
        chosen = indices == index
        by_point = count(np.where(chosen, own_levels, zero_levels))[1] - with_gap
        margins[chosen] = by_point[grid.sizes > index]
    return Counts(n - with_gap, count(own_levels)[1] - with_gap, margins)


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
    """Return counts to divide by, so that a point with no count has no estimate."""
    return np.where(counts > 0, counts, np.nan)


def _scored_rows(
    sample: Sample,
    grid: Grid,
    depth: float,
    convention: str,
    score: Callable[[Floats, int, float], NDArray[Any]],
) -> Iterator[list[tuple[NDArray[Any], NDArray[Any]]]]:
    """Yield, point by point, some rows and their scores for each of the point's entries.

    `score(ranks, count, x)` gets the `depth` largest ranks, falling, of a variable with `count`
    values, and scores the first of them for the entry x. A row that lacks one of the point's
    variables is left out.
    """
    starts, top_rows, top_ranks = sample.top(depth + 1)
    gappy = set(np.flatnonzero(sample.counts < sample.n))

    # The scores that are kept for later points take up to 64 MB.
    @lru_cache(maxsize=max(4, int(8e6 / min(depth + 1, sample.n))))
    def scored(j: int, x: float) -> tuple[NDArray[Any], NDArray[Any]]:
        own = slice(starts[j], starts[j + 1])
        ranks = np.floor(top_ranks[own]) if convention == "tailDepFun" else top_ranks[own]
        scores = score(ranks, sample.counts[j], x)
        return top_rows[own][: len(scores)], scores

    for first, last in pairwise(grid.starts):
        variables = grid.variables[first:last].tolist()
        entries = list(map(scored, variables, grid.values[first:last]))
        for j in gappy.intersection(variables):
            for i, (rows, scores) in enumerate(entries):
                if variables[i] != j:
                    kept = sample.present[:, j][rows]
                    entries[i] = rows[kept], scores[kept]
        yield entries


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


def _counts_by_scale(sample: Sample, grid: Grid, k: int, convention: str) -> Iterator[Floats]:
    """Yield k L(a_i x) at every scale, for each point x. Each array is overwritten by the next.

    k L(x) counts the rows with some rank of at least n + 1 - k x_j. A row that counts at one scale
    counts at all larger ones, so it is enough to find each row's first.
    """
    scales, _ = _kernel(k)

    def first_scale(ranks: Floats, count: int, x: float) -> NDArray[np.intc]:
        bounds = count + 1 - k * x * scales * (count / sample.n)
        return np.searchsorted(-bounds, -ranks[ranks >= bounds[-1]]).astype(np.intc)

    counts = np.empty(k)
    depth = k * grid.values.max(initial=0)
    for entries in _scored_rows(sample, grid, depth, convention, first_scale):
        _kernels.count_by_step(entries, sample.n, counts)
        yield counts
