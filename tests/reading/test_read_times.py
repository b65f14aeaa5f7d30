"""Rows are dated, and series are joined, in the ways that vendors write time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mixdirpy.errors import InputError
from mixdirpy.preprocessing.times import rows_a_year
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

KINDS = Path(__file__).parents[1] / "data" / "tables" / "kinds"
NOISE = np.random.default_rng(0).lognormal(size=(96, 2)).round(2)


@pytest.fixture
def read(tmp_path):
    def read(columns, **keywords):
        table = pd.DataFrame(columns)
        table.assign(a=NOISE[: len(table), 0]).to_csv(tmp_path / "table.csv", index=False)
        return read_table(tmp_path / "table.csv", **keywords)

    return read


@pytest.fixture
def join(tmp_path):
    def join(keywords=None, **indexes):
        for j, (name, index) in enumerate(indexes.items()):
            values = pd.Series(NOISE[: len(index), j], pd.Index(index, name="date"), name="value")
            values.to_csv(tmp_path / f"{name}.csv")
        return read_table(tmp_path, **keywords or {})

    return join


@pytest.mark.parametrize(
    ("name", "keywords", "shape", "first", "last"),
    [
        ("annual_peaks", {}, (70, 2), "1950", "2019"),
        ("noleap.nc", {}, (730, 2), None, None),
        ("weekly_stamps", {}, (160, 2), "2020-01-06", "2023-01-23"),
        ("side_notes", {}, (40, 2), "2001-01-01 06:00", "2001-01-20 18:00"),
        ("side_notes", {"table": 2}, (40, 2), "2001-01-01 06:00", "2001-01-20 18:00"),
        ("side_notes", {"header": 10}, (40, 2), "2001-01-01 06:00", "2001-01-20 18:00"),
        ("../cases/klines_header_change", {}, (61, 2), "2022-04-01", "2022-05-31"),
        ("interval_stamps.csv", {}, (48, 2), "2022-01-17 00:00", "2022-01-18 23:00"),
        ("before_1970", {}, (60, 2), "1969-11-17", "1970-02-06"),
        ("year_dot_month.csv", {}, (60, 2), "1990-01-01", "1994-12-01"),
        ("year_dot_month.csv", {"date_format": "%Y.%m"}, (60, 2), "1990-01-01", "1994-12-01"),
        ("tides", {"field": "Verified (ft)"}, (20, 2), "2019-06-01 00:00", "2019-06-01 19:00"),
    ],
)
def test_exports(name, keywords, shape, first, last):
    frame = read_table(KINDS / name, **keywords)
    assert frame.shape == shape and frame.notna().all(axis=None) and frame.index.is_unique
    if first is None:
        assert frame.index.year.value_counts().tolist() == [365, 365]
    else:
        assert str(frame.index[0]).startswith(first) and str(frame.index[-1]).startswith(last)


def test_files_that_leave_a_field_empty_are_named():
    repairs = read_table(KINDS / "tides", field="Verified (ft)").attrs["repairs"]
    assert any("9000001_2019_07.csv" in note and "has no values" in note for note in repairs)


def peaks(start, seed):
    """Thirty annual maxima, each on any day of the year that begins at `start`."""
    days = np.random.default_rng(seed).integers(0, 365, 30)
    return pd.date_range(start, periods=30, freq="12MS") + pd.to_timedelta(days, unit="D")


@pytest.mark.parametrize(
    ("start", "year"), [("1980-01", 1980), ("1980-10", 1981), ("1980-07", 1981)]
)
def test_annual_maxima_are_joined_by_their_kind_of_year(join, tmp_path, start, year):
    frame = join(A=peaks(start, 1), B=peaks(start, 2))
    assert list(frame.index) == list(range(year, year + 30))
    np.testing.assert_array_equal(frame, NOISE[:30])
    long = pd.concat({x: pd.read_csv(tmp_path / f"{x}.csv") for x in "AB"}, names=["site_no"])
    long.droplevel(1).to_csv(tmp_path / "long")
    pd.testing.assert_frame_equal(read_table(tmp_path / "long"), frame)


def test_calendar_years_and_water_years_are_not_paired(join):
    with pytest.raises(InputError, match="give each row its year"):
        join(A=peaks("1980-01", 1), B=peaks("1980-07", 2))
    assert join(A=range(1980, 2010), B=range(1981, 2011)).shape == (31, 2)


@pytest.mark.parametrize("steps", [("W-MON", "W-FRI"), ("QS", "QE")])
def test_periods_are_joined_whatever_their_day(join, steps):
    first, second = (
        pd.date_range("2022-12-31 12:00", periods=20, freq=x, normalize=True) for x in steps
    )
    second = second if second[0] > first[0] else second.shift(1)
    np.testing.assert_array_equal(join(A=first, B=second), NOISE[:20])


@pytest.mark.parametrize("days", [-5, -4, 2])
def test_a_week_is_found_from_its_sunday_by_the_changes(tmp_path, days):
    fridays = pd.date_range("2023-01-06", periods=60, freq="7D", name="date")
    pd.Series(NOISE[:60, 0], fridays, name="A").to_csv(tmp_path / "A.csv")
    pd.Series(NOISE[:60].sum(1), fridays.shift(days, "D"), name="B").to_csv(tmp_path / "B.csv")
    np.testing.assert_allclose(read_table(tmp_path), NOISE[:60].cumsum(1))


def test_days_and_months_are_not_joined(join):
    series = {
        x: pd.date_range("2023", periods=20, freq=y) for x, y in {"A": "D", "B": "MS"}.items()
    }
    with pytest.raises(InputError, match=r"'B' has a value every 31 days.*--columns A"):
        join(**series)
    assert join({"columns": ["A"]}, **series).shape == (20, 1)


def test_periods_of_one_series_must_agree_where_they_overlap(join):
    days = pd.date_range("2023-12-20", periods=20)
    pieces = {"A-2023-12": days[:12], "A-2024-01": days[11:]}
    with pytest.raises(
        InputError, match=r"A-2023-12.csv line 13 and .*2023-12-31.*--duplicates last"
    ):
        join(**pieces)
    assert join({"duplicates": "last"}, **pieces).loc["2023-12-31", "A"] == NOISE[0, 1]


def test_a_number_in_a_name_is_a_period_only_if_the_dates_are_of_that_year(join):
    days = pd.date_range("1990", periods=20)
    assert list(join(gauge_2001=days[:10], gauge_2002=days[10:])) == ["gauge_2001", "gauge_2002"]


HOURS = pd.date_range("2021-03-01", periods=96, freq="h")
DAYS = pd.date_range("1969-11-20", periods=96)
PARTS = {"Year": HOURS.year, "Month": HOURS.month, "Day": HOURS.day}


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (PARTS | {"Hour": HOURS.hour}, HOURS),
        (PARTS | {"Hour": 100 * HOURS.hour}, HOURS),
        (PARTS | {"Hour": 100 * HOURS.hour + 100}, HOURS.shift(1)),
        (PARTS | {"Time": HOURS.strftime("%H:%M")}, HOURS),
        ({"Date": HOURS.date, "Hour": HOURS.strftime("%H%M")}, HOURS),
        ({"Date": HOURS.date, "Hours": HOURS.strftime("%H:00 - %H:59")}, HOURS),
        ({"MTU": HOURS.strftime("%d/%m/%Y %H:%M - 31/12/2021 00:00 (CET)")}, HOURS),
        (
            {"week": pd.period_range("2021-03-01", periods=9, freq="W")},
            pd.date_range("2021-03-01", periods=9, freq="7D"),
        ),
        (PARTS | {"Month": HOURS.strftime("%b"), "Hour": HOURS.hour}, HOURS),
        ({"Date": HOURS.strftime("%Y%m%d%H%M")}, HOURS),
        ({"YEAR": DAYS.year, "DOY": DAYS.day_of_year}, DAYS),
        ({"time": DAYS.as_unit("s").asi8}, DAYS),
        ({"timestamp": DAYS.as_unit("ms").asi8}, DAYS),
        ({"date": DAYS.shift(-3000).as_unit("s").asi8}, DAYS.shift(-3000)),
        ({"date": DAYS, "Year": DAYS.year, "MON": DAYS.month, "DD": DAYS.day}, DAYS),
    ],
)
def test_spellings_of_time(read, columns, expected):
    frame = read(columns, date_order="dmy")
    assert list(frame) == ["a"] and list(frame.index) == list(expected)


@pytest.mark.parametrize(
    "name", ["obs", "DD", "MON", "DIA", "week", "hour", "years", "Index", "ID"]
)
def test_variables_whose_names_look_like_dates(read, name):
    counts = np.random.default_rng(1).integers(1, 13, 96)
    assert list(read({"Date": DAYS, name: counts})) == [name, "a"]
    assert list(read({name: NOISE[:, 1]})) == [name, "a"]


@pytest.mark.parametrize(
    ("name", "scale"), [("TS", 100), ("rain to date", 100), ("HR", 0.5), ("volume", 6e6)]
)
def test_whole_numbers_in_no_order_are_no_dates(read, name, scale):
    counts = (scale * np.random.default_rng(1).integers(40, 400, 96)).astype(int)
    assert list(read({name: counts})) == [name, "a"]


@pytest.mark.parametrize("name", ["year", "Jahr", "Water Year", "yr"])
def test_annual_maxima_keep_their_years_under_any_usual_name(tmp_path, name):
    maxima = np.random.default_rng(0).gumbel(size=(40, 2))
    pd.DataFrame(maxima, pd.Index(range(1970, 2010), name=name), ["A", "B"]).to_csv(tmp_path / "a")
    assert rows_a_year(read_table(tmp_path / "a")) == 1
