"""The empirical beta stdf (Kiriliouk, Segers and Tafakori, 2018)."""

import numpy as np

from mixdirpy._utils.checks import Floats
from mixdirpy.empirical.counts import gap_factors
from mixdirpy.empirical.grid import Grid
from mixdirpy.empirical.levels import LargeRows
from mixdirpy.empirical.sample import Sample


def _binomial_bound(mean: float) -> float:
    """Return a number that a binomial count with this mean passes with probability below 1e-16."""
    return mean + 9 * np.sqrt(mean) + 30


def beta_stdf(sample: Sample, grid: Grid, k: int, convention: str) -> Floats:
    """Return (n / k) (1 - C(1 - k x / n)) for the empirical beta copula C.

    C(u) is the mean over the rows of prod_j P(Beta(R_j, n + 1 - R_j) <= u_j), for the ranks R.
    """
    from scipy.special import betainc

    def probability_below(ranks: Floats, n: int, x: float) -> Floats:
        ranks = ranks[ranks >= n + 1 - _binomial_bound(k * x)]
        return 1 - betainc(n + 1 - ranks, ranks, min(k * x / sample.n, 1))

    large = LargeRows(sample, _binomial_bound(k * grid.values.max(initial=0)) + 1, convention)
    product = np.ones(large.size)
    values = np.zeros(grid.q)
    for i, levels in enumerate(large.levels(grid, probability_below)):
        members = [rows.astype(np.intp) for rows, _ in levels]
        products = [np.empty(0)]
        for rows, (_, probabilities) in zip(members, levels, strict=True):
            product[rows] *= probabilities
        for rows in members:
            products.append(product[rows])
            product[rows] = 1  # A row must count only once.
        values[i] = (1 - np.concatenate(products)).sum()
    return values / k * gap_factors(sample, grid)
