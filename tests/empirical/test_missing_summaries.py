"""Tail summaries of data with missing values, against plain twins and known truths."""

import itertools

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample
from mixdirpy.empirical.stdf import ESTIMATORS

MODEL = md.MixtureLogistic(twins.PAPER_A, 0.3)
POINTS = md.make_grid(4, [0.5, 1], (1, 2, 3))


@pytest.fixture(params=["blocks", "cells"])
def data(request):
    return twins.with_gaps(
        MODEL.sample(1500, seed=1).round(1), request.param, np.random.default_rng(1)
    )


def depths(data):
    """How far down its column each value lies, as a share."""
    counts = (~np.isnan(data)).sum(axis=0)
    return (counts + 0.5 - stats.rankdata(data, axis=0, nan_policy="omit")) / counts


def test_accessors_equal_pandas(data):
    sample, frame = as_sample(data), pd.DataFrame(data)
    assert not sample.complete and as_sample(MODEL.sample(20)).complete
    assert_array_equal(sample.counts, frame.count())
    assert_array_equal(sample.pair_counts, frame.notna().T.astype(int) @ frame.notna())
    assert_allclose(sample.uniform(), frame.rank() / (frame.count() + 1))


def test_every_spelling_of_a_gap_is_read(data):
    spellings = (
        pd.DataFrame(data).astype("Float64"),
        np.ma.masked_invalid(data),
        np.where(np.isnan(data), None, data).tolist(),
        np.where(np.isnan(data), np.array(pd.NA), data),
        pd.DataFrame(np.where(np.isnan(data), np.array(pd.NA), data)),
    )
    for spelling in spellings:
        assert_array_equal(as_sample(spelling).values, data)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([np.nan] * 30, "has a value in 0 of its 30 rows"),
        ([np.nan] + [2.0] * 29, "is constant: every value is 2"),
        ([np.nan, -np.inf, *range(28)], "infinite value, -inf, in row 1"),
    ],
)
def test_unusable_columns_are_named(column, message):
    with pytest.raises(md.InputError, match=f"column 'b' .*{message}"):
        as_sample(pd.DataFrame({"a": range(30), "b": column}))


def test_chi_and_stdf_equal_their_twins(data):
    k, deep = 101, depths(data) * len(data)
    chi, stdf = md.empirical_chi(data, k), md.empirical_stdf(data, POINTS, k)
    for pair in itertools.combinations(range(4), 2):
        above = pd.DataFrame(deep[:, pair]).dropna().to_numpy() < k
        assert chi[pair] == pytest.approx(2 * above.all(axis=1).sum() / above.sum())
    for point, found in zip(POINTS, stdf, strict=True):
        above = pd.DataFrame(deep[:, point > 0]).dropna().to_numpy() < k * point[point > 0]
        assert found == pytest.approx(point.sum() * above.any(axis=1).sum() / above.sum())


def test_variogram_equals_its_twin(data):
    above = depths(data) * len(data) < 101
    logs = -np.log1p(-as_sample(data).uniform())
    found = md.empirical_variogram(data, 101)
    for j, t in itertools.combinations(range(4), 2):
        parts = [pd.Series((logs[:, j] - logs[:, t])[rows]).dropna() for rows in above.T]
        pooled = np.average([x.var() for x in parts], weights=[len(x) - 1 for x in parts])
        assert found[j, t] == pytest.approx(pooled)


@pytest.mark.parametrize("kind", ["blocks", "cells"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_find_the_truth(estimator, kind):
    data = twins.with_gaps(MODEL.sample(40_000, seed=2), kind, np.random.default_rng(2))
    errors = md.empirical_stdf(data, POINTS, 1500, estimator=estimator) - MODEL.stdf(POINTS)
    assert np.abs(errors).mean() < 0.05


@pytest.mark.parametrize("convention", ["strict", "tailDepFun"])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_gap_in_one_column_leaves_the_others_alone(estimator, convention):
    whole, points = MODEL.sample(500, seed=3).round(), POINTS[POINTS[:, 3] == 0]
    data = whole.copy()
    data[:400, 3] = np.nan
    found, expected = (
        md.empirical_stdf(x, points, 45, convention, estimator=estimator) for x in (data, whole)
    )
    assert_array_equal(found, expected)
    assert_array_equal(md.empirical_chi(data)[:3, :3], md.empirical_chi(whole)[:3, :3])


def test_a_pair_never_seen_together_has_no_estimate():
    data = md.MixtureLogistic([[1, 0], [1, 0], [1, 0], [0, 1], [0, 1]], 0.3).sample(2000, seed=4)
    data[:1000, 0] = data[1000:, 1] = np.nan
    for matrix in (md.empirical_chi(data), md.empirical_variogram(data)):
        assert np.argwhere(np.isnan(matrix)).tolist() == [[0, 1], [1, 0]]
    for estimator in ESTIMATORS:
        found = md.empirical_stdf(data, [[1, 1, 0, 0, 0], [1, 0, 1, 0, 0]], 99, estimator=estimator)
        assert np.isnan(found).tolist() == [True, False]
    with pytest.warns(md.ReliabilityWarning, match=r"0 and 1 \(never\)"):
        clusters = md.cluster_variables(data, 2)
    assert sorted(clusters.groups) == [(0, 1, 2), (3, 4)]
    assert clusters.distances[0, 1] < 0.1
