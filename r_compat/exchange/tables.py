"""The R package's tables of data, both ways. package/R/mixdirpy.R is the other side."""

from typing import Any

import pandas as pd

from mixdirpy._utils.messages import spelt
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.r_compat.exchange.values import as_r_value
from mixdirpy.reading.frames import as_pandas
from mixdirpy.results.saving.rds import codec, r_frames
from mixdirpy.results.saving.rds.codec import RValue
from mixdirpy.results.saving.rds.labels import pack, unpack

# R shows these entries of a table's `attrs` as attributes. The others only travel with it.
SHOWN_ATTRS = ("per_year", "level", "notes", "repairs")


def table_from_r(table: RValue) -> pd.DataFrame:
    """Return the DataFrame that a user of Python would hold for R's table."""
    data, index, columns, attrs = map(table.get, ("data", "index", "columns", "attrs"))
    assert data is not None
    frame = r_frames.frame_from_r(data)
    if frame.index.dtype.kind == "i":
        frame.index = pd.RangeIndex(1, len(frame) + 1)  # a message then gives R's row number
    if index is not None:
        frame = frame.set_index(codec.plain(index).item())
    if attrs is not None:
        frame.attrs = unpack(codec.plain(attrs).item())
    if columns is None:
        return _without_text(frame)
    return _with_variables(frame, codec.plain(columns).tolist())


def _with_variables(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Keep the named variables and the dates. Rows keep their order, which covariates share."""
    variables = as_pandas(frame)
    for name in names:
        if name not in variables:
            raise InputError(f"data has no column {name!r}; it has {listing(list(variables))}")
    if not variables.columns.isin(frame.columns).all():  # the table is long
        return variables[names]
    return frame[[name for name in frame if name not in variables] + names]


def _without_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out the text of a table with no dates, as a file does: R's tables often have labels."""
    if all(dtype.kind in "fiub" for dtype in frame.dtypes):
        return frame
    labels = [
        name
        for name, column in as_pandas(frame).select_dtypes(exclude="number").items()
        if pd.to_numeric(column.astype(object), errors="coerce").isna().all()
    ]
    if labels:
        note = f"Left out, as text: {listing(labels)}."
        frame = frame.drop(columns=labels)
        frame.attrs["notes"] = [*frame.attrs.get("notes", ()), note]
    return frame


def table_to_r(table: Any) -> RValue:
    """Return a table as one matrix and its index, which is quick at any width."""
    frame = pd.DataFrame(table)
    index = frame.index
    if index.name is None and isinstance(index, pd.DatetimeIndex):
        index = index.rename("date")
    elif index.name is None and index.dtype.kind == "i" and index.min() > 0:
        index = index - 1  # these count from 1 already, and `frame_to_r` adds 1
    said = {x: list(map(spelt, table.attrs[x])) for x in ("notes", "repairs") if x in table.attrs}
    attrs = table.attrs | said
    parts = {
        "values": codec.matrix(frame, None, frame.columns),
        "index": r_frames.frame_to_r(pd.DataFrame(index=index)),
        "attrs": pack(attrs) if attrs else None,
        "shown": as_r_value({name: attrs[name] for name in SHOWN_ATTRS if attrs.get(name)}),
    }
    return classed(parts, "mixdirpy_table")


def classed(fields: dict[str, Any], *classes: str, **attributes: Any) -> RValue:
    """Return a named R list that has these classes."""
    attributes |= {"names": codec.text(fields), "class": codec.text(classes)}
    return RValue(list(fields.values()), attributes)
