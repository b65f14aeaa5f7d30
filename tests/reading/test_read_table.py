"""Delimited text, as people save it, gives the clean table or a message with the cause."""

import argparse
import inspect

import numpy as np
import pandas as pd
import pytest

from mixdirpy.cli.data import add_reading_options, reading_keywords
from mixdirpy.errors import DataWarning, InputError
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "Date,Zürich,B\n2024-01-02,1234.5,-0.25\n2024-01-03,998,0.5\n2024-02-15,1250.75,1.75\n"
VALUES = [[1234.5, -0.25], [998, 0.5], [1250.75, 1.75]]
DAYS = ["2024-01-02", "2024-01-03", "2024-02-15"]
HEAD, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **keywords)

    return read


def assert_clean(frame):
    assert list(frame.columns) == ["Zürich", "B"]
    assert list(frame.index) == [pd.Timestamp(day) for day in DAYS]
    np.testing.assert_array_equal(frame.to_numpy(), VALUES)


def with_dates(*days):
    text = CLEAN
    for old, new in zip(DAYS, days, strict=True):
        text = text.replace(old, f'"{new}"')
    return text


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", "   ", " , ")},
    "sep line": "sep=;\n" + GERMAN,
    "decimal comma": GERMAN,
    "decimal comma and spaces": GERMAN.replace(";", " "),
    "quoted decimal comma": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands points": GERMAN.replace("1234", "1.234").replace("1250", "1.250"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "currency": CLEAN.replace("1234.5", '"$1,234.50"'),
    "brackets": CLEAN.replace("-0.25", "(0.25)"),
    "minus sign": CLEAN.replace("-0.25", "−0.25"),
    "title": 'Prices, in francs,\n"Exported",2024-03-01\nRows,3\n\n' + CLEAN,
    "padded title": "Report 2024,,\n,,\n" + CLEAN,
    "comments": '# a "quote, and commas, here\n' + CLEAN.replace("0.5\n", "0.5\n# a remark\n"),
    "commented header": "# " + CLEAN.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "footer": CLEAN + "\nSource: exchange, March 2024 edition\n",
    "padded names": CLEAN.replace("Zürich,B", " Zürich ,B\u00a0"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308"),
    "line break in a name": CLEAN.replace("Zürich", '"Zürich\n"'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "units": f"{HEAD}\n,(CHF),(m)\n{BODY}",
    "dashes": f"{HEAD}\n,-,-\n{BODY}",
    "groups": ",Market,Market\n" + CLEAN,
    "newest first": "\n".join([HEAD, *BODY.split()[::-1]]),
    "no name for the dates": CLEAN.removeprefix("Date"),
    "R's write.table": CLEAN.removeprefix("Date,").replace(",", " "),
    "row numbers": "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.split())),
    "day first": with_dates("02/01/2024", "03/01/2024", "15/02/2024"),
    "month first": with_dates("1/2/2024", "1/3/2024", "2/15/2024"),
    "short year": with_dates("02/01/24", "03/01/24", "15/02/24").replace("02/01", "2/1"),
    "points": with_dates("02.01.24", "03.01.24", "15.02.24"),
    "month names": with_dates("Jan 2, 2024", "Wed, 3rd January 2024", "15-Feb-24"),
    "other languages": with_dates("2. Januar 2024", "3 janv. 2024", "15 de febrero de 2024"),
    "compact": with_dates("20240102", "20240103", "20240215"),
    "serial": with_dates("45293", "45294", "45337"),
    "unix": with_dates("1704153600", "1704240000", "1707955200"),
    "zones": with_dates(*(f"{d} 00:00:00-0{h}:00" for d, h in zip(DAYS, "554", strict=True))),
    "three columns": "Year,Month,Day,Zürich,B\n"
    + BODY.replace("-0", ",0").replace("2-15", "2,15").replace(",,0.25", ",-0.25"),
}


@pytest.mark.parametrize("name", SAME)
def test_spellings_give_the_clean_table_without_a_warning(read, name):
    assert_clean(read(SAME[name]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,3483.25,2\n", "Skipped line 5"),
        (CLEAN + BODY.split()[1], "Dropped 1 row with a duplicate date, such as 2024-01-03"),
        ("\n".join([HEAD, *np.roll(BODY.split(), 1)]), "were sorted"),
        (CLEAN.replace("\n", ",\n").replace("B,", "B,C"), "lack of any value: 'C'"),
    ],
)
def test_repairs_are_recorded_without_a_warning(read, content, message):
    frame = read(content)
    assert_clean(frame)
    (repair,) = frame.attrs["repairs"]
    assert message in repair and repair in frame.attrs["notes"]


@pytest.mark.parametrize(
    "name", ["Zürich", "Débit à Sète", "Cotação", "Größe", "°C", "£ price", "µg/m³", "é;è"]
)
@pytest.mark.parametrize("text", [CLEAN, "Zürich,B\n1,2\n"])
def test_encodings(read, name, text):
    text = text.replace("Zürich", name)
    for encoding in ("utf-8", "utf-16"):
        assert list(read(text.encode(encoding), separator=",")) == [name, "B"]
    with pytest.warns(DataWarning, match="not UTF-8.*--encoding"):
        assert list(read(text.encode("cp1252"), separator=",")) == [name, "B"]


def test_simplified_chinese(read):
    with pytest.warns(DataWarning, match="not UTF-8.*--encoding"):
        assert list(read(CLEAN.replace("Zürich", "上证指数").encode("gbk"))) == ["上证指数", "B"]


def test_several_tables_are_joined_only_if_they_continue_each_other(read):
    assert read(CLEAN + CLEAN.replace("2024", "2025")).to_numpy().tolist() == 2 * VALUES
    two = CLEAN + "\nOther\n" + CLEAN.replace("998", "1")
    with pytest.raises(InputError, match=r"holds 2 tables.*--table N.*2 'Other'"):
        read(two)
    assert_clean(read(two, table=1))
    assert_clean(read("Station,Height,Latitude\nInn,197.0,47.5\n\n" + CLEAN))


def test_only_a_column_without_numbers_is_left_out_as_text(read):
    frame = read(CLEAN.replace("\n", ",note\n"))
    assert_clean(frame)
    assert any("'note'" in note for note in frame.attrs["notes"])
    for cells in (("dry", "dry", "0.5"), ("<0.1", "<0.1", "<0.2"), ("1.5 m", "2.5 m", "3 m")):
        lines = zip(CLEAN.split(), ("C", *cells), strict=True)
        with pytest.raises(InputError, match=f"line 2, column 'C': '{cells[0]}' is not a number"):
            read("\n".join(map(",".join, lines)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no rows of numbers"),
        ("<!DOCTYPE html><p>1,2</p>", "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "workbook file is damaged"),
        (bytes(range(256)), "the file is binary"),
        (CLEAN.replace("998", "about 998"), "line 3, column 'Zürich': 'about 998' is not a number"),
        (CLEAN.replace("1234.5", "1234.5*"), "line 2, column 'Zürich'"),
        (CLEAN.replace("1.75", "1.75x"), "line 4, column 'B'"),
        (CLEAN.replace("998", "9_98"), "'9_98' is not a number"),
        (CLEAN.replace("998", "99²"), "'99²' is not a number"),
        (CLEAN.replace("998", "-inf"), "line 3.*infinite"),
        (CLEAN.replace("998,", ""), "line 3 has 2 fields, but the header has 3"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 2 has 4 fields.*quotation marks"),
        (CLEAN.replace("998", '"998'), "line 3 .*quotation mark is not closed"),
        (CLEAN + '2024-02-16,5","1\n', "quotation mark stands inside a cell"),
        (CLEAN.replace("0.5", "0.5%"), "line 2.*no percent sign, but line 3 has one"),
        (GERMAN.replace("0,5", "0.5"), "line 3, column 'B': '0.5' .*decimal mark ','"),
        (CLEAN.replace("01-03", "02-30"), "line 3.*'2024-02-30' is not a valid date"),
        (CLEAN.replace("2024-01-03", ""), "line 3.*date is missing"),
        (CLEAN.replace("2024-01-03", "soon"), "line 3.*'soon' is not a date"),
        (CLEAN.replace("2024-01-02", "soon"), "line 2.*'soon' is not a date"),
        (CLEAN.replace("2024-02-15", "2024-Febr"), "line 4.*'2024-Febr' is not a date"),
        (with_dates("13/01/2024", "01/14/2024", "01/15/2024"), "not a valid date"),
        (",a,b\n20240102,1,2\nNA,3,4\n20240104,5,1\n", "line 3.*date is missing"),
        ("a,b\nx1.5,2.5\n1.5,2\n2.5,1\n", "line 2, column 'a'"),
        ("about 1.5,2.5\n1.5,2\n2.5,1\n", "line 1 .*names or faulty data"),
        ("a,b\n1.5,2\nclosed,closed\n2.5,1\n", "line 3, column 'a'"),
        ("a,b,c\n1,5,2,5,3,5\n2,5,1,5,0,5\n", "line 2 has 6 fields, but the header has 3"),
        ("d,a,e,b\n2023-01-02,1,2023-03-02,2\n2024-01-03,3,2024-01-04,5", "line 2 has two dates"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"columns": ["C"]}, "'C' matches no column.*'Zürich'"),
        ({"columns": ["Date", "B"]}, "'Date' holds dates"),
        ({"columns": ["B", "b"]}, "twice"),
        ({"columns": []}, "columns is empty"),
        ({"table": 2}, "table=2 matches no table"),
        ({"member": "a.csv"}, "not a zip"),
        ({"encoding": "klingon"}, "klingon"),
        ({"encoding": "ascii"}, "encoding='ascii' does not fit"),
        ({"separator": "::"}, "one character"),
        ({"missing": "fill"}, "missing must be one of .*'fill'"),
        ({"header": -1}, "header must be"),
        ({"header": 9}, "no rows of numbers below header=9"),
        ({"field": "Close"}, "'Close' is not one of 'Zürich', 'B'"),
        ({"date_format": "%d.%m"}, "line 2.*does not match"),
    ],
)
def test_wrong_keywords_are_named(read, keywords, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **keywords)


def test_absent_file(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.csv: there is no such file"):
        read_table(tmp_path / "nothing.csv")


def test_day_and_month_are_never_guessed(read):
    text = with_dates("01/02/2024", "01/03/2024", "01/04/2024")
    with pytest.raises(InputError, match=r"line 2.*'01/02/2024' can mean.*--date-order mdy"):
        read(text)
    assert read(text, date_order="dmy").index[1] == pd.Timestamp("2024-03-01")
    assert read(text, date_order="mdy").index[1] == pd.Timestamp("2024-01-03")
    assert read(text, date_format="%m/%d/%Y").index[2] == pd.Timestamp("2024-01-04")


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d-%b-%y"])
def test_two_digit_years_over_more_than_a_century(read, form):
    days = pd.date_range("1901-01-01", "2020-12-31", freq="97D")
    text = "date,a\n" + "".join(f"{day:{form}},{i}.5\n" for i, day in enumerate(days))
    assert list(read(text).index) == list(days)


@pytest.mark.parametrize("form", ["%m.%Y", "%m/%Y", "%Y-%m", "%Y%m", "%b-%y", "%YM%m"])
def test_months(read, form):
    months = pd.date_range("2019-11-01", periods=4, freq="MS")
    text = "date,a\n" + "".join(f"{month:{form}},0.5\n" for month in months[::-1])
    assert list(read(text).index) == list(months)


def test_times_of_day(read):
    frame = read("Date,Time,a\n2024-01-02,9:30 AM,1.5\n2024-01-02,12:15 PM,2.5\n")
    assert [f"{t:%d %H:%M}" for t in frame.index] == ["02 09:30", "02 12:15"]
    frame = read("when,a\n2024-10-27T02:30+02:00,1.5\n2024-10-27T02:30+01:00,2.5\n")
    assert [f"{t:%H:%M}" for t in frame.index] == ["00:30", "01:30"]


def test_thousands_or_decimals_are_never_guessed(read):
    text = "a;b\n1.234;7\n998;3\n"
    with pytest.raises(InputError, match=r"line 2.*'1.234' can mean 1.234 or 1234.*--decimal"):
        read(text)
    assert read(text, decimal=",")["a"].tolist() == [1234, 998]
    assert read(text, decimal=".")["a"].tolist() == [1.234, 998]
    assert read(text.replace("7", "7,5"), columns="a")["a"].tolist() == [1234, 998]
    assert read(text.replace(";", ","))["a"].tolist() == [1.234, 998]
    with pytest.raises(InputError, match="'1,234' can mean"):
        read('a,b\n"1,234",7\n998,3\n')
    with pytest.warns(DataWarning, match="--decimal"):
        assert read("a\tb\n1.234\t7\n1.300\t3\n")["a"].tolist() == [1.234, 1.3]


def test_code_page_keyword(read):
    content = CLEAN.replace("Zürich", "Łódź").encode("cp1250")
    assert list(read(content, encoding="cp1250")) == ["Łódź", "B"]


def test_percent_signs_keep_the_number(read):
    frame = read("a;b\n1,5 %;0,2\n-2%;0,1\n0;0,3\n")
    assert frame["a"].tolist() == [1.5, -2, 0]
    assert frame.attrs["percent"] == ["a"]


@pytest.fixture
def noise():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=list("abc"))


def test_numeric_names_and_no_names(read, noise):
    frame = read(noise.to_csv(header=False, index=False))
    assert list(frame) == ["V1", "V2", "V3"]
    np.testing.assert_array_equal(frame, noise)
    for index in (True, False):
        frame = read(noise.set_axis(range(3), axis=1).to_csv(index=index))
        assert list(frame) == ["0", "1", "2"]
        np.testing.assert_array_equal(frame, noise)
    stations = noise.set_axis([7, 18, 24], axis=1)
    assert list(read(stations.to_csv(index_label="row"), columns=[24, 7])) == ["24", "7"]
    with pytest.raises(InputError, match=r"line 1 .*names or data.*--header 1"):
        read(stations.to_csv(index=False))
    assert list(read(stations.to_csv(index=False), header=1)) == ["7", "18", "24"]
    assert len(read(stations.to_csv(index=False), header=0)) == 41


def test_a_lone_column_with_decimal_commas_is_not_split_silently(read):
    with pytest.raises(InputError, match=r"--header 0.*--separator ';'"):
        read("level\n1,5\n2,25\n")
    assert read("level\n1,5\n2,25\n", separator=";")["level"].tolist() == [1.5, 2.25]
    assert read("level\n1,5\n2,25\n", header=0).shape == (2, 2)
    assert read("River level\n1.5\n2.25\n")["River level"].tolist() == [1.5, 2.25]


KEYS = {
    "year": np.repeat(np.arange(1990, 2000), 4),
    "season start": np.repeat(np.arange(1990, 2000), 4),
    "when": pd.bdate_range("2024-01-01", periods=40).strftime("%Y%m%d"),
    "period": pd.period_range("2020-01", periods=40, freq="M").strftime("%Y%m"),
    "quarter": pd.period_range("2000Q1", periods=40, freq="Q").astype(str),
    "trade_date": np.arange(45000, 45080, 2),
    "id": np.random.default_rng(0).permutation(40),
    "anything": np.arange(1, 41),
    "thinned": np.delete(np.arange(45), [3, 9, 10, 20, 33]),
    "time": np.arange(40) / 4,
}


@pytest.mark.parametrize("position", [0, 3])
@pytest.mark.parametrize("name", KEYS)
def test_keys_are_never_variables(read, noise, name, position):
    table = noise.copy()
    table.insert(position, name, KEYS[name])
    frame = read(table.to_csv(index=False))
    np.testing.assert_array_equal(frame, noise)
    assert any(repr(name) in note for note in frame.attrs["notes"])


def test_variables_that_resemble_keys_are_kept(read, noise):
    rng = np.random.default_rng(1)
    table = noise.set_axis(["DAY", "Index", "NO"], axis=1)
    table = table.assign(T=rng.integers(0, 30, 40), flow=rng.integers(1900, 2030, 40))
    assert list(read(table.to_csv(index=False))) == list(table)
    counter = noise.assign(steps=range(40)).to_csv(index=False)
    assert list(read(counter, columns=["steps", "a"])) == ["steps", "a"]


def test_missing_values_count_only_in_the_chosen_columns(read):
    text = CLEAN.replace("998", "")
    assert len(read(text, columns=["B"])) == 3
    assert np.isnan(read(text).iloc[1, 0])
    with pytest.raises(InputError, match="line 3, column 'Zürich': the value is missing"):
        read(text, missing="error")
    dropped = read(CLEAN.replace("998", "ice"), na_values=["ice"], missing="drop")
    assert (
        dropped.attrs["dropped_rows"] == 1 and "Dropped 1 row of 3" in dropped.attrs["repairs"][0]
    )


@pytest.mark.parametrize("code", ["-99.99", "-999", "-999.00"])
def test_missing_codes(read, code):
    text = CLEAN.replace("0.5", code)
    np.testing.assert_array_equal(read(text)["B"], [-0.25, np.nan, 1.75])
    assert "--keep-codes" in read(text).attrs["repairs"][0]
    assert read(text, keep_codes=True)["B"].min() == float(code)


def test_conflicting_duplicates(read):
    text = CLEAN + "2024-01-03,999,0.5\n"
    with pytest.raises(InputError, match=r"line 3 and line 5 .*2024-01-03.*--duplicates last"):
        read(text)
    for policy, expected in {"first": [998], "last": [999], "keep": [998, 999]}.items():
        frame = read(text, duplicates=policy)
        assert frame["Zürich"].tolist() == [1234.5, *expected, 1250.75]


def test_repeated_names(read):
    assert read("a,a\n1.5,2\n3,1\n").to_dict("list") == {"a": [1.5, 3], "a.1": [2, 1]}


@pytest.fixture
def quotes():
    close = pd.DataFrame(VALUES, pd.DatetimeIndex(DAYS, name="Date"), ["Zürich", "B"])
    fields = {"Close": close + 1, "Adj Close": close, "Volume": close * 8}
    return pd.concat(fields, axis=1, names=["Price", "Ticker"])


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("level_names", [False, True])
def test_yahoo_headers(read, quotes, swap, level_names):
    quotes = quotes.swaplevel(axis=1) if swap else quotes
    text = (quotes if level_names else quotes.rename_axis(columns=[None, None])).to_csv()
    assert_clean(read(text))
    assert "Used the field 'Adj Close'" in read(text).attrs["repairs"][0]
    assert read(text, field="close", columns=["B"])["B"].tolist() == [0.75, 1.5, 2.75]


def test_yahoo_with_numeric_tickers_and_moved_dates(read, quotes):
    text = quotes.to_csv().replace("Zürich", "7203").replace(",B", ",6758")
    assert list(read(text, field="Close")) == ["7203", "6758"]
    moved = "\n".join(",".join(line.split(",")[::-1]) for line in quotes.to_csv().splitlines())
    assert_clean(read(moved, field="Adj Close", columns=["Zürich", "B"]))


LONG = "date,ticker,price\n" + "".join(
    f"{day},{name},{row[j]}\n"
    for j, name in enumerate(["Zürich", "B"])
    for day, row in zip(DAYS, VALUES, strict=True)
)


def test_long_tables(read):
    assert_clean(read(LONG))
    assert_clean(read(LONG.replace("ticker", "what")))
    ticker_first = [line.split(",") for line in LONG.split()]
    assert_clean(read("\n".join(f"{b},{a},{c}" for a, b, c in ticker_first)))
    numbered = LONG.replace("Zürich", "101").replace("B", "202")
    assert list(read(numbered.replace("ticker", "permno"))) == ["101", "202"]
    assert list(read(numbered.replace("ticker", "firm"), by="firm")) == ["101", "202"]
    assert_clean(read(LONG.replace("03,Zürich", "03,ZÜRICH.")))
    assert list(read(LONG.replace("B", "NA"))) == ["Zürich", "NA"]
    assert list(read(LONG + "2024-01-02,MAX,5\n")) == ["Zürich", "B", "MAX"]


def test_a_long_table_whose_only_field_is_named_like_a_flag(read):
    days = pd.date_range("2024-01-01", periods=6).repeat(2)
    table = pd.DataFrame({"site": [101, 202] * 6, "status": np.arange(12) ** 1.5}, days)
    with pytest.raises(InputError, match=r"'status' are flags.*--field"):
        read(table.to_csv())
    expected = table["status"].to_numpy().reshape(6, 2)
    np.testing.assert_array_equal(read(table.to_csv(), field="status"), expected)


def test_long_tables_align_calendars(read):
    text = LONG + "2024-01-04,B,3\n2024-01-02,C,1\n"
    assert_clean(read(text, columns=["Zürich", "B"], missing="drop"))
    with pytest.raises(InputError, match="2024-01-02 for 'B', with different values"):
        read(LONG + "2024-01-02,B,3\n")
    two_fields = LONG.replace("\n", ",1.5\n").replace("price,1.5", "bid,ask")
    with pytest.raises(InputError, match=r"'bid', 'ask'.*--field"):
        read(two_fields)
    assert_clean(read(two_fields, field="bid"))


def test_french_tables_are_never_stacked(data_dir):
    path = data_dir / "industry10_monthly_as_published.csv"
    with pytest.raises(InputError, match=r"holds 8 tables.*Value Weighted Returns -- Monthly"):
        read_table(path)
    first = read_table(path, table=1)
    expected = pd.read_csv(path, skiprows=11, nrows=1182, index_col=0)
    np.testing.assert_array_equal(first, expected)
    assert "Hlth" in first.columns
    assert first.index[-1] == pd.Timestamp("2024-12-01")
    annual = read_table(path, table="equal weighted returns -- annual")
    assert (annual.index[0], annual.iloc[0, 0], len(annual)) == (1927, 26.74, 98)
    pd.testing.assert_frame_equal(read_table(path, table="4"), annual)
    with pytest.raises(InputError, match="matches 2 tables"):
        read_table(path, table="Monthly")


def test_danube_years_repeat(data_dir):
    path = data_dir / "danube_declustered.csv"
    frame = read_table(path)
    pd.testing.assert_frame_equal(frame, pd.read_csv(path, index_col=0).astype(float))


def test_every_keyword_has_a_flag(read):
    parser = argparse.ArgumentParser()
    add_reading_options(parser)
    assert set(vars(parser.parse_args([]))) == set(inspect.signature(read_table).parameters) - {
        "path"
    }
    assert reading_keywords(parser.parse_args([])) == {}
    assert "--date-format" in parser.format_help()
    flags = ["--columns", "Zürich, B", "--separator", "tab", "--table", "1", "--keep-codes"]
    assert_clean(read(CLEAN.replace(",", "\t"), **reading_keywords(parser.parse_args(flags))))
