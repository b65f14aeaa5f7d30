"""Workbooks, Parquet, archives and R files."""

import bz2
import datetime
import gzip
import lzma
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mixdirpy.errors import InputError
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

# Written by R 4.2.2. `frame.rds` is a data frame with a Date, a factor, a double and an integer
# column. `objects.rda` holds one 3 x 2 matrix as itself, a ts, a data frame, an xts and a zoo.
TABLES = Path(__file__).parents[1] / "data" / "tables"
FRAME = pd.DataFrame(
    {"A": [1.234, 2.5, 0.75], "B": [4.0, 9.0, 6.0]},
    pd.DatetimeIndex(["2024-01-02", "2024-01-03", "2024-01-04"], name="Date").as_unit("us"),
)


def assert_same(frame):
    pd.testing.assert_frame_equal(frame, FRAME, check_names=False)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_found_from_the_content(tmp_path, compress):
    path = tmp_path / "data"
    content = compress(FRAME.to_csv().encode())
    path.write_bytes(content)
    assert_same(read_table(path))
    path.write_bytes(content[:-12])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_zip_members(tmp_path):
    path = tmp_path / "data.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("README.txt", "1,2\n3,4")
        archive.writestr("__MACOSX/._one.CSV", "\0")
        archive.writestr("folder/one.CSV", FRAME.to_csv())
    assert_same(read_table(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("two.parquet", (2 * FRAME).to_parquet())
    with pytest.raises(InputError, match=r"'folder/one.CSV', 'two.parquet'.*--member"):
        read_table(path)
    assert_same(read_table(path, member="two.parquet") / 2)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.reset_index(),
        FRAME[::-1],
        FRAME.tz_localize("Asia/Tokyo"),
        FRAME.set_axis(FRAME.index.date),
        FRAME.astype({"B": "Int64"}),
        FRAME.astype(str),
        FRAME.rename_axis(columns="ticker").stack().to_frame("price"),
        pd.concat({"Close": FRAME}, axis=1),
        FRAME.to_period("D"),
        FRAME.assign(note=pd.Categorical(["x", None, "y"])),
    ],
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "data.parquet")
    assert_same(read_table(tmp_path / "data.parquet"))


def test_workbook_with_a_title_an_offset_and_several_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"About": ["Words only"]}).to_excel(writer, sheet_name="Notes", index=False)
        FRAME.to_excel(writer, sheet_name="Prices", startrow=3, startcol=2)
        writer.sheets["Prices"]["A1"] = "Prices in 2024"
        pd.concat({"Open": 3 * FRAME, "Close": 2 * FRAME}, axis=1).to_excel(writer, sheet_name="Q")
    with pytest.raises(InputError, match=r"holds 2 tables.*1 'Prices'; 2 'Q'"):
        read_table(path)
    assert_same(read_table(path, table="Prices"))
    assert_same(read_table(path, table="Q", field="Close") / 2)


def test_workbook_percent_cells_read_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Day", "A", 7203])
    book.active.append([datetime.date(2024, 1, 2), 0.0123, "1,5"])
    book.active.append([datetime.date(2024, 1, 3), -0.07, 2.5])
    for cell in book.active["B"]:
        cell.number_format = "0.00%"
    book.save(tmp_path / "book.xlsx")
    frame = read_table(tmp_path / "book.xlsx")
    assert frame.to_dict("list") == {"A": [1.23, -7.0], "7203": [1.5, 2.5]}
    assert frame.attrs["percent"] == ["A"]


def test_damaged_files(tmp_path):
    FRAME.to_excel(tmp_path / "book.xlsx")
    r_file = gzip.decompress((TABLES / "frame.rds").read_bytes())
    for content in (FRAME.to_parquet(), (tmp_path / "book.xlsx").read_bytes(), r_file):
        (tmp_path / "cut").write_bytes(content[: len(content) // 2])
        with pytest.raises(InputError, match="damaged"):
            read_table(tmp_path / "cut")


def test_r_data_frame():
    frame = read_table(TABLES / "frame.rds", columns=["flow", "count"])
    assert list(frame.index) == list(pd.date_range("2024-01-02", periods=4))
    np.testing.assert_array_equal(frame, [[4.5, 9], [np.nan, 3], [2.5, np.nan], [1.5, 7]])


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("m", 2),
        ("monthly", pd.Timestamp("2021-01-01")),
        ("stamped", pd.Timestamp("2024-01-02 11:30")),
        ("quotes", pd.Timestamp("2024-01-04")),
        ("series", pd.Timestamp("2024-01-04")),
    ],
)
def test_r_objects(name, last):
    frame = read_table(TABLES / "objects.rda", table=name)
    assert frame.to_dict("list") == {"a": [1.5, 2.5, 0.5], "b": [4, 9, 6]}
    assert frame.index[-1] == last


def test_r_file_with_several_tables_lists_them():
    with pytest.raises(InputError, match=r"holds 5 tables.*1 'm'; 2 'monthly'"):
        read_table(TABLES / "objects.rda")


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
def test_other_workbooks(name):
    assert_same(read_table(TABLES / name))


@pytest.mark.parametrize("name", ["tokyo", "new_york", "dates", "zoo_series", "nested$inner"])
def test_r_series_keep_the_days_of_their_zone(name):
    assert list(read_table(TABLES / "zones.rda", table=name).index) == list(FRAME.index)


@pytest.fixture(params=["UTC", "America/New_York", "Asia/Tokyo"])
def zone(request):
    if not hasattr(time, "tzset"):
        pytest.skip("the computer's zone cannot be set here")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield request.param
    time.tzset()


@pytest.mark.parametrize("name", ["frame", "xts"])
def test_r_times_without_a_zone_keep_their_days_on_any_computer(name, zone):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert list(read_table(TABLES / "no_zone.rds", table=name).index) == list(FRAME.index)
    said = any("2024-01-01 15:00:00 UTC is 2024-01-02" in str(one.message) for one in caught)
    assert said == (zone != "Asia/Tokyo")
