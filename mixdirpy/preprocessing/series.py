"""Check time series on the way in, and give results the caller's type on the way out."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mixdirpy._utils.checks import Integers
from mixdirpy._utils.messages import option
from mixdirpy._utils.names import counted, label_text
from mixdirpy.errors import DataWarning, InputError, warn
from mixdirpy.preprocessing.audit import Audit, refuse
from mixdirpy.preprocessing.times import row_times
from mixdirpy.reading.frames import as_pandas
from mixdirpy.reading.screening.checks import Choices, record_choices, without_codes

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray

# Among fewer distinct rows than this, all may come equally often by chance.
_MIN_DISTINCT = 20


def as_series_frame(data: ArrayLike | pd.DataFrame, choices: Choices, audit: Audit) -> pd.DataFrame:
    """Return what `as_pandas` gave as checked floats, one column a series. NaN is missing."""
    if isinstance(data, pd.Series):
        data = as_pandas(data.to_frame())
    if not isinstance(data, pd.DataFrame):
        try:
            data = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"the data must be a table of numbers: {error}") from None
        if data.ndim not in (1, 2):
            raise InputError(f"the data must have shape (n,) or (n, d), got {data.shape}")
    frame = pd.DataFrame(data).infer_objects()
    if frame.empty:
        raise InputError(f"the data are empty: their shape is {frame.shape}")
    if frame.columns.has_duplicates:
        raise InputError(f"column {frame.columns[frame.columns.duplicated()][0]!r} appears twice")
    for name, dtype in frame.dtypes.items():
        if dtype.kind not in "fiu":
            raise InputError(
                f"column {name!r} holds {dtype}, not numbers; put dates in the index, "
                "and leave out text"
            )
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    frame = pd.DataFrame(values, frame.index, frame.columns)
    refuse(frame, np.isinf(values), "make it a missing value with replace([inf, -inf], nan)")
    return admit(frame, choices, audit)[0]


def admit(frame: pd.DataFrame, choices: Choices, audit: Audit) -> tuple[pd.DataFrame, Integers]:
    """Mend the codes and the repeated rows of a table of floats, or refuse it.

    Every table that a user gives passes here, after `as_pandas` has put its rows in order. The
    second value is the position that each row had.
    """
    frame, repairs = without_codes(frame, choices)
    audit.repair(*repairs)
    times = row_times(frame.index)
    # A year may have several events, so years that repeat count as no dates.
    if times is not None and (times.is_unique or not times.is_year_start.all()):
        repeats = times.duplicated()
    else:
        times = None
        repeats = _copies(frame)
    # What was kept before stays, unless the user now says which row of a date to take.
    is_chosen = times is not None and choices.duplicates != "error"
    allowed = 0 if is_chosen else choices.kept.get("repeats", 0)
    if choices.duplicates == "keep" or repeats.sum() <= allowed:
        return frame, np.arange(len(frame))
    count = counted(repeats.sum(), "row")
    if times is None:
        audit.repair(
            f"Every row stood {len(frame) // np.sum(~repeats)} times, so {count} were left out as"
            " copies. If they are real, set " + option("duplicates", "keep") + "."
        )
    else:
        frame, outcome = _joined_by_date(frame, choices)
        first = label_text(frame.index[repeats.argmax()])
        audit.repair(f"Left out {count} with a repeated date, the first on {first}. {outcome}")
    return frame[~repeats], np.flatnonzero(~repeats)


def _copies(frame: pd.DataFrame) -> np.ndarray:
    """Mark the copies in a table without dates, if it holds each of its rows twice or more."""
    first_column = frame.to_numpy()[:, 0]
    if np.count_nonzero(first_column == first_column[0]) != 1:  # which is quick to rule out
        hashes = pd.util.hash_pandas_object(frame, index=False)
        rows = hashes.groupby(hashes.to_numpy())
        if rows.ngroups >= _MIN_DISTINCT:
            return rows.cumcount().to_numpy() % np.gcd.reduce(rows.size().to_numpy()) > 0
    return np.zeros(len(frame), dtype=bool)


def _joined_by_date(frame: pd.DataFrame, choices: Choices) -> tuple[pd.DataFrame, str]:
    """Give all rows of a date the same values, and say which. Refuse where they differ unasked."""
    policy = choices.duplicates
    joined = frame.groupby(level=0, dropna=False).transform("last" if policy == "last" else "first")
    conflicts = np.argwhere(frame.notna() & (frame != joined))
    if not len(conflicts):
        return joined, "No value was lost."
    if policy != "error":
        return joined, f"The {policy} values were kept."
    i, j = conflicts[0]
    raise choices.refusal(
        f"the date {label_text(frame.index[i])} stands twice, and column"
        f" {frame.columns.tolist()[j]!r} has both {joined.iat[i, j]:g} and {frame.iat[i, j]:g}."
        " To take the last row of each date, set "
        + option("duplicates", "last")
        + "; if they are separate events, set "
        + option("duplicates", "keep")
    )


def with_record(frame: pd.DataFrame, choices: Choices, audit: Audit) -> pd.DataFrame:
    """Return a table whose ``attrs`` hold its repairs and the user's choices, for the fit."""
    frame = frame.copy(deep=False)
    if audit.repairs:
        frame.attrs["repairs"] = list(audit.repairs)
    record_choices(frame, choices)
    return frame


def like(frame: pd.DataFrame, original: ArrayLike) -> Table:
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
