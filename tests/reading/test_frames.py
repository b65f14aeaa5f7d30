"""A table in memory gives what the same table gives as a file."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from mixdirpy.errors import InputError
from mixdirpy.reading.frames import as_covariates, as_pandas
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

TABLES = Path(__file__).parents[1] / "data" / "tables"
DAYS = pd.bdate_range("1999-01-04", periods=30, name="Date")
VALUES = pd.DataFrame(np.random.default_rng(0).lognormal(size=(30, 2)), columns=["A", "B"])
DATED = VALUES.assign(Date=DAYS)
LONG = DATED.melt("Date", var_name="ticker")
FRAMES = {
    "dates": DATED,
    "newest first": DATED[::-1],
    "after a query": DATED.query("A > 0.5"),
    "compact dates": VALUES.assign(Date=DAYS.strftime("%Y%m%d").astype(int)),
    "years": VALUES.assign(year=range(1990, 2020)),
    "year, month and day": VALUES.assign(year=DAYS.year, month=DAYS.month, day=DAYS.day),
    "Unix times": VALUES.assign(time=DAYS.as_unit("s").asi8),
    "day first": VALUES.assign(Date=DAYS.strftime("%d/%m/%Y")),
    "offsets": VALUES.assign(Date=DAYS.strftime("%Y-%m-%d 00:00:00+09:00")),
    "a zone": VALUES.assign(Date=DAYS.tz_localize("Asia/Tokyo")),
    "text and a counter": DATED.assign(source="vendor", row=range(30)),
    "long": LONG,
    "two clocks": pd.read_csv(TABLES / "kinds" / "two_clocks.csv"),
    "two weekdays": pd.concat([DATED[::5][["Date", "A"]], DATED[4::5][["Date", "B"]]]),
}


def assert_same(table, expected):
    pd.testing.assert_frame_equal(
        table, expected, check_names=False, check_freq=False, check_index_type=False
    )


@pytest.mark.parametrize("name", FRAMES)
def test_every_library_gives_the_table_of_the_file(tmp_path, name):
    frame = FRAMES[name]
    frame.to_csv(tmp_path / "table.csv", index=False)
    expected = read_table(tmp_path / "table.csv")
    assert expected.shape[1] == 2 and expected.notna().all(axis=None)
    polars = pl.from_pandas(frame)
    for table in (frame, polars, polars.lazy(), pa.Table.from_pandas(frame)):
        assert_same(as_pandas(table), expected)
    assert as_pandas(expected) is expected


def test_an_index_is_read_like_a_column():
    path = TABLES / "kinds" / "two_clocks.csv"
    for parse_dates in (True, False):
        table = as_pandas(pd.read_csv(path, index_col=0, parse_dates=parse_dates))
        assert_same(table, read_table(path))
        assert "Times of day were dropped" in table.attrs["repairs"][0]
    fields = pd.concat({"Close": VALUES, "Volume": 9 * VALUES}, axis=1).set_axis(DAYS)
    assert_same(as_pandas(fields), VALUES.set_axis(DAYS))


def test_an_empty_column_does_not_keep_weeks_apart():
    table = as_pandas(FRAMES["two weekdays"].assign(C=np.nan)[["Date", "C", "A", "B"]])
    assert table.count().to_dict() == {"C": 0, "A": 6, "B": 6} and len(table) == 6


def test_day_and_month_are_never_guessed():
    table = VALUES[:3].assign(Date=["01/02/1999", "01/03/1999", "01/04/1999"])
    with pytest.raises(InputError, match=r"'01/02/1999' can mean.*pd.to_datetime\(dates, dayfirst"):
        as_pandas(table)
    table["Date"] = pd.to_datetime(table["Date"], dayfirst=True)
    assert as_pandas(table).index.month.tolist() == [2, 3, 4]


def test_covariates_keep_their_columns_and_follow_the_rows():
    covariates = pd.DataFrame({"year": range(1990, 2020), "season": ["wet", "dry"] * 15})
    expected = covariates[::-1].set_axis(DAYS)
    assert_same(as_covariates(covariates, DATED[::-1]), expected)
    assert_same(as_covariates(covariates.assign(Date=DAYS[::-1]), DATED), expected)


def test_years_are_the_rows_of_an_array_with_more_stations():
    values = np.random.default_rng(0).gumbel(size=(12, 20))
    array = xr.DataArray(values, {"year": range(1990, 2002), "station": range(20)})
    for one in (array, array.T):
        np.testing.assert_array_equal(as_pandas(one), values)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_what_netcdf_calls_missing(tmp_path, engine):
    values = VALUES.to_numpy(np.float32, copy=True)
    values[3, 0] = 9.969209968386869e36
    values[5, 1] = -5
    flow = xr.DataArray(values, {"time": DAYS.to_numpy(), "site": [*"AB"]}, name="flow")
    for attrs, gaps in (({}, [1, 0]), ({"valid_range": [0.0, 100.0]}, [1, 1])):
        encoding = {"flow": {"_FillValue": None}}
        flow.assign_attrs(attrs).to_netcdf(tmp_path / "a.nc", engine=engine, encoding=encoding)
        assert read_table(tmp_path / "a.nc", field="flow").isna().sum().tolist() == gaps


@pytest.mark.parametrize(("calendar", "length"), [("noleap", 365), ("360_day", 360)])
def test_calendars_of_climate_models(tmp_path, calendar, length):
    times = xr.date_range("2000", periods=2 * length, calendar=calendar, use_cftime=True)
    values = np.random.default_rng(0).gumbel(size=(2, len(times)))
    array = xr.DataArray(values, {"site": [*"AB"], "time": times}, name="heat")
    array.to_netcdf(tmp_path / "a.nc", engine="scipy")
    table = read_table(tmp_path / "a.nc")
    assert table.index.is_unique and table.index.year.value_counts().tolist() == [length, length]
    assert_same(as_pandas(array), table)


def test_an_r_data_frame_with_one_name_twice():
    table = read_table(TABLES / "same_name.rds")
    assert table.to_dict("list") == {"flow": [1.5, 2.5], "flow.1": [4.5, 3.5], "rain": [0.5, 7.5]}


def test_a_code_in_single_precision_is_found_by_its_printed_value(tmp_path):
    VALUES.assign(A=[9.969209968386869e36, *VALUES["A"][1:]]).to_csv(tmp_path / "a.csv")
    assert read_table(tmp_path / "a.csv", na_values="9.969209968e+36")["A"].count() == 29


@pytest.mark.parametrize("name", ["year", "Jahr", "date", "time"])
def test_an_index_of_years_is_put_in_order(name):
    table = VALUES.set_axis(pd.Index(range(1990, 2020), name=name))
    pd.testing.assert_frame_equal(as_pandas(table[::-1]), table, check_index_type=False)
