"""The recursions of a portfolio's forecast, against plain loops."""

import numpy as np
from scipy import stats

from mixdirpy import _kernels


def test_paths_compound_prices_add_levels_and_feed_the_variance():
    rng = np.random.default_rng(0)
    days = rng.standard_t(3, (2, 90)).astype(np.float32)
    paths = rng.integers(90, size=(4, 700))
    volatility = rng.uniform(0.1, 0.3, (2, 4))
    garch = np.array([[0.1, 0.2, -0.1, 0.75], [0.05, 0.05, 0.1, 0.85]])
    means = np.array([0.01, -0.02])
    is_level = np.array([0, 1], np.uint8)
    totals, last = _kernels.simulate_paths(days, paths, volatility, garch, means, is_level, 9)
    for j, (omega, alpha, gamma, beta) in enumerate(garch):
        variance = 1
        gains = []
        for z, size in zip(days[j, paths], volatility[j], strict=True):
            gains.append(np.maximum(-means[j] - size * np.sqrt(variance) * z, -np.inf if j else -1))
            variance = omega + ((alpha + gamma * (z < 0)) * np.minimum(z**2, 9) + beta) * variance
        expected = np.sum(gains, axis=0) if j else np.prod(np.add(gains, 1), axis=0) - 1
        np.testing.assert_allclose([totals[j], last[j]], [expected, gains[-1]], atol=2e-5)


def test_running_squares_are_bounded_exponential_means():
    rng = np.random.default_rng(0)
    squares = rng.standard_t(3, 300) ** 2
    weights = rng.random(300)
    decays = np.array([0.8, 0.95])
    shares = np.array([0.3, 0.5])
    means = [np.full(2, 1.5)]
    for square, weight in zip(squares, weights, strict=True):
        bounded = min(square, 4 * max(1.5 + shares @ (means[-1] - 1.5), 1.5))
        means.append(means[-1] + weight * (1 - decays) * (bounded - means[-1]))
    found = _kernels.running_squares(squares, weights, 1.5, decays, shares, 4)
    np.testing.assert_allclose(found.T, means)


def test_tabulated_quantiles_are_those_of_the_law_into_both_far_tails():
    laws = [stats.t(3), stats.gumbel_r()]
    tails = _kernels.quantile_knots()
    tables = np.array([[law.ppf(tails), law.isf(tails)] for law in laws], np.float32)
    levels = np.random.default_rng(0).random((700, 3))
    levels[:4] = np.array([[1e-12, 0.5, 1 - 1e-9, 2.0**-53]]).T
    found = np.empty((2, 700), np.float32)
    _kernels.look_up_quantiles(levels, np.array([2, 0]), tables, found)
    np.testing.assert_allclose(
        found, [laws[0].ppf(levels[:, 2]), laws[1].ppf(levels[:, 0])], 1e-3, 1e-3
    )
    _kernels.look_up_quantiles(np.array([[0.0], [1.0]]), np.array([0]), tables, found)
    assert found[0, :2].tolist() == tables[0, :, 0].tolist()
