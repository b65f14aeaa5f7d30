"""Check time series on the way in, and give results the caller's type on the way out."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.names import label_text
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.preprocessing.order import row_times, time_order
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.door import check_table

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


def as_series_frame(data: ArrayLike | pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return floats, one column a series, oldest row first. NaN is a missing value."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(data)
    else:
        try:
            array = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"the data must be a table of numbers: {error}") from None
        if array.ndim not in (1, 2):
            raise InputError(f"the data must have shape (n,) or (n, d), got {array.shape}")
        frame = pd.DataFrame(array)
    if frame.empty:
        raise InputError(f"the data are empty: their shape is {frame.shape}")
    if frame.columns.has_duplicates:
        raise InputError(f"column {frame.columns[frame.columns.duplicated()][0]!r} appears twice")
    for name, column in frame.items():
        if column.dtype.kind not in "fiu" and column.infer_objects().dtype.kind not in "fiu":
            raise InputError(
                f"column {name!r} holds {column.dtype}, not numbers; put dates in the index, "
                "and leave out text"
            )
    values = frame.infer_objects().to_numpy(dtype=float, na_value=np.nan)
    frame = pd.DataFrame(values, index=frame.index, columns=frame.columns)
    refuse(frame, np.isinf(values), "make it a missing value with replace([inf, -inf], nan)")
    if (order := time_order(frame.index)) is not None:
        announce("The rows were not in order of date, and were sorted oldest first.", notes)
        frame = frame.iloc[order]
    check_table(frame, data)
    return frame


def place(index: pd.Index, first: int, last: int | None = None) -> str:
    """Name a row, or the rows from `first` to `last`, for a message."""
    dated = row_times(index[first : first + 1]) is not None
    start = label_text(index[first])
    if last is None or last == first:
        return f"on {start}" if dated else f"in row {start}"
    return f"{'from' if dated else 'in rows'} {start} to {label_text(index[last])}"


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each run of True starts, and the position after its end."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def refuse(frame: pd.DataFrame, wrong: np.ndarray, reason: str) -> None:
    """Raise an error that names the first marked value, its column and its row."""
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        name = list(frame.columns)[j]
        where = place(frame.index, i)
        raise InputError(f"column {name!r} has the value {frame.iat[i, j]:g} {where}; " + reason)


def announce(message: str, notes: list[str]) -> None:
    """Record a note and warn of it."""
    notes.append(message)
    warn(message, DataWarning)


def like(frame: pd.DataFrame, original: object) -> Table:
    """Return a frame as the kind of object that the caller passed, or as pandas for its kin."""
    original = as_pandas(original)
    if isinstance(original, pd.DataFrame):
        return frame
    if isinstance(original, pd.Series):
        return frame.iloc[:, 0].rename(original.name)
    values = frame.to_numpy(copy=True)
    return values[:, 0] if np.asarray(original).ndim == 1 else values
