"""What a user sees of the groups: frames, summaries, plots, resamples and runs of fits."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from fading import hand_made
from scipy import stats

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.detection.decisions import CLUSTERS, Block, Decisions
from mixdirpy.resampling.tracks import follow
from mixdirpy.results.groups import leading, nested, order_by_group

# The default method, an SVD, draws other rows on another processor if eigenvalues repeat.
GAUSSIAN = pd.DataFrame(
    np.random.default_rng(2).multivariate_normal(
        np.zeros(3), 0.5 + 0.5 * np.eye(3), 4000, method="cholesky"
    ),
    columns=list("xyz"),
)


@pytest.fixture(scope="module")
def index():
    """120 shuffled variables: a market, 10 sectors, and 3 industries in each."""
    order = np.random.default_rng(0).permutation(120)
    groups = [order, *order.reshape(10, 12), *order.reshape(30, 4)]
    A = 0.05 * np.array([np.isin(range(120), group) for group in groups]).T
    labels = [f"stock {j}" for j in range(120)]
    model = md.MixtureLogistic(np.c_[A, 0.85 * np.eye(120)], 0.6, labels=labels)
    verdicts = {one: "undecided" for one in model.directions if len(one) > 1}
    decisions = Decisions((Block(np.arange(120), A, np.full(41, 0.6), CLUSTERS),), True)
    return md.Result.of(model).with_findings(decisions=decisions, verdicts=verdicts)


def test_nesting_and_order():
    groups = [("c", "e"), tuple("abcde"), ("b", "d"), tuple("ace")]
    assert list(nested(groups).items()) == [
        (groups[i], n) for i, n in ((1, 0), (3, 1), (0, 2), (2, 1))
    ]
    assert list(leading(groups, 3)) == [groups[1], groups[3], groups[2]]
    assert order_by_group("abcdef", groups) == [2, 4, 0, 1, 3, 5]


@pytest.mark.parametrize("level", [0.9, 0.999])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_all_and_most_by_inclusion_and_exclusion(size, level):
    model = md.MixtureLogistic(np.ones((size, 1)), 0.6)
    row = md.Result.of(model).group_frame(level).iloc[0]
    every, but_one = (model.probability(range(m), level) for m in (size, size - 1))
    most = every if size == 2 else size * but_one - (size - 1) * every
    assert row["all"] == pytest.approx(every)
    assert row["most"] == pytest.approx(most, abs=4 * row["most_error"] + 1e-12)
    assert row["most_error"] < 0.04 * most


def test_the_summary_leads_with_the_groups():
    result = hand_made()[0]
    text = " ".join(result.summary().split())
    wait = float(f"{result.return_period(['a', 'b']):.2g}")
    tightness = result.probability("a", given="b")
    assert (
        text.startswith("a and b are high together") and f"about once in {wait:,.0f} rows" in text
    )
    assert re.search(f"· a, b 2 {tightness:.0%} .{{,20}} lasting once in {wait:,.0f}", text)
    assert "mixture" not in text and "undecided" not in text
    assert 0 < eval(re.search(r"Next: (.*\)) asks", text)[1], {"result": result}) < 0.001
    text = result.summary(details=True)
    assert (
        text.index("Tightness is") < text.index("The mixture model") < text.index("alone: 6 direc")
    )
    assert "assumed" in md.Result.of(result.model).summary()
    assert md.Result.of(md.MaxLinear(np.eye(2))).group_frame().empty


def test_many_groups_stay_readable(index, tmp_path):
    lines = index.summary(details=True).splitlines()
    assert len(lines) < 40 and max(map(len, lines)) <= 100
    assert "leaves out 30 smaller groups" in " ".join(lines)
    assert len(md.plots.groups(index).get_yticklabels()) == 11
    assert len(md.plots.directions(index).patches) == 25
    drawn = md.plots.matrix(index).images[0].get_array().filled(0)
    assert drawn.shape == (120, 42) and drawn.sum(axis=1) == pytest.approx(1)
    assert all((np.diff(np.flatnonzero(column)) == 1).all() for column in drawn.T)
    assert all(", ".join(group) in index._repr_html_() for group in list(index.groups)[:2])


def test_chi_by_level_shows_the_data_and_the_law():
    result, data = hand_made()
    ax = md.plots.chi_by_level(result, data, [("e", "f"), tuple("abcd")], how="pairs")
    waits, fitted = ax.lines[0].get_data()
    # The inverted logistic pair exceeds with the chance q^(2^alpha).
    assert fitted == pytest.approx(waits ** (1 - 2**0.5), rel=0.01)
    seen = ax.containers[1].lines[0].get_ydata()[-1]
    assert seen == pytest.approx(md.empirical_chi(data, 800)[np.triu_indices(4, 1)].mean())
    both = (data.rank() > 3200)[["e", "f"]].all(axis=1).sum()
    assert ax.containers[0].lines[0].get_ydata()[-1] == pytest.approx(both / 800)
    with pytest.raises(md.InputError, match="sets of two or more"):
        md.plots.chi_by_level(result, data, ["a", "b"])
    assert md.plots.chi_matrix(result).images[0].get_array()[5, 4] == result.empirical_chi[5, 4]


def test_groups_that_are_alike_are_followed_as_one():
    sector, wider, pair = tuple("abcdefg"), tuple("abcdefgh"), ("a", "b")
    runs = [{sector: "fading"}, {wider: "lasting", pair: "undecided"}, {sector: "fading"}]
    assert follow(runs, True) == {
        sector: ["fading", "lasting", "fading"],
        pair: [None, "undecided", None],
    }
    assert follow(runs, False)[sector] == ["fading", None, "fading"]


def test_runs_of_dense_fits_follow_the_groups():
    result = hand_made()[0]
    without = result.with_findings(verdicts={})
    ends = pd.RangeIndex(3)
    windows = md.Rolling(ends, ends, (result, None, without), (None, "why", None), 100, 10)
    assert windows.group_status()[("e", "f")].tolist() == ["fading", None, None]
    chi = windows.group_chi(0.99)[("e", "f")].tolist()
    assert chi == pytest.approx([0.01**0.41421, np.nan, 0.01**0.41421], rel=0.01, nan_ok=True)
    assert re.search(r"e, f .* 0.15 to 0.15", windows.summary())
    assert "variable alone" in windows.summary()
    assert "χ" in md.plots.rolling(windows).get_ylabel()
    assert md.plots.rolling(windows, show="directions").get_ylabel() == "weight"
    texts = md.plots.k_path(md.KPath((100, 200), (result, without))).texts
    assert "0.15 f" in [text.get_text() for text in texts]


@pytest.mark.parametrize("reselect", [True, False])
def test_an_interval_holds_a_gaussian_probability(reselect):
    sure = md.stability(GAUSSIAN, n_resamples=6, reselect=reselect, level=0.99)
    truth = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([stats.norm.ppf(0.02)] * 2)
    estimate, low, high = sure.probability(["x", "y"], 0.98)
    assert estimate == sure.result.probability(["x", "y"], 0.98)
    assert truth / 3 < low < truth < high < 3 * truth
    frame = sure.group_frame()
    assert frame["frequency"].isna().all() != reselect
    assert (frame["low"] < frame["all"]).all() and ("in the result" in repr(sure)) == reselect


def test_the_summary_counts_separate_events_in_years():
    days = pd.date_range("1990", periods=8000)
    flows = GAUSSIAN.loc[GAUSSIAN.index.repeat(2)].set_axis(days).ewm(alpha=0.3).mean()
    result = md.detect(flows)
    both = flows.gt(flows.quantile(0.99)).all(axis=1)
    floods = (both[both].index.to_series().diff().dt.days.fillna(99) > 7).sum()
    sentence, cell = re.findall(r"once in ([\d.]+) years", " ".join(result.summary().split()))[:2]
    assert sentence == cell and 21.9 / float(cell) == pytest.approx(floods, abs=2 * floods**0.5)
    wait = result.return_period(list("xyz"), per_year=result.per_year)
    assert float(cell) == pytest.approx(wait, rel=0.05)
    assert wait > 1.1 / (365 * result.probability(list("xyz")))
    events = md.decluster(flows, 9)
    result = md.detect(events)
    assert result.per_year == pytest.approx(len(events) / 21.9, rel=0.01)
    assert " years" in result.summary()
    assert result.return_period("x", per_year=result.per_year) == pytest.approx(
        100 / result.per_year
    )


def test_the_command_line_gives_groups_and_held_out_counts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    GAUSSIAN.to_csv("in.csv", index=False)
    flags = "--validate --level 0.95 --per-year 10 --jobs 1 --json --save r.json"
    assert main(f"detect in.csv {flags}".split()) == 0
    found, result = json.loads(capsys.readouterr().out), md.load("r.json")
    assert {tuple(one["variables"]): one["status"] for one in found["groups"]} == result.groups
    first = found["groups"][0]
    years = result.return_period(first["variables"], 0.95, per_year=10)
    assert first["return_period_years"] == pytest.approx(years, rel=0.1)
    assert [row["level"] for row in found["validation"]["counts"][::2]] == [0.95, 0.99, 0.995]

    assert main(["simulate", "r.json", "-n", "50", "-o", "rows.csv"]) == 0
    np.testing.assert_allclose(np.exp(-1 / pd.read_csv("rows.csv")), result.sample(50))
    assert main(["detect", "in.csv", "--no-fading", "--details", "--save", "r.json"]) == 0
    assert not md.load("r.json").law.bodies and "nothing fades" in capsys.readouterr().out
