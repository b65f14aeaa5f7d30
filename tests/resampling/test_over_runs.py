"""The path over k, rolling windows, and their plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mixdirpy as md
from mixdirpy.reporting import over_runs

CHAIN = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(8000, seed=4)
SHIFTING = pd.DataFrame(
    np.vstack([md.MixtureLogistic(A, 0.2).sample(1500, 6) for A in (np.eye(2), [[1], [1]])]),
    pd.bdate_range("2001-01-01", periods=3000),
    ["x", "y"],
)


def results_with_many_directions(count):
    labels = [f"$\\fund_{j}^$" for j in range(count + 1)]
    found = []
    for j in range(count):
        A = np.eye(count + 1)
        A[j + 1] = A[j]
        model = md.MaxLinear(A[:, A.any(axis=0)], labels=labels)
        found.append(md.Result.of(model).with_findings(n=1000, k=60))
    return tuple(found)


def test_a_path_holds_the_detection_at_each_k():
    path = md.k_path(CHAIN, np.array([240, 120, 240]))
    assert path.ks == (120, 240)
    assert [result.model for result in path.results] == [md.detect(CHAIN, k).model for k in path.ks]
    assert path.persistence == {(0, 1): 1, (1, 2): 1}
    frame = path.to_frame()
    assert frame.index.tolist() == [120, 240]
    assert frame[(0, 1)].to_numpy() == pytest.approx(0.5, abs=0.05)
    assert "k = 120, 240" in repr(path)


@pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
@pytest.mark.parametrize("n", [10, 500])
def test_the_default_path_spans_the_usual_k(n):
    path = md.k_path(CHAIN[:n, :2])
    assert path.ks[0] <= n / 10 < path.ks[-1] < n
    assert "too few to trust" in path.summary()


def test_persistence_counts_and_long_tables_are_cut():
    path = md.KPath(tuple(range(60, 75)), results_with_many_directions(15))
    assert path.persistence[("$\\fund_0^$",)] == pytest.approx(14 / 15)
    assert path.persistence["$\\fund_0^$", "$\\fund_1^$"] == pytest.approx(1 / 15)
    assert path.to_frame().sum(axis=1).to_numpy() == pytest.approx(1)
    assert "and 11 more directions" in path.summary()


@pytest.mark.parametrize("ks", [[], 100, "100", [None], [0], [8000], [0.05], [[100]]])
def test_bad_ks(ks):
    with pytest.raises(md.InputError, match=r"^ks? "):
        md.k_path(CHAIN, ks)


def test_windows_follow_a_change_and_end_at_the_last_row():
    windows = md.rolling(SHIFTING, 1200, 800, k=50)
    assert windows.starts.equals(SHIFTING.index[[200, 1000, 1800]])
    assert windows.ends.equals(SHIFTING.index[[1399, 2199, 2999]])
    assert windows.results[1].model == md.detect(SHIFTING[1000:2200], 50).model
    assert windows.to_frame()[("x", "y")].iloc[[0, 2]].tolist() == [0, 1]
    assert "3 windows of 1200 rows, 800 apart, from 2001-10-08 to 2012-06-29" in repr(windows)


def test_a_window_that_fails_loses_nothing_else():
    data = SHIFTING.copy()
    data.iloc[:750, 0], data.iloc[2000, 1] = 1.0, np.inf
    with pytest.warns(md.DataWarning, match="2 of 4 windows could not be fitted"):
        windows = md.rolling(data, 750, 750, k=25)
    assert [result is None for result in windows.results] == [True, False, True, False]
    assert [end for end, _ in windows.failures] == data.index[[749, 2249]].tolist()
    assert "column 'x' is constant" in windows.summary()
    assert "column 'y' has an infinite value, inf, in row 2008-09-01" in windows.summary()
    assert windows.to_frame().isna().all(axis=1).tolist() == [True, False, True, False]
    assert windows.persistence["x", "y"] == 0.5
    assert len(over_runs.rolling(windows).collections[0].get_paths()) == 2


def test_a_long_list_of_failures_is_cut():
    data = SHIFTING[:1600].copy()
    data.iloc[:1400, 0] = 1.0
    lines = md.rolling(data, 200, 200).summary().splitlines()
    assert "7 of the windows could not be fitted:" in lines
    assert sum("is constant" in line for line in lines) == 5
    assert lines[-1] == "and 2 more windows; see failures"


def test_new_rows_reuse_the_old_windows(tmp_path):
    md.rolling(SHIFTING[:2000], 1000, 1000, checkpoint=tmp_path)
    md.rolling(SHIFTING, 1000, 1000, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 3


def test_lists_arrays_and_tuple_labels():
    assert md.rolling(CHAIN[:1000].tolist(), 1000).ends.tolist() == [999]
    data = SHIFTING[2000:].set_axis(pd.MultiIndex.from_product([["close"], ["x", "y"]]), axis=1)
    for table in (data, data.astype(object)):
        windows = md.rolling(table, 1000)
        assert windows.to_frame().columns.tolist() == [(("close", "x"), ("close", "y"))]
        assert windows.ends[0] == data.index[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 3001}, "window .* from 10 to 3000, got 3001"),
        ({"window": "5Y"}, "window .* got '5Y'"),
        ({"step": 0}, "step must be"),
        ({"k": 1000}, "from 1 to 999"),
        ({"family": "normal"}, "family must be one of"),
        ({"data": SHIFTING.assign(x=1)}, "no window could be fitted: column 'x' is constant"),
        ({"data": SHIFTING.assign(x="a")}, "column 'x' must be numeric"),
        ({"data": CHAIN[:, 0]}, "at least 2 columns"),
    ],
)
def test_bad_windows(options, message):
    with pytest.raises(md.InputError, match=message):
        md.rolling(**{"data": SHIFTING, "window": 1000} | options)


@pytest.mark.parametrize("count", [3, 15])
def test_the_path_plot_shows_every_weight(count):
    path = md.KPath(tuple(range(60, 60 + count)), results_with_many_directions(count))
    _, ax = plt.subplots()
    assert over_runs.k_path(path, ax, most=5) is ax
    ax.figure.canvas.draw()
    cells = ax.collections[0].get_array()
    assert cells.shape == (6, count)
    assert np.asarray(cells.sum(axis=0)) == pytest.approx(1)
    assert ax.get_yticklabels()[-1].get_text() == f"{2 * count - 4} others"


@pytest.mark.parametrize(
    "ends",
    [
        pd.RangeIndex(12),
        pd.date_range("2020", periods=12, tz="Asia/Tokyo"),
        pd.period_range("2020", periods=12, freq="M"),
        pd.Index([1990] * 6 + [1991] * 6),
        pd.Index([f"$\\day{i}^$" for i in range(12)]),
        pd.date_range("2020", periods=1),
    ],
)
def test_the_rolling_plot_takes_any_labels(ends):
    results = results_with_many_directions(12)[: len(ends)]
    ax = over_runs.rolling(md.Rolling(ends, ends, results, (None,) * len(ends), 100, 10))
    ax.figure.canvas.draw()
    assert len(ax.collections) == len(ax.get_legend().get_texts()) == 10
    assert ax.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(1)


def test_plots_refuse_other_objects():
    for plot in (over_runs.k_path, over_runs.rolling):
        with pytest.raises(md.InputError, match="got a ndarray"):
            plot(CHAIN)


def test_a_large_direction_is_named_by_what_it_lacks():
    A = np.array([[1, 0]] * 7 + [[0, 1]])
    model = md.MaxLinear(A, labels=[f"station {j}" for j in range(8)])
    ax = over_runs.k_path(md.KPath((60,), (md.Result.of(model).with_findings(n=1000, k=60),)))
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["all but station 7", "station 7"]
