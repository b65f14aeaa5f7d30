"""Check time series on the way in, and give results the caller's type on the way out."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.preprocessing.audit import Audit, place
from mixdirpy.preprocessing.rows import without_repeats
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.checks import Choices, record_choices, without_codes

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


def admit(frame: pd.DataFrame, choices: Choices, audit: Audit) -> tuple[pd.DataFrame, np.ndarray]:
    """Mend the codes and the rows of a table of floats, or refuse it.

    Every table that a user gives passes here, after `as_pandas` has put its rows in order. The
    second value is the position that each row had.
    """
    frame, repairs = without_codes(frame, choices)
    audit.repair(*repairs)
    frame, stays = without_repeats(frame, choices, audit)
    return frame, np.flatnonzero(stays)


def as_series_frame(data: ArrayLike | pd.DataFrame, choices: Choices, audit: Audit) -> pd.DataFrame:
    """Return what `as_pandas` gave as checked floats, one column a series. NaN is missing."""
    if isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, pd.Series):
        frame = as_pandas(data.to_frame())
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
    frame = frame.infer_objects()
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "fiu":
            raise InputError(
                f"column {name!r} holds {dtype}, not numbers; put dates in the index, "
                "and leave out text"
            )
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    frame = pd.DataFrame(values, index=frame.index, columns=frame.columns)
    refuse(frame, np.isinf(values), "make it a missing value with replace([inf, -inf], nan)")
    return admit(frame, choices, audit)[0]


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


def with_record(frame: pd.DataFrame, choices: Choices, audit: Audit) -> pd.DataFrame:
    """Return a table whose ``attrs`` hold its repairs and the user's choices, for the fit."""
    frame = frame.copy(deep=False)
    if audit.repairs:
        frame.attrs["repairs"] = list(audit.repairs)
    record_choices(frame, choices)
    return frame


def like(frame: pd.DataFrame, original: object) -> Table:
    """Return a frame as the kind of object that `as_pandas` gave for the caller's data.

    An array has no place for the record of its repairs, so they are given as warnings.
    """
    if isinstance(original, pd.DataFrame):
        return frame
    if isinstance(original, pd.Series):
        return frame.iloc[:, 0].rename(original.name)
    for repair in frame.attrs.get("repairs", ()):
        warn(repair, DataWarning)
    values = frame.to_numpy(copy=True)
    return values[:, 0] if np.asarray(original).ndim == 1 else values
