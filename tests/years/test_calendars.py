"""Rows of other steps, of one season, with gaps, and with no dates."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rivers import share_of_years, three_gauges, with_dates
from scipy.signal import lfilter

import mixdirpy as md

KINDS = Path(__file__).parents[1] / "data" / "tables" / "kinds"
# The 2-year level is passed in this share of years.
DUE = 1 - np.exp(-1 / 2)


def persistent(n, memory, seed):
    shocks = np.random.default_rng(seed).normal(size=(n, 2)) @ [[1, 0.6], [0, 0.8]]
    return pd.DataFrame(lfilter([1], [1, -memory], shocks, axis=0), columns=["a", "b"])


@pytest.mark.parametrize(
    ("step", "per_year", "years", "memory"),
    [("6h", 1461, 30, 0.97), ("B", 261, 60, 0.9), ("W", 52, 100, 0.8), ("MS", 12, 200, 0.7)],
)
def test_the_two_year_level_at_each_step(step, per_year, years, memory):
    rows = persistent(per_year * years, memory, seed=0)
    result = md.detect(rows.set_axis(pd.date_range("1800", periods=len(rows), freq=step)))
    future = persistent(per_year * 600, memory, seed=1)
    flood = {"a": result.return_level("a", 2)}
    found = share_of_years(future, np.arange(len(future)) // per_year, flood)
    assert found == pytest.approx(DUE, abs=2 * np.sqrt(DUE * (1 - DUE) / years))
    assert len(result.catalogue(years=1)) == pytest.approx(per_year, abs=1)


def test_a_record_of_one_season_has_years_of_that_season():
    days = with_dates(three_gauges(40, seed=2))
    result = md.detect(days[days.index.month.isin([6, 7, 8])])
    assert result.catalogue(years=3)["day"].agg(["min", "max", "size"]).tolist() == [152, 243, 276]
    assert result.lags["Town"] == 2


def test_gaps_and_absent_rows_change_little():
    days = with_dates(three_gauges(40, seed=3))
    holes = days.mask(np.random.default_rng(0).random(days.shape) < 0.03)
    holes.loc["1950":"1954", "Ford"] = np.nan
    holes = holes.drop(holes.loc["1960-03":"1961-09"].index)
    whole, holed = (md.detect(x).return_levels([2])[2] for x in (days, holes))
    assert holed.to_numpy() == pytest.approx(whole.to_numpy(), rel=0.05)


def test_without_dates_a_question_in_years_asks_for_the_rows_of_a_year():
    days = persistent(365 * 40, 0.9, seed=4)
    result = md.detect(days)
    with pytest.raises(md.InputError, match="per_year"):
        result.annual_probability(above={"a": 6.0})
    dated = md.detect(with_dates(days)).return_level("a", 2)
    assert result.return_level("a", 2, per_year=365) == pytest.approx(dated, rel=0.03)


def test_months_without_dates_have_the_levels_of_dated_ones():
    months = persistent(12 * 150, 0.8, seed=6)
    dated = md.detect(months.set_axis(pd.date_range("1850", periods=len(months), freq="MS")))
    levels = md.detect(months).return_level("a", [1, 10], per_year=12)
    assert levels == pytest.approx(dated.return_level("a", [1, 10]), abs=0.15 * months["a"].std())


def test_the_danubes_floods_stay_events_without_their_years(data_dir):
    floods = md.datasets.load_danube(data_dir)
    plain = md.detect(floods.to_numpy()[:, :8]).return_level(0, 10, per_year=8.4)
    assert plain == md.detect(floods.iloc[:, :8]).return_level("X1", 10, per_year=8.4)


def test_independent_rows_have_the_closed_form():
    rows = with_dates(persistent(365 * 10, 0.0, seed=5))
    result = md.detect(rows)
    above = {"a": 2.5, "b": 2.5}
    expected = 1 - (1 - result.probability(above=above)) ** result.per_year
    assert result.annual_probability(above=above) == pytest.approx(expected, rel=0.02)


def test_frosts_are_negative():
    months = md.read_table(KINDS / "frost.csv")
    result = md.detect(months, tail="lower")
    assert result.return_levels([10])[10].tolist() == pytest.approx([-19, -28.2], abs=1.5)
    assert result.probability(below={"Coast": -15, "Hills": -22}) == pytest.approx(8 / 250, rel=0.5)


def test_the_advice_on_the_events_of_a_year_works():
    result = md.detect(md.decluster(md.read_table(KINDS / "undated_days.csv"), 5))
    with pytest.raises(md.InputError, match=r"counts events.*per_year=8\d") as refusal:
        result.return_levels([10], per_year=365)
    advised = float(str(refusal.value).rpartition("=")[2])
    levels = result.return_levels([10], per_year=advised)[10]
    assert levels.tolist() == pytest.approx([65.8, 101], rel=0.05)


def test_a_gauge_of_one_season_counts_its_own_months():
    result = md.detect(md.read_table(KINDS / "seasonal_gauge.csv"))
    assert result.return_period(above={"Creek": 30}) == pytest.approx(2, rel=0.2)


def test_annual_peaks_are_joined_by_year():
    levels = md.detect(md.read_table(KINDS / "annual_peaks")).return_levels([2, 10])
    assert levels.loc["Upper"].tolist() == pytest.approx([323, 479], rel=0.03)
    assert levels.loc["Lower"].tolist() == pytest.approx([490, 713], rel=0.03)


@pytest.mark.parametrize(
    ("file", "tail"),
    [
        ("delaware_flows.csv.gz", "upper"),
        ("delaware_flows.csv.gz", "lower"),
        ("fields/trentino_summer_heat.csv.gz", "upper"),
    ],
)
def test_real_years_pass_the_two_year_level_as_often_as_due(data_dir, file, tail):
    days = md.read_table(data_dir / file).iloc[:, :4]
    levels = md.detect(days, tail=tail).return_levels([2])[2]
    passed = days > levels if tail == "upper" else days < levels
    by_year = passed.groupby(days.index.year).any()
    error = np.sqrt(DUE * (1 - DUE) / len(by_year))
    assert by_year.mean().mean() == pytest.approx(DUE, abs=1.5 * error)
