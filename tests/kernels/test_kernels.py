"""Every instruction set that this processor runs, against plain twins and finite differences."""

import subprocess
import sys

import numpy as np
import pytest
import twins
from numpy.testing import assert_allclose
from scipy import special, stats

import mixdirpy as md
from mixdirpy import _kernels
from mixdirpy.empirical.batches import Batches, Presence
from mixdirpy.empirical.grid import Grid, all_pairs
from mixdirpy.laws.models.coefficients import Coefficients
from mixdirpy.laws.models.combining import FAMILIES


@pytest.fixture(params=_kernels.available_paths())
def path(request):
    before = _kernels.current_path()
    _kernels.use_path(request.param)
    yield
    _kernels.use_path(before)


@pytest.mark.parametrize(
    ("name", "exact", "values", "rtol"),
    [
        ("exp", np.exp, np.linspace(-700, 700, 8000), 2e-15),
        ("log", np.log, np.geomspace(1e-300, 1e300, 8000), 2e-15),
        ("log", np.log, np.linspace(0.5, 2, 8000), 2e-15),
        ("normal_cdf", special.ndtr, np.linspace(-30, 30, 8000), 1e-12),
    ],
)
def test_elementary_functions(path, name, exact, values, rtol):
    found = values.copy()
    _kernels.apply_elementwise(name, found)
    assert_allclose(found, exact(values), rtol=rtol)


def test_stdfs_equal_their_twins(path):
    rng = np.random.default_rng(0)
    A, alpha = twins.random_coefficients(rng, 7, 4), np.array([0.03, 0.3, 0.3, 0.9])
    points = rng.uniform(0.1, 2, (700, 7)) * (rng.random((700, 7)) < 0.5)
    points = np.vstack([points, 3 * points[:50], np.zeros(7), md.make_grid(7, [0.2, 0.5, 1])])
    for value in (alpha, 0.4):
        found = md.MixtureLogistic(A, value).stdf(points)
        assert_allclose(found, twins.logistic_stdf(points, A, value), rtol=1e-12)
    assert_allclose(md.MaxLinear(A).stdf(points), twins.max_linear_stdf(points, A), rtol=1e-12)
    pairs, gamma = md.make_grid(7, [0.2, 1], 2), twins.random_variogram(rng, 7)
    expected = twins.husler_reiss_pair_stdf(pairs, A, gamma)
    assert_allclose(md.MixtureHuslerReiss(A, gamma).stdf(pairs), expected, rtol=1e-12)


@pytest.mark.parametrize("groups", [1, 3])
@pytest.mark.parametrize("name", FAMILIES)
def test_derivatives_equal_finite_differences(path, name, groups):
    rng, family, d = np.random.default_rng(1), FAMILIES[name], 5
    A = 0.9 * twins.random_coefficients(rng, d, 3)
    A[:, 0] += 0.05
    points = rng.uniform(0.2, 1, (40, d)) * (rng.random((40, d)) < 0.55)
    grid = Grid.from_points(points if family.pairwise else np.vstack([points, np.ones(d)]))
    theta = rng.uniform(
        *((0.9, 1.1) if family.pairwise else (0.2, 0.7)), (groups, family.theta_width(d))
    )
    surface = family.surface(grid, Coefficients.with_zeros(A), groups)
    A = A.ravel()
    target = grid.blocks.merge(rng.uniform(1, 2, grid.q))[0]

    slopes = []
    for array, positions in zip((A, theta), surface.movable(A), strict=True):
        for position in positions:
            array.flat[position] += 1e-6
            above = surface.values(A, theta)[0]
            array.flat[position] -= 2e-6
            slopes.append((above - surface.values(A, theta)[0]) / 2e-6)
            array.flat[position] += 1e-6
    rows = np.array([*slopes, surface.values(A, theta)[0] - target])
    assert_allclose(surface.normal_equations(A, theta, target), rows @ rows.T, atol=1e-6)


def likelihood_of(y, level, A, alpha, background=0.0, spread=1e9):
    rows, variables = np.nonzero(y < level)
    order = np.lexsort((y[rows, variables], rows))
    rows, variables = rows[order], variables[order]
    margins = Presence.of(~np.isnan(y)).restrict(range(len(A)), rows) if np.isnan(y).any() else None
    batches = Batches(*y.shape, level, rows, variables, y[rows, variables], margins)
    free = np.ones((len(A) + 1, A.shape[1]), bool)
    likelihood = _kernels.Likelihood(batches, A, alpha, free, background, spread, (0.1, 0.9))
    return likelihood, likelihood.score()


@pytest.mark.parametrize("gaps", [None, "blocks", "cells"])
@pytest.mark.parametrize(("d", "n"), [(3, 200), (7, 40)])
def test_likelihood_equals_the_sum_over_partitions(path, d, n, gaps):
    rng, alpha = np.random.default_rng(2), np.array([0.25, 0.4, 0.6])
    A = twins.random_coefficients(rng, d, 3)
    y = 1 / md.MixtureLogistic(A, alpha).sample(n, seed=rng)
    assert (y < 0.6).all(axis=1).any()
    y = twins.with_gaps(y, gaps, rng) if gaps else y
    expected = twins.censored_log_likelihood(y, 0.6, A, alpha)
    assert likelihood_of(y, 0.6, A, alpha)[0].value == pytest.approx(expected, rel=1e-10)


def test_likelihood_is_the_density_of_the_model():
    model, h = md.MixtureLogistic([[0.7, 0.3], [0.4, 0.6]], [0.3, 0.6]), 1e-4
    y = np.array([[0.2, 0.35]])
    corners = np.exp(-model.stdf(y * np.exp(h * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]))))
    expected = np.log(corners @ [1, -1, -1, 1] / (2 * h) ** 2)
    assert likelihood_of(y, 1.0, model.A, model.alpha)[0].value == pytest.approx(expected, abs=1e-5)


def test_likelihood_of_many_exceedances_is_close_to_the_exact_one(path):
    A, alpha = np.kron(np.eye(2), np.ones((5, 1))), np.array([0.3, 0.5])
    y = 1 / md.MixtureLogistic(A, alpha).sample(30, seed=3)
    assert ((y < 1).sum(axis=1) > 8).any()
    expected = sum(
        twins.censored_log_likelihood(part, 1, np.ones((5, 1)), alpha[[s]])
        for s, part in enumerate(np.hsplit(y, 2))
    )
    assert likelihood_of(y, 1, A, alpha)[0].value == pytest.approx(expected, abs=0.01 * len(y))


@pytest.mark.parametrize("gaps", [None, "cells"])
def test_score_equals_finite_differences(path, gaps):
    rng = np.random.default_rng(4)
    point = np.vstack([twins.random_coefficients(rng, 10, 3), [0.25, 0.4, 0.6]])
    y = 1 / md.MixtureLogistic(point[:-1], point[-1]).sample(300, seed=rng)
    y = twins.with_gaps(y, gaps, rng) if gaps else y

    def value(position, step):
        moved = point.copy()
        moved[position] *= np.exp(step)
        return likelihood_of(y, 0.4, moved[:-1], moved[-1], 0.01, 0.2)[0].value

    slopes = [(value((j, s), 1e-6) - value((j, s), -1e-6)) / 2e-6 for s, j in np.argwhere(point.T)]
    assert_allclose(likelihood_of(y, 0.4, point[:-1], point[-1], 0.01, 0.2)[1], slopes, atol=1e-4)


@pytest.mark.parametrize("gaps", [None, "blocks", "cells"])
def test_maximum_likelihood_recovers_the_truth(path, gaps):
    y = 1 / md.MixtureLogistic(twins.PAPER_A, 0.3).sample(20_000, seed=5)
    y = twins.with_gaps(y, gaps, np.random.default_rng(5)) if gaps else y
    likelihood = likelihood_of(y, 0.3, 0.4 * (twins.PAPER_A > 0), np.full(4, 0.6))[0]
    A, alpha = likelihood.maximise(-np.inf, 1e-6)
    assert likelihood.converged and np.abs(likelihood.score()).max() < 1
    assert_allclose(A, twins.PAPER_A, atol=0.03)
    assert_allclose(alpha, 0.3, atol=0.03)


def test_paths_give_one_answer(path):
    data = md.MixtureLogistic(twins.PAPER_A, 0.25).sample(2000, seed=6)
    results = md.fit(data, 4, 0.02, k=100, start=twins.PAPER_A), md.detect(data)
    _kernels.use_path("portable")
    plain = md.fit(data, 4, 0.02, k=100, start=twins.PAPER_A), md.detect(data)
    for one, other in zip(results, plain, strict=True):
        assert_allclose(one.model.A, other.model.A, atol=1e-5)


@pytest.mark.parametrize("kind", [_kernels.Solver, _kernels.SparseSolver])
def test_the_solver_finds_an_exact_minimum_among_many_parameters(path, kind):
    # 211 parameters take four panels of the Cholesky factor, with ragged ends.
    rng = np.random.default_rng(3)
    d = 70
    A = np.zeros((d, 6))
    A[:, 0] = rng.uniform(0.5, 1, d)
    A[np.arange(d), 1 + np.arange(d) % 2] = rng.uniform(0.5, 1, d)
    A[np.arange(d), 3 + np.arange(d) % 3] = rng.uniform(0.5, 1, d)
    A /= A.sum(axis=1, keepdims=True)
    grid = Grid.from_subsets(d, [(all_pairs(d), (0.5, 1, 1.5))])
    target = grid.blocks.merge(md.MixtureLogistic(A, 0.4).stdf(grid.dense()))
    entries = Coefficients.of(A)
    solver = kind(md.MixtureLogistic.surface(grid, entries, 1), 1, 0.05, 0.99, 15, 1e-12, 1e-3)
    found = solver.run(np.full(3 * d, 1 / 3), np.array([[0.5]]), *target, np.zeros(1), 0)
    assert_allclose(found[0][0], entries.values, atol=1e-5)


def test_kmeans_finds_separate_clusters():
    rng, centres = np.random.default_rng(7), 10 * np.eye(3)
    points = np.repeat(centres, [20, 30, 50], axis=0) + stats.norm.rvs(
        size=(100, 3), random_state=rng
    )
    sums = _kernels.kmeans(points, rng.random((5, 3)))
    expected = [part.sum(axis=0) for part in np.split(points, [20, 50])]
    assert_allclose(sums[np.argsort(sums.argmax(axis=1))], expected)


def test_import_is_light_and_leaves_subnormal_numbers_alone():
    code = """
import sys
import mixdirpy, mixdirpy.cli.commands, mixdirpy.r_compat
tiny = sys.float_info.min
assert tiny / 4 * 4 == tiny
heavy = {"arch", "statsmodels", "matplotlib", "rpy2", "dask", "joblib", "scipy.stats"}
print(sorted(heavy & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
