"""Read NetCDF files, and xarray's arrays in memory."""

import io
import warnings

import numpy as np
import pandas as pd
import xarray

from mixdirpy._utils.messages import fill_in, keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading import calendars, words
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options

# NetCDF writes these where a cell was never set, in a variable that declares no fill value.
DEFAULT_FILL_VALUES = {
    "f": 9.969209968386869e36,
    "d": 9.969209968386869e36,
    "h": -32767,
    "i": 1 - 2**31,
}


def read(content: bytes, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    """Return the one table of the file. Its title says which field it holds, if one was chosen."""
    with warnings.catch_warnings(action="ignore"):  # about calendars, and several fill values
        stored = xarray.load_dataset(io.BytesIO(content), decode_cf=False)
        dataset = xarray.decode_cf(stored, decode_timedelta=False)
        for name in dataset.data_vars:
            invalid = _invalid(stored[name])
            if dataset[name].dtype.kind in "fiu" and invalid.any():
                dataset[name] = dataset[name].where(~invalid)
        return {options.field or "": from_xarray(dataset, options.field)}


def _invalid(array: xarray.DataArray) -> np.ndarray:
    """Mark the stored values that NetCDF's conventions call missing, but xarray does not."""
    values = array.to_numpy()
    if values.dtype.kind not in "fiu":
        return np.zeros(values.shape, dtype=bool)
    bounds = array.attrs.get("valid_min", -np.inf), array.attrs.get("valid_max", np.inf)
    low, high = array.attrs.get("valid_range", bounds)
    if values.dtype.kind != "f" and np.asarray(high).dtype.kind == "f":  # the bounds are unpacked
        unpacked = values * array.attrs.get("scale_factor", 1) + array.attrs.get("add_offset", 0)
    else:
        unpacked = values
    fill = DEFAULT_FILL_VALUES.get(values.dtype.char, np.nan)
    unset = (values == fill) & ("_FillValue" not in array.attrs or values.dtype.kind == "f")
    return unset | (unpacked < low) | (unpacked > high)


def from_xarray(data: xarray.Dataset | xarray.DataArray, field: str | None = None) -> pd.DataFrame:
    """Return a table with time down the rows, wherever it stands among the dimensions."""
    arrays = dict(data.data_vars) if isinstance(data, xarray.Dataset) else {data.name: data}
    bounds = {array.attrs.get("bounds") for array in data.coords.values()} - {None}
    arrays = {
        name: array
        for name, array in arrays.items()
        if array.dtype.kind in "biuf" and array.ndim and name not in bounds
    }
    if field is not None:
        if field not in arrays:
            raise InputError(keyword("field", field) + f" is not one of {listing(arrays)}")
        arrays = {field: arrays[field]}
    if not arrays:
        raise InputError("the dataset has no numeric variable")
    widest = max(arrays.values(), key=lambda array: array.size)
    rows = max(widest.dims, key=lambda name: (_is_time(widest[name]), widest.sizes[name]))
    arrays = {name: array.squeeze() for name, array in arrays.items() if rows in array.dims}
    fields = [name for name, array in arrays.items() if array.ndim > 1]
    if len(fields) > 1:
        raise InputError(
            f"each series has the fields {listing(fields)}; choose one with "
            + fill_in("field", "NAME")
            + f", or in memory as data[{fields[0]!r}]"
        )
    if not fields:
        frame = pd.DataFrame({name: array.to_series() for name, array in arrays.items()})
        return frame.set_axis(_ordinary_dates(frame.index))
    array = arrays[fields[0]]
    others = [name for name in array.dims if name != rows]
    if len(others) > 1:
        array = array.stack(series=others)
    frame = array.transpose(rows, ...).to_pandas()
    names = [x.decode() if isinstance(x, bytes) else x for x in frame.columns.to_flat_index()]
    frame.columns = pd.Index(names, tupleize_cols=False)
    return frame.set_axis(_ordinary_dates(frame.index)).dropna(axis=1, how="all")


def _is_time(axis: xarray.DataArray) -> bool:
    """Tell whether a dimension has dates, or a name such as year."""
    if axis.dtype.kind == "M" or isinstance(axis.to_index(), xarray.CFTimeIndex):
        return axis.size > 1
    last_word = str(axis.name).rpartition("_")[2]
    return axis.size > 1 and words.role(last_word) not in ("", "id", "counter")


def _ordinary_dates(index: pd.Index) -> pd.Index:
    """Turn the dates of a climate model's calendar into those of ours."""
    if not isinstance(index, xarray.CFTimeIndex):
        return index
    days = calendars.from_fields(index.year, index.month, index.day)
    if np.isnat(days).any() and index.calendar == "360_day":
        # 30 February does not exist, so the 360 days are spread evenly over the year.
        days = calendars.from_fields(index.year) + (index.dayofyear - 1) * 365 // 360
    if np.isnat(days).any():
        raise InputError(
            f"{index[np.isnat(days).argmax()]} is no date outside the calendar {index.calendar!r};"
            " convert the data with xarray's convert_calendar('noleap')"
        )
    seconds = 3600 * index.hour + 60 * index.minute + index.second
    return pd.DatetimeIndex(calendars.add_seconds(days, seconds), name=index.name)
