"""Lay out tables whose columns have types, such as those of Parquet and R, as a file would."""

import io
from importlib.util import find_spec

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading.cells import label
from mixdirpy.reading.dates import STAMP
from mixdirpy.reading.frames import from_xarray
from mixdirpy.reading.raw import RawTable


def read_frame(content: bytes, kind: str, field: str | None) -> pd.DataFrame:
    """Return the one table of a Parquet, Feather, Stata or NetCDF file."""
    readers = {"Parquet": pd.read_parquet, "Feather": pd.read_feather, "Stata": pd.read_stata}
    try:
        if kind in readers:
            return readers[kind](io.BytesIO(content))
        import xarray

        if not content.startswith(b"CDF") and not find_spec("h5netcdf"):
            raise InputError("the file is NetCDF-4 or HDF5, which needs: pip install h5netcdf h5py")
        return from_xarray(xarray.load_dataset(io.BytesIO(content)), field)
    except InputError:
        raise
    except Exception as error:  # the parsers raise errors of many types
        raise InputError(f"the {kind} file is damaged: {error}") from error


def from_frame(frame: pd.DataFrame, title: str, joined: bool) -> RawTable:
    """Turn a DataFrame into columns of cells. Its index becomes the first of them."""
    levels = range(frame.columns.nlevels)
    headers = [[label(name) for name in frame.columns.get_level_values(i)] for i in levels]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        headers = [[f"V{j + 1}" for j in range(frame.shape[1])]]
    series = [frame.iloc[:, j] for j in range(frame.shape[1])]
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        index = frame.index.to_frame(index=False)
        series = [index.iloc[:, j] for j in range(index.shape[1])] + series
        names = [label(name) for name in frame.index.names]
        headers = [names + row for row in headers]
    utc = any(str(getattr(one.dtype, "tz", "")) == "UTC" for one in series)
    columns = [_cells(one, joined) for one in series]
    return RawTable(title, headers, columns, np.arange(1, len(frame) + 1), utc=utc)


def _cells(series: pd.Series, joined: bool) -> np.ndarray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        # Local times repeat when summer time ends, and mean different moments in different files.
        local = series.dt.tz_localize(None)
        distinct = (local.dt.normalize() if joined else local).nunique() == series.nunique()
        series = local if distinct else series.dt.tz_convert(None)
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
