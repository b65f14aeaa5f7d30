"""The dates that an index stands for, and whether its rows are in order of time."""

import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from mixdirpy.errors import InputError

# Whole numbers that are dates: their range, and how pandas reads them.
_CALENDAR_NUMBERS = ((1700_01_01, 2200_01_01, "%Y%m%d"), (1700_01, 2200_01, "%Y%m"))
_UNIX_TIMES = ((1e8, 5e9, "s"), (1e11, 5e12, "ms"))
_OTHER_FORMATS = ("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%d-%b-%y", "%b %Y", "%b-%y", "%m/%Y")


def row_times(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the time of each row, or None if the index holds no dates.

    Dates may be timestamps, periods, `datetime.date`, text, numbers such as 20240131, Unix times,
    or one level of a MultiIndex. Row numbers are no dates, so ``table[::-1]`` stays as it is.

    Examples
    --------
    >>> import pandas as pd
    >>> from mixdirpy.preprocessing.order import row_times
    >>> row_times(pd.Index(["31/01/2024", "01/02/2024"])).month.tolist()
    [1, 2]
    """
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.MultiIndex):
        levels = (row_times(index.get_level_values(i)) for i in range(index.nlevels))
        return next((times for times in levels if times is not None and times.is_unique), None)
    if isinstance(index, pd.RangeIndex) or index.dropna().empty:
        return None
    plain = pd.Index(index.to_numpy(), name=index.name)
    kind = pd.api.types.infer_dtype(plain.dropna())
    if kind in ("date", "datetime", "datetime64"):
        return _parse(plain, None)
    if kind == "string" and not plain.dropna().str.isdecimal().all():
        return _from_text(plain.str.strip())
    if kind in ("integer", "string") and not plain.hasnans:
        return _from_numbers(pd.to_numeric(plain, errors="coerce"))
    return None


def time_order(index: pd.Index) -> np.ndarray | None:
    """Return the positions that put dated rows oldest first, or None if nothing has to move."""
    times = row_times(index)
    if times is None or times.is_monotonic_increasing:
        return None
    if times.hasnans:
        raise InputError(f"the date of row {int(times.isna().argmax())} is missing")
    if times.is_monotonic_decreasing:  # rows of one date are newest first too
        return np.arange(len(times))[::-1]
    return np.argsort(times.asi8, kind="stable")


def _parse(labels: pd.Index, layout: str | None) -> pd.DatetimeIndex | None:
    for utc in (False, True):  # offsets that change with the season need a common zone
        try:
            with warnings.catch_warnings(action="error", category=FutureWarning):
                return pd.DatetimeIndex(pd.to_datetime(labels, format=layout, utc=utc))
        except (ValueError, TypeError, OverflowError, FutureWarning):
            continue
    return None


def _from_text(labels: pd.Index) -> pd.DatetimeIndex | None:
    if (times := _parse(labels, "ISO8601")) is not None:
        return times
    first = labels.dropna()[0]
    with warnings.catch_warnings(action="ignore"):
        guesses = [guess_datetime_format(first, dayfirst=order) for order in (False, True)]
    layouts = dict.fromkeys([*filter(None, guesses), *_OTHER_FORMATS])
    readings = [times for layout in layouts if (times := _parse(labels, layout)) is not None]
    # Where day and month could be swapped, the reading that turns back least often is meant.
    return min(readings, key=_turns, default=None)


def _turns(times: pd.DatetimeIndex) -> int:
    steps = np.diff(times.asi8)
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def _from_numbers(numbers: pd.Index) -> pd.DatetimeIndex | None:
    low = numbers.min()
    high = numbers.max()
    years = [(1700, 2200, "%Y")] if str(numbers.name).lower() in ("year", "date") else []
    for first, last, layout in (*_CALENDAR_NUMBERS, *years):
        if first <= low and high <= last:
            return _parse(numbers.astype(str), layout)
    for start, end, unit in _UNIX_TIMES:
        if start <= low and high <= end:
            return pd.DatetimeIndex(pd.to_datetime(numbers, unit=unit))
    return None
