"""Vendors' exports give one column a series. The layouts are real; names and numbers are not."""

import re
import shlex
import zipfile
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mixdirpy.cli.data import add_reading_options, reading_keywords
from mixdirpy.errors import InputError
from mixdirpy.reading.instruments import instrument_fields, refuse_one_instrument
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::mixdirpy.errors.DataWarning")

EXPORTS = Path(__file__).parents[1] / "data" / "tables" / "exports"
DAYS = pd.bdate_range("2023-03-13", periods=40, unit="us")


def bars(seed):
    """Daily bars of a random walk. Each series has its own holiday."""
    rng = np.random.default_rng(seed)
    path = (40 + 30 * seed) * np.exp(rng.normal(0, 0.003, 40 * 24).cumsum()).reshape(40, 24)
    day = path[:, 3:]
    table = pd.DataFrame({"o": day[:, 0], "h": day.max(1), "l": day.min(1), "c": day[:, -1]}, DAYS)
    table["a"] = table["c"] * np.where(np.arange(40) < 20, 0.98, 1)
    return table.round(4).assign(v=rng.integers(10**5, 10**6, 40)).drop(DAYS[5 + seed])


SERIES = {"AAA": bars(1), "BBB": bars(2)}


def rows(form, name):
    """Fill a line such as ``{d:%Y%m%d},{c}`` for each day of a series."""
    number = 901 + 6 * (name == "BBB")
    return [
        form.format(d=r.Index, u=int(r.Index.timestamp()), t=name, n=number, **r._asdict())
        for r in SERIES[name].itertuples()
    ]


def write(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def assert_series(frame, field, names=("AAA", "BBB")):
    expected = pd.concat([one[field] for one in SERIES.values()], axis=1, keys=names, sort=True)
    pd.testing.assert_frame_equal(
        frame, expected.astype(float), check_names=False, check_freq=False
    )


def following(advice, flag):
    """The keywords that the command line makes of the flags in a message."""
    parser = ArgumentParser()
    add_reading_options(parser)
    flags = re.search(rf"\(({flag} [^)]+)\)", str(advice.value))[1]
    return reading_keywords(parser.parse_args(shlex.split(flags)))


YAHOO = ["ohlcv_yahoo_AAA", "ohlcv_yahoo_BBB"]


@pytest.mark.parametrize(
    ("file", "keywords", "length", "row", "expected"),
    [
        ("bloomberg_pairs.csv", {}, 19, 7, {"AAA US Equity": 50.77, "BBB LN Equity": 82.99}),
        ("bloomberg_blocks.csv", {}, 16, 0, {"AAA Comdty": 50.48, "BBB Index": 80.31}),
        ("unix_and_date_wide.csv", {}, 38, 0, {"AAA": 50.48, "BBB": 80.31}),
        ("ohlcv_yahoo_*.csv", {}, 38, 0, dict(zip(YAHOO, [48.7522, 77.4545], strict=True))),
        ("per_ticker.zip", {}, 38, 0, {"AAA": 48.7522, "BBB": 77.4545}),
        ("usgs_two_sites.rdb", {}, 14, 0, {"09990001": 347, "09990002": 131}),
        ("knmi_two_stations.txt", {"field": "RD"}, 18, 0, {"901": 24, "907": 0}),
        ("yf_two_time_zones.csv", {}, 18, 0, {"AAA.HK": 49.78, "BBB.L": 80.32}),
        ("crsp_long.csv", {}, 12, 0, {"90001": -0.012867, "90007": 0.001125, "90003": 0.003514}),
        ("usgs_peaks.rdb", {}, 14, 0, {"peak_va": 3471, "gage_ht": 17.36}),
        ("grdc_three_decimals.txt", {}, 30, 0, {"Value": 34.718}),
    ],
)
def test_exports(file, keywords, length, row, expected):
    frame = read_table(EXPORTS / file, missing="drop", **keywords)
    assert (len(frame), frame.iloc[row].to_dict()) == (length, expected)


@pytest.mark.parametrize(
    "file", ["ohlcv_yahoo_AAA", "ohlcv_nasdaq", "ohlcv_investing", "crypto_unix_and_date"]
)
def test_one_instrument_is_read_but_not_analysed(file):
    frame = read_table(EXPORTS / f"{file}.csv")
    assert {"open", "high", "low"} <= {name.lower() for name in frame}
    nameless = frame.set_axis(range(frame.shape[1]), axis=1)
    for table in (frame, frame[:3], nameless, nameless[::-1]):
        with pytest.raises(InputError, match=r"fields of one instrument.*several files"):
            refuse_one_instrument(table)


@pytest.mark.parametrize(
    "file", ["dow_prices.csv.gz", "us_financials_prices.csv.gz", "danube_declustered.csv"]
)
def test_real_series_are_no_instrument(data_dir, file):
    frame = pd.read_csv(data_dir / file, index_col=0)
    for start in range(0, len(frame), len(frame) // 8):
        assert instrument_fields(frame[start : start + 200]) == []


# The header, a row, and the field that is to be used.
FILES = {
    "Stooq": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "{t}.US,D,{d:%Y%m%d},000000,{o},{h},{l},{c},{v},0",
        "c",
    ),
    "Polish": (
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        "{d:%F},{o},{h},{l},{c},{v}",
        "c",
    ),
    "Japanese": (
        "日付,終値,出来高,調整後終値,安値,高値,始値",
        "{d:%Y/%m/%d},{c},{v},{a},{l},{h},{o}",
        "a",
    ),
    "Tiingo": (
        "date,close,high,low,open,volume,adjClose,divCash,splitFactor",
        "{d:%F}T00:00:00.000Z,{c},{h},{l},{o},{v},{a},0.0,1.0",
        "a",
    ),
    "Alpha Vantage": (
        "timestamp,1. open,2. high,3. low,4. close,5. adjusted close,6. volume",
        "{d:%F},{o},{h},{l},{c},{a},{v}",
        "a",
    ),
    "Binance": ("", "{u}000,{o},{h},{l},{c},{v},{u}999,{v}.5,{v}1,0", "c"),
    "Kraken": ("", "{u},{o},{h},{l},{c},{v}.25,{v}", "c"),
    "MetaTrader 4": ("", "{d:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}", "c"),
    "MetaTrader 5": (
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{d:%Y.%m.%d}\t{o}\t{h}\t{l}\t{c}\t{v}\t0\t2",
        "c",
    ),
    "two clocks": (
        "open time,o,h,l,c,close time,q1,q2,q3,q4",
        "{d},{o},{h},{l},{c},{d:%F} 23:59:59.999,{v},{v}1,{v}2,{v}3",
        "c",
    ),
    "CoinGecko": ("snapped_at,price,market_cap,total_volume", "{d} UTC,{c},{v}000,{v}", "c"),
    "quantmod": (
        "Index,{t}.Open,{t}.High,{t}.Low,{t}.Close,{t}.Volume,{t}.Adjusted",
        "{d:%F},{o},{h},{l},{c},{v},{a}",
        "a",
    ),
    "yfinance": (
        "Price,Close,High,Low,Open,Volume\nTicker,{t},{t},{t},{t},{t}\nDate,,,,,",
        "{d:%F},{c},{h},{l},{o},{v}",
        "c",
    ),
    "no header": ("", "0{n} {d:%Y %m %d} {c}", "c"),
    "Czech": ("den;měsíc;rok;hodnota", "{d:%d;%m;%Y};{v}", "v"),
    "NRFA": ("file,by,NRFA\nstation,id,39001\ndata,last,2023-05-05", "{d:%F},{c}", "c"),
    "FRED": ("observation_date,{t}", "{d:%F},{c}", "c"),
    "ECA&D": (
        "FILE FORMAT (MISSING VALUE CODE IS -9999):\n\n01-06 STAID: Station identifier\n"
        "30-34 Q_RR : Quality code for RR (0='valid'; 1='suspect'; 9='missing')\n\n"
        "STAID, SOUID,    DATE,   RR, Q_RR",
        "   {n},1{n}{d:%m},{d:%Y%m%d},{v},    {d:%w}",
        "v",
    ),
    "GRDC": (
        "# missing values are indicated by -999.000\nYYYY-MM-DD;hh:mm; Value",
        "{d:%F};--:--;  {c}",
        "c",
    ),
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("vendor", FILES)
def test_one_file_a_series(tmp_path, vendor, newest_first):
    header, form, field = FILES[vendor]
    for name in SERIES:
        body = rows(form, name)[:: -1 if newest_first else 1]
        write(tmp_path / f"{name}.csv", header.format(t=name), *body)
    assert_series(read_table(tmp_path), field)


LONG = {
    "ECB": (
        "KEY,FREQ,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS",
        "{t},D,EUR,{d:%F},{c},A,4",
        "c",
    ),
    "NOAA": (
        '"STATION","NAME","LATITUDE","DATE","PRCP","PRCP_ATTRIBUTES"',
        '"{t}","{t} AIRPORT, US","{n}.25","{d:%F}","{c}",",,W"',
        "c",
    ),
    "Refinitiv": ("Instrument,Date,Price Close,Volume", "{t},{d:%F}T00:00:00Z,{c},{v}", "c"),
    "Turkish": ("Tarih;Kod;Yüksek;Kapanış;Açılış;Düşük", "{d:%d.%m.%Y};{t};{h};{c};{o};{l}", "c"),
    "Unix times": ("pair,start,close,volume", "{t},{u},{c},{v}", "c"),
    "numbered stations": ("Tag;Wert;Messstelle", "{d:%d.%m.%Y};{c};{n}", "c"),
}


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("vendor", LONG)
def test_long_exports(tmp_path, vendor, interleaved):
    header, form, field = LONG[vendor]
    first, second = (rows(form, name) for name in SERIES)
    body = np.transpose([first, second]).ravel() if interleaved else first + second
    frame = read_table(write(tmp_path / "long.csv", header, *body))
    assert_series(frame, field, ("901", "907") if "stations" in vendor else ("AAA", "BBB"))


BLOCKS = {
    "names over dates": (["{t},,", "Date,PX_LAST,"], "{d:%m/%d/%Y},{c},"),
    "names over values": ([",{t}", "Datum,Kurs"], "{d:%d.%m.%Y},{c}"),
    "one header": (["Date,{t}"], "{d:%F},{c}"),
    "only names": (["{t},"], "{d:%F},{c}"),
    "dates last": (["{t},Date"], "{c},{d:%F}"),
    "compact dates": (["jour,{t}"], "{d:%Y%m%d},{c}"),
    "Unix times": (["timestamp,{t}"], "{u},{c}"),
    "two fields": (["{t},,,", "Date,PX_VOLUME,PX_LAST,"], "{d:%F},{v},{c},"),
    "details": (["Security,{t},", "Period,D,", ",,", "Date,PX_LAST,"], "{d:%F},{c},"),
}


@pytest.mark.parametrize("layout", BLOCKS)
def test_series_with_their_own_dates(tmp_path, layout):
    header, form = BLOCKS[layout]
    blocks = [[line.format(t=name) for line in header] + rows(form, name) for name in SERIES]
    path = write(tmp_path / "blocks.csv", *map(",".join, zip(*blocks, strict=True)))
    assert_series(read_table(path), "c")


def test_special_layouts_are_read_beside_other_tables(tmp_path):
    places = pd.DataFrame({"name": [*"ABC"], "height": [1.5, 2.5, 3.5]})
    pairs = [
        one["c"].rename(name).rename_axis("Date").reset_index() for name, one in SERIES.items()
    ]
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        places.to_excel(book, sheet_name="Places", index=False)
        pd.concat(pairs, axis=1).to_excel(book, sheet_name="Prices", index=False)
    assert_series(read_table(tmp_path / "book.xlsx"), "c")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.concat([one[:20] for one in pairs], axis=1).to_excel(book, sheet_name="1", index=False)
        pd.concat([one[20:] for one in pairs], axis=1).to_excel(book, sheet_name="2", index=False)
    assert_series(read_table(tmp_path / "book.xlsx"), "c")
    months = EXPORTS.parent / "cases" / "month_rows.csv"
    path = write(tmp_path / "months.csv", places.to_csv(index=False), months.read_text())
    pd.testing.assert_frame_equal(read_table(path), read_table(months))


@pytest.mark.parametrize(
    "names", [["Open", "High", "Low", "Close"], ["Avaus", "Ylin", "Alin", "Päätös"]]
)
def test_fields_of_several_tickers(tmp_path, names):
    tables = {t: one[[*"ohlc"]].set_axis(names, axis=1) for t, one in SERIES.items()}
    both = pd.concat(tables, axis=1, sort=True).rename_axis("Date")
    assert instrument_fields(both)
    forms = [both, both.swaplevel(axis=1).sort_index(axis=1), both[::-1]]
    if "Open" in names:
        forms += [
            both.set_axis(map(f.format, *zip(*both, strict=True)), axis=1)
            for f in ("{}.{}", "{1}_{0}")
        ]
    for form in forms:
        form.to_csv(tmp_path / "both.csv")
        assert_series(read_table(tmp_path / "both.csv"), "c")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name)
    assert_series(read_table(tmp_path / "book.xlsx"), "c")
    assert list(read_table(tmp_path / "book.xlsx", table="BBB")) == names


@pytest.mark.parametrize("unit", [1, 1e-3, 86_400, 31_556_952])
def test_a_second_clock_under_any_name(tmp_path, unit):
    table = SERIES["AAA"][["c", "v"]]
    table.assign(x=(table.index.asi8 / 1e6 + 62e9) / unit).to_csv(tmp_path / "wide.csv")
    assert list(read_table(tmp_path / "wide.csv")) == ["c", "v"]


@pytest.mark.parametrize("in_utc", [False, True])
@pytest.mark.parametrize(
    ("zones", "hour"),
    [
        (("Asia/Tokyo", "America/New_York"), 0),
        (("Pacific/Auckland", "Europe/London"), 0),
        (("Asia/Kolkata", "America/Los_Angeles"), 0),
        (("Europe/Berlin", "America/New_York"), 16),
        (("Australia/Sydney", "America/New_York"), 10),
    ],
)
def test_trading_days_across_zones(tmp_path, zones, hour, in_utc):
    series = []
    for (name, table), zone in zip(SERIES.items(), zones, strict=True):
        one = table["c"].rename(name).shift(hour, freq="h").tz_localize(zone)
        series.append(one.tz_convert("UTC") if in_utc else one)
        series[-1].to_csv(tmp_path / f"{name}.csv")
        series[-1].to_frame().to_parquet(tmp_path / f"{name}.parquet")
    pd.concat([one.tz_convert("UTC") for one in series], axis=1, sort=True).to_csv(tmp_path / "all")
    for path in ("*.csv", "*.parquet", "all"):
        assert_series(read_table(tmp_path / path), "c")


def test_hours_are_joined_by_the_moment(tmp_path):
    hours = pd.Series(
        np.arange(30) ** 1.5, pd.date_range("2024-01-02", periods=30, freq="h", tz="UTC")
    )
    hours.tz_convert("Asia/Tokyo").rename("a").to_csv(tmp_path / "a.csv")
    hours.tz_convert("America/Chicago").rename("b").to_csv(tmp_path / "b.csv")
    frame = read_table(tmp_path)
    assert len(frame) == 30
    assert frame["a"].equals(frame["b"])
    SERIES["AAA"]["c"].to_csv(tmp_path / "c.csv")
    with pytest.raises(InputError, match="'c' has a value every 1 days"):
        read_table(tmp_path)


def test_files_of_different_periods_are_one_series(tmp_path):
    for name in SERIES:
        body = rows("{u},{o},{h},{l},{c}", name)
        write(tmp_path / f"{name}-2023-03.csv", *body[:20])
        write(tmp_path / f"{name}-2023-04.csv", *body[19:])
    assert_series(read_table(tmp_path), "c")
    wide = read_table(tmp_path)
    wide[:25].to_csv(tmp_path / "old")
    wide[25:].to_csv(tmp_path / "new")
    assert_series(read_table([tmp_path / "new", tmp_path / "old"]), "c")


def test_a_folder_of_station_archives(tmp_path):
    for name in SERIES:
        body = rows("  {n};{d:%Y%m%d};  10;{h};{c};eor", name)
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            archive.writestr("Metadaten_Geographie.txt", "id;Hoehe;von_datum\n1;44.5;19710301")
            text = "\n".join(["STATIONS_ID;MESS_DATUM;QN_3;  FX; RSK;eor", *body])
            archive.writestr(f"{name}.txt", text)
    write(tmp_path / "places.csv", "name,latitude", "AAA,50.1", "BBB,48.3")
    with pytest.raises(InputError, match=r"the fields 'FX', 'RSK'; choose with field"):
        read_table(tmp_path)
    frame = read_table(tmp_path, field="RSK")
    assert_series(frame, "c")
    assert "In 'places.csv': Left out, for lack of dated numbers." in frame.attrs["repairs"]
    assert list(read_table(tmp_path, field="FX", columns="BBB")) == ["BBB"]
    with pytest.raises(InputError, match=r"places\.csv: the table has no dates"):
        read_table([tmp_path / "AAA.zip", tmp_path / "places.csv"])
    with pytest.raises(InputError, match="none matches it as a pattern"):
        read_table(tmp_path / "*.xls")


def test_gauges_with_two_quantities_and_ice(tmp_path):
    lines = []
    for k, name in enumerate(SERIES):
        lines += ["#", f"agency_cd\tsite_no\tdatetime\t{k}1_00060_00003\t{k}2_00065_00003"]
        lines += ["5s\t15s\t20d\t14n\t14n", *rows("USGS\t0{n}\t{d:%F}\t{c}\t{l}", name)]
    path = write(tmp_path / "gauges.rdb", *lines, f"USGS\t0907\t{DAYS[7]:%F}\tIce\t1.5")
    with pytest.raises(InputError, match="--field") as advice:
        read_table(path)
    field = re.search(r"the fields '(\w+)'", str(advice.value))[1]
    assert_series(read_table(path, field=field), "c", ("0901", "0907"))


def test_a_column_that_names_the_quantity(tmp_path):
    forms = ["{t},{d:%F},TMAX,{h}", "{t},{d:%F},PRCP,{c}"]
    body = [row for name in SERIES for form in forms for row in rows(form, name)]
    path = write(tmp_path / "tidy.csv", "station,date,element,value", *body)
    with pytest.raises(InputError, match=r"the fields 'PRCP', 'TMAX'.*--field"):
        read_table(path)
    assert_series(read_table(path, field="PRCP"), "c")


def test_advice_on_gaps_works():
    path = EXPORTS / "retired_currencies.csv"
    with pytest.raises(InputError, match=r"'OLD' lacks") as advice:
        read_table(path, missing="drop")
    assert read_table(path, **following(advice, "--missing")).shape[1] == 4


def test_advice_on_words_among_numbers_works(tmp_path):
    body = [*rows("{d:%F},{c}", "AAA"), "2024-01-01,no data", "2024-01-02,Eis"]
    path = write(tmp_path / "words.csv", "date,a", *body)
    with pytest.raises(InputError, match="is not a number") as advice:
        read_table(path)
    assert read_table(path, **following(advice, "--na-values")).count().item() == 39


def test_no_advice_discards_a_station():
    with pytest.raises(InputError, match=r"the fields 'RD', 'SX'.*--field") as advice:
        read_table(EXPORTS / "knmi_two_stations.txt")
    assert "last" not in str(advice.value)


def test_a_code_that_the_file_declares(tmp_path):
    path = write(
        tmp_path / "a.txt", "# Fehlwert: -777", "Datum;Q", "01.02.2024;5", "02.02.2024;-777"
    )
    assert read_table(path)["Q"].dropna().tolist() == [5]
    assert read_table(path, keep_codes=True)["Q"].tolist() == [5, -777]


def test_blocks_that_end_early_or_hold_an_error(tmp_path):
    header = ["7203,,,9999,,,6758,", "Date,PX_LAST,,Date,PX_LAST,,Date,PX_LAST"]
    first, last = (rows("{d:%F},{c}", name) for name in SERIES)
    body = [f"{a},,#N/A Invalid Security,,,{b}" for a, b in zip(first, last[:30], strict=False)]
    frame = read_table(write(tmp_path / "a.csv", *header, *body, *first[30:]))
    assert "'9999'" in frame.attrs["repairs"][0]
    assert frame.count().to_dict() == {"7203": 39, "6758": 30}
    assert frame["6758"].dropna().tolist() == SERIES["BBB"]["c"][:30].tolist()


def test_months_are_joined_whatever_their_day(tmp_path):
    for name, step in {"first": "MS", "last": "BME"}.items():
        months = pd.date_range("2020", periods=20, freq=step)
        pd.Series(months.month + 0.5, months, name=name).to_csv(tmp_path / f"{name}.csv")
    frame = read_table(tmp_path)
    assert len(frame) == 20
    assert frame["first"].equals(frame["last"])
