"""The dates that an index stands for, and whether its rows are in order of time."""

import numpy as np
import pandas as pd

from mixdirpy.errors import InputError


def row_times(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the times of a table from `as_pandas`, or None if it has neither dates nor years."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    is_year = index.dtype.kind in "iu" and str(index.name).lower() in ("year", "date")
    if is_year and len(index) and index.min() >= 1700 and index.max() <= 2200:
        return pd.DatetimeIndex(pd.to_datetime(index.astype(str), format="%Y"))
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
