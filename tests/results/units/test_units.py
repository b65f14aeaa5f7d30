"""Answers in the data's units, against known margins and laws."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mixdirpy as md
from mixdirpy.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.ReliabilityWarning")

MODEL = md.MixtureLogistic([[1], [1], [1]], 0.5, labels=["Inn", "Isar", "Lech"])
MARGIN = stats.genpareto(0.1, 300, 150)
PER_YEAR = 365.25 / 7
PLACES = pd.DataFrame({"name": MODEL.labels, "lon": [13.4, 12.9, 10.9], "lat": [48.5, 48.8, 48.7]})


@pytest.fixture(scope="module")
def flows():
    values = MARGIN.ppf(np.exp(-1 / MODEL.sample(20_000)))
    return pd.DataFrame(
        values, pd.date_range("1700-01-01", periods=20_000, freq="7D"), MODEL.labels
    )


@pytest.fixture(scope="module")
def result(flows):
    return md.detect(flows)


def test_return_levels_and_thresholds_follow_the_truth(result, flows):
    assert result.per_year == pytest.approx(PER_YEAR, rel=1e-3)
    level = MARGIN.isf(1 / (20 * PER_YEAR))
    assert result.return_level("Inn", 20) == pytest.approx(level, rel=0.07)
    above = {"Inn": level, "Isar": level}
    # About 19 values pass that level, which leaves each margin's chance in doubt by a fifth. So
    # the joint period is set against the true dependence at the fitted margins' levels.
    fitted = {name: 1 - result.probability(above={name: level}) for name in above}
    truth = MODEL.return_period(list(above), fitted, per_year=PER_YEAR)
    assert result.return_period(above=above) == pytest.approx(truth, rel=0.15)
    common = MARGIN.isf(1 / PER_YEAR)
    count = (flows[list(above)] > common).all(axis=1).sum()
    expected = len(flows) * result.probability(above=dict.fromkeys(above, common))
    assert expected == pytest.approx(count, rel=0.15)
    own = result.return_level("Lech", 50)
    assert result.return_period(above={"Lech": own}) == pytest.approx(50)
    yearly = result.return_levels([1])[1]
    conditional = result.probability(above=yearly[["Inn"]], given={"Isar": yearly["Isar"]})
    assert conditional == pytest.approx(2 - 2**0.5, abs=0.06)


@pytest.mark.parametrize("how", ["both", "either"])
def test_design_events_and_curves_have_their_return_period(result, how):
    pair = ["Inn", "Isar"]
    event = result.design_event(pair, 100, how=how)
    points = [
        event,
        *(row for _, row in result.design_curve(pair, 100, how=how, points=5).iterrows()),
    ]
    rule = "all" if how == "both" else "any"
    assert [result.return_period(above=x, how=rule) for x in points] == pytest.approx(
        [100] * 6, rel=0.03
    )
    # The law is exchangeable, so the likeliest event is about as rare in each.
    periods = [result.return_period(above={name: value}) for name, value in event.items()]
    assert periods[0] == pytest.approx(periods[1], rel=0.3)


def test_a_catalogue_agrees_with_return_period(result):
    events = result.catalogue(4000)
    assert events["year"].agg(["min", "max"]).tolist() == [1, 4000]
    above = {"Inn": 1500, "Lech": 1400}
    count = (events[list(above)] > pd.Series(above)).all(axis=1).sum()
    assert count == pytest.approx(4000 / result.return_period(above=above), rel=0.1)
    large = result.catalogue(4000, level=0.98)
    assert (large[list(above)] > pd.Series(above)).all(axis=1).sum() == pytest.approx(
        count, rel=0.15
    )


def test_a_catalogue_respects_the_danubes_tight_ties(data_dir):
    floods = md.datasets.load_danube(data_dir)
    edges = md.datasets.load_danube_stations(data_dir).edges
    events = md.detect(floods).catalogue(2000)
    real, ours = (np.mean([x[a] > 1.25 * x[b] for a, b in edges]) for x in (floods, events))
    assert ours == pytest.approx(real, abs=0.03)


@pytest.mark.parametrize(
    ("law", "change"),
    [
        (stats.expon(0, 10), lambda x: np.where(np.arange(len(x)) % 5, 0, x)),
        (stats.expon(0, 10), np.round),
        (stats.beta(2, 3), lambda x: x),
    ],
    ids=["dry days", "rounded", "bounded"],
)
def test_margins_of_awkward_variables(law, change):
    values = change(law.rvs(20_000, random_state=0))
    wet = np.mean(values != 0) if np.mean(values == 0) > 0.5 else 1
    margin = md.Margin.fit(values)
    assert margin.exceeded_with(2e-4) == pytest.approx(law.isf(2e-4 / wet), rel=0.1)
    assert margin.exceeded_with(0.9) == pytest.approx(
        np.quantile(values, 0.1), abs=0.05 * law.std()
    )


def test_a_value_just_beyond_a_fitted_end_is_rare_and_not_impossible():
    margin = md.Margin.fit(stats.genpareto(-0.3).rvs(500, random_state=0))
    tail = margin.upper
    end = tail.threshold - tail.scale / tail.shape
    assert tail.shape < 0 and 1e-12 < margin.probability_above(end) < 1e-4
    chances = np.geomspace(0.05, 1e-14, 40)
    assert margin.probability_above(margin.exceeded_with(chances)) == pytest.approx(
        chances, 1e-6, 0
    )


def test_intervals_hold_the_doubt_of_the_margins(flows):
    found = md.stability(flows[:2000], n_resamples=12, reselect=False)
    estimate, low, high = found.return_level("Inn", 100)
    others = [md.Margin.fit(MARGIN.rvs(2000, random_state=seed)) for seed in range(100)]
    spread = np.std([margin.exceeded_with(1 / (100 * PER_YEAR)) for margin in others])
    assert 0.5 < (high - low) / (4 * spread) < 2.5
    level = 1 - 1 / (100 * PER_YEAR)
    by_level = found.probability("Inn", level)
    by_value = found.probability(above={"Inn": estimate})
    assert by_level.high / by_level.low < 1.01 and by_value.high / by_value.low > 3


def test_bad_questions(result):
    bounded = md.detect(np.random.default_rng(0).random((3000, 2)))
    with pytest.raises(md.InputError, match="threshold 5 of 0 cannot be reached"):
        bounded.probability(above={0: 5})
    with pytest.raises(md.InputError, match=r"no dates, .* give .* per_year"):
        bounded.return_level(0)
    with pytest.raises(md.InputError, match="'Rhine', which is not one of"):
        result.probability(above={"Rhine": 1})
    with pytest.raises(md.InputError, match="has no margins"):
        MODEL.probability("Isar", given={"Inn": 1})
    with pytest.raises(md.InputError, match="curve is of two variables, got 3"):
        result.design_curve()


def test_filtered_events_get_their_own_rate():
    days = pd.date_range("1980-01-01", "2019-12-31")
    events = md.decluster(pd.DataFrame(MODEL.sample(len(days)), days), 9)
    winter = events[events.index.month.isin([12, 1, 2])]
    assert md.detect(winter).per_year == pytest.approx(len(winter) / 40, rel=0.02)


def test_the_plots_show_the_numbers(result, flows):
    ax = md.plots.return_levels(result, "Inn", flows)
    years, levels = ax.lines[0].get_data()
    assert levels == pytest.approx(result.return_level("Inn", years))
    assert ax.collections[0].get_offsets()[0, 1] == flows["Inn"].max()
    chances = md.plots.station_map(result, PLACES[::-1], "Isar").collections[0]
    assert np.array_equal(chances.get_offsets(), PLACES[["lon", "lat"]])
    assert chances.get_array().tolist() == pytest.approx([58.6, 100, 58.6], abs=5)


@pytest.mark.parametrize(
    ("places", "message"),
    [
        (PLACES[:2], "no row for 'Lech'"),
        (PLACES.rename(columns={"lon": "a"}), "needs the columns lon and lat"),
        (PLACES.assign(lat=[48, 480, 48]), "lat of 'Isar' cannot be 480"),
        (pd.concat([PLACES, PLACES[:1]]), "'Inn' twice"),
    ],
)
def test_bad_coordinates(result, places, message):
    with pytest.raises(md.InputError, match=message):
        md.plots.station_map(result, places)


def test_the_command_the_report_and_saved_files_have_it_all(flows, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flows = flows[-2000:].rename_axis("date")
    flows.to_csv("flows.csv")
    PLACES.to_csv("places.csv", sep=";", decimal=",", index=False)
    flags = "--years 100 --above Inn=1200,Isar=900 --design Inn,Isar --coordinates places.csv"
    assert (
        main(["detect", "flows.csv", *flags.split(), "--report=r.html", "--save=r.rds", "--json"])
        == 0
    )
    content = json.loads(capsys.readouterr().out)
    saved = md.load("r.rds")
    assert content["return_levels"][0]["level"] == saved.return_level("Inn")
    wait = saved.return_period(above={"Inn": 1200, "Isar": 900})
    assert content["events"][0]["return_period_years"] == pytest.approx(wait)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(x in page for x in ("Inn &gt; 1,200", "A map of the groups", "Design curves"))
    assert main(["simulate", "r.rds", "--years=10", "--output=c.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("c.csv"), saved.catalogue(10))


def test_the_design_event_of_many_alike_variables_is_about_as_rare_in_each():
    rows = md.MixtureLogistic(np.ones((6, 1)), 0.5).sample(4000)
    result = md.detect(np.log(rows), fading=False)
    event = result.design_event(years=20, per_year=10)
    assert result.return_period(above=event, per_year=10) == pytest.approx(20, rel=0.03)
    # The margins are Gumbel laws, so this is a factor of 2 in the return period.
    assert np.ptp(event) < np.log(2)


def test_a_very_rare_event_has_a_return_period():
    independent = md.Result.of(md.MixtureLogistic(np.eye(100), 1.0))
    assert independent.return_period(level=0.99) == pytest.approx(1e200)
