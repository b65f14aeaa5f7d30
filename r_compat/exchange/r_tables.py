"""The R package's tables. They cross as one matrix and its index, which is quick at any width."""

from pathlib import Path
from typing import Any

import pandas as pd

from mixdirpy.errors import InputError
from mixdirpy.reading.tables import read_table
from mixdirpy.results.saving.rds import codec, r_frames
from mixdirpy.results.saving.rds.codec import RValue
from mixdirpy.results.saving.rds.labels import pack, unpack


def _counted_from_one(frame: pd.DataFrame) -> pd.DataFrame:
    """So that a message gives the number that a row has in R."""
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def table_from_r(value: RValue) -> pd.DataFrame:
    """The inverse of `table_to_r`, and of `as_input` in package/R/tables.R."""
    values, names, index, index_name = map(value.get, ("values", "names", "index", "index_name"))
    frame = pd.DataFrame(codec.plain(values), columns=codec.plain(names).tolist())
    if index is not None:
        name = None if index_name is None else codec.plain(index_name).item()
        frame.index = pd.Index(r_frames.column_from_r(index, "index"), name=name)
    frame = _counted_from_one(frame)
    if (memo := value.get("attrs")) is not None:
        frame.attrs = unpack(codec.plain(memo).item())
    return frame


def table_to_r(frame: pd.DataFrame) -> dict[str, Any]:
    index = frame.index
    if index.name is None and isinstance(index, pd.DatetimeIndex):
        index = index.rename("date")
    elif index.name is None and index.dtype.kind == "i" and index.min() > 0:
        index = index - 1  # these count from 1 already, and `frame_to_r` adds 1
    return {
        "values": codec.matrix(frame, None, frame.columns),
        "index": r_frames.frame_to_r(pd.DataFrame(index=index)),
        "attrs": pack(frame.attrs),
    }


def read_frame(path: Path, keywords: dict[str, Any]) -> pd.DataFrame:
    """A table in which the variables have yet to be told from dates, years and row numbers."""
    try:
        frame = read_table(path, missing="keep", keep_codes=True, **keywords)
    except InputError as error:
        raise InputError(str(error).replace(str(path), "data")) from error
    # The function that R called judges the codes, by its own arguments.
    frame.attrs.get("kept", {}).pop("codes", None)
    return _counted_from_one(frame)
