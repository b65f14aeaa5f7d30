"""Vendors' layouts, tables in memory, and values that errors produce."""

import json
import re
import shlex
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
    assert md.detect(tables[1]).labels == ("AAA", "BBB", "CCC")


def test_a_counter_is_no_asset_and_a_day_cannot_stand_twice(prices):
    counted = prices.reset_index(drop=True)
    counted.insert(0, "Unnamed: 0", np.arange(1, 131))
    assert list(md.portfolio_risk(counted, draws=2000).weights.index) == list(prices)
    twice = pd.read_csv(CASES / "repeated_last_day.csv", index_col=0, parse_dates=True)
    with pytest.warns(md.DataWarning, match="2023-06-30"):
        md.prepare(twice, "prices")


def test_a_price_in_pence_is_named_and_mended_only_when_asked():
    prices = md.read_table(CASES / "pence_spike.csv")
    with pytest.warns(md.DataWarning, match="AAA.*2023-06-29.*spikes"):
        kept = md.prepare(prices, "prices", filter=False)
    assert kept.data.abs().max(axis=None) > 4 and len(kept.flaws) == 1
    assert (
        md.prepare(prices, "prices", filter=False, spikes="adjust").data.abs().max(axis=None) < 0.2
    )


def test_codes_and_twins_are_found_in_memory_too():
    values = pd.DataFrame(np.random.default_rng(0).exponential(size=(500, 2)), columns=["a", "b"])
    coded = values.copy()
    coded.loc[[5, 70, 300], "a"] = 999.9
    with pytest.warns(md.DataWarning, match=r"999\.9"):
        md.detect(coded)
    with pytest.warns(md.DataWarning, match="'a'.*'c'"):
        md.detect(values.assign(c=values["a"] * 7))


def test_minus_nines_are_missing():
    with pytest.warns(md.DataWarning, match="-999999"):
        table = md.read_table(CASES / "minus_nines.csv", missing="keep")
    assert table.isna().sum().tolist() == [3, 2]


@pytest.mark.parametrize(
    ("arguments", "flag", "rows"),
    [
        ("nines_gsod.csv --field PRCP", "--na-values", [34, 34]),
        ("yields.csv --input prices --no-filter", "--input levels", [129, 129]),
    ],
)
def test_advice_works_when_it_is_followed(arguments, flag, rows, capsys, monkeypatch):
    monkeypatch.chdir(CASES)
    main(["detect", *arguments.split()])
    pattern = flag if " " in flag else flag + r"[ =][^\s,;]*\w"
    advice = re.search(pattern, capsys.readouterr().err)[0]
    assert main(["detect", *arguments.split(), *shlex.split(advice), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows_present"] == rows


def test_stations_that_never_overlap_are_spliced_only_with_a_warning(tmp_path):
    for year in (2001, 2002):
        days = pd.date_range(f"{year}-01-01", periods=30, name="date")
        pd.DataFrame({"flow": np.sqrt(np.arange(30))}, days).to_csv(
            tmp_path / f"station_{year}.csv"
        )
    with pytest.warns(md.DataWarning, match="If they are stations, rename"):
        assert md.read_table(tmp_path, missing="keep").shape == (60, 1)


def test_an_excel_format_that_only_leaves_room_for_a_percent_sign(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["a", "b"], [0.015, 0.5], [0.025, 0.7], [0.02, 0.1]):
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = "0.000_%"
    book.save(tmp_path / "x.xlsx")
    assert md.read_table(tmp_path / "x.xlsx")["a"].tolist() == [0.015, 0.025, 0.02]


@pytest.mark.parametrize(
    "verb",
    [
        lambda table: md.detect(md.prepare(table, "prices").data),
        lambda table: md.portfolio_risk(table, draws=2000),
        lambda table: md.backtest(table, window=110, step=10, draws=2000),
        lambda table: md.detect(md.decluster(table, 2)),
    ],
)
def test_a_doubt_is_voiced_once_however_many_steps_follow(verb, prices):
    doubtful = pd.concat([prices, prices[-1:]]).assign(copy=lambda table: 2 * table["AAA"])
    with pytest.warns(md.DataWarning) as caught:
        verb(doubtful)
    for words in ("2023-06-30 stands twice", "one series twice"):
        assert sum(words in str(one.message) for one in caught) == 1


def test_the_command_line_names_a_code_once_and_in_its_own_words(capsys):
    main(["detect", str(CASES / "nines_gsod.csv"), "--field", "PRCP"])
    said = capsys.readouterr().err
    assert said.count("stands far apart") == 1 and "np.nan" not in said


@pytest.mark.parametrize("code", [-1, -9.9])
def test_a_small_negative_code_among_amounts_is_named_and_kept(code):
    rain = pd.DataFrame(
        np.random.default_rng(0).gamma(0.5, 3, (500, 2)).round(1), columns=["a", "b"]
    )
    rain.loc[[5, 70], "a"] = code
    with pytest.warns(md.DataWarning, match=f"{code} stands far apart"):
        assert md.prepare(rain).data["a"].min() == code
