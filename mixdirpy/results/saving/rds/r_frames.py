"""DataFrames as R's data frames, and back."""

from typing import Any

import numpy as np
import pandas as pd

from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.reading.formats.r import months
from mixdirpy.results.saving.rds.codec import RValue, plain, text
from mixdirpy.results.saving.rds.labels import pack, r_names, unpack

# An attribute of the data frame, with what R has no place for.
MEMO = "mixdirpy"
LARGEST_INTEGER = 2**31 - 1


def frame_to_r(frame: pd.DataFrame) -> RValue:
    """Return a data frame. An index of distinct text or unnamed positions gives its row names.

    Any other index becomes its first columns.
    """
    labels = frame.columns.tolist()
    index = frame.index
    n = len(frame)
    names = r_names(labels) or [f"V{j + 1}" for j in labels]
    columns = [_column_to_r(frame.iloc[:, j], label) for j, label in enumerate(labels)]
    rows: Any = np.ma.array([0, -n], mask=[True, False], dtype=np.int32)  # R's code for 1:n
    moved = 0
    if index.inferred_type == "string" and index.is_unique and not index.hasnans:
        rows = text(index)
    elif not index.equals(pd.RangeIndex(n)) or index.name is not None:
        whole = index.dtype.kind in "iu" and not index.hasnans and index.is_unique
        if whole and index.name is None and 0 <= index.min() <= index.max() < LARGEST_INTEGER:
            rows = index.to_numpy(np.int32) + 1
        else:
            moved = index.nlevels
            names[:0] = ["index" if name is None else str(name) for name in index.names]
            columns[:0] = [
                _column_to_r(pd.Series(index.get_level_values(i)), "index") for i in range(moved)
            ]
    attributes = {"names": text(names), "class": "data.frame", "row.names": rows}
    if moved or index.name is not None or names != labels:
        attributes[MEMO] = pack([names, labels, moved, list(index.names)])
    return RValue(columns, attributes)


def _column_to_r(column: pd.Series, label: Any) -> Any:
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
        if dtype.kind != "f" and np.abs(values[~missing]).max(initial=0) <= LARGEST_INTEGER:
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


def series_from_r(value: RValue) -> pd.DataFrame:
    """Return an xts or zoo series as a table with its index."""
    index = pd.Index(column_from_r(value.attributes.get("index"), "index"))
    return pd.DataFrame(plain(value), index, value.names_along(1))


def frame_from_r(value: RValue) -> pd.DataFrame:
    names = value.attribute("names").tolist()
    columns = [column_from_r(*pair) for pair in zip(value.values, names, strict=True)]
    frame = pd.DataFrame(dict(enumerate(columns)))
    rows = value.attribute("row.names")
    if rows.dtype.kind == "O":
        frame.index = pd.Index(rows.tolist())
    elif rows.dtype.kind == "i" and len(rows):
        frame.index = pd.Index(rows.astype(np.int64) - 1)
    memo = value.attribute(MEMO)
    sent, labels, moved, index_names = [None] * 4 if memo is None else unpack(memo[0])
    if sent != names:  # made or changed in R
        return frame.set_axis(names, axis=1)
    if moved:
        frame = frame.set_index(list(range(moved)))
    return frame.set_axis(pd.Index(labels), axis=1).rename_axis(index_names)


def column_from_r(column: RValue | None, name: str) -> Any:
    if (
        column is None
        or isinstance(column.values, list)
        or plain(column).shape[1:] not in ((), (1,))
    ):
        raise InputError(f"column {name!r} of the data frame is not a plain vector")
    values = plain(column).ravel()
    if column.inherits("yearmon") or column.inherits("yearqtr"):
        return months(values)
    if column.inherits("factor"):
        codes = np.nan_to_num(values).astype(int) - 1
        levels = column.attribute("levels").tolist()
        return pd.Categorical.from_codes(codes, levels, ordered=column.inherits("ordered"))
    if column.inherits("Date") or column.inherits("POSIXct"):
        seconds = values.astype(float) * (86_400 if column.inherits("Date") else 1)
        times = pd.DatetimeIndex(np.round(seconds * 1e6).astype("datetime64[us]"))
        zone = column.attribute("tzone")
        if zone is None or zone[0] in ("", "UTC"):
            return times
        return times.tz_localize("UTC").tz_convert(zone[0])
    kind = column.values.dtype.kind
    if kind in "bi" and np.ma.is_masked(column.values):
        return pd.Series(values).astype("boolean" if kind == "b" else "Int64")
    return values.astype(np.int64) if kind == "i" else values.tolist() if kind == "O" else values
