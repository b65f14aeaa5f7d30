"""Read a table in memory, so that it gives what the same table gives as a file."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.messages import phrase
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, dates, header, series, stamps, values, words
from mixdirpy.reading.cells import Kind
from mixdirpy.reading.grid import GridColumn, Table, grid_of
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
        if written := [column for column in table.sources if column.kind is Kind.DATE]:
            return _in_order(_dated(_without(written, frame, table), table), Log())
        if isinstance(data, pd.DataFrame) and len(data) == len(frame):
            index = _dated(data, _interpret(data, Log())).index
            if isinstance(frame.index, pd.RangeIndex) or frame.index.equals(data.index):
                return _in_order(frame.set_axis(index), Log())
    return frame


@contextmanager
def _advice_for_memory() -> Iterator[None]:
    """Give the reader's refusals advice that needs no file."""
    try:
        yield
    except stamps.AmbiguousDateError as error:
        convert = phrase("pd.to_datetime(dates, dayfirst=True), or False", r="as.Date(x, format)")
        raise InputError(f"{str(error).partition(';')[0]}; convert them with " + convert) from None
    except InputError as error:
        raise InputError(str(error) + " (keywords are those of read_table, for a file)") from None


def _observations(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Return the variables by date. Most tables are that already, and need no closer look."""
    index = frame.index
    is_naive = isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans
    is_unnamed_range = isinstance(index, pd.RangeIndex) and index.name is None
    are_floats = all(dtype.kind == "f" for dtype in frame.dtypes) and frame.columns.nlevels == 1
    has_roles = any(words.role(str(name)) for name in frame.columns.tolist())
    if (is_naive or is_unnamed_range) and are_floats and not has_roles:
        return calendars.merge_staggered(frame, False, log)
    table = _interpret(frame, log)
    # Names such as AAA.Close stay whole, since the user has chosen these columns.
    if series.named_series(table, Options(columns=table.names)):
        return join([table], Options(), log)
    return calendars.merge_staggered(_dated(_variables(frame, table, log), table), table.utc, log)


def _interpret(frame: pd.DataFrame, log: Log) -> Table:
    """Take a DataFrame through the stages. Floats are variables, unless their name has a role."""
    table = header.name_columns(grid_of(frame))
    own = _own_columns(frame, table)
    for column, name, dtype in zip(own, frame.columns, frame.dtypes, strict=True):
        is_numbered = dtype.kind in "iu" and not isinstance(name, str | tuple)
        column.is_literal = is_numbered or (dtype.kind == "f" and not column.role)
    dates.read_dates(table, Options(), log)
    values.read_values(table, Options())
    return table


def _own_columns(frame: pd.DataFrame, table: Table) -> list[GridColumn]:
    """Return the table's columns that are the frame's columns, and not its index."""
    return table.columns[len(table.columns) - frame.shape[1] :]


def _without(columns: Collection[GridColumn], frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Return the frame without some columns of its table."""
    return frame.loc[:, [column not in columns for column in _own_columns(frame, table)]]


def _variables(frame: pd.DataFrame, table: Table, log: Log) -> pd.DataFrame:
    """Leave out the columns that are no variables, and turn numbers in text into floats."""
    own = _own_columns(frame, table)
    variables = set(table.variables)
    others = set()
    for j, (column, dtype) in enumerate(zip(own, frame.dtypes, strict=True)):
        if column not in variables:
            if column in table.keys or (column in table.labels and dtype.kind != "b"):
                others.add(column)
        elif (
            pd.api.types.infer_dtype(column.cells) == "string"
            and not column.fault
            and not column.percent
        ):
            frame = frame.copy(deep=False)
            frame.isetitem(j, column.values)
    if len(own) - len(others) < 2:  # what is left could not be analysed
        others.intersection_update(table.sources)
    if not 0 < len(others) < len(own):
        return frame
    series.note_left_out(table, log)
    return _without(others, frame, table)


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
    are_years = role in words.TIME_ROLES and index.dtype.kind in "iu" and calendars.are_years(index)
    is_dated = are_years or role == "year" or isinstance(index, pd.DatetimeIndex)
    return calendars.oldest_first(frame, log) if is_dated else frame
