"""Grids, ranks and the empirical stdf."""

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample


@pytest.mark.parametrize("name", ["selectGrid", "selectGrid_pairs"])
def test_grid_equals_tailDepFun(r_values, name):
    case = r_values[name]
    assert_array_equal(md.make_grid(case["d"], case["cst"], case["nonzero"]), case["points"])


@pytest.mark.parametrize(("d", "q"), [(2, 25), (4, 650), (5, 1500)])
def test_paper_grid_sizes(d, q):
    assert md.make_grid(d, twins.PAPER_VALUES).shape == (q, d)


@pytest.mark.parametrize("case", ["k24", "k22", "k24_tied", "k22_tied"])
def test_stdf_equals_stdfEmp(r_values, case):
    data = np.array(r_values["sample"])
    data = data.round() if "tied" in case else data
    found = md.empirical_stdf(data, r_values["selectGrid"]["points"], int(case[1:3]), "tailDepFun")
    assert_allclose(found, r_values["stdfEmp"][case], rtol=0, atol=1e-10)


@pytest.mark.parametrize("convention", ["strict", "tailDepFun"])
@pytest.mark.parametrize("seed", range(12))
def test_stdf_equals_twin(seed, convention):
    rng = np.random.default_rng(seed)
    n, d = rng.choice([12, 150, 5000]), rng.integers(2, 7)
    data = rng.standard_t(2, (n, d)).round(rng.choice([0, 1, 12]))
    data = [data, np.asfortranarray(data), data[::-1, ::-1]][seed % 3]
    points = rng.choice([0, 0, 0.25, 0.5, 1, 2.7, 40], (60, d))
    k = int(rng.integers(1, n // 3))
    expected = twins.empirical_stdf(data, points, k, convention)
    assert_array_equal(md.empirical_stdf(data, points, k, convention), expected)


def test_ranks_equal_scipy_on_awkward_columns():
    rng, n = np.random.default_rng(0), 40_000
    columns = [
        np.arange(n),
        np.arange(n) % 9 == 0,  # fools a strided sample
        rng.choice([-0.0, 0.0, 5e-324, -1e308, 1e308], n),
        1 + rng.integers(1000, size=n) * 2.0**-52,
        rng.standard_cauchy(n),
    ]
    data = np.column_stack(columns)
    # SciPy 1.11 looks for NaN in a sum, which overflows here.
    codes = [np.unique(column, return_inverse=True)[1] for column in data.T]
    expected = stats.rankdata(np.column_stack(codes), axis=0)
    rows, variables, ranks = as_sample(data).exceedances(3000)
    assert len(rows) == (expected > n + 0.5 - 3000).sum()
    assert_array_equal(ranks, expected[rows, variables])
    assert_array_equal(as_sample(data).ranks(), expected)


def test_counts_agree_when_rows_are_taken_in_passes():
    rng = np.random.default_rng(1)
    data, points = rng.random((20_000, 2)), rng.uniform(0.5, 1, (9000, 2))
    found = md.empirical_stdf(data, points, 15_000)
    assert_array_equal(found[:20], twins.empirical_stdf(data, points[:20], 15_000))


def test_increasing_transforms_change_nothing():
    data = md.MixtureLogistic(twins.PAPER_A, 0.3).sample(800, seed=1)
    moved = np.column_stack([np.log(data[:, 0]), -1 / data[:, 1], data[:, 2] ** 3, data[:, 3]])
    points = md.make_grid(4, [0.5, 1])
    assert_array_equal(md.empirical_stdf(data, points, 60), md.empirical_stdf(moved, points, 60))
    assert md.fit(data, 4, 0.02, k=60).model == md.fit(moved, 4, 0.02, k=60).model
    assert md.detect(data).model == md.detect(moved).model


def test_finite_level_estimator_removes_the_bias_of_a_low_threshold():
    model, points = md.MixtureLogistic(twins.PAPER_A, 0.5), md.make_grid(4, [0.5, 1], (2, 4))
    data = model.sample(200_000, seed=2)
    plain, corrected = (
        np.abs(md.empirical_stdf(data, points, 40_000, estimator=name) - model.stdf(points)).max()
        for name in ("empirical", "finite-level")
    )
    assert corrected < 0.015 < 0.2 < plain


def test_chi_equals_graphicalExtremes(r_values):
    data, case = np.array(r_values["sample"]), r_values["graphicalExtremes"]
    assert_allclose(md.empirical_chi(data, round(len(data) * (1 - case["p"]))), case["emp_chi"])


def test_named_points_are_matched_by_name():
    data = pd.DataFrame(md.MaxLinear(twins.PAPER_A).sample(500), columns=list("abcd"))
    points = pd.DataFrame([[1, 0.5, 0, 0.2]], columns=list("dcba"))
    assert md.empirical_stdf(data, points, 50)[0] == md.empirical_stdf(data, [0.2, 0, 0.5, 1], 50)
    with pytest.raises(md.InputError, match="points name the variables"):
        md.empirical_stdf(data, points.rename(columns={"a": "z"}), 50)
