"""DataFrames as R's data frames, and back."""

from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.reading.formats.r import months
from mixdirpy.results.saving.r_codec import MAX_R_INTEGER, RValue, r_names, text
from mixdirpy.results.saving.tagged import pack, unpack


def frame_to_r(frame: pd.DataFrame) -> RValue:
    """Return a data frame. An index that cannot give its row names becomes its first columns.

    The attribute "mixdirpy" keeps the labels and the index's names, where R has no place for them.
    """
    labels = frame.columns.tolist()
    names = r_names(labels) or [f"V{j + 1}" for j in labels]
    index = frame.index
    rows = _row_names(index)
    moved = 0
    if rows is None:
        moved = index.nlevels
        names[:0] = ["index" if name is None else str(name) for name in index.names]
        frame = frame.reset_index(allow_duplicates=True)
        rows = _row_names(frame.index)
    attributes = {"names": text(names), "class": "data.frame", "row.names": rows}
    if index.name is not None or names != labels:
        attributes["mixdirpy"] = pack([names, labels, moved, list(index.names)])
    return RValue([_column_to_r(column, label) for label, column in frame.items()], attributes)


def _row_names(index: pd.Index) -> np.ndarray | None:
    """Return the row names of distinct text or of distinct unnamed positions, or else None."""
    if index.name is None and index.equals(pd.RangeIndex(len(index))):
        return np.ma.array([0, -len(index)], mask=[True, False], dtype=np.int32)  # R's code for 1:n
    if index.nlevels > 1 or index.hasnans or not index.is_unique:
        return None
    if index.inferred_type == "string":
        return text(index)
    unnamed_integers = index.name is None and index.dtype.kind in "iu"
    if unnamed_integers and 0 <= index.min() <= index.max() < MAX_R_INTEGER:
        return index.to_numpy(np.int32) + 1
    return None


def _column_to_r(column: pd.Series, label: Any) -> Any:
    """Return a column as R's factor, dates, times, logicals, numbers or text, with NA for gaps."""
    from rdata.missing import R_FLOAT_NA

    missing = column.isna().to_numpy()
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = np.ma.array(column.cat.codes.to_numpy(np.int32) + 1, mask=missing)
        classes = text(["ordered"] * bool(dtype.ordered) + ["factor"])
        return RValue(codes, {"levels": text(dtype.categories), "class": classes})
    if isinstance(dtype, pd.PeriodDtype):
        return _column_to_r(column.dt.to_timestamp(), label)
    if dtype.kind == "M":
        zone = column.dt.tz
        naive = column if zone is None else column.dt.tz_convert(None)
        seconds = (naive - pd.Timestamp("1970-01-01")).dt.total_seconds().to_numpy()
        if zone is None and not (seconds[~missing] % 86_400).any():
            return RValue(np.where(missing, R_FLOAT_NA, seconds / 86_400), {"class": "Date"})
        attributes = {"class": text(["POSIXct", "POSIXt"]), "tzone": _zone_name(column, label)}
        return RValue(np.where(missing, R_FLOAT_NA, seconds), attributes)
    if dtype.kind == "b":
        return np.ma.array(column.to_numpy(bool, na_value=False), mask=missing)
    if dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan)
        if dtype.kind != "f" and np.abs(values[~missing]).max(initial=0) <= MAX_R_INTEGER:
            return np.ma.array(np.nan_to_num(values).astype(np.int32), mask=missing)
        return np.where(missing, R_FLOAT_NA, values)
    for cell in column[~missing]:
        if not isinstance(cell, str):
            raise InputError(
                f"column {label!r} cannot go to R: it holds {cell!r}, a {type(cell).__name__}."
                " A column must be all numbers, text, booleans, categories or dates"
            )
    return text(np.where(missing, None, column.to_numpy(object)))


def _zone_name(times: pd.Series, label: Any) -> str:
    """Return the name of a zone in which R prints these times as pandas does."""
    zone = times.dt.tz
    known = times.dropna()
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name or zone is None:
        return name or "UTC"
    hours = set((known.dt.tz_localize(None) - known.dt.tz_convert(None)) / pd.Timedelta(hours=1))
    if hours <= {0}:
        return "UTC"
    if len(hours) == 1 and hours <= set(range(-12, 15)):
        return f"Etc/GMT{-hours.pop():+.0f}"  # these names count hours to the west
    warn(
        f"R has no name for the zone {zone} of column {label!r}, so its times go as UTC, and their"
        " dates may differ; name the zone with tz_convert",
        DataWarning,
    )
    return "UTC"


def frame_from_r(value: RValue) -> pd.DataFrame:
    """Return R's data frame. One from `frame_to_r` gets its labels and its index back."""
    names = value.strings("names")
    frame = pd.DataFrame(dict(enumerate(map(column_from_r, value.values, names))))
    rows = value.attributes["row.names"].plain()
    if rows.dtype.kind == "O":
        frame.index = pd.Index(rows.tolist())
    elif rows.dtype.kind == "i" and len(rows):
        frame.index = pd.Index(rows.astype(np.int64) - 1)
    memo = value.strings("mixdirpy")
    sent, labels, moved, index_names = unpack(memo[0]) if memo else [None] * 4
    if sent != names:  # made or changed in R
        return frame.set_axis(names, axis=1)
    if moved:
        frame = frame.set_index(list(range(moved)))
    return frame.set_axis(pd.Index(labels), axis=1).rename_axis(index_names)


def column_from_r(column: RValue, name: str) -> Any:
    """Return a vector as pandas holds it. Times in UTC or in no zone come back with none."""
    if not column or column.is_list or (values := column.plain()).shape[1:] not in ((), (1,)):
        raise InputError(f"column {name!r} of the data frame is not a plain vector")
    values = values.ravel()
    if column.inherits("yearmon", "yearqtr"):
        return months(values)
    if column.inherits("factor"):
        codes = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical.from_codes(
            codes, column.strings("levels"), column.inherits("ordered")
        )
    if column.inherits("Date", "POSIXct"):
        seconds = values.astype(float) * (86_400 if column.inherits("Date") else 1)
        times = pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))
        zone = [*column.strings("tzone"), ""][0]
        return times if zone in ("", "UTC") else times.tz_localize("UTC").tz_convert(zone)
    kind = column.values.dtype.kind
    if kind in "bi" and np.ma.is_masked(column.values):
        return pd.Series(values).astype("boolean" if kind == "b" else "Int64")
    if kind == "O":
        return values.tolist()
    return values.astype(np.int64) if kind == "i" else values
