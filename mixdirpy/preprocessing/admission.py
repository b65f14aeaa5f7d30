"""Turn a user's table into checked floats, and give results the user's type on the way out.

Every table passes here, after `as_pandas` has found its dates and put its rows in order.
"""

import numbers
import os
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Integers, shown
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.preprocessing.audit import Audit, refuse
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.joining import drop_repeats
from mixdirpy.reading.screening.checks import without_codes

UserTable: TypeAlias = pd.DataFrame | pd.Series | np.ndarray

# Among fewer distinct rows than this, all may come equally often by chance.
MIN_DISTINCT_ROWS = 20


def as_frame(data: Any) -> pd.DataFrame:
    """Return a Series, an array or nested lists as a DataFrame. A masked value becomes NaN."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return as_pandas(data.to_frame())
    if isinstance(data, str | os.PathLike):
        raise InputError(f"data must be an array or a DataFrame; load {str(data)!r} by read_table")
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError("data must be a table, but its rows differ in length") from None
    if array.dtype.kind in "US":
        array = np.array(data, dtype=object)  # keeps the numbers apart from the text
    if array.ndim not in (1, 2):
        raise InputError(f"data must have shape (n, d), got {shown(data)}, of shape {array.shape}")
    return pd.DataFrame(array, copy=False)


def float_values(frame: pd.DataFrame) -> np.ndarray:
    """Return the values as floats, which are not copied if they are that already."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].tolist()[0]
        raise InputError(f"column labels must be distinct, but {repeated!r} is repeated")
    mixed = [j for j, dtype in enumerate(frame.dtypes.tolist()) if dtype.kind not in "biuf"]
    for j in mixed:
        for row, value in frame.iloc[:, j].dropna().items():
            if not isinstance(value, numbers.Real | Decimal):
                kind = "text" if isinstance(value, str | bytes) else f"a {type(value).__name__}"
                raise InputError(
                    f"column {frame.columns.tolist()[j]!r} must be numeric, but row {row} holds"
                    f" {kind}: {shown(value)}"
                )
    if mixed:  # among objects, pandas converts a missing value only if it is spelt NaN
        frame = frame.mask(frame.isna())
    return frame.to_numpy(float, na_value=np.nan)


def as_series(data: Any) -> pd.DataFrame:
    """Return a copy of time series as finite floats, one column each. NaN is a missing value."""
    frame = as_frame(data)
    if frame.empty:
        raise InputError(f"the data are empty: their shape is {frame.shape}")
    for label, dtype in frame.infer_objects().dtypes.items():
        if dtype.kind == "b":
            raise InputError(f"column {label!r} holds True and False, not numbers; leave it out")
    values = float_values(frame)
    frame = pd.DataFrame(values, frame.index, frame.columns, copy=True)
    refuse(frame, np.isinf(values), "make it a missing value with replace([inf, -inf], nan)")
    return frame


def admit(frame: pd.DataFrame, audit: Audit) -> tuple[pd.DataFrame, Integers]:
    """Mend the codes and the repeated rows of a table of floats, or refuse it.

    The second value is the position that each row had.
    """
    choices = audit.choices
    frame = without_codes(frame, choices, audit.repair)
    times = row_times(frame.index)
    # A year may have several events, so years that repeat count as no dates.
    is_dated = times is not None and (times.is_unique or not times.is_year_start.all())
    repeats = frame.index.duplicated() if is_dated else _copies(frame)
    # What was kept before stays, unless the user now says which row of a date to take.
    is_chosen = is_dated and choices.duplicates != "error"
    allowed = 0 if is_chosen else choices.kept.get("repeats", 0)
    if choices.duplicates == "keep" or repeats.sum() <= allowed:
        return frame, np.arange(len(frame))
    keep = option("duplicates", "keep")
    if is_dated:
        advice = "to take the last row of each date, set " + option("duplicates", "last")
        advice += "; if they are separate events, set " + keep
        frame = drop_repeats(frame, choices.duplicates, choices.with_hint(advice), audit.repair)
    else:
        audit.repair(
            f"Every row stood {len(frame) // np.sum(~repeats)} times, so"
            f" {counted(repeats.sum(), 'row')} were left out as copies. If they are real, set "
            + keep
            + "."
        )
        frame = frame[~repeats]
    return frame, np.flatnonzero(~repeats)


def _copies(frame: pd.DataFrame) -> np.ndarray:
    """Mark the copies in a table without dates, if it holds each of its rows twice or more."""
    first_column = frame.to_numpy()[:, 0]
    if np.count_nonzero(first_column == first_column[0]) != 1:  # which is quick to rule out
        hashes = pd.util.hash_pandas_object(frame, index=False)
        rows = hashes.groupby(hashes.to_numpy())
        if rows.ngroups >= MIN_DISTINCT_ROWS:
            return rows.cumcount().to_numpy() % np.gcd.reduce(rows.size().to_numpy()) > 0
    return np.zeros(len(frame), dtype=bool)


def like(frame: pd.DataFrame, original: ArrayLike) -> UserTable:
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
    return values[:, 0] if np.ndim(original) == 1 else values
