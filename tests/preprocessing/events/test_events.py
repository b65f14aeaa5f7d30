"""Events, seasons and the notes on them, on a simulated river and on real wind."""

import numpy as np
import pandas as pd
import pytest
from rivers import DIRECTIONS, STATIONS, simulate_river

import mixdirpy as md
from mixdirpy.preprocessing.events.declustering import decluster
from mixdirpy.preprocessing.events.dependence import cluster_note, trend_note
from mixdirpy.preprocessing.events.seasons import check_months


@pytest.fixture(scope="module")
def river():
    return simulate_river(0)


def test_events_reveal_the_directions_that_travel_times_hide(river):
    assert md.empirical_chi(river, k=200)[0, 2] < 0.3
    found = md.detect(decluster(river))
    assert set(found.directions) == set(DIRECTIONS)


def test_a_flood_is_one_event_with_each_stations_peak():
    flows = pd.DataFrame(1.0, pd.date_range("2020-01-01", periods=60), ["up", "down"])
    flows.iloc[20:40, 0] += 100 * 0.9 ** np.arange(20)
    flows.iloc[23:43, 1] += 50 * 0.5 ** np.arange(20)
    events = decluster(flows)
    assert events.loc["2020-01-21"].tolist() == [101, 51]
    assert (events > 25).sum().tolist() == [1, 1]


@pytest.mark.parametrize("window", [1, 2, 5, 9])
def test_no_value_is_used_twice_or_far_from_its_centre_and_no_peak_is_lost(window):
    rng = np.random.default_rng(window)
    values = np.where(rng.random((400, 3)) < 0.2, np.nan, rng.normal(size=(400, 3)))
    values[:50, 0] = np.nan
    events = decluster(values, window)
    assert events.index.is_monotonic_increasing
    assert events.loc[:40, 0].isna().all()
    reach = (window - 1) // 2
    for j, column in enumerate(values.T):
        kept = events[j].dropna()
        assert kept.is_unique
        for centre, value in kept.items():
            assert -reach <= np.flatnonzero(column == value)[0] - centre <= window // 2
        for day, value in enumerate(column):
            if not (column[max(day - window + 1, 0) : day + window] > value).any():
                assert np.isnan(value) or value in kept.to_numpy()


def test_windows_count_days_not_rows(river):
    days = river["1950":"1952"]
    events = decluster(days)
    hourly = days.reindex(pd.date_range("1950-01-01", "1952-12-31 18:00", freq="6h")).ffill()
    np.testing.assert_array_equal(decluster(hourly), events)
    np.testing.assert_array_equal(decluster(days.set_axis(days.index.astype(str))[::-1]), events)
    ends = pd.DataFrame({"a": 0.0, "b": 0.0}, days.index)
    ends.loc["1950-08-31", "a"] = ends.loc["1951-06-01", "b"] = 1.0
    assert decluster(ends, months="6-8").sum(axis=1).max() == 1


@pytest.mark.parametrize("months", [None, [6, 7, 8], "nov-feb"])
def test_return_periods_come_out_in_years(river, months):
    events = decluster(river, months=months)
    assert events.attrs["per_year"] == pytest.approx(len(events) / 60)
    level = 1 - 12 / len(events)  # exceeded 12 times in 60 years
    alone = md.MaxLinear([[1], [1]]).return_period(level=level, per_year=events.attrs["per_year"])
    assert alone == pytest.approx(5)
    if months:
        assert set(events.index.month) == set(check_months(months))


def test_months_and_bad_input(river):
    assert check_months("11-2, Jun,07") == [11, 12, 1, 2, 6, 7]
    assert check_months(range(3, 5)) == [3, 4]
    for months in ([13], "summer", [], True, "1-2-3"):
        with pytest.raises(md.InputError, match="month"):
            decluster(river, months=months)
    with pytest.raises(md.InputError, match="dates"):
        decluster(river.to_numpy(), months=[6])
    with pytest.raises(md.InputError, match=r"window must be .*got 0"):
        decluster(river, 0)
    with pytest.raises(md.InputError, match="30 days apart"):
        decluster(river[::30])
    with pytest.raises(md.InputError, match="all are missing"):
        decluster(river * np.nan)


def test_declustering_ends_the_note_on_clusters(river):
    assert str(STATIONS)[1:-1] in cluster_note(river)
    assert cluster_note(decluster(river).to_numpy()) is None


def test_notes_are_quiet_on_independent_rows_and_on_filtered_returns():
    days = pd.date_range("1990-01-01", periods=3000)
    for seed in range(20):
        values = np.random.default_rng(seed).poisson(0.2 + seed, (3000, 5))
        assert cluster_note(pd.DataFrame(values, days)) is None
        assert trend_note(values, range(values.shape[1]), dated=True, negated=False) is None
    assert cluster_note(md.prepare(md.datasets.load_markets(), "prices").data) is None
