"""Read the data frames, matrices and time series of R's rds and rda files, without R."""

import warnings
import zoneinfo
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mixdirpy._utils.names import label_text
from mixdirpy.reading.calendars import (
    DAY,
    STAMP,
    add_seconds,
    from_fields,
    trading_days,
    unix_times,
)
from mixdirpy.reading.log import Log
from mixdirpy.reading.options import Options


def read(content: bytes, options: Options, log: Log) -> dict[str, pd.DataFrame]:
    """Return the tables of an unpacked R file, named as in R."""
    import rdata

    classes: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, attrs: _stamps(DAY * _floats(days)),
        "POSIXct": partial(_times, log=log),
        "POSIXlt": _broken_times,
        "yearmon": lambda years, attrs: months(_floats(years)),
        "yearqtr": lambda years, attrs: months(_floats(years)),
        "integer64": lambda bits, attrs: integer64(bits),
        "data.frame": _data_frame,
        "factor": _factor,
        "ordered": _factor,
        "ts": _ts,
        "zoo": lambda values, attrs: _matrix(values).set_axis(pd.Index(attrs["index"])),
        "xts": partial(_xts, log=log),
    }
    with warnings.catch_warnings(action="ignore"):  # about subclasses, such as tibbles
        parsed = rdata.parser.parse_data(content)
        _simplify(parsed.object)
        objects = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    return dict(_tables(objects, ""))


def _simplify(root: Any) -> None:
    """Prepare R's objects for rdata, which would fail on some and lose a part of others.

    Functions are emptied, and an xts keeps the zone of its index. The names of a data frame move
    to the attribute "columns", since rdata keeps only the last column of each name.
    """
    from rdata.parser import RObjectType

    stack = [root]
    while stack:
        node = stack.pop()
        if node.info.type.name in ("CLO", "ENV", "BCODE", "LANG"):
            node.info.type = RObjectType.NILVALUE
            node.attributes = None
        if node.info.type.name in ("LIST", "VEC"):
            stack += node.value
        attributes = {}
        entry = node.attributes
        while entry is not None and entry.info.type.name == "LIST":
            attributes[(entry.tag.referenced_object or entry.tag).value.value] = entry
            entry = entry.value[1]
        if {b"names", b"row.names", b"class"} <= attributes.keys():
            symbol = attributes[b"names"].tag.referenced_object or attributes[b"names"].tag
            attributes[b"names"].tag = replace(
                symbol, value=replace(symbol.value, value=b"columns")
            )
        index = attributes[b"index"].value[0] if b"index" in attributes else None
        if index is not None and index.attributes is not None and not index.info.object:
            last = list(attributes.values())[-1]
            last.value = (last.value[0], index.attributes)


def _floats(values: Any) -> np.ndarray:
    """Convert an R vector, in which a missing integer is masked."""
    values = getattr(values, "values", values)
    floats = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return np.where(np.isnan(floats), np.nan, floats)  # R's NA is a signalling NaN


def _stamps(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(unix_times(seconds))


def _times(values: Any, attrs: Mapping[str, Any], log: Log) -> pd.DatetimeIndex:
    """Read seconds since 1970 as times in the zone that R would show them in."""
    from dateutil.tz import tzlocal

    utc = _stamps(_floats(values))
    name = str(attrs.get("tzone", attrs.get(".indexTZ", [""]))[0] or "")
    with suppress(KeyError, ValueError, OSError):  # the name is empty or unknown
        return utc.tz_localize("UTC").tz_convert(zoneinfo.ZoneInfo(name))
    # Without a zone, R shows the times in that of the computer, which need not be the writer's.
    known = utc.dropna().unique()
    local = utc.tz_localize("UTC").tz_convert(tzlocal())
    if local.dropna().is_normalized:
        return local
    days = trading_days(known, True)
    if days is None or np.any(known.second) or np.any(known.minute % 15):
        times = local
        reading = "were read in the zone of this computer"
    else:
        times = pd.DatetimeIndex(pd.Series(days, known).reindex(utc))
        reading = "are one a day, and were read as the days of the zone that wrote them"
    i = int(utc.notna().argmax())
    log.warn(
        f"The times have no known time zone. They {reading}: {utc[i]} UTC is "
        f"{label_text(times[i].tz_localize(None))}. If that is wrong, set their tzone in R."
    )
    return times


def integer64(bits: Any) -> np.ndarray:
    """Read the whole numbers that bit64 keeps in the bits of doubles. The least of them is NA."""
    whole = np.ascontiguousarray(np.ma.getdata(bits), float).view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def months(years: np.ndarray) -> pd.DatetimeIndex:
    """Return the first days of the months that fractions of years stand for."""
    year, month = np.divmod(np.round(12 * years), 12)
    return pd.DatetimeIndex(from_fields(year, month + 1).astype(STAMP))


def _broken_times(parts: Any, attrs: Mapping[str, Any]) -> pd.DatetimeIndex:
    """Read a POSIXlt, which counts years from 1900 and months from 0."""
    names = ("year", "mon", "mday", "hour", "min", "sec")
    year, month, day, hour, minute, second = (_floats(parts[name]) for name in names)
    days = from_fields(year + 1900, month + 1, day)
    return pd.DatetimeIndex(add_seconds(days, np.nan_to_num(3600 * hour + 60 * minute + second)))


def _data_frame(columns: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    """Build a data frame, in which scale() may have left a column as a matrix of one column."""
    from rdata.conversion import dataframe_constructor

    flat = [_floats(x)[:, 0] if np.shape(x)[1:] == (1,) else x for x in columns]
    flat = [_floats(x) if getattr(x, "dtype", None) == np.float64 else x for x in flat]
    numbered = {str(j): column for j, column in enumerate(flat)}
    return dataframe_constructor(numbered, attrs).set_axis(attrs["columns"], axis=1)


def _factor(codes: Any, attrs: Mapping[str, Any]) -> np.ndarray:
    levels = np.array([None, *attrs["levels"]], dtype=object)
    return levels[np.nan_to_num(_floats(codes)).astype(int)]


def _matrix(matrix: Any) -> pd.DataFrame:
    frame = pd.DataFrame(_floats(matrix))
    names = [matrix.coords.get(dim) for dim in getattr(matrix, "dims", ())] + [None, None]
    if names[0] is not None:
        frame.index = pd.Index(names[0].values)
    if names[1] is not None:
        frame.columns = pd.Index(names[1].values)
    return frame


def _ts(values: Any, attrs: Mapping[str, Any]) -> pd.DataFrame:
    frame = _matrix(values)
    start, _, frequency = attrs["tsp"]
    if frequency in (4, 12) and start >= 1000:
        frame.index = months(start + np.arange(len(frame)) / frequency)
    return frame


def _xts(values: Any, attrs: Mapping[str, Any], log: Log) -> pd.DataFrame:
    kinds = {*attrs.get("tclass", attrs.get(".indexCLASS", ()))}
    seconds = _floats(attrs["index"])
    dates = kinds & {"Date", "yearmon", "yearqtr"} and not (seconds % DAY).any()
    return _matrix(values).set_axis(_stamps(seconds) if dates else _times(seconds, attrs, log))


def _tables(item: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the data frames and matrices in nested lists, under the names that R would use."""
    if isinstance(item, pd.DataFrame):
        yield name, item
    elif isinstance(item, Mapping):
        for part, value in item.items():
            yield from _tables(value, f"{name}${part}" if name else str(part))
    elif isinstance(item, list):
        for position, value in enumerate(item, 1):
            yield from _tables(value, f"{name}[[{position}]]")
    elif getattr(item, "ndim", 0) == 2 and item.dtype.kind in "fi":
        yield name, _matrix(item)
