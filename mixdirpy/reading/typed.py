"""Read the formats whose cells have types: xlsx, Parquet, and R's rds and rda."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading.cells import Percent, label
from mixdirpy.reading.dates import STAMP, from_fields
from mixdirpy.reading.raw import RawTable, Row

# The parsers below raise errors of many types on a damaged file, hence `except Exception`.


def sheet_rows(content: bytes) -> dict[str, list[Row]]:
    """Return the rows of each sheet of a workbook, hidden sheets last."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in sorted(book.worksheets, key=lambda s: s.sheet_state != "visible"):
                sheet.reset_dimensions()  # some programs store a wrong size
                sheets[sheet.title] = [[_sheet_cell(c) for c in row] for row in sheet.iter_rows()]
            book.close()
    except Exception as error:
        raise InputError(f"the workbook is damaged: {error}") from error
    return {title: list(enumerate(_trim(rows), 1)) for title, rows in sheets.items()}


def _sheet_cell(cell: Any) -> object:
    value = cell.value
    if value is None or isinstance(value, str):
        return (value or "").strip()
    # A percent sign in quotation marks or after a backslash is only decoration.
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return Percent(f"{100 * value:.15g}")
    return value


def _trim(rows: list[list[object]]) -> list[list[object]]:
    """Make rows equally long, and drop the empty columns to the left of the table."""
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    left = next((j for j in range(width) if any(row[j] != "" for row in rows)), 0)
    return [row[left:] for row in rows]


def parquet_frames(content: bytes) -> dict[str, pd.DataFrame]:
    """Return the one table of a Parquet file."""
    try:
        return {"": pd.read_parquet(io.BytesIO(content))}
    except Exception as error:
        raise InputError(f"the Parquet file is damaged: {error}") from error


def r_frames(content: bytes) -> dict[str, pd.DataFrame]:
    """Return the data frames, matrices and time series of an unpacked R file, named as in R."""
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, attrs: _r_times(86_400 * _floats(days), {}),
        "POSIXct": lambda seconds, attrs: _r_times(_floats(seconds), attrs),
        "factor": _r_factor,
        "ordered": _r_factor,
        "ts": _r_ts,
        "zoo": _r_zoo,
        "xts": _r_xts,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about subclasses, such as tibbles
            parsed = rdata.parser.parse_data(content)
            objects = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
        return dict(_r_tables(objects, ""))
    except Exception as error:
        raise InputError(f"the R file is damaged or cannot be read: {error!r}") from error


def _floats(values: Any) -> np.ndarray:
    """Convert an R vector, in which a missing integer is masked."""
    values = getattr(values, "values", values)
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _r_times(seconds: np.ndarray, attrs: Mapping[str, Any]) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(np.round(seconds * 1e6).astype(STAMP))
    zone = str(attrs.get("tzone", [""])[0])
    return times.tz_localize("UTC").tz_convert(zone).tz_localize(None) if zone else times


def _r_factor(codes: Any, attrs: Mapping[str, Any]) -> np.ndarray:
    levels = np.array([None, *attrs["levels"]], dtype=object)
    return levels[np.nan_to_num(_floats(codes)).astype(int)]


def _r_matrix(matrix: Any) -> pd.DataFrame:
    frame = pd.DataFrame(_floats(matrix))
    names = [matrix.coords.get(dim) for dim in getattr(matrix, "dims", ())] + [None, None]
    if names[0] is not None:
        frame.index = pd.Index(names[0].values)
    if names[1] is not None:
        frame.columns = pd.Index(names[1].values)
    return frame


def _r_ts(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    frame = _r_matrix(values)
    start, _, frequency = attrs["tsp"]
    if frequency in (4, 12) and start >= 1000:
        year, month = np.divmod(round(12 * start) + 12 // frequency * np.arange(len(frame)), 12)
        frame.index = pd.Index(from_fields(year, month + 1, np.ones(len(frame))).astype(STAMP))
    return frame


def _r_zoo(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    return _r_matrix(values).set_axis(pd.Index(attrs["index"]))


def _r_xts(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    return _r_matrix(values).set_axis(_r_times(_floats(attrs["index"]), {}))


def _r_tables(item: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(item, pd.DataFrame):
        yield name, item
    elif isinstance(item, Mapping):
        for part, value in item.items():
            yield from _r_tables(value, f"{name}${part}" if name else str(part))
    elif isinstance(item, list):
        for position, value in enumerate(item, 1):
            yield from _r_tables(value, f"{name}[[{position}]]")
    elif getattr(item, "ndim", 0) == 2 and item.dtype.kind in "fi":
        yield name, _r_matrix(item)


def from_frame(frame: pd.DataFrame, title: str) -> RawTable:
    """Lay a DataFrame out as a file would: its index becomes the first columns."""
    levels = range(frame.columns.nlevels)
    headers = [[label(name) for name in frame.columns.get_level_values(i)] for i in levels]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        headers = [[f"V{j + 1}" for j in range(frame.shape[1])]]
    columns = [_cells(frame.iloc[:, j]) for j in range(frame.shape[1])]
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        index = frame.index.to_frame(index=False)
        columns = [_cells(index.iloc[:, j]) for j in range(index.shape[1])] + columns
        names = [label(name) for name in frame.index.names]
        headers = [names + row for row in headers]
    return RawTable(title, headers, columns, np.arange(1, len(frame) + 1))


def _cells(series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        # Midnight stamps are calendar days. Clock times repeat when summer time ends.
        local = series.dt.tz_localize(None)
        series = local if local.nunique() == series.nunique() else series.dt.tz_convert(None)
    if series.dtype.kind == "M":
        return series.to_numpy(dtype=STAMP)
    if series.dtype.kind in "fiu":
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN
    cells = np.empty(len(series), dtype=object)
    for i, (cell, absent) in enumerate(zip(series, series.isna(), strict=True)):
        cells[i] = "" if absent else cell if np.ndim(cell) == 0 else str(cell)
        if isinstance(cells[i], str):
            cells[i] = str(cells[i]).strip()
    return cells
