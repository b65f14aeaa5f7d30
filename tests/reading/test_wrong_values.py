"""Vendors' layouts, tables in memory, and values that errors produce."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import mixdirpy as md
from mixdirpy.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")

CASES = Path(__file__).parents[1] / "data" / "tables" / "cases"


@pytest.fixture(scope="module")
def prices():
    return md.read_table(CASES / "book_prices.csv")


@pytest.mark.parametrize(
    ("name", "options", "shape", "day", "row"),
    [
        ("overlap", {}, (70, 2), "2021-03-16", [34.9, 5.7]),
        ("klines_header_change", {}, (61, 2), None, [48.94, 79.11]),
        ("klines_ms_then_us", {}, (30, 2), "2024-12-17", [48.94, 79.11]),
        ("datastream_datatypes.csv", {"field": "RI"}, (60, 2), None, [454.5, 323.3]),
        ("month_rows.csv", {}, (365, 2), "2021-01-01", [10, 8]),
        ("ghcn", {"field": "PRCP"}, (90, 2), "2021-01-02", [14, 13]),
        ("nrfa", {}, (16, 2), "2021-03-10", [4.883, 4.335]),
        ("buoys", {"field": "WVHT"}, (30, 2), "2021-03-01 00:50", [0.57, 1.47]),
        ("total_row_gbk.csv", {}, (20, 2), None, [49.95, 78.86]),
    ],
)
def test_layouts(name, options, shape, day, row):
    table = md.read_table(CASES / name, missing="keep", **options)
    assert table.shape == shape
    assert (table.iloc[0] if day is None else table.loc[day]).tolist() == row


def test_other_containers(tmp_path):
    netcdf, stata = (md.read_table(CASES / f"prices.{suffix}") for suffix in ("nc", "dta"))
    netcdf.reset_index().to_feather(tmp_path / "prices.feather")
    for table in (stata, md.read_table(tmp_path / "prices.feather")):
        assert list(table) == ["AAA", "BBB", "CCC"] and table.index.equals(netcdf.index)
        np.testing.assert_allclose(table, netcdf, rtol=1e-6)


def test_every_kind_of_table_in_memory_keeps_its_labels_and_dates(prices):
    polars = pytest.importorskip("polars")
    flat = prices.reset_index()
    array = xr.DataArray(prices, dims=("time", "asset"))
    tables = [flat, polars.from_pandas(flat[::-1]), pa.Table.from_pandas(flat), prices.to_xarray()]
    expected = md.to_losses(prices, "prices")
    for table in (*tables, array, array.T):
        losses = md.prepare(table, "prices", filter=False).data
        assert list(losses) == list(prices) and (losses.index == expected.index).all()
        np.testing.assert_allclose(losses, expected)
    assert md.detect(md.prepare(tables[1], "values").data).labels == ("AAA", "BBB", "CCC")


def test_a_counter_is_no_asset_and_a_day_cannot_stand_twice(prices):
    counted = prices.reset_index(drop=True)
    counted.insert(0, "Unnamed: 0", np.arange(1, 131))
    assert list(md.portfolio_risk(counted, draws=2000).weights.index) == list(prices)
    twice = pd.read_csv(CASES / "repeated_last_day.csv", index_col=0, parse_dates=True)
    with pytest.raises(md.InputError, match=r"2023-06-30 .*37\.34 and 37\.37.*duplicates='last'"):
        md.prepare(twice, "prices")
    assert md.prepare(twice, "prices", duplicates="last").data.index.is_unique


def test_the_last_row_of_a_date_erases_no_value_in_a_file_or_in_memory(tmp_path):
    twice = pd.read_csv(CASES / "repeated_last_day.csv", index_col=0, parse_dates=True)
    twice.iloc[-1, 0] = np.nan
    twice.to_csv(tmp_path / "twice.csv")
    from_file = md.read_table(tmp_path / "twice.csv", duplicates="last")
    assert from_file.iloc[-1].tolist() == twice.ffill().iloc[-1].tolist()
    in_memory = md.to_losses(twice, "prices", duplicates="last")
    np.testing.assert_array_equal(md.to_losses(from_file, "prices"), in_memory)


def test_a_price_in_pence_is_mended():
    prepared = md.prepare(md.read_table(CASES / "pence_spike.csv"), "prices", filter=False)
    assert prepared.data.abs().max(axis=None) < 0.2
    assert re.search("AAA.*2023-06-29.*spikes", prepared.repairs[0])


def test_minus_nines_are_missing():
    table = md.read_table(CASES / "minus_nines.csv", missing="keep")
    assert table.isna().sum().tolist() == [3, 2]


@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        ("nines_gsod.csv --field PRCP", [34, 34]),
        ("yields.csv --input levels --no-filter", [129] * 2),
    ],
)
def test_the_command_line_counts_only_real_values(arguments, rows, capsys, monkeypatch):
    monkeypatch.chdir(CASES)
    assert main(["detect", *arguments.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows_present"] == rows


def test_files_named_after_the_years_of_their_dates_are_one_series(tmp_path):
    for year in (2001, 2002):
        days = pd.date_range(f"{year}-01-01", periods=30, name="date")
        pd.DataFrame({"flow": np.sqrt(np.arange(30))}, days).to_csv(
            tmp_path / f"station_{year}.csv"
        )
    frame = md.read_table(tmp_path)
    assert frame.shape == (60, 1) and "Put together 2 pieces" in frame.attrs["repairs"][0]


def test_an_excel_format_that_only_leaves_room_for_a_percent_sign(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["a", "b"], [0.015, 0.5], [0.025, 0.7], [0.02, 0.1]):
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = "0.000_%"
    book.save(tmp_path / "x.xlsx")
    assert md.read_table(tmp_path / "x.xlsx")["a"].tolist() == [0.015, 0.025, 0.02]


def test_the_advice_for_a_long_code_works(tmp_path):
    volumes = pd.DataFrame(np.random.default_rng(0).integers(10**8, 5 * 10**8, (200, 2)))
    volumes.iloc[3, 0] = 2147483647
    volumes.to_csv(tmp_path / "volumes.csv", index=False, header=["a", "b"])
    with pytest.raises(md.InputError, match="na_values=2147483647"):
        md.read_table(tmp_path / "volumes.csv")
    table = md.read_table(tmp_path / "volumes.csv", na_values=2147483647)
    assert np.argwhere(table.isna()).tolist() == [[3, 0]]


def test_a_code_does_not_take_the_number_next_to_it():
    volumes = np.random.default_rng(0).uniform(1e6, 3e7, (200, 2))
    volumes[3] = 9_999_999, 10_000_000
    assert np.argwhere(md.prepare(volumes, na_values=9_999_999).data.isna()).tolist() == [[3, 0]]
