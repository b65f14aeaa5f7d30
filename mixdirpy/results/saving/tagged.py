"""Python values as strict JSON, and back. What JSON lacks becomes ``{"$tag": content}``."""

import base64
import datetime as dt
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, shown
from mixdirpy._utils.limits import MAX_CELLS
from mixdirpy.errors import InputError

# An array with more entries than this is packed.
MOST_LISTED = 10_000


class Packed(NamedTuple):
    """An array to be written as little-endian doubles in row order, through zlib and Base64."""

    array: Floats


def compact(value: Any) -> Any:
    """Return the same fields, with each array as nested lists or, if it is large, packed."""
    if isinstance(value, dict):
        return {name: compact(item) for name, item in value.items()}
    if isinstance(value, list):
        return [compact(item) for item in value]
    if isinstance(value, np.ndarray):
        return Packed(value) if value.size > MOST_LISTED else value.tolist()
    return value


def encode(value: Any) -> Any:
    """Return a value in the types of strict JSON."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        if set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return value
        return [encode(item) for item in value]
    if isinstance(value, Packed):
        content = base64.b64encode(zlib.compress(value.array.astype("<f8").tobytes(), 4))
        return {"$packed": [list(value.array.shape), content.decode()]}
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


def _packed(content: list[Any]) -> Floats:
    shape, text = content
    if not all(type(length) is int for length in shape) or not 0 < math.prod(shape) <= MAX_CELLS:
        raise ValueError(f"a packed array cannot have the shape {shown(shape)}")
    stream = zlib.decompressobj()
    size = 8 * math.prod(shape)
    try:
        raw = stream.decompress(base64.b64decode(text, validate=True), size + 1)
    except zlib.error as error:
        raise ValueError(f"a packed array cannot be unpacked ({error})") from None
    if len(raw) != size or not stream.eof:
        raise ValueError(f"a packed array does not hold the values of its shape, {shown(shape)}")
    return np.frombuffer(raw, "<f8").astype(float).reshape(shape)


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "$float": float,
    "$tuple": tuple,
    "$dict": dict,
    "$array": _array,
    "$packed": _packed,
    "$timestamp": _timestamp,
    "$period": lambda content: pd.Period(ordinal=content[0], freq=content[1]),
    "$datetime": dt.datetime.fromisoformat,
    "$date": dt.date.fromisoformat,
}


def decode(value: Any) -> Any:
    """Undo `encode`. Content that it did not write raises what its parser raises."""
    if isinstance(value, list):
        return value if set(map(type, value)) == {float} else [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    plain = {key: decode(item) for key, item in value.items()}
    for tag, content in plain.items():
        if tag.startswith("$"):
            if tag not in _DECODERS or len(plain) > 1:
                raise ValueError(f"unknown tag {tag!r}")
            return _DECODERS[tag](content)
    return plain
