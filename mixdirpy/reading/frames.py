"""Read a table in memory, so that it gives what the same table gives as a file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import phrase
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, header, series, words
from mixdirpy.reading.cells import Kind
from mixdirpy.reading.dates import AmbiguousDateError, are_years
from mixdirpy.reading.grid import grid_of
from mixdirpy.reading.interpreting import Table, interpret
from mixdirpy.reading.joining import join
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def to_pandas(data: Any) -> Any:
    """Convert a table of polars, Arrow or xarray as it stands. Return anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(data, xarray.Dataset | xarray.DataArray):
        from mixdirpy.reading.formats.netcdf import from_xarray

        return from_xarray(data)
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a lazy table of polars
        data = data.collect()
    if hasattr(data, "to_arrow") and not hasattr(data, "__arrow_c_stream__"):  # polars before 1.3
        data = data.to_arrow()
    if not hasattr(data, "__arrow_c_stream__"):
        return data
    from mixdirpy.reading.formats.arrow import from_arrow

    if hasattr(data, "to_frame"):
        return from_arrow(data.to_frame()).iloc[:, 0]
    return from_arrow(data) if hasattr(data, "columns") or hasattr(data, "schema") else data


def as_pandas(data: Any) -> Any:
    """Return a table of observations as a DataFrame of its variables, oldest row first.

    Its dates or years become the index, and text and row numbers are left out. A long table gives
    one column for each series. Labels stay as they are, and ``attrs["notes"]`` and
    ``attrs["repairs"]`` say what was done. Anything but a table is returned as it is.
    """
    frame = to_pandas(data)
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        return frame
    log = Log()
    with _advice_for_memory():
        result = _observations(frame, log)
    result = _in_order(result, log)
    if result is frame:
        return frame
    result = result.copy(deep=False)
    records = {name: [*frame.attrs.get(name, []), *new] for name, new in log.close().items()}
    result.attrs = frame.attrs | records
    return result


def as_covariates(covariates: Any, data: Any) -> Any:
    """Return covariates with all their columns, in the row order that `as_pandas` gives `data`."""
    frame = to_pandas(covariates)
    data = to_pandas(data)
    if not isinstance(frame, pd.DataFrame | pd.Series | dict | list | np.ndarray) or not len(frame):
        return frame
    frame = pd.DataFrame(frame)
    with _advice_for_memory():
        table = _interpret(frame, Log())
        levels = len(table.names) - frame.shape[1]
        written = [j for j in table.timeline.sources if table.grid.kinds[j] is Kind.DATE]
        if written:
            kept = [j for j in range(frame.shape[1]) if j + levels not in written]
            return _in_order(_dated(frame.iloc[:, kept], table), Log())
        if isinstance(data, pd.DataFrame) and len(data) == len(frame):
            is_aligned = isinstance(frame.index, pd.RangeIndex) or frame.index.equals(data.index)
            index = _dated(data, _interpret(data, Log())).index
            return _in_order(frame.set_axis(index), Log()) if is_aligned else frame
    return frame


def _observations(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Return the variables by date. Most tables are that already, and need no closer look."""
    index = frame.index
    is_naive = isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans
    are_floats = all(dtype.kind == "f" for dtype in frame.dtypes) and frame.columns.nlevels == 1
    if is_naive and are_floats and not any(words.role(str(name)) for name in frame.columns):
        return calendars.merge_staggered(frame, False, log)
    table = _interpret(frame, log)
    # Names such as AAA.Close stay whole, since the user has chosen these columns.
    if series.named_series(table, Options(columns=table.names)):
        return join([table], Options(), log)
    variables = _dated(_variables(frame, table, log), table)
    return calendars.merge_staggered(variables, table.timeline.utc, log)


def _interpret(frame: pd.DataFrame, log: Log) -> Table:
    """Read a DataFrame like a file. Floats are variables, unless their name says otherwise."""
    grid = grid_of(frame)
    levels = len(grid.columns) - frame.shape[1]
    names = header.column_names(grid)
    literal = [
        j
        for j, (label, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True), levels)
        if (dtype.kind == "f" and not words.role(names[j]))
        or (dtype.kind in "fiu" and not isinstance(label, str | tuple))
    ]
    return interpret(replace(grid, literal=frozenset(literal)), Options(), log)


@contextmanager
def _advice_for_memory() -> Iterator[None]:
    """Give the reader's refusals advice that needs no file."""
    try:
        yield
    except AmbiguousDateError as error:
        convert = phrase("pd.to_datetime(dates, dayfirst=True), or False", r="as.Date(x, format)")
        raise InputError(f"{str(error).partition(';')[0]}; convert them with " + convert) from None
    except InputError as error:
        raise InputError(str(error) + " (keywords are those of read_table, for a file)") from None


def _variables(frame: pd.DataFrame, table: Table, log: Log) -> pd.DataFrame:
    """Leave out the columns that are no variables, and turn numbers in text into floats."""
    levels = len(table.names) - frame.shape[1]
    others = {j - levels for j in table.timeline.keys if j >= levels}
    texts = [j - levels for j in table.labels if j >= levels]
    others |= {j for j in texts if frame.dtypes.iloc[j].kind != "b"}
    if frame.shape[1] - len(others) < 2:  # what is left could not be analysed
        others = {j - levels for j in table.timeline.sources if j >= levels}
    for j in table.variables:
        variable = table.numbers[j]
        is_text = j >= levels and pd.api.types.infer_dtype(table.grid.columns[j]) == "string"
        if is_text and not variable.fault and not variable.percent:
            frame = frame.copy(deep=False)
            frame.isetitem(j - levels, variable.values)
    if not others or len(others) == frame.shape[1]:
        return frame
    table.note_left_out(log)
    return frame.iloc[:, [j for j in range(frame.shape[1]) if j not in others]]


def _dated(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Give a table the index that was found, unless it has that already."""
    index = table.index
    if index is None or (frame.index.dtype.kind == index.dtype.kind and frame.index.equals(index)):
        return frame
    return frame.set_axis(index)


def _in_order(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Sort a table whose index holds dates or years."""
    index = frame.index
    role = words.role(str(index.name))
    has_years = role == "year" or (role == "date" and index.dtype.kind in "iu" and are_years(index))
    is_dated = has_years or isinstance(index, pd.DatetimeIndex)
    return calendars.oldest_first(frame, log) if is_dated else frame
