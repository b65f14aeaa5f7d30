"""Check time series on the way in, and give results the caller's type on the way out."""

import warnings
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.errors import DataWarning, InputError
from mixdirpy.reading.dates import show

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


def as_series_frame(data: ArrayLike | pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return finite floats, one column a series, oldest row first."""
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
    refuse(frame, ~np.isfinite(values), "drop such rows first, for example with dropna()")
    dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if dated and not frame.index.is_monotonic_increasing:
        if frame.index.hasnans:
            raise InputError(f"the date of row {int(frame.index.isna().argmax())} is missing")
        announce("The rows were not in order of date, and were sorted oldest first.", notes)
        frame = frame.sort_index(kind="stable")
    return frame


def refuse(frame: pd.DataFrame, wrong: np.ndarray, reason: str) -> None:
    """Raise an error that names the first marked value, its column and its row."""
    if wrong.any():
        i, j = np.argwhere(wrong)[0]
        dated = isinstance(frame.index, pd.DatetimeIndex)
        place = f"on {show(frame.index[i])}" if dated else f"in row {frame.index[i]}"
        name = list(frame.columns)[j]
        raise InputError(f"column {name!r} has the value {frame.iat[i, j]:g} {place}; {reason}")


def announce(message: str, notes: list[str]) -> None:
    """Record a note and warn of it."""
    notes.append(message)
    warnings.warn(message, DataWarning, stacklevel=4)


def like(frame: pd.DataFrame, original: object) -> Table:
    """Return a frame as the kind of object that the caller passed."""
    if isinstance(original, pd.DataFrame):
        return frame
    if isinstance(original, pd.Series):
        return frame.iloc[:, 0].rename(original.name)
    values = frame.to_numpy(copy=True)
    return values[:, 0] if np.asarray(original).ndim == 1 else values


def check_choice(keyword: str, value: object, allowed: tuple[object, ...]) -> None:
    """Refuse a value that is not one of a few."""
    if not isinstance(value, str | None) or value not in allowed:
        choices = ", ".join(repr(choice) for choice in allowed)
        raise InputError(f"{keyword} must be one of {choices}, got {value!r}")
