"""One door for tables in memory: other libraries' frames become pandas ones, with their dates."""

import re
import sys
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.errors import DataWarning, InputError, warn

# What pandas calls the column of row numbers in a file that it wrote itself.
_UNNAMED = re.compile(r"Unnamed: \d+|index|level_0|__index_level_0__|")
_COUNTER = re.compile(
    r"[\W_\d]*|x|v1|t|n|no\.?|nr\.?|.*(index|id|row|obs|num|day|time|period|step).*"
)
_DATE_NAMES = re.compile(r"date|day|time|datetime|timestamp|unnamed: 0|index|", re.IGNORECASE)
# A counter is told from a variable only in this many rows or more.
_FEWEST_ROWS = 10


def as_pandas(data: Any) -> Any:
    """A table of polars, Arrow, xarray or pandas, with any column of dates as its index.

    A column that only counts the rows is left out. Anything else is returned as it is.
    """
    if isinstance(data, np.ndarray | pd.Series | list | dict) or data is None:
        return data
    if not isinstance(data, pd.DataFrame):
        xarray = sys.modules.get("xarray")
        if xarray and isinstance(data, xarray.Dataset | xarray.DataArray):
            data = from_xarray(data)
        elif type(data).__module__.partition(".")[0] != "mixdirpy":
            data = _from_other(data)
    return _without_counter(_with_dates(data)) if isinstance(data, pd.DataFrame) else data


def as_covariates(covariates: Any, data: Any) -> Any:
    """Return covariates with all their columns, in the row order of `as_pandas(data)`."""
    return as_pandas(covariates)


def _from_other(data: Any) -> Any:
    import narwhals

    table = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    return table.to_pandas() if isinstance(table, narwhals.DataFrame | narwhals.Series) else data


def from_xarray(data: Any, field: str | None = None) -> pd.DataFrame:
    """Time runs down the rows, wherever it stands among the dimensions."""
    if not hasattr(data, "data_vars"):
        arrays = {data.name: data}
    else:
        arrays = {
            name: x for name, x in data.data_vars.items() if x.dtype.kind in "biuf" and x.ndim
        }
    if field is not None:
        if field not in arrays:
            raise InputError(f"there is no field {field!r}; there are {list(arrays)}")
        arrays = {field: arrays[field]}
    if not arrays:
        raise InputError("the dataset has no numeric variable")
    widest = max(arrays.values(), key=lambda array: array.ndim)
    timed = [name for name in widest.dims if widest[name].dtype.kind == "M" or name == "time"]
    rows = timed[0] if timed else max(widest.dims, key=widest.sizes.get)
    arrays = {name: array.squeeze() for name, array in arrays.items() if rows in array.dims}
    tables = {name: array for name, array in arrays.items() if array.ndim > 1}
    if not tables:
        return pd.DataFrame({name: array.to_series() for name, array in arrays.items()})
    if len(tables) > 1:
        raise InputError(
            f"the dataset has the fields {list(tables)}, each with several series; choose one, as"
            f" data[{next(iter(tables))!r}] or, for a file, with field"
        )
    array = next(iter(tables.values()))
    others = [name for name in array.dims if name != rows]
    if len(others) > 1:
        array = array.stack(series=others)
    frame = array.transpose(rows, ...).to_pandas()
    frame.columns = pd.Index(frame.columns.to_flat_index().tolist(), tupleize_cols=False)
    return frame.dropna(axis=1, how="all")


def _with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame.index, pd.RangeIndex) or frame.empty:
        return frame
    others = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    dated = {j: times for j in others if (times := _times(frame.iloc[:, j])) is not None}
    if len(dated) != 1:
        return frame
    position, times = dated.popitem()
    return frame.iloc[:, np.arange(frame.shape[1]) != position].set_axis(times)


def _times(column: pd.Series) -> pd.DatetimeIndex | None:
    kind = pd.api.types.infer_dtype(column)
    if kind in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(column)
    if kind == "string" and _DATE_NAMES.fullmatch(str(column.name)):
        times = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
        if times.notna().all():
            return pd.DatetimeIndex(times).tz_localize(None)
    return None


def _without_counter(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.shape[1] < 2 or len(frame) < _FEWEST_ROWS or frame.dtypes.iloc[0].kind not in "iu":
        return frame
    name = frame.columns[0]
    first = frame.iloc[:, 0]
    if not isinstance(name, str) or first.hasnans:
        return frame
    steps = np.diff(first.to_numpy(np.int64))
    counts = (np.abs(steps) == 1).all() and np.ptp(steps) == 0 and first.min() in (0, 1)
    counts = counts and _COUNTER.fullmatch(name.lower())
    if not counts and not (_UNNAMED.fullmatch(name) and (steps > 0).all()):
        return frame
    warn(f"Left out the column {name!r}, which only counts the rows.", DataWarning)
    return frame.iloc[:, 1:]
