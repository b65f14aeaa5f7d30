"""The times of a table's rows: their dates, their spacing, and how many a year has."""

import math

import numpy as np
import pandas as pd

from mixdirpy._utils.checks import Floats, check_number
from mixdirpy.reading import words

#: The periods that rows may stand for, with the least and the most days between two such rows.
PERIODS = {"day": (0.8, 4), "week": (5, 10), "month": (25, 35)}
#: A gap of more rows than this is no holiday, and the move across it is no move of one row.
MAX_HOLIDAY_ROWS = 10
# A month with no row is a gap in the record if it should have had this many, and so is a year
# that should have had half as many.
MIN_GAP_ROWS = 4


def row_times(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the times of a table from `as_pandas`, or None if it has neither dates nor years."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    has_time_name = words.role(str(index.name)) in ("year", *words.TIME_ROLES)
    # Before version 3, pandas holds no times far outside these years.
    if has_time_name and index.dtype.kind in "iu" and index.min() >= 1700 and index.max() <= 2200:
        return pd.to_datetime(index.astype(str), format="%Y")
    return None


def days_between(times: pd.DatetimeIndex) -> Floats:
    """Return the days from each time to the next."""
    return np.diff(times.values) / np.timedelta64(1, "D")


def period_of(days: float) -> str | None:
    """Return the period for which rows stand that are so many days apart, if there is one."""
    return next((name for name, (low, high) in PERIODS.items() if low <= days <= high), None)


def rows_a_year(data: object) -> float | None:
    """Return `attrs["per_year"]` if no row has gone since it was counted, or else use the dates."""
    if not isinstance(data, pd.DataFrame):
        return None
    if "per_year" in data.attrs and data.attrs.get("counted_rows", len(data)) == len(data):
        return check_number("attrs['per_year']", data.attrs["per_year"], 0, math.inf, "()")
    times = row_times(data.index)
    return None if times is None else yearly_rate(times.dropna())


def yearly_rate(times: pd.DatetimeIndex) -> float | None:
    """Return the sum over the calendar months of their mean number of rows.

    So a record of winters counts each winter as a year, and gaps do not count.
    """
    if times.nunique() < 2:
        return None
    # In nanoseconds, which older pandas uses, a span of 300 years would overflow.
    days = float(np.ptp(times.to_numpy("datetime64[us]")) / np.timedelta64(1, "D"))
    if days < 365:
        return (len(times) - 1) / days * 365.25
    months = (times.year - times.year.min()) * 12 + times.month - 1
    counts = np.bincount(months, minlength=12 * (months.max() // 12 + 1)).reshape(-1, 12)
    covered = np.zeros(counts.shape, dtype=bool)
    covered.flat[months.min() : months.max() + 1] = True
    rates = counts.sum(axis=0) / covered.sum(axis=0).clip(1)
    covered &= (counts > 0) | (rates < MIN_GAP_ROWS)
    covered &= counts.any(axis=1, keepdims=True) | (rates.sum() < MIN_GAP_ROWS / 2)
    return float(np.sum(counts.sum(axis=0) / covered.sum(axis=0).clip(1)))


def years_covered(times: pd.DatetimeIndex) -> float:
    """Count the years of record. A summer alone is a year, and months without a row are none."""
    months = np.unique(times.year * 12 + times.month)
    return len(months) / len(np.unique(months % 12))
