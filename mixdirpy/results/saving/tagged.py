"""Python values as strict JSON, and back. What JSON lacks becomes ``{"$tag": content}``."""

import base64
import datetime as dt
import json
import math
import zlib
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import MAX_CELLS, Floats, shown
from mixdirpy.errors import InputError

# An array with more entries than this is packed, since as text it would be long and slow to read.
MAX_LISTED_ENTRIES = 10_000


def encode(value: Any, typed: bool = True) -> Any:
    """Return a value in the types of strict JSON.

    Unless `typed`, arrays lose their types. They become lists or, if they are large, little-endian
    doubles in row order, through zlib and Base64.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        if set(map(type, value)) == {float} and math.isfinite(sum(value)):
            return value
        return [encode(item, typed) for item in value]
    if isinstance(value, tuple):
        return {"$tuple": encode(list(value))}
    if isinstance(value, dict):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: encode(item, typed) for key, item in value.items()}
        return {"$dict": [encode(list(pair), typed) for pair in value.items()]}
    if isinstance(value, np.ndarray) and not typed:
        if value.size <= MAX_LISTED_ENTRIES:
            return encode(value.tolist())
        content = base64.b64encode(zlib.compress(value.astype("<f8").tobytes(), 4))
        return {"$packed": [list(value.shape), content.decode()]}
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


def decode(value: Any) -> Any:
    """Undo `encode`. Content that it did not write raises what its parser raises."""
    if isinstance(value, list):
        return value if set(map(type, value)) == {float} else [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    plain = {key: decode(item) for key, item in value.items()}
    tags = [key for key in plain if key.startswith("$")]
    if not tags:
        return plain
    match [*plain, *plain.values()]:
        case "$float", text:
            return float(text)
        case "$tuple", items:
            return tuple(items)
        case "$dict", pairs:
            return dict(pairs)
        case "$array", [dtype, shape, values] if np.dtype(dtype).kind in "bif":
            return np.array(values, dtype).reshape(shape)
        case "$packed", [shape, text]:
            return _unpacked(shape, text)
        case "$timestamp", [text, unit, zone]:
            stamp = pd.Timestamp(text).as_unit(unit)
            return stamp if zone is None else stamp.tz_convert(ZoneInfo(zone))
        case "$period", [ordinal, frequency]:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case "$datetime", text:
            return dt.datetime.fromisoformat(text)
        case "$date", text:
            return dt.date.fromisoformat(text)
    raise ValueError(f"unknown tag {tags[0]!r}, or one with the wrong content: {shown(plain)}")


def _unpacked(shape: list[int], text: str) -> Floats:
    if not all(type(length) is int for length in shape) or not 0 < math.prod(shape) <= MAX_CELLS:
        raise ValueError(f"a packed array cannot have the shape {shown(shape)}")
    stream = zlib.decompressobj()
    size = 8 * math.prod(shape)
    raw = stream.decompress(base64.b64decode(text, validate=True), size + 1)
    if len(raw) != size or not stream.eof:
        raise ValueError(f"a packed array does not hold the values of its shape, {shown(shape)}")
    return np.frombuffer(raw, "<f8").astype(float).reshape(shape)


def pack(value: Any) -> str:
    """Return a value as JSON text, in which it can pass through R and come back as it was."""
    return json.dumps(encode(value))


def unpack(text: str) -> Any:
    return decode(json.loads(text))
