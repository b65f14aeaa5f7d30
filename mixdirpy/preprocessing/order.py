"""The dates that an index stands for."""

import pandas as pd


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
