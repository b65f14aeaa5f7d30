"""Every verb on data with missing values."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import twins
from numpy.testing import assert_allclose, assert_array_equal
from r_support import need, need_rscript

import mixdirpy as md
from mixdirpy.empirical.sample import as_sample
from mixdirpy.r_compat.exchange.inputs import complete_rows
from mixdirpy.reporting.report import risk_table

MODEL = md.MixtureLogistic(twins.PAPER_A, 0.25)
TRIO = md.MixtureLogistic([[1, 0], [1, 0], [1, 0], [0, 1]], 0.3, labels=list("abcd"))


def gappy(kind, n=6000):
    return twins.with_gaps(MODEL.sample(n, seed=11), kind, np.random.default_rng(11))


@pytest.fixture
def apart():
    """a ends where b begins, and c ties them."""
    data = pd.DataFrame(np.asarray(TRIO.sample(3000, seed=12)), columns=list("abcd"))
    data.iloc[1500:, 0] = data.iloc[:1500, 1] = np.nan
    return data


@pytest.mark.parametrize("kind", ["blocks", "cells"])
@pytest.mark.parametrize(
    "verb",
    [
        md.detect,
        lambda x: md.fit(x, 4, md.cross_validate(x, 4, [0.05, 5.0]).best_lam),
        lambda x: md.damex(x, min_mass=0.07),
    ],
    ids=["auto", "fit", "damex"],
)
def test_the_true_directions_are_found(verb, kind):
    result = verb(gappy(kind))
    assert set(result.directions) == twins.PAPER_DIRECTIONS
    weights = dict(zip(result.directions, result.weights, strict=True))
    assert_allclose([weights[one] for one in MODEL.directions], MODEL.weights, atol=0.07)


@pytest.mark.parametrize("kind", ["blocks", "cells"])
def test_algorithm_3_finds_the_true_directions_heaviest(kind):
    result = md.detect(gappy(kind), method="cv", lams=[0.04, 0.08], folds=4)
    assert set(result.directions[:4]) == twins.PAPER_DIRECTIONS


@pytest.mark.parametrize("verb", [md.detect, md.damex])
def test_a_direction_that_no_row_shows_whole_is_found(verb):
    data = md.MixtureLogistic(np.ones((4, 1)), 0.2).sample(4000, seed=13)
    assert verb(twins.with_gaps(data, "blocks", None)).directions == [(0, 1, 2, 3)]


def test_the_order_of_the_columns_does_not_matter():
    data, order = gappy("cells", 2000), np.array([2, 0, 3, 1])
    assert_allclose(
        md.detect(data[:, order]).model.chi(),
        md.detect(data).model.chi()[order][:, order],
        atol=1e-6,
    )


def test_the_loss_weighs_each_point_by_its_rows():
    data, points = MODEL.sample(2000, seed=14), md.make_grid(4, [0.5, 1], 2)
    data[:1200, 0] = data[1200:, 1] = np.nan
    rows = np.array([(~np.isnan(data[:, point > 0])).all(axis=1).sum() for point in points])
    squares = (MODEL.stdf(points) - md.empirical_stdf(data, points, 200))[rows > 0] ** 2
    expected = len(squares) * np.average(squares, weights=rows[rows > 0])
    found = md.penalized_loss(data, MODEL.A, 0.25, 0, k=200, points=points)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("family", ["logistic", "husler-reiss", "max-linear"])
def test_a_pair_never_seen_together_is_named_and_inferred(apart, family):
    with pytest.warns(md.ReliabilityWarning, match=r"a and b \(never\)"):
        results = md.detect(apart, family=family), md.fit(apart, 2, 0.03, family=family)
    for result in results:
        assert result.model.chi()[0, 1] > 0.5
        assert result.scarce_pairs.to_numpy().tolist() == [["a", "b", 0]]


@pytest.mark.parametrize("suffix", ["json", "rds"])
def test_the_rows_are_recorded_shown_and_saved(apart, suffix, tmp_path):
    with pytest.warns(md.ReliabilityWarning):
        result = md.detect(apart)
    result.save(tmp_path / f"result.{suffix}")
    loaded = md.load(tmp_path / f"result.{suffix}")
    assert loaded.rows_present.to_dict() == apart.count().to_dict()
    assert_array_equal(loaded.empirical_chi, result.empirical_chi)
    text = " ".join(loaded.summary(details=True).split())
    assert "a has 1,500, b has 1,500; 2 variables with all 3,000" in text
    assert "a and b (never)" in text and "nan" not in text
    assert len(md.plots.chi(loaded).collections[0].get_offsets()) == 5


def test_the_report_counts_events_in_the_rows_that_could_show_them(apart, tmp_path):
    header, rows = risk_table(md.Result.of(TRIO), 0.95, as_sample(apart.fillna({"b": 0})))
    for row in (dict(zip(header, row, strict=True)) for row in rows):
        assert row["in rows"] == "1,500"
    with pytest.warns(md.ReliabilityWarning):
        md.write_report(md.detect(apart), tmp_path / "report.html", data=apart)
    assert "a and b (never)" in (tmp_path / "report.html").read_text()


def test_a_variable_seen_with_no_other_stays_apart_with_a_warning():
    data = md.MixtureLogistic(np.ones((3, 1)), 0.3).sample(3000, seed=15)
    data[:1500, 0] = data[1500:, 1:] = np.nan
    with pytest.warns(md.ReliabilityWarning, match=r"0 and 1 \(never\), 0 and 2 \(never\)"):
        results = md.detect(data), md.fit(data, 2, 0.05)
    assert [sorted(result.directions) for result in results] == [[(0,), (1, 2)]] * 2


def test_a_short_column_is_named():
    data = MODEL.sample(3000, seed=16)
    data[12:, 1] = np.nan
    with pytest.warns(md.ReliabilityWarning, match=r"too few rows to place 1 \(12 rows\)"):
        assert (0, 2, 3) in md.detect(data).directions


def test_points_that_no_row_can_serve_are_refused():
    with pytest.raises(md.InputError, match="no point that holds column 0 can be estimated"):
        md.fit(gappy("blocks"), 4, 0.02, points=md.make_grid(4, [0.5, 1], 4))


def test_resamples_and_the_path_over_k(apart):
    with pytest.warns(md.ReliabilityWarning):
        result = md.detect(apart)
        resamples = md.stability(apart, result=result, n_resamples=4)
    assert resamples.frequencies["a", "b", "c"] >= 0.75
    assert md.k_path(gappy("blocks"), [200, 300]).persistence[0, 2, 3] == 1


@pytest.mark.parametrize("points", [None, md.make_grid(4, [0.5, 1])])
def test_a_window_goes_on_without_an_absent_variable(apart, points):
    windows = md.rolling(apart, 1500, 1500, points=points)
    assert [result.model.labels for result in windows.results] == [tuple("acd"), tuple("bcd")]
    assert windows.persistence == {("d",): 1, ("a", "c"): 1, ("b", "c"): 1}
    assert windows.left_out == {"a": 1, "b": 1}
    assert "a, from 1 window" in windows.summary()


def test_scenarios_have_no_gap_and_the_scale_of_the_data():
    whole = np.log(MODEL.sample(6000, seed=17))
    found, expected = (
        MODEL.scenarios(4000, [0], 0.98, data=data)
        for data in (twins.with_gaps(whole, "blocks", None), whole)
    )
    assert found.notna().all(axis=None)
    assert_allclose(
        found.quantile([0.25, 0.5, 0.75]), expected.quantile([0.25, 0.5, 0.75]), atol=0.25
    )


def test_the_sourced_r_function_uses_rows_with_na(apart, tmp_path):
    need_rscript()
    apart.to_csv(tmp_path / "data.csv", index=False)
    script = """
    given <- commandArgs(TRUE)
    source(given[1])
    frame <- read.csv("data.csv")
    result <- mixdirpy_detect(frame, python = given[2])
    cat(result$n, sort(lengths(result$directions)), is.na(result$empirical_chi[1, 2]))
    """
    (tmp_path / "run.R").write_text(script)
    call = ["Rscript", "run.R", md.r_compat.r_source(), sys.executable]
    done = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "3000 1 3 TRUE"
    assert "a and b (never)" in done.stderr


def test_gaps_cross_the_bridge_to_r_and_back(apart):
    need()
    with pytest.warns(md.ReliabilityWarning):
        result = md.detect(md.r_compat.from_r(md.r_compat.to_r(apart)))
    back = md.r_compat.from_r(md.r_compat.to_r(result))
    assert back.rows_present.tolist() == [1500, 1500, 3000, 3000]


def test_r_packages_get_the_complete_rows(apart):
    with pytest.raises(md.InputError, match="0 of the 3,000 are complete"):
        complete_rows(apart, 200)
    with pytest.warns(md.DataWarning, match="only those are used, with k = 100"):
        assert_array_equal(
            complete_rows(apart[["a", "c"]], 200)[0].values, apart[["a", "c"]][:1500]
        )
