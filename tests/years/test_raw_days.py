"""Answers in years from raw days, against a long run of the same river."""

import numpy as np
import pandas as pd
import pytest
from rivers import share_of_years, three_gauges, with_dates

import mixdirpy as md

LONG_YEARS = 1500


@pytest.fixture(scope="module")
def days():
    return with_dates(three_gauges(60, seed=1))


@pytest.fixture(scope="module")
def result(days):
    return md.detect(days)


@pytest.fixture(scope="module")
def future():
    return three_gauges(LONG_YEARS, seed=0)


def in_years(rows, above, **time):
    return share_of_years(rows, np.arange(len(rows)) // 365, above, **time)


def test_the_lag_is_found_and_said(result):
    assert result.lags.to_dict() == {"Mill": 0, "Town": 2, "Ford": 0}
    assert "Town follows Mill and Ford by 2 days" in " ".join(result.summary().split())
    assert any({"Mill", "Town"} <= set(group) for group in result.groups)


@pytest.mark.parametrize(
    ("share", "names", "time"),
    [
        (1.0, ["Town"], {}),
        (0.7, ["Mill", "Ford"], {"within": 1}),
        (1.0, ["Mill", "Town"], {"within": 7}),
        (0.7, ["Mill"], {"duration": 3}),
    ],
)
def test_annual_probabilities_follow_the_truth(result, future, share, names, time):
    floods = future.groupby(np.arange(len(future)) // 365).max().quantile(0.8)
    above = (share * floods[names]).to_dict()
    truth = in_years(future, above, **time)
    # Sixty years hold about twelve such events, so two standard errors are a factor of 1.7.
    assert abs(np.log(result.annual_probability(above=above, **time) / truth)) < np.log(1.7)


def test_one_event_spans_the_lag(result):
    floods = result.return_levels([5])[5][["Mill", "Town"]]
    wait = result.return_period(above=floods)
    assert wait.within == 3
    assert 5 < wait < 12
    assert result.return_period(above=floods, within=1) > 1.5 * wait
    chance = result.annual_probability(above=floods)
    assert chance == pytest.approx(1 - np.exp(-1 / wait), rel=0.01)


def test_a_level_has_its_return_period_far_beyond_the_record(result):
    periods = [2, 10, 100, 1000, 10_000]
    levels = result.return_level("Mill", periods)
    assert (np.diff(levels) > 0).all()
    waits = [result.return_period(above={"Mill": level}) for level in levels]
    assert waits == pytest.approx(periods, rel=0.01)
    design = result.design_event(["Mill", "Ford"], years=1000, within=7)
    assert result.return_period(above=design, within=7) == pytest.approx(1000, rel=0.05)


def test_joint_answers_respect_those_of_their_parts(result):
    rng = np.random.default_rng(0)
    for periods in np.exp(rng.uniform(-1, 7, (8, 2))):
        above = {
            x: result.return_level(x, t) for x, t in zip(["Mill", "Town"], periods, strict=True)
        }
        alone = [result.annual_probability(above={x: above[x]}) for x in above]
        assert result.annual_probability(above=above, within=30) <= min(alone) * (1 + 1e-12)
        assert result.annual_probability(above=above, how="any") >= max(alone)


def test_a_probability_stays_that_of_one_row(result, days):
    above = days[["Mill", "Town"]].quantile(0.98)
    counted = (days[above.index] > above).all(axis=1).mean()
    assert result.probability(above=above) == pytest.approx(counted, rel=0.2)


def test_a_catalogue_has_the_season_the_spells_and_the_lag(result, days):
    years = result.catalogue(years=300)
    assert len(years) == 300 * 365
    for name in days:
        assert years[name].autocorr() == pytest.approx(days[name].autocorr(), abs=0.1)
    by_lag = [years["Town"].corr(years["Mill"].shift(lag)) for lag in range(5)]
    assert np.argmax(by_lag) == 2
    summer = years["Mill"][years["day"].between(152, 243)].mean()
    assert summer == pytest.approx(days["Mill"][days.index.month.isin([6, 7, 8])].mean(), rel=0.03)
    flood = {"Town": result.return_level("Town", 2)}
    assert share_of_years(years, years["year"], flood) == pytest.approx(0.39, abs=0.08)


def test_lows_have_their_own_sign(days, future):
    lows = md.detect(days, tail="lower")
    level = lows.return_level("Ford", 2)
    assert in_years(-future, {"Ford": -level}) == pytest.approx(0.39, abs=0.13)
    assert lows.annual_probability(below={"Ford": level}) == pytest.approx(0.39, abs=0.01)
    assert lows.catalogue(years=5)["Ford"].min() > 0
    with pytest.raises(md.InputError, match="below"):
        lows.annual_probability(above={"Ford": level})


def test_a_saved_result_gives_the_same_answers(result, tmp_path):
    result.save(tmp_path / "river.json")
    loaded = md.load(tmp_path / "river.json")
    question = {"above": {"Mill": 5.0, "Ford": 4.0}, "within": 7}
    assert loaded.annual_probability(**question) == result.annual_probability(**question)
    pd.testing.assert_frame_equal(loaded.catalogue(years=2), result.catalogue(years=2))


def test_intervals_resample_years_and_rise_with_the_period(days):
    sure = md.stability(days.iloc[: 365 * 20], n_resamples=8, level=0.9, reselect=False)
    assert sure.block == 365
    levels = np.array([sure.return_level("Mill", years) for years in (10, 100, 1000)])
    assert (np.diff(levels, axis=0) > 0).all()
    assert ((levels[:, 1] < levels[:, 0]) & (levels[:, 0] < levels[:, 2])).all()
    chance, low, high = sure.annual_probability(above={"Mill": levels[0, 0]})
    assert 0 < low < chance < high < 1


def test_held_out_years_are_scored_beside_the_rivals(days):
    scores = md.validate(days.iloc[: 365 * 30], parts=2).years.set_index("question")
    assert len(scores) == 4
    assert scores["expected"].sum() == pytest.approx(scores["observed"].sum(), rel=0.15)
    assert scores["fit"].sum() < 1.1 * scores["counting"].sum()


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"within": 0}, "within"),
        ({"duration": 4000}, "duration"),
        ({"below": {"Mill": 1.0}}, "lower"),
    ],
)
def test_bad_questions(result, question, message):
    with pytest.raises(md.InputError, match=message):
        result.annual_probability(**question)


def test_events_are_not_asked_for_spells(days):
    events = md.detect(md.decluster(days.iloc[: 365 * 15], 7))
    assert events.findings.time is None
    with pytest.raises(md.InputError, match="separate events"):
        events.annual_probability(above={"Mill": 5.0}, duration=3)


def test_a_year_of_one_day_and_a_nested_list_of_periods(result):
    assert result.return_level("Mill", 365 * 20, per_year=1) == pytest.approx(
        result.return_level("Mill", 20), rel=0.1
    )
    assert result.return_levels([[2, 10]]).equals(result.return_levels([2, 10]))
