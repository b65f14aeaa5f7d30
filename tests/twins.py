"""Plain NumPy versions of the kernels, written straight from the formulas."""

import itertools

import numpy as np
from scipy import stats

PAPER_A = np.array(
    [[1 / 3, 1 / 3, 1 / 3, 0], [1 / 2, 0, 0, 1 / 2], [0, 3 / 4, 1 / 4, 0], [0, 1 / 2, 0, 1 / 2]]
)
PAPER_DIRECTIONS = {(0, 1), (0, 2), (0, 2, 3), (1, 3)}
PAPER_VALUES = [1 / 4, 1 / 3, 1 / 2, 3 / 4, 1]


def random_coefficients(rng, d, r):
    A = rng.uniform(0.1, 1, (d, r)) * (rng.random((d, r)) < 0.7)
    A[np.arange(d), rng.integers(r, size=d)] += 0.2
    return A / A.sum(axis=1, keepdims=True)


def random_variogram(rng, d):
    sites = rng.normal(size=(d, d)) / np.sqrt(d)
    return np.square(sites[:, None] - sites).sum(axis=-1) + 0.1 * (1 - np.eye(d))


def with_gaps(data, kind, rng):
    """A copy in which each column lacks its own block of rows, or a quarter of its cells."""
    n, d = data.shape
    blocks = np.arange(n)[:, None] * d // n == np.arange(d)
    return np.where(blocks if kind == "blocks" else rng.random((n, d)) < 0.25, np.nan, data)


def empirical_stdf(data, points, k, convention="strict"):
    ranks, bounds = stats.rankdata(data, axis=0), len(data) + 0.5 - k * np.asarray(points)
    if convention == "strict":
        return np.array([(ranks > bound).any(axis=1).sum() / k for bound in bounds])
    return np.array([(np.floor(ranks) >= bound).any(axis=1).sum() / k for bound in bounds])


def logistic_stdf(points, A, alpha):
    terms = np.asarray(points)[:, :, None] * A
    return ((terms ** (1 / np.asarray(alpha))).sum(axis=1) ** alpha).sum(axis=1)


def max_linear_stdf(points, A):
    return (np.asarray(points)[:, :, None] * A).max(axis=1).sum(axis=1)


def husler_reiss_pair_stdf(points, A, gamma):
    """For points with two non-zero entries."""
    values = np.zeros(len(points))
    for (i, point), column in itertools.product(enumerate(points), A.T):
        j, t = np.flatnonzero(point)
        x, y, sigma = point[j] * column[j], point[t] * column[t], np.sqrt(gamma[j, t])
        if x > 0 and y > 0:
            z = np.log(x / y) / sigma
            x, y = x * stats.norm.cdf(sigma / 2 + z), y * stats.norm.cdf(sigma / 2 - z)
        values[i] += x + y
    return values


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


def censored_log_likelihood(y, level, A, alpha):
    """Of the mixture logistic model, in log y, by listing every partition of each row.

    A row with NaN has the likelihood of the model without those rows of A.
    """
    total, alphas = 0.0, alpha
    for whole in y:
        row, margin = whole[~np.isnan(whole)], A[~np.isnan(whole)]
        margin, alpha = margin[:, margin.any(axis=0)], alphas[margin.any(axis=0)]
        u = (np.minimum(row, level)[:, None] * margin) ** (1 / alpha)
        V, q = u.sum(axis=0) ** alpha, u / u.sum(axis=0)
        rates = {}
        above = np.flatnonzero(row < level).tolist()
        for size in range(1, len(above) + 1):
            factor = np.prod([(i - alpha) / alpha for i in range(1, size)], axis=0)
            for block in itertools.combinations(above, size):
                rates[block] = (V * factor * q[list(block)].prod(axis=0)).sum()
        density = sum(np.prod([rates[tuple(b)] for b in blocks]) for blocks in partitions(above))
        total += np.log(density) - V.sum()
    return total
