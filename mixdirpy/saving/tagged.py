"""Python values as strict JSON, and back. What JSON lacks becomes ``{"$tag": content}``."""

import datetime as dt
import math
from collections.abc import Callable
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mixdirpy.checks import shown
from mixdirpy.errors import InputError


def encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": encode(list(value))}
    if isinstance(value, dict):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encode(item) for key, item in value.items()}
        return {"$dict": [encode(list(pair)) for pair in value.items()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "bif":
        return {"$array": encode([value.dtype.name, list(value.shape), value.ravel().tolist()])}
    if isinstance(value, pd.Timestamp):
        zone = getattr(value.tz, "key", None) or getattr(value.tz, "zone", None)
        return {"$timestamp": [value.isoformat(), value.unit, zone]}
    if isinstance(value, pd.Period):
        return {"$period": [value.ordinal, value.freqstr]}
    if isinstance(value, dt.date) and value is not pd.NaT:
        return {"$datetime" if isinstance(value, dt.datetime) else "$date": value.isoformat()}
    raise InputError(
        f"cannot save {shown(value)}, a {type(value).__name__}; labels and settings can be numbers,"
        " text, dates, and tuples of these"
    )


def _timestamp(content: list[Any]) -> pd.Timestamp:
    text, unit, zone = content
    stamp = pd.Timestamp(text).as_unit(unit)
    return stamp if zone is None else stamp.tz_convert(ZoneInfo(zone))


def _array(content: list[Any]) -> Any:
    name, shape, values = content
    if np.dtype(name).kind not in "bif":
        raise ValueError(f"an array cannot be of type {name!r}")
    return np.array(values, name).reshape(shape)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "$float": float,
    "$tuple": tuple,
    "$dict": dict,
    "$array": _array,
    "$timestamp": _timestamp,
    "$period": lambda content: pd.Period(ordinal=content[0], freq=content[1]),
    "$datetime": dt.datetime.fromisoformat,
    "$date": dt.date.fromisoformat,
}


def decode(value: Any) -> Any:
    """The inverse of `encode`. Content that it did not write raises what its parser raises."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    plain = {key: decode(item) for key, item in value.items()}
    for tag, content in plain.items():
        if tag.startswith("$"):
            if tag not in _DECODERS or len(plain) > 1:
                raise ValueError(f"unknown tag {tag!r}")
            return _DECODERS[tag](content)
    return plain
