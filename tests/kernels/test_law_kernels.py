"""The kernels of a law against plain twins, on every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from mixdirpy import _kernels
from mixdirpy.laws.max_mixture.tabulated import STABLE_LOG_ODDS, stable_quantiles


@pytest.fixture(params=_kernels.available_paths())
def rng(request):
    before = _kernels.current_path()
    _kernels.use_path(request.param)
    yield np.random.default_rng(0)
    _kernels.use_path(before)


def test_body_rates(rng):
    own, factors, scale = rng.normal(size=(3, 40)), rng.normal(size=(2, 40)), rng.random(40) * 30
    loadings, table, held = rng.uniform(-0.6, 0.6, (2, 2)), rng.normal(size=50), np.array([0, 2])
    z = loadings @ factors + np.sqrt(1 - (loadings**2).sum(axis=1))[:, None] * own[held]
    expected = own.copy()
    expected[held] = np.interp(np.arcsinh(scale * (z + 0.4)), np.linspace(-3, 4, 50), table)
    _kernels.body_rates(own, held, loadings, factors, scale, 0.4, table, -3, 4)
    assert_allclose(own, expected, atol=1e-5)


def test_finish_rows(rng):
    A, alpha = np.array([[0.2, 0.3], [0, 0.5], [1, 0]]), np.array([0.3, 0.8])
    own = np.array([0.5, 0.5, 0])
    logs, sizes, noise = rng.normal(size=(3, 24)), rng.normal(size=(2, 24)), rng.random((4, 24))
    parts = np.full((3, 3, 24), np.inf)
    parts[0, :2] = np.exp(logs[:2]) / 0.5
    for j, s, e in zip(*np.nonzero(A), noise, strict=True):
        parts[s + 1, j] = e ** alpha[s] / np.exp(sizes[s]) / A[j, s]
    rates, levels, source = np.empty((21, 3)), np.empty((21, 3)), np.empty((21, 3), np.int64)
    _kernels.finish_rows(logs.copy(), own, A, alpha, sizes, noise, rates, source)
    _kernels.finish_rows(logs, own, A, alpha, sizes, noise, levels)
    assert_allclose(rates, parts.min(axis=0).T[:21], rtol=1e-12)
    assert_allclose(levels, np.exp(-rates), rtol=1e-12)
    assert_array_equal(source, parts.argmin(axis=0).T[:21] - 1)


@pytest.mark.parametrize("rho", [-0.7, 0, 0.4, 0.6, 0.9, 0.98])
def test_normal_pairs(rng, rho):
    for h, k in [(-1, 0.5), (2, 2.5), (7, 7)]:
        bars, pair, z = (
            np.array([[h], [k]], float),
            np.arange(2)[:, None],
            np.linspace(h, 16, 40001),
        )
        given = special.ndtr((rho * z - k) / np.sqrt(1 - rho**2))
        found = _kernels.normal_pairs(bars, np.ones(1), *pair, np.array([rho], float))
        assert_allclose(found, integrate.simpson(given * stats.norm.pdf(z), x=z), rtol=1e-3)


def test_density_ratios(rng):
    points, means = rng.normal(size=(3, 64)) * 3, rng.normal(size=(2, 3))
    roots = np.tril(rng.uniform(0.3, 1, (2, 3, 3)))
    found = _kernels.density_ratios(points, means, roots, np.full(2, 0.5), 7)
    for row, mean, root in zip(2 * found, means, roots, strict=True):
        density = stats.multivariate_t(mean, root @ root.T, df=7).pdf(points.T)
        assert_allclose(row, density / stats.norm.pdf(points).prod(axis=0), rtol=1e-10)


def test_cover_column(rng):
    logs, later, held = np.log([1e-3, 1e-4, 3e-3]), np.array([0, -1, 0.01]), np.array([3, 0, 1])
    table = stable_quantiles(0.6, 0), STABLE_LOG_ODDS[0], STABLE_LOG_ODDS[-1]
    bins, hits = _kernels.column_bins(logs, 0.6, *table, 0.1)
    mass, lower, upper, favoured, defence = bins
    assert_allclose([mass.sum(), defence.sum()], [1, 0.1])
    assert_allclose([lower[1:], upper[:-1]], [mass.cumsum()[:-1], mass[::-1].cumsum()[-2::-1]])
    edges = np.interp(np.log(lower[1:] / upper[:-1]), STABLE_LOG_ODDS, table[0])
    assert_allclose(hits[:, 1:-1], -np.expm1(-np.exp((logs[:, None] + edges) / 0.6)), rtol=0.05)

    cover, uniforms, weights = rng.random((4, 48)) ** 6, rng.random((2, 48)), np.ones(48)
    met = 1 - (1 - cover[held, None]) * (1 - hits[..., None])
    fit = met[0] * (0.01 + 0.99 * met[1] * met[2])
    q = favoured[:, None] * (fit[1:] + fit[:-1])
    q = 0.9 * q / q.sum(axis=0) + defence[:, None]
    b = (q.cumsum(axis=0) < uniforms[0]).sum(axis=0)
    odds = (lower[b] + uniforms[1] * mass[b]) / (upper[b] + (1 - uniforms[1]) * mass[b])
    sizes, after = np.interp(np.log(odds), STABLE_LOG_ODDS, table[0]), cover.copy()
    after[held] -= (1 - cover[held]) * np.expm1(-np.exp((sizes + logs[:, None]) / 0.6))
    probabilities = np.empty_like(q)
    column = held, logs, later, hits, bins, 0.6, *table
    assert_allclose(
        _kernels.cover_column(cover, weights, *column, uniforms, probabilities), [sizes, b]
    )
    assert_allclose(probabilities, q, rtol=1e-6)
    assert_allclose(weights, mass[b] / q[b, np.arange(48)], rtol=1e-6)
    assert_allclose(cover, after, rtol=1e-8)


def test_normal_fit_has_about_the_weighted_moments():
    forms = np.array([[0, 1.0, 0.3, -5], [0, 0.7, 0.2, -4], [0, 1.5, 0, -6]])
    z = np.array(np.meshgrid(*[np.linspace(-4, 8, 200)] * 2)).reshape(2, -1)
    t = forms @ np.vstack([z, z[0] * 0 + 1, np.exp(-0.3 * z[0].clip(-4, 4))])
    weights = special.ndtr(t).prod(axis=0) * stats.norm.pdf(z).prod(axis=0)
    mean, covariance = _kernels.normal_fit(forms, 0.3, 4.25, 10)
    assert_allclose(mean, np.average(z, axis=1, weights=weights), atol=0.15)
    assert_allclose(covariance, np.cov(z, aweights=weights), rtol=0.5)


def test_bins_and_exceedance_counts(rng):
    values = rng.random((5, 300), np.float32)
    values[2, ::7] = np.nan
    edges = np.sort(rng.random((5, _kernels.LEVELS), np.float32))
    bins = _kernels.bin_values(values, edges)
    passed = (values[:, :, None] >= edges[:, None]).sum(axis=2)
    assert_array_equal(bins, np.where(np.isnan(values), _kernels.LEVELS + 1, passed))
    sets = [[0, 1], [1, 2, 4], [0, 1, 2, 3, 4]]
    bits = np.array([sum(2**j for j in members) for members in sets], np.uint32)
    counts = _kernels.exceedance_counts(bins, 5, bits, np.array([70, 300]))
    for stretch, above in zip(counts, np.split(passed >= 5, [70], axis=1), strict=True):
        for row, members in zip(stretch, sets, strict=True):
            assert_array_equal(row[1:], np.bincount(above[members].sum(axis=0), minlength=6)[1:])


def test_greedy_pools(rng):
    points = rng.normal(size=(403, 3)).astype(np.float32)
    expected = np.full(len(points), -1)
    while len(free := np.flatnonzero(expected < 0)):
        size = max(5, int(0.05 * (len(points) - len(free))))
        nearest = free[np.argsort(((points[free] - points[free[0]]) ** 2).sum(axis=1))]
        expected[nearest[:size] if len(free) >= 2 * size else free] = expected.max() + 1
    assert_array_equal(_kernels.greedy_pools(points, 5, 0.05), expected)


def test_normals_below(rng):
    bounds, exponentials = np.linspace(-30, 8, 301), rng.exponential(size=301) ** 3
    draws, logs = _kernels.normals_below(bounds, exponentials)
    assert_allclose(logs, special.log_ndtr(bounds), rtol=1e-10, atol=1e-14)
    near = special.log_ndtr(bounds) - exponentials > -600
    expected = special.ndtri_exp(special.log_ndtr(bounds) - exponentials)
    assert_allclose(draws[near], expected[near], atol=1e-6)
    far, _ = _kernels.normals_below(np.array([-40.0, -200.0]), np.ones(2))
    assert_allclose(far, [-40 - 1 / 40, -200 - 1 / 200], atol=1e-4)


def test_order_statistics(rng):
    values = np.array([rng.standard_cauchy(999), rng.integers(5, size=999), np.ones(999)], "f")
    ranks = np.array([0, 1, 1, 500, 997, 998])
    assert_array_equal(_kernels.order_statistics(values, ranks), np.sort(values)[:, ranks])
