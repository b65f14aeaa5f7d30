"""The default grids of many variables, and points that are all zero."""

import numpy as np
import pytest

import mixdirpy as md
from mixdirpy.estimation.points import group_grid, informative_grid


def test_informative_grid_grows_linearly_and_holds_the_dependent_subsets():
    d = 160
    chi = np.kron(np.eye(d // 4), np.ones((4, 4)))
    grid = informative_grid(chi, triples=True)
    subsets = {tuple(part) for part in np.split(grid.variables, grid.starts[1:-1])}
    assert {(8, 9), (8, 9, 11), (156, 158, 159)} <= subsets
    assert grid.q < 700 * d


def test_a_large_group_gets_an_even_spread_of_its_pairs():
    grid = group_grid(300, False, [np.arange(300), np.arange(5)])
    pairs = np.unique(grid.select(np.diff(grid.starts) == 2).variables.reshape(-1, 2), axis=0)
    assert np.bincount(pairs.ravel()).tolist() == [20] * 5 + [16] * 295
    assert (pairs.max(axis=1) < 5).sum() == 10


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_stdf_is_zero_at_the_origin_and_such_points_leave_a_fit_alone(count):
    model = md.MixtureLogistic([[1, 0], [0.5, 0.5]], 0.3)
    zeros = np.zeros((count, 2))
    assert model.stdf(zeros).tolist() == [0] * count
    data = model.sample(500)
    points = md.make_grid(2, [0.5, 1])
    plain, padded = (md.fit(data, 2, 0.01, points=x) for x in (points, np.vstack([zeros, points])))
    assert padded.model == plain.model and padded.objective == plain.objective
